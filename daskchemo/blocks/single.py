"""The whole mesh as one block, advanced in place with no task overhead."""

import numpy as np

from .._arrays import Array
from ..schemes import Scheme, Steps
from .base import Blocks, Reading, Sink


class SingleBlock(Blocks):
    count = 1

    def __init__(self, scheme: Scheme, state: Array) -> None:
        self.scheme, self.state = scheme, state

    def read(self) -> Reading:
        return Reading(np.array(self.state[0]), self.scheme.lowest(self.state))

    def advance(self, steps: Steps) -> Reading:
        outflow = self.scheme.advance(self.state, steps)
        return self.read()._replace(outflow=outflow)

    def remesh(self, scheme: Scheme, count: int) -> None:
        self.scheme, self.state = scheme, scheme.remap(self.state, self.scheme.mesh, scheme.mesh)

    def save_state(self, sink: Sink) -> None:
        sink(0, self.state)

    def save_distribution(self, previous: float, chunk: int, sink: Sink) -> None:
        state = self.state
        if settling := self.scheme.settling(previous):
            state = state.copy()
            self.scheme.advance(state, settling)
        f = self.scheme.distribution(state)
        for start in range(0, len(f), chunk):
            sink(start, f[start : start + chunk])
