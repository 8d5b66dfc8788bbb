"""Where a block's messages wait, and the team of blocks that share one process."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from ..schemes import Team

Result = TypeVar("Result")


class Disbanded(Exception):
    """The team has ended, so no message will come."""


class Mailbox:
    """Messages for one block, filed by sender and number so that they are read in order."""

    def __init__(self) -> None:
        self.letters: dict[tuple[int, int], Any] = {}
        self.read: Counter[int] = Counter()
        self.changed = threading.Condition()
        self.ended: BaseException | None = None

    def put(self, source: int, number: int, value: Any) -> None:
        with self.changed:
            if self.ended is None and number >= self.read[source]:
                self.letters[source, number] = value
                self.changed.notify()

    def take(self, source: int) -> Any:
        key = (source, self.read[source])
        with self.changed:
            self.changed.wait_for(lambda: key in self.letters or self.ended is not None)
            if self.ended is not None:
                raise self.ended
            self.read[source] += 1
            return self.letters.pop(key)

    def end(self, cause: BaseException) -> None:
        """Make every wait, now and later, raise the first cause given."""
        with self.changed:
            self.ended = self.ended or cause
            self.letters.clear()
            self.changed.notify_all()


class ThreadTeam(Team):
    def __init__(self, rank: int, boxes: Sequence[Mailbox]) -> None:
        self.rank, self.size, self.boxes = rank, len(boxes), boxes
        self.sent: Counter[int] = Counter()

    def send(self, to: int, value: Any) -> None:
        self.boxes[to].put(self.rank, self.sent[to], snapshot(value))
        self.sent[to] += 1

    def receive(self, source: int) -> Any:
        return self.boxes[self.rank].take(source)

    def end(self, cause: BaseException) -> None:
        for box in self.boxes:
            box.end(cause)


def snapshot(value: Any) -> Any:
    """A message whose arrays the sender can no longer change."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if type(value) in (tuple, list):
        return type(value)(map(snapshot, value))
    if type(value) is dict:
        return {name: snapshot(item) for name, item in value.items()}
    return value._make(map(snapshot, value)) if hasattr(value, "_make") else value


def together(count: int, work: Callable[[Team], Result]) -> list[Result]:
    """Run `work` as each of `count` blocks, on threads, and return the results by rank."""
    boxes = [Mailbox() for _ in range(count)]

    def guarded(team: ThreadTeam) -> Result:
        try:
            return work(team)
        except BaseException as error:
            team.end(error)
            raise

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(guarded, [ThreadTeam(rank, boxes) for rank in range(count)]))
