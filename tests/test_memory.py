import os
import subprocess
import sys

import pytest

from grroor._utils import memory
from grroor.errors import InputError, Note, worded

MB = 10**6
FILES = {
    "cgroup2": ("0::/slurm/job_7/step_0", "memory.max", "memory.current", "", "max"),
    "cgroup": (
        "5:cpu:/other\n4:memory:/slurm/job_7/step_0\n0::/",
        *("memory.limit_in_bytes", "memory.usage_in_bytes", "total_", 2**63 - 4096),
    ),
}


@pytest.fixture(autouse=True)
def no_setting(monkeypatch):
    monkeypatch.delenv("GRROOR_MEMORY_GB", raising=False)


@pytest.mark.parametrize("version", FILES)
@pytest.mark.parametrize("root", ["/", "/slurm/job_7"], ids=["host", "container"])
@pytest.mark.parametrize(("step_limit", "left"), [(None, 50), (55 * MB, 25), (80 * MB, 50)])
def test_the_tightest_cgroup_above_the_process_counts(
    tmp_path, monkeypatch, version, root, step_limit, left
):
    groups, limit_file, use_file, prefix, unlimited = FILES[version]
    mount = tmp_path / "mount"
    job = mount / "slurm/job_7" if root == "/" else mount
    (job / "step_0").mkdir(parents=True)
    for folder, limit, used in ((job, 90 * MB, 70), (job / "step_0", step_limit or unlimited, 60)):
        (folder / limit_file).write_text(f"{limit}\n")
        (folder / use_file).write_text(f"{used * MB}\n")
        cached = f"{prefix}active_file {10 * MB}\n{prefix}inactive_file {20 * MB}\n"
        (folder / "memory.stat").write_text(f"anon 1\n{cached}")
    (tmp_path / "cgroup").write_text(f"{groups}\n")
    (tmp_path / "mountinfo").write_text(
        "22 1 0:5 / /proc rw - proc proc rw\n"
        f"36 32 0:33 {root} {mount} rw shared:9 - {version} cgroup rw,memory\n"
    )
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    assert memory.available_bytes() == left * MB


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_what_is_available_under_ulimit_can_be_had(flag):
    script = (
        "import mmap; from grroor._utils.memory import available_bytes;"
        "import pyarrow; assert pyarrow.default_memory_pool().backend_name == 'system';"
        "take = lambda size: mmap.mmap(-1, int(size), mmap.MAP_PRIVATE);"
        "held = take(4e8); left = available_bytes(); take(0.98 * left); print(left)"
    )
    command = [
        "sh",
        "-c",
        f'ulimit {flag} 1500000 && exec "$@"',
        "sh",
        sys.executable,
        "-c",
        script,
    ]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    assert 1e8 < float(subprocess.check_output(command, env=environment)) < 1.14e9


def test_a_refusal_carries_its_remedy_as_data(monkeypatch):
    monkeypatch.setenv("GRROOR_MEMORY_GB", "1")
    with pytest.raises(InputError) as refusal:
        memory.require_memory(2e9, "Reading {a}.csv", Note("fewer", "lower `max_rows`"))
    assert worded(refusal.value.note, str.upper) == (
        "Reading {a}.csv needs about 2 GB of memory and 1 GB are available: lower MAX_ROWS."
    )
