"""A search's trials, which are runs in the store's private folder. The finest is the result."""

from collections.abc import Mapping
from typing import Any

from ...case import load_case
from ...errors import InputError
from ...simulation.assumptions import assumptions
from ...simulation.record import Attributes
from ...store import format as zarr
from ...store.files import PRIVATE, Files
from ...store.reading import checked_group
from ..amend import extend
from ..cluster import Resources
from ..difference import difference
from ..new_runs import GIVEN, NO_ESTIMATE, NewRun, write_new_run
from .budget import OutOfReach
from .outcome import Outcome
from .sampled import SampledSearch
from .search import Search
from .setting import Setting, first_setting
from .verdict import verdict

TRIALS = f"{PRIVATE}/trials"


class Trials:
    """Takes one run, whose root names an `accuracy`, from round to round of its search."""

    def __init__(self, files: Files, initial: Any, resources: Resources, memory: float) -> None:
        self.files, self.initial, self.resources = files, initial, resources
        self.root = zarr.read_root(files)
        run = self.root["attributes"]
        self.asked = load_case(run["asked"])
        if initial is None and self.asked.initial.file == GIVEN:
            raise InputError(
                f"{files.url} needs its initial data on other meshes; repeat the call that made "
                "it, with the same initial= and with resume=True"
            )
        first = first_setting(self.asked, run["accuracy"], resources.chunks, initial)
        kind = SampledSearch if self.asked.has_particles else Search
        self.search: Search | SampledSearch = kind(self.asked, run["accuracy"], first, memory)
        self.rounds = self.search.run()
        self.settings: list[Setting] = []
        self.result: Attributes | None = None
        run["status"] = "running"
        zarr.write_root(files, self.root)

    def next_round(self, lost: Mapping[str, str]) -> list[Files]:
        """The trials to run now; none once there is a `result`.

        `lost` gives, by URL, why a trial of the last round could not be taken to its end.
        """
        stores = [self._store(setting) for setting in self.settings]
        try:
            for cause in (lost[store.url] for store in stores if store.url in lost):
                raise OutOfReach(f"a trial could not be finished: {cause}")
            outcomes = map(Outcome, self.settings, map(checked_group, stores))
            self.settings = self.rounds.send(list(outcomes) or None)  # type: ignore[arg-type]
            return [self._prepared(setting) for setting in self.settings]
        except StopIteration:
            self._conclude("")
        except OutOfReach as cause:
            self._conclude(str(cause))
        return []

    def _store(self, setting: Setting) -> Files:
        return self.files / f"{TRIALS}/{setting.name}"

    def _prepared(self, setting: Setting) -> Files:
        store = self._store(setting)
        try:
            case = setting.applied_to(self.asked)
        except InputError as error:
            raise OutOfReach(f"the next trial cannot run: {error}") from None
        if store.read(zarr.DOCUMENT) is not None:
            found = difference(load_case(zarr.read_root(store)["attributes"]["case"]), case)
            if not found.conflicts:
                extend(store, found.changes)
                return store
        clocks = list(self.root["attributes"].get("earlier_clocks", []))
        if setting.halved:  # its frames only bound its steps, and need not be stored
            time = self.asked.time
            clocks.append({"end": time.end, "frames": time.stated_frames, "until": time.end})
        store.remove()
        extra: Attributes = {"earlier_clocks": clocks} if clocks else {}
        extra |= {} if setting.particles else NO_ESTIMATE
        write_new_run(store, NewRun.of(case, self.resources, extra), self.initial)
        self.files.write_and_sync({}, (f"{TRIALS}/{setting.name}/{key}" for key in store.walk()))
        return store

    def _conclude(self, obstacle: str) -> None:
        """Make the finest trial the run itself. Its root document, written last, commits that."""
        files, run, estimate = self.files, self.root["attributes"], self.search.estimate
        if estimate is None:  # the store stays unfinished, so that a larger machine can resume it
            self.result = {"status": "failed", "message": obstacle}
            return
        if zarr.listing_of(self.root):
            run.pop("checkpoint", None)
            zarr.write_root(files, zarr.group(run, listing={}))
        endings = [f"{PRIVATE}/{n}" for n in files.names(PRIVATE) if n.startswith("ending-")]
        for key in ("diagnostics", "fields", "tracks", *endings):
            files.remove(key)
        chosen, root = self._store(estimate.finest.setting), estimate.finest.run.root
        wanted = ("diagnostics/", "fields/", "tracks/", f"{PRIVATE}/ending-")
        keys = [key for key in chosen.walk() if key.startswith(wanted)]
        chosen.copy_to(files, keys)
        files.write_and_sync({}, keys)
        own = {name: run[name] for name in ("accuracy", "asked", "assumed") if name in run}
        self.result = root["attributes"] | own | self._verdict(obstacle)
        self.result["warnings"] = assumptions(self.asked, run) + self.result.get("warnings", [])
        self.result.pop("estimate", None)
        zarr.write_root(files, root | {"attributes": self.result})
        if files.memory:
            files.remove(TRIALS)

    def _verdict(self, obstacle: str) -> Attributes:
        search = self.search
        return verdict(search, obstacle) if isinstance(search, Search) else search.verdict(obstacle)
