import os

import psutil
import pytest

from custom_steps.core import memory

V2 = "30 25 0:26 {} /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw"
V1 = "31 25 0:27 {} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory"
NO_LIMIT = 2**63 - 4096
SYSTEMS = {
    "container": ("0::/", V2.format("/"), {"memory.max": 1000}),
    "job within a limited group": (
        "0::/slurm/job/step",
        V2.format("/"),
        {"slurm/job/step/memory.max": "max", "slurm/job/memory.max": 1000, "x/memory.max": 5},
    ),
    "version 1, nested in a container": (
        "5:cpu,cpuacct:/other\n4:memory:/docker/a/inner\n0::/",
        V1.format("/docker/a"),
        {"memory/inner/memory.limit_in_bytes": 1000, "memory/memory.limit_in_bytes": NO_LIMIT},
    ),
    "version 1, under a name from outside": (
        "4:memory:/elsewhere",
        V1.format("/docker/a"),
        {"memory/memory.limit_in_bytes": 1000},
    ),
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_tightest_control_group_is_the_limit(system, tmp_path, monkeypatch):
    own, mounts, limits = SYSTEMS[system]
    files = {"proc/self/cgroup": own, "proc/self/mountinfo": mounts}
    for name, text in (files | {f"sys/fs/cgroup/{k}": v for k, v in limits.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "SYSTEM", tmp_path)
    assert memory.machine_memory() == 1000


def test_without_control_groups_or_sysconf_the_limit_is_the_machines(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "SYSTEM", tmp_path)
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert memory.machine_memory() == psutil.virtual_memory().total
