"""Which threads of which workers a run is given."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from ..blocks import Engine
from ..case import Case
from ..geometry import geometry_of
from ..schemes import build_scheme
from ..simulation.plan import memory_needed

_LARGEST_TEST_MESH = 2**20  # cells; a larger mesh is not built just to ask how it divides
_MANY_WORKERS = tuple(map(str, range(128)))


class Worker(NamedTuple):
    address: str
    threads: int
    memory: float  # bytes
    load: int = 0  # its tasks, of any job, at its last heartbeat


class Need(NamedTuple):
    """What a run needs, and what it can make use of."""

    memory: float  # bytes
    most_threads: int  # the most blocks that it can be split into
    useful_threads: int = 1  # the blocks, each on its own worker, at which it is fastest

    @classmethod
    def of(cls, case: Case, chunks: int | None, cells: int = 0) -> Self:
        """On a mesh of this many cells in all, or on the first."""
        geometry = geometry_of(case)
        root = 1 / len(geometry.axes)
        side = round(cells**root) or case.grid.cells
        scheme = build_scheme(
            case, geometry.uniform(case, min(side, round(_LARGEST_TEST_MESH**root)))
        )
        plenty = Engine(len(_MANY_WORKERS), math.inf, chunks, math.inf, _MANY_WORKERS)
        most_threads = scheme.blocks_up_to(chunks or _LARGEST_TEST_MESH)
        return cls(memory_needed(case, side), most_threads, plenty.blocks_for(scheme))


class Allocation(NamedTuple):
    """The threads and the memory that one run is given."""

    slots: tuple[str, ...]  # a worker's address for each thread; the time loop runs on the first
    memory: float  # bytes that the run may grow to
    least_memory: float  # bytes on the smallest of these workers
    need: Need  # its memory is kept from other runs


def capacity(workers: Sequence[Worker], most_threads: int) -> float:
    """The most memory that these workers can give one run. Its blocks are of equal size."""
    shares = _memory_per_thread(workers)[:most_threads]
    return max((count * share for count, (share, _) in enumerate(shares, 1)), default=0.0)


def workers_wanted(need: Need, workers: Sequence[Worker]) -> int:
    """How many workers like the largest of these would hold a run."""
    largest = max((worker.memory for worker in workers), default=math.inf)
    return min(need.most_threads, max(1, math.ceil(need.memory / largest)))


def unused(workers: Iterable[Worker], allocations: Iterable[Allocation]) -> list[Worker]:
    """What is left of the workers that have a thread to spare."""
    threads: Counter[str] = Counter()
    memory: dict[str, float] = {}
    for allocation in allocations:
        threads.update(allocation.slots)
        for address in allocation.slots:
            per_thread = allocation.need.memory / len(allocation.slots)
            memory[address] = memory.get(address, 0.0) + per_thread
    return [
        Worker(address, own - threads[address], limit - memory.get(address, 0.0), load)
        for address, own, limit, load in workers
        if own > threads[address]
    ]


def allocate(need: Need, free: Sequence[Worker], threads: int, home: str = "") -> Allocation | None:
    """Up to `threads` threads, or more if the run's memory calls for them.

    A run stays on its last worker, `home`, where its kernels are loaded, unless another job is
    busy there. So 1.5 is taken off that worker's load: 1 for the run's own last task, which it
    still counts, and 0.5 to break ties.
    """
    free = sorted(free, key=lambda w: (w.load - 1.5 * (w.address == home)) / w.threads)
    whole = next((worker for worker in free if worker.memory >= need.memory), None)
    if whole and min(threads, need.most_threads) == 1:
        return Allocation((whole.address,), whole.memory, whole.memory, need)
    shares = _memory_per_thread(free)[: need.most_threads]
    enough = [count for count, (share, _) in enumerate(shares, 1) if count * share >= need.memory]
    if not enough:
        return None
    count = max((count for count in enough if count <= threads), default=enough[0])
    chosen = [worker for _, worker in shares[:count]]
    least_memory = min(worker.memory for worker in chosen)
    memory = max(count * shares[count - 1][0], least_memory)
    return Allocation(tuple(worker.address for worker in chosen), memory, least_memory, need)


def _memory_per_thread(workers: Sequence[Worker]) -> list[tuple[float, Worker]]:
    """The memory that a worker leaves each of its first n threads, for every n, largest first."""
    shares = [(w.memory / n, w) for w in workers for n in range(1, w.threads + 1)]
    return sorted(shares, key=lambda share: -share[0])
