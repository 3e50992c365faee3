"""The default number of workers is what the process may use, not what the machine has."""

import builtins
import io
import os

import pytest

from gosc_env.api.threads import count_workers


@pytest.mark.parametrize(("quota", "workers"), [("300000", 3), ("50000", 1), ("max", 16)])
def test_a_containers_cpu_quota_is_respected(monkeypatch, quota, workers):
    limit, real_open, exists = "/sys/fs/cgroup/cpu.max", open, os.path.exists

    def opened(path, *args, **keywords):
        fake = path == limit
        return io.StringIO(f"{quota} 100000\n") if fake else real_open(path, *args, **keywords)

    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(os.path, "exists", lambda path: path == limit or exists(path))
    monkeypatch.setattr(builtins, "open", opened)
    assert (count_workers(None), count_workers(40)) == (workers, 40)
