"""What the time loop can ask of a state, however it is divided."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from .._arrays import Array
from ..schemes import Scheme, Steps

Source = Callable[[int, int], Array]  # gives the state of the cells [start, stop)
Sink = Callable[[int, Array], None]  # takes the values of the cells from a given one on


class Reading(NamedTuple):
    """All that the time loop sees of a state."""

    density: Array
    lowest: float
    outflow: float = 0.0  # during the steps just taken


class Blocks(ABC):
    scheme: Scheme
    count: int

    @abstractmethod
    def read(self) -> Reading: ...

    @abstractmethod
    def advance(self, steps: Steps) -> Reading: ...

    @abstractmethod
    def remesh(self, scheme: Scheme, count: int) -> None:
        """Move the state to the mesh of another scheme, in `count` blocks."""

    @abstractmethod
    def save_state(self, sink: Sink) -> None: ...

    @abstractmethod
    def save_distribution(self, previous: float, chunk: int, sink: Sink) -> None:
        """Hand over f in runs of `chunk` cells; `previous` is the length of the last step."""
