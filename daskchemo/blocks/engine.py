"""The processors that a run may use, and how many blocks pay on them."""

from dataclasses import dataclass

from ..schemes import ExplicitScheme, Scheme

LEAST_BLOCK = 6  # cells; a block must cover a halo on each side
_LARGEST_BLOCK = 2**23  # values (64 MB), so that a worker's share can move or spill in pieces
# The values a block must hold before its work outweighs a round of tasks, by (distributed,
# local field). docs/performance.md has the measurements.
_WORTHWHILE = {
    (False, True): 2**19,
    (False, False): 2**21,
    (True, True): 2**20,
    (True, False): 2**25,
}


@dataclass(frozen=True)
class Engine:
    threads: int  # this run's share
    memory: float  # bytes, over all the workers
    chunks: int | None = None  # the user's choice
    worker_memory: float | None = None  # bytes on one worker; None on local threads

    @property
    def distributed(self) -> bool:
        return self.worker_memory is not None

    def blocks_for(self, scheme: Scheme) -> int:
        if not isinstance(scheme, ExplicitScheme):
            return 1
        if self.chunks is not None:
            return self.chunks
        values = scheme.rows * scheme.mesh.cells
        count = min(self.threads, values // _WORTHWHILE[self.distributed, scheme.local_field])
        if scheme.rows == 1:  # Keller–Segel: the field solve is nearly all the work
            count = 1
        if self.worker_memory is not None and 8 * values > self.worker_memory / 4:
            largest = min(_LARGEST_BLOCK, int(self.worker_memory / 8 / 32))
            count = max(count, -(-values // largest))
        return max(1, min(count, scheme.mesh.cells // LEAST_BLOCK))
