"""One progress display for a run or a whole sweep: a bar on a screen, plain lines in a log."""

import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from html import escape
from time import monotonic
from typing import Any, Self

import numpy as np

from ..compute.compile import when_compiling

_COMPILING = "compiling kernels, which takes some seconds, once for each scheme and install"
_LEAST_SECONDS = 1.0  # of watching, before a forecast
_STEADY = 1.5  # the most that the pace over the whole run, its last half and last eighth may differ
_LINE_SECONDS, _NOTEBOOK_SECONDS = 10.0, 0.25


def in_notebook() -> bool:
    return "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


class TimeLeft:
    """A forecast, given only while the pace is steady. That of a collapse never is."""

    def __init__(self) -> None:
        self.seen: list[tuple[float, float]] = []  # the time, and the fraction done

    def after(self, now: float, done: float) -> float | None:
        """The pace is timed from the first report, which follows any compiling or resuming."""
        if not self.seen or now - self.seen[-1][0] > (now - self.seen[0][0]) / 100:
            self.seen.append((now, done))
        span = now - self.seen[0][0]
        if span < _LEAST_SECONDS or done >= 1:
            return None
        spans, (times, fractions) = span / np.array([1, 2, 8]), np.transpose(self.seen)
        paces = (done - np.interp(now - spans, times, fractions)) / spans
        if not paces.min() * _STEADY > paces.max():
            return None
        return float((1 - done) / paces[1])


class Progress:
    def __init__(self, costs: Sequence[float], label: str, shown: bool) -> None:
        total = sum(costs) or 1.0
        self.shares, self.label, self.shown = [cost / total for cost in costs], label, shown
        self.fractions: dict[int, float] = {}
        self.done, self.finished = 0.0, 0
        self.lock = threading.Lock()
        self.bar: Any = None
        self.cell: Any = None  # a notebook's output, which is rewritten
        self.opened = self.printed = monotonic()
        self.forecast, self.said_compiling = TimeLeft(), False
        self.listening = ExitStack()

    def __enter__(self) -> Self:
        if self.shown and in_notebook():
            from IPython.display import display

            self.cell = display(self._output("starting"), raw=True, display_id=True)
        elif self.shown and sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            self.bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TextColumn("{task.fields[left]}"),
                console=Console(stderr=True),
                transient=True,
            )
            self.task = self.bar.add_task(self._describe(), total=1.0, left="")
            self.bar.start()
        elif self.shown:
            print(f"{self._describe()}: started", file=sys.stderr, flush=True)
        self.listening.enter_context(when_compiling(self.compiling))
        return self

    def __exit__(self, *error: object) -> None:
        self.listening.close()
        if self.bar:
            self.bar.stop()
        elif self.cell:
            words = f"{'stopped' if error[0] else 'done'} after {monotonic() - self.opened:.1f} s"
            with self.lock:
                self.cell.update(self._output(words), raw=True)
                self.cell, self.shown = None, False

    def compiling(self) -> None:
        with self.lock:
            if self.said_compiling or not self.shown:
                return
            self.said_compiling = True
            if self.cell:
                self.cell.update(self._output(_COMPILING), raw=True)
            else:
                print(f"{self._describe()}: {_COMPILING}", file=sys.stderr, flush=True)

    def update(self, index: int, fraction: float, over: bool = False) -> None:
        with self.lock:
            gain = self.shares[index] * max(0.0, fraction - self.fractions.get(index, 0.0))
            if not self.done:
                self.printed = monotonic()
            self.done += gain
            seconds = self.forecast.after(monotonic(), self.done)
            left = "" if seconds is None else f"about {seconds:.0f} s left at this pace"
            self.fractions[index] = max(fraction, self.fractions.get(index, 0.0))
            self.finished += over
            if self.bar:
                self.bar.update(
                    self.task, completed=self.done, description=self._describe(), left=left
                )
                return
            pause = _NOTEBOOK_SECONDS if self.cell else _LINE_SECONDS
            if self.shown and monotonic() - self.printed > pause:
                self.printed = monotonic()
                words = f"{self.done:.0%}, {left}" if left else f"{self.done:.0%}"
                if self.cell:
                    self.cell.update(self._output(words), raw=True)
                else:
                    print(f"{self._describe()}: {words}", file=sys.stderr, flush=True)

    def _output(self, words: str) -> dict[str, str]:
        """Plain HTML, which needs no widgets."""
        text = f"{self._describe()}: {words}"
        bar = f'<progress value="{self.done:.3f}" max="1"></progress>'
        # The class keeps a notebook from reading dollar signs as mathematics.
        markup = f'<div class="tex2jax_ignore mathjax_ignore">{bar} {escape(text)}</div>'
        return {"text/plain": text, "text/html": markup}

    def _describe(self) -> str:
        many = len(self.shares) > 1
        return f"{self.label} ({self.finished}/{len(self.shares)} runs)" if many else self.label
