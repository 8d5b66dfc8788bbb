"""The processors that a run may use, and how many blocks pay on them."""

from dataclasses import dataclass

from ..schemes import Scheme

# The work, in about nanoseconds, that a block must do for each exchange: some three times what an
# exchange costs, as docs/performance.md measures it.
_WORTH_A_THREAD, _WORTH_A_WORKER = 5e5, 1.5e6
_MOST_ON_A_THREAD = 32  # blocks; the answer is the same with more, and only slower
_ROOMY = 0.25  # of a worker's memory; a run that needs more takes all its workers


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
            return scheme.blocks_up_to(min(self.chunks, _MOST_ON_A_THREAD * self.threads))
        count, apart = scheme.blocks_up_to(self.threads), len(set(self.workers)) > 1
        if self.worker_memory and scheme.memory > _ROOMY * self.worker_memory:
            return count
        least = _WORTH_A_WORKER if apart else _WORTH_A_THREAD
        while count > 1 and scheme.shared_work(count) < count * least:
            count = scheme.blocks_up_to(count - 1)
        return count

    def addresses(self, count: int) -> list[str]:
        """Each block's worker: spread evenly, with neighbours together. Empty on local threads."""
        order = {address: n for n, address in enumerate(dict.fromkeys(self.workers))}
        slots = sorted(self.workers, key=order.__getitem__)
        return [slots[rank * len(slots) // count] for rank in range(count) if slots]
