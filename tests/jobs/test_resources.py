"""What a machine offers, how runs are placed on workers, and what the submissions ask for."""

import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

from daskchemo.host.blas import one_blas_thread
from daskchemo.jobs import machine
from daskchemo.jobs.placement import Need, Worker, allocate, capacity, unused

from ..helpers import COMMAND

TOP = Path(__file__).parents[2]
VERSION_2 = {
    "proc/cgroup": "0::/slurm/job_7/step_0\n",
    "proc/mountinfo": "1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:2 / {}/fs rw shared:4 - cgroup2 x rw",
    "fs/slurm/job_7/memory.max": "3000000\n",
    "fs/slurm/job_7/cpu.max": "250000 100000\n",
    "fs/slurm/job_7/step_0/memory.max": "max\n",
    "fs/slurm/job_7/step_0/cpu.max": "max 100000\n",
    "fs/slurm/job_8/memory.max": "1000\n",
}
VERSION_1_IN_A_CONTAINER = {
    "proc/cgroup": "4:memory:/docker/a/job\n3:cpu,cpuacct:/docker/a\n",
    "proc/mountinfo": "2 1 0:2 /docker/a {0}/memory rw - cgroup cgroup rw,memory\n"
    "3 1 0:3 /docker/a {0}/cpu rw - cgroup cgroup rw,cpu,cpuacct",
    "memory/memory.limit_in_bytes": "9223372036854771712\n",
    "memory/job/memory.limit_in_bytes": "3000000\n",
    "cpu/cpu.cfs_quota_us": "300000\n",
    "cpu/cpu.cfs_period_us": "100000\n",
}


@pytest.fixture
def large_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_PROCESS", tmp_path / "proc")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("SLURMD_NODENAME", raising=False)


@pytest.mark.parametrize("tree", [VERSION_2, VERSION_1_IN_A_CONTAINER])
def test_control_groups_limit_cores_and_memory(large_machine, tmp_path, tree):
    assert machine.cores() == 64
    for name, text in tree.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.format(tmp_path))
    assert (machine.cores(), machine.memory(), machine.memory(3)) == (3, 3e6, 1e6)


def test_a_slurm_job_keeps_to_what_it_was_granted(large_machine, monkeypatch):
    granted = {"SLURMD_NODENAME": "node", "SLURM_CPUS_ON_NODE": "4", "SLURM_MEM_PER_CPU": "10"}
    for name, value in granted.items():
        monkeypatch.setenv(name, value)
    assert (machine.cores(), machine.memory()) == (4, 40 * 2**20)


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v binds only on Linux")
def test_a_case_too_large_for_ulimit_is_refused(tmp_path):
    words = ["run", "radial", "--set", "grid.cells=400000", "--set", "time.end=1e-9", "-o", "out"]
    limited = ["bash", "-c", 'ulimit -v 3000000; exec "$@"', "-", *COMMAND, *words]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(limited, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert float(re.search(r"there is ([\d.]+) GB", done.stderr)[1]) < 3
    assert list(tmp_path.iterdir()) == []


sizes = st.lists(st.tuples(st.integers(1, 4), st.integers(1, 64)), max_size=6)
needs = st.builds(Need, st.integers(1, 100), st.sampled_from([1, 2, 1000]))


@given(sizes, st.lists(st.tuples(needs, st.integers(1, 8)), min_size=1, max_size=6))
def test_runs_are_placed_whenever_they_fit_and_never_overfill_a_worker(sizes, requests):
    free = workers = [Worker(str(n), *size) for n, size in enumerate(sizes)]
    threads, memory = Counter(), Counter()
    for need, share in requests:
        place = allocate(need, free, share)
        assert (place is not None) == (need.memory <= capacity(free, need.most_threads))
        if place:
            assert place.memory >= need.memory and len(place.slots) <= need.most_threads
            for address in place.slots:
                threads[address] += 1
                memory[address] += need.memory / len(place.slots)
            free = unused(free, [place])
    for worker in workers:
        assert threads[worker.address] <= worker.threads
        assert memory[worker.address] <= worker.memory * (1 + 1e-12)


def test_a_run_stays_on_its_worker_unless_another_job_is_there():
    def chosen(load):
        workers = [Worker("idle", 1, 8.0), Worker("home", 1, 8.0, load)]
        return allocate(Need(1.0, 9), workers, 2, "home").slots[0]

    assert [chosen(load) for load in (0, 1, 2)] == ["home", "home", "idle"]


def test_the_kubernetes_job_is_not_restarted_for_a_failed_member():
    manifest = yaml.safe_load((TOP / "deploy/kubernetes/sweep.yaml").read_text())
    assert manifest["spec"]["job"]["spec"]["restartPolicy"] == "Never"


def test_the_batch_job_asks_for_memory():
    assert "\n#SBATCH --mem=" in (TOP / "deploy/slurm/checkpointed.sbatch").read_text()


def test_every_documented_make_target_installs_what_it_needs(tmp_path):
    pages = "".join(page.read_text() for page in (TOP / "README.md", *TOP.glob("docs/*.md")))
    targets = set(re.findall(r"(?:^|`)make ([a-z][a-z-]+)", pages, re.MULTILINE))
    assert {"demo", "bench", "slurm"} <= targets
    for target in targets:
        plan = subprocess.check_output(["make", "-nC", TOP, f"VENV={tmp_path}/new", target])
        assert b"-m venv" in plan, target
    sources = [*TOP.glob("studies/**/*.py"), *TOP.glob("deploy/**/*.py")]
    pattern = re.compile(r"^\s*(from|import) (tests|pytest)\b", re.MULTILINE)
    assert not [source for source in sources if pattern.search(source.read_text())]


def test_blas_has_one_thread_during_runs_and_its_own_number_afterwards():
    def threads():
        return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    before = threads()
    with one_blas_thread():
        with one_blas_thread():
            assert threads() == 1
        assert threads() == 1
    assert threads() == before
