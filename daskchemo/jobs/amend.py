"""Making a store hold a longer run or a larger sweep, and keeping all that it has.

Each change takes effect in one write of a root document, so a kill loses nothing.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

from ..case import Case, load_case
from ..errors import InputError
from ..schemes import resolve_scheme
from ..simulation.record import Attributes
from ..simulation.sources import starts_from
from ..store import creation
from ..store.audit import verify_input, verify_state
from ..store.files import PRIVATE, Files
from ..store.format import prepare, read_root, write_root
from ..store.sweep_writer import member, member_order, member_root, write_sweep_root
from .cluster import Resources
from .difference import LIMITS, case_signature, difference
from .members import Members
from .new_runs import NewRun, write_new_run

_ELSEWHERE = "or choose another output"


def amend(files: Files, members: Members, initial: Any, resources: Resources) -> None:
    """Make a store, which the caller holds, match these cases. If it cannot, change nothing."""
    root = read_root(files)["attributes"]
    if root["kind"] != ("sweep" if members.axes else "run"):
        raise InputError(
            f"{files.url} holds a {root['kind']}, so it cannot be resumed as a "
            f"{'sweep' if members.axes else 'single run'}; choose another output"
        )
    if members.axes:
        finish_changes(files)
        _amend_sweep(files, members, initial, resources)
    elif changes := _changes(files, root, members, 0, initial, resources):
        creation.check_not_a_member(files)
        extend(files, changes)


def _requested_case(run: Attributes) -> Case:
    """The case as it was given, before any search chose its grid."""
    return load_case(run.get("asked") or run["case"])


def _changes(
    files: Files, root: Attributes, members: Members, place: int, initial: Any, resources: Resources
) -> dict[str, Any]:
    """The keys that a stored run must take on to be the case at `place`. Raises if it cannot."""
    stored, wanted, accuracy = _requested_case(root), members.cases[place], members.accuracy
    found, before = difference(stored, wanted), root.get("accuracy", 0.0)
    if accuracy and not before:
        found.conflicts.append(f"accuracy is not set in the store and {accuracy:g} here")
    elif accuracy and accuracy < before:
        found.changes["accuracy"] = accuracy
    if found.conflicts:
        raise InputError(
            f"{files.url} holds a different case: {found}. To continue it, give the stored "
            f"value, {_ELSEWHERE}"
        )
    verify_input(files, root)
    same_scheme = load_case(wanted, {"time.scheme": stored.time.scheme})
    if not starts_from(files, same_scheme, initial):
        raise InputError(
            f"{files.url} holds a different case: it began from other initial data than "
            f"{wanted.initial.file or 'its files'} gives here. To continue it, use "
            f"`daskchemo resume`, {_ELSEWHERE}"
        )
    if found.changes.keys() - {"title"} and not before and root["status"] != "failed":
        if refusal := NewRun.of(same_scheme, resources).refusal:
            raise refusal
        verify_state(files, root)
    return found.changes


def extend(files: Files, changes: Mapping[str, Any]) -> None:
    """Give a run a new title or raised limits, and reopen it if it had stopped at one of them."""
    root = read_root(files)
    run = root["attributes"]
    keys = {key: value for key, value in changes.items() if key != "accuracy"}
    old = _requested_case(run)
    new, accuracy = load_case(old, keys), changes.get("accuracy", run.get("accuracy"))
    reopens = {
        "finished": new.time.end > old.time.end,
        "stop_density": (new.time.stop_density or math.inf) > (old.time.stop_density or math.inf),
        "cell_limit": new.cell_limit > old.cell_limit or "memory_wanted" in run,
    }.get(run["status"])
    if accuracy and run["status"] != "failed":  # the search decides again, from its stored trials
        reopens = accuracy < run["accuracy"] or case_signature(new) != case_signature(old)
    if new == old and not reopens:
        return
    if new.time.end > old.time.end and run.get("final"):
        clocks = run.setdefault("earlier_clocks", [])
        until = max([run["final"]["time"], *(clock["until"] for clock in clocks)])
        clocks.append({"end": old.time.end, "frames": old.time.stated_frames, "until": until})
    if reopens:
        run |= {"status": "interrupted", "message": ""}
        for name in ("error", "error_time", "accuracy_met", "estimated_error"):
            run.pop(name, None)
        if "checkpoint" not in run and not accuracy:
            run["kept_until"] = run["final"]["time"]
        if not files.names(PRIVATE):
            prepare(files)
    if accuracy:
        run |= {"accuracy": accuracy, "asked": new.as_dict()}
        run["case"]["title"] = new.title
    else:
        run["case"] = new.as_dict()
    write_root(files, root)


def finish_changes(files: Files) -> None:
    """Apply to each member the changes that a sweep's root records, and a kill may have left."""
    for index, changes in read_root(files)["attributes"].get("changes", {}).items():
        extend(member(files, int(index)), changes)


def _amend_sweep(files: Files, members: Members, initial: Any, resources: Resources) -> None:
    root = read_root(files)["attributes"]
    lost = [index for index in range(root["members"]) if not member(files, index).names()]
    runs = {
        index: member_root(files, index)["attributes"]
        for index in sorted(set(range(root["members"])).difference(lost))
    }
    stored = {index: _requested_case(run) for index, run in runs.items()}
    order = _match(stored, members, root["axes"], resources)
    for index in sorted(set(stored).difference(order.values())):
        raise _omitted_member_error(files, root, index, stored[index], members)
    changes = {
        str(index): found
        for place, index in order.items()
        if (
            found := _changes(member(files, index), runs[index], members, place, initial, resources)
        )
    }
    accuracy = members.accuracy or next((run.get("accuracy") for run in runs.values()), None)
    added = [place for place in range(len(members.cases)) if place not in order]
    if len(added) < len(lost):
        member_root(files, lost[0])
    for place, index in zip(
        added, [*lost, *range(root["members"], len(members.cases))], strict=True
    ):
        order[place], store = index, member(files, index)
        store.remove()  # what an earlier attempt to add it may have left
        write_new_run(store, NewRun.requested(members.cases[place], resources, accuracy), initial)
        files.write_and_sync({}, (f"members/{index}/{key}" for key in store.walk()))
    places = [order[place] for place in range(len(order))]
    same_axes = list(members.axes.items()) == list(root["axes"].items())
    if added or changes or places != member_order(root) or not same_axes:
        root |= {"members": len(places), "axes": members.axes, "order": places, "changes": changes}
        root["case"] = resolve_scheme(members.cases[0], resources.chunks).as_dict()
        if places == sorted(places):
            del root["order"]
        write_sweep_root(files, root, "interrupted")


def _match(
    stored: dict[int, Case], members: Members, axes: Mapping[str, Any], resources: Resources
) -> dict[int, int]:
    """For each place in the new sweep, the stored member that can fill it, if any.

    Exact matches are made first. Later passes ignore the limits, then the scheme, then file names.
    """
    order: dict[int, int] = {}
    swept = [key for key in LIMITS if key.rpartition(".")[2] in axes]
    limits = [key for key in LIMITS if key not in swept]

    def match(
        signature: Callable[[Case], str], prepared: Callable[[Case], Case] = lambda c: c
    ) -> None:
        free = defaultdict(list)
        for index in sorted(stored.keys() - order.values()):
            free[signature(stored[index])].append(index)
        for place, case in enumerate(members.cases):
            for index in free[signature(prepared(case))] if free and place not in order else ():
                if not difference(stored[index], case).conflicts:
                    order[place] = index
                    free[signature(stored[index])].remove(index)
                    break

    match(case_signature, lambda case: resolve_scheme(case, resources.chunks))
    match(
        lambda case: case_signature(case, *limits),
        lambda case: resolve_scheme(case, resources.chunks),
    )
    match(lambda case: case_signature(case, "time.scheme", *limits))
    if not {"file", "initial"} & axes.keys():
        match(lambda case: case_signature(case, "time.scheme", "files", *limits))
    return order


def _omitted_member_error(
    files: Files, root: Attributes, index: int, case: Case, members: Members
) -> InputError:
    """Why no case of the command is this stored member."""
    labels = list(product(*root["axes"].values()))[member_order(root).index(index)]
    gone = [
        f"{name} = {label!r}"
        for name, label in zip(root["axes"], labels, strict=True)
        if name in members.axes and label not in members.axes[name]
    ]
    if gone:
        return InputError(
            f"{files.url} holds a member with {gone[0]}, which this command leaves out. List the "
            f"stored values too, {root['axes']}, {_ELSEWHERE}"
        )
    nearest = min((difference(case, new) for new in members.cases), key=lambda d: len(d.conflicts))
    return InputError(
        f"{files.url} holds a different sweep: for its member {index}, "
        f"{str(nearest) or 'this command has no place'}. To continue it, give the stored value, "
        f"{_ELSEWHERE}"
    )
