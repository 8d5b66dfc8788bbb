"""One progress display for a run or a whole sweep: a bar on a terminal, plain lines in a log."""

import sys
import threading
from collections.abc import Sequence
from time import monotonic
from typing import Any, Self

_LINE_SECONDS = 10.0


class Progress:
    def __init__(self, costs: Sequence[float], label: str, shown: bool) -> None:
        total = sum(costs) or 1.0
        self.shares, self.label, self.shown = [cost / total for cost in costs], label, shown
        self.fractions: dict[int, float] = {}
        self.done, self.finished = 0.0, 0
        self.lock = threading.Lock()
        self.bar: Any = None
        self.started = self.printed = monotonic()
        self.head_start = 0.0

    def __enter__(self) -> Self:
        if self.shown and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            from rich import progress
            from rich.console import Console

            self.bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(),
                progress.TextColumn("left"),
                console=Console(stderr=True),
                transient=True,
            )
            self.task = self.bar.add_task(self._describe(), total=1.0)
            self.bar.start()
        elif self.shown:
            print(f"{self._describe()}: started", file=sys.stderr, flush=True)
        return self

    def __exit__(self, *error: object) -> None:
        if self.bar:
            self.bar.stop()

    def update(self, index: int, fraction: float, over: bool = False) -> None:
        with self.lock:
            gain = self.shares[index] * max(0.0, fraction - self.fractions.get(index, 0.0))
            if not self.done:  # neither compiling nor a resumed run's past sets the pace
                self.head_start = gain
                self.started = self.printed = monotonic()
            self.done += gain
            self.fractions[index] = max(fraction, self.fractions.get(index, 0.0))
            self.finished += over
            if self.bar:
                self.bar.update(self.task, completed=self.done, description=self._describe())
            elif self.shown and monotonic() - self.printed > _LINE_SECONDS:
                self.printed = monotonic()
                pace = (self.printed - self.started) / max(self.done - self.head_start, 1e-9)
                left = f"about {pace * max(0.0, 1 - self.done):.0f} s left"
                print(f"{self._describe()}: {self.done:.0%}, {left}", file=sys.stderr, flush=True)

    def _describe(self) -> str:
        many = len(self.shares) > 1
        return f"{self.label} ({self.finished}/{len(self.shares)} runs)" if many else self.label
