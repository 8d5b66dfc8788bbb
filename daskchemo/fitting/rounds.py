"""Several searches at once, whose runs go side by side.

SciPy's optimiser calls the model, and waits for it. So each search has a thread, which only thinks.
When all of them are waiting, the calling thread runs all that they have asked for as one round.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from queue import SimpleQueue
from typing import NamedTuple, TypeVar

from .trials import Sample, Stopped, Trial, Trials

Found = TypeVar("Found")


class _Request(NamedTuple):
    needed: Sequence[Trial]
    likely: Sequence[Trial]
    answer: Future[list[Sample]]


class Rounds:
    def __init__(self, trials: Trials) -> None:
        self.trials = trials
        self.requests: SimpleQueue[_Request | None] | None = None  # None in it: a search has ended

    def samples(self, needed: Sequence[Trial], likely: Sequence[Trial] = ()) -> list[Sample]:
        """As `Trials.samples`, from any search."""
        if self.requests is None:
            return self.trials.samples(needed, likely)
        self.requests.put(request := _Request(needed, likely, Future()))
        return request.answer.result()

    def side_by_side(self, searches: Sequence[Callable[[], Found]]) -> list[Found]:
        if len(searches) < 2:
            return [search() for search in searches]
        requests: SimpleQueue[_Request | None] = SimpleQueue()
        self.requests = requests
        waiting: list[_Request] = []
        with ThreadPoolExecutor(len(searches)) as threads:
            results = [threads.submit(search) for search in searches]
            for result in results:
                result.add_done_callback(lambda _: requests.put(None))
            try:
                self._serve(requests, len(searches), waiting)
            finally:  # after an error, end every search that asks for more
                while not all(result.done() for result in results):
                    for request in waiting:
                        if not request.answer.done():
                            request.answer.set_exception(Stopped())
                    waiting = [one] if (one := requests.get()) else []
                self.requests = None
        return [result.result() for result in results]

    def _serve(
        self, requests: SimpleQueue[_Request | None], live: int, waiting: list[_Request]
    ) -> None:
        while live:
            if request := requests.get():
                waiting.append(request)
            else:
                live -= 1
            if waiting and len(waiting) == live:
                needed = [trial for one in waiting for trial in one.needed]
                likely = [trial for one in waiting for trial in one.likely]
                found = iter(self.trials.samples(needed, likely))
                for one in waiting:
                    one.answer.set_result(list(islice(found, len(one.needed))))
                waiting.clear()
