"""The cores and memory that this process may really use.

Dask's own counts read only the top control group, and so miss the one that Slurm or systemd
puts a job in. Nor do they know `ulimit -v`.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

_PROCESS = Path("/proc/self")
_MEMORY_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes")
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def cores() -> int:
    """The processors we may run on, or the CPU quota rounded up if that is fewer."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    counts = [count or 1, _slurm_grant("SLURM_CPUS_ON_NODE") or count or 1]
    for group in _control_groups("cpu"):
        for names in _QUOTA_FILES:
            with suppress(OSError, ValueError):  # no file, or "max"
                words = b" ".join(_read(group, name) for name in names).split()
                quota, period = map(int, words)
                if quota > 0:
                    counts.append(math.ceil(quota / period))
    return min(counts)


def memory(processes: int = 1) -> float:
    """Bytes for each of this many processes: they share the machine, but not their ulimits."""
    limits = [_physical_memory()]
    by_cpu = _slurm_grant("SLURM_MEM_PER_CPU") * _slurm_grant("SLURM_CPUS_ON_NODE")
    if megabytes := _slurm_grant("SLURM_MEM_PER_NODE") or by_cpu:
        limits.append(megabytes * 2**20)
    for group in _control_groups("memory"):
        for name in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                limits.append(int(_read(group, name)))
    return float(min([min(limits) // processes, *_left_under_ulimits()]))


def _physical_memory() -> int:
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    import psutil  # slow to import

    return int(psutil.virtual_memory().total)


def _slurm_grant(name: str) -> int:
    """What Slurm gave the job we run in, which not every site enforces; 0 outside one."""
    value = os.environ.get(name, "") if "SLURMD_NODENAME" in os.environ else ""
    return int(value) if value.isdecimal() else 0


def _left_under_ulimits() -> Iterator[int]:
    """Bytes left under each ulimit. `-v` and `-d` also count what the libraries have mapped."""
    try:
        import resource
    except ImportError:  # Windows
        return
    kinds = {resource.RLIMIT_AS: "vms", resource.RLIMIT_DATA: "data", resource.RLIMIT_RSS: ""}
    for kind, counted in kinds.items():
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            import psutil

            yield max(1, limit - getattr(psutil.Process().memory_info(), counted, 0))


def _read(folder: Path, name: str) -> bytes:
    with open(f"{folder}/{name}", "rb", buffering=0) as file:
        return file.readall()


def _control_groups(controller: str) -> list[Path]:
    """The folder of this process's control group, and of each above it, in versions 1 and 2."""
    try:
        return _find_control_groups(_PROCESS, os.fsdecode(_read(_PROCESS, "cgroup")), controller)
    except OSError:
        return []


@lru_cache(maxsize=4)
def _find_control_groups(process: Path, groups: str, controller: str) -> list[Path]:
    mounts, ours, found = os.fsdecode(_read(process, "mountinfo")).splitlines(), {}, []
    for line in groups.splitlines():
        _, names, path = line.split(":", 2)
        ours.update(dict.fromkeys(names.split(","), Path(path)))
    for mount in mounts:
        where, _, what = (part.split() for part in mount.partition(" - "))
        if what[0] == "cgroup2":
            group = ours.get("")
        elif what[0] == "cgroup" and controller in what[-1].split(","):
            group = ours.get(controller)
        else:
            continue
        root, folder = where[3], Path(where[4])
        found.append(folder)
        if group and group.is_relative_to(root):
            found += [folder := folder / name for name in group.relative_to(root).parts]
    return found
