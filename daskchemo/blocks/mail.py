"""Where messages wait, and the blocks of a team that live in one process."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ..schemes import Team

Result = TypeVar("Result")


class TeamEnded(Exception):
    """The team has ended, so no message will come."""


class Mailbox:
    """Messages for one block, filed by sender and number so that they are read in order."""

    def __init__(self) -> None:
        self.messages: dict[tuple[int, int], Callable[[], Any]] = {}
        self.read: Counter[int] = Counter()
        self.changed = threading.Condition()
        self.ended: BaseException | None = None

    def put(self, source: int, number: int, opener: Callable[[], Any]) -> None:
        with self.changed:
            if self.ended is None:
                self.messages[source, number] = opener
                self.changed.notify()

    def take(self, source: int, seconds: float | None) -> Any:
        key = (source, self.read[source])
        with self.changed:
            if not self.changed.wait_for(lambda: key in self.messages or self.ended, seconds):
                raise TimeoutError
            if self.ended is not None:
                raise self.ended
            self.read[source] += 1
            opener = self.messages.pop(key)
        return opener()

    def end(self, cause: BaseException) -> None:
        """Make every wait, now and later, raise the first cause given."""
        with self.changed:
            self.ended = self.ended or cause
            self.messages.clear()
            self.changed.notify_all()


class Router:
    """Delivers messages to the mailboxes of the blocks in this process: here, the whole team."""

    def __init__(self, size: int, ranks: Iterable[int] | None = None) -> None:
        self.size = size
        self.boxes = {rank: Mailbox() for rank in (range(size) if ranks is None else ranks)}
        self.threads: list[threading.Thread] = []

    def start_threads(self, work: Callable[["Member"], None]) -> None:
        """Give each block here a thread, but block 0, which is the time loop's own."""
        for rank in self.boxes.keys() - {0}:
            member, name = Member(rank, self), f"daskchemo-block-{rank}"
            self.threads.append(threading.Thread(None, work, name, [member], daemon=True))
            self.threads[-1].start()

    def post(self, source: int, to: int, number: int, value: Any) -> None:
        copy = _snapshot(value)
        self.boxes[to].put(source, number, lambda: copy)

    def fail(self, error: BaseException) -> None:
        """Make block 0 raise a block's error."""
        self.end(error)

    def end(self, cause: BaseException) -> None:
        for box in self.boxes.values():
            box.end(cause)

    def close(self) -> None:
        self.end(TeamEnded())
        for thread in self.threads:
            thread.join()


class Member(Team):
    def __init__(self, rank: int, router: Router) -> None:
        self.rank, self.size, self.router = rank, router.size, router
        self.sent: Counter[int] = Counter()
        self.patience: float | None = None

    def send(self, to: int, value: Any) -> None:
        self.router.post(self.rank, to, self.sent[to], value)
        self.sent[to] += 1

    def receive(self, source: int) -> Any:
        return self.router.boxes[self.rank].take(source, self.patience)

    def fail(self, error: BaseException) -> None:
        if self.router.boxes[self.rank].ended is None:
            self.router.fail(error)
        else:  # this is only the news of the end, and its traceback holds the block's arrays
            error.__traceback__ = None

    @contextmanager
    def waiting_at_most(self, seconds: float) -> Iterator[None]:
        self.patience = seconds
        try:
            yield
        finally:
            self.patience = None


def together(count: int, work: Callable[[Team], Result]) -> list[Result]:
    """Run `work` as each of `count` blocks, on threads, and return the results by rank."""
    router = Router(count)

    def guarded(rank: int) -> Result:
        try:
            return work(Member(rank, router))
        except BaseException as error:
            router.fail(error)
            raise

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(guarded, range(count)))


def _snapshot(value: Any) -> Any:
    """A message whose arrays the sender can no longer change."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if type(value) in (tuple, list):
        return type(value)(map(_snapshot, value))
    if type(value) is dict:
        return {name: _snapshot(item) for name, item in value.items()}
    return value._make(map(_snapshot, value)) if hasattr(value, "_make") else value
