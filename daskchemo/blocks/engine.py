"""The processors that a run may use, and how many blocks pay on them."""

from dataclasses import dataclass

from ..schemes import Scheme

LEAST_BLOCK = 6  # cells; a block must cover a halo on each side
_LARGEST_BLOCK = 2**23  # values (64 MB), so that a worker's share can move or spill in pieces
_WORTHWHILE = {False: 1e6, True: 1e7}  # a block's work for each exchange, by `distributed`


@dataclass(frozen=True)
class Engine:
    threads: int  # this run's share
    memory: float  # bytes, over all the workers
    chunks: int | None = None  # the user's choice
    worker_memory: float | None = None  # bytes on one worker; None on local threads
    workers: tuple[str, ...] = ()  # an address for each thread; the loop runs on the first
    attempt: str = ""  # names this try at the run, and no other

    @property
    def distributed(self) -> bool:
        return self.worker_memory is not None

    def blocks_for(self, scheme: Scheme) -> int:
        if self.chunks is not None:
            return scheme.blocks_up_to(self.chunks)
        paying = int(scheme.shared_work(self.threads) / _WORTHWHILE[self.distributed])
        return scheme.blocks_up_to(max(1, min(self.threads, paying)))
