"""The benchmark's workloads still run. Their speed is the benchmark's business."""

import runpy
from pathlib import Path

import pytest

WORKLOADS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/workloads.py"))


@pytest.mark.parametrize(
    ("name", "arguments", "steps"),
    [
        ("mpe2", (), 100),
        ("vmas", (4,), 4),
        ("parallel_env", (), 100),
        ("vector_env", (2, 1), 80),
        ("evaluate", ("hoarder", 2, 1, {"max_cycles": 3}), 6),
    ],
)
def test_a_workload_counts_its_steps(name, arguments, steps):
    assert WORKLOADS[name](*arguments)() == steps
