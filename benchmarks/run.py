"""Times gosc-env and its peers in turn, each in a process of its own: python benchmarks/run.py

A step is one slot of one mission, for all six agents.
"""

import multiprocessing
import platform
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import click
import psutil
import workloads

Spec = tuple[Any, ...]  # a function of `workloads`, then its arguments
MPE2 = "MPE2 simple_spread"
PEERS: dict[str, Spec] = {
    MPE2: (workloads.mpe2,),
    **{f"VMAS simple_spread, batch {n}": (workloads.vmas, n) for n in (1024, 4096, 16384, 65536)},
}
THREADED: dict[str, Any] = {
    "vector_env.step, batch 1024": lambda threads: (workloads.vector_env, 1024, threads),
    "evaluate periodic": lambda threads: (workloads.evaluate, "periodic", 3000, threads, {}),
    "evaluate gosc": lambda threads: (workloads.evaluate, "gosc", 600, threads, {}),
}
DECISIONS = "GOSC decisions"
OURS: dict[str, Spec] = {
    "parallel_env.step": (workloads.parallel_env,),
    **{f"{name}, {n} thread(s)": spec(n) for name, spec in THREADED.items() for n in (1, 2)},
    DECISIONS: (workloads.gosc_decisions,),
}
_prepared: list[workloads.Work] = []  # in a child process, its one workload


def prepare(spec: Spec) -> None:
    _prepared.append(spec[0](*spec[1:]))
    _prepared[0]()


def measure(seconds: float) -> tuple[float, float]:
    """Steps a second, and this process's peak memory in MB."""
    steps, start = 0, time.perf_counter()
    while time.perf_counter() - start < seconds:
        steps += _prepared[0]()
    rate = steps / (time.perf_counter() - start)
    unit = 1 if sys.platform == "darwin" else 1024
    return rate, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def race(specs: dict[str, Spec], rounds: int, seconds: float) -> dict[str, tuple[float, float]]:
    """Median rate and peak memory of each. Rounds interleave them, so that drift hits all."""
    context = multiprocessing.get_context("spawn")
    children = {name: ProcessPoolExecutor(1, context) for name in specs}
    for name, child in children.items():
        child.submit(prepare, specs[name]).result()
    samples: dict[str, list[tuple[float, float]]] = {name: [] for name in specs}
    for _ in range(rounds):
        for name, child in children.items():
            samples[name].append(child.submit(measure, seconds).result())
    for child in children.values():
        child.shutdown()
    return {
        name: (statistics.median(rate for rate, _ in runs), runs[-1][1])
        for name, runs in samples.items()
    }


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((x.split(": ")[1] for x in lines if "model name" in x), platform.processor())
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{model}, {psutil.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}"
    )


def against_peers(rounds: int, seconds: float) -> None:
    results = race(PEERS | OURS, rounds, seconds)
    decisions, _ = results.pop(DECISIONS)
    vmas = max(rate for name, (rate, _) in results.items() if name.startswith("VMAS"))
    print("| Work | Steps/s | × MPE2 | × best VMAS | Peak MB |\n|---|--:|--:|--:|--:|")
    for name, (rate, peak) in results.items():
        ratios = f"{rate / results[MPE2][0]:.1f} | {rate / vmas:.2f}"
        print(f"| {name} | {rate:,.0f} | {ratios} | {peak:,.0f} |")
    print("\nMPE2 and VMAS simulate other worlds: moving particles, with no beliefs and no radio.")
    for name in THREADED:
        gain = results[f"{name}, 2 thread(s)"][0] / results[f"{name}, 1 thread(s)"][0]
        print(f"Two threads against one, {name}: {gain:.2f}×")
    print(f"GOSC's time per decision on one core: {1e6 / decisions:.1f} µs")


def growth(rounds: int, seconds: float) -> None:
    """Missions that cannot finish (a blind detector), so that all rows do the same work."""
    blind = {"detection_probability": 0.051}
    cases: dict[str, tuple[int, dict[str, Any]]] = {
        "default size": (16, {"max_cycles": 400}),
        "10× cells": (4, {"max_cycles": 400, "grid_size": 100}),
        "10× agents": (2, {"max_cycles": 400, "n_agents": 60}),
        "10× horizon": (16, {"max_cycles": 4000}),
    }
    policies = ("periodic", "hoarder")
    specs = {
        f"{policy} {case}": (workloads.evaluate, policy, missions, 1, blind | options)
        for policy in policies
        for case, (missions, options) in cases.items()
    }
    results = race(specs, rounds, seconds)
    from gosc_env import Config
    from gosc_env.sim.memory import mission_bytes

    print(
        "| Case | Periodic µs/step | GOSC, longest queues, µs/step | MB a mission |\n"
        "|---|--:|--:|--:|"
    )
    for case, (_, options) in cases.items():
        rates = [(results[f"{p} {case}"][0], results[f"{p} default size"][0]) for p in policies]
        times = " | ".join(f"{1e6 / rate:,.0f} ({base / rate:.1f}×)" for rate, base in rates)
        print(f"| {case} | {times} | {mission_bytes(Config(**options)) / 1e6:.2f} |")
    many = race({"": (workloads.evaluate, "periodic", 100_000, 2, {})}, 1, 1e-3)[""]
    print(f"\nevaluate periodic, 100,000 seeds: {many[0]:,.0f} steps/s, peak {many[1]:.0f} MB")


@click.command(help=__doc__)
@click.option("--rounds", default=5, type=click.IntRange(1), show_default=True)
@click.option("--seconds", default=1.0, type=click.FloatRange(1e-3), help="Per workload and round.")
@click.option("--growth", "scaling", is_flag=True, help="Time larger missions instead of peers.")
def main(rounds: int, seconds: float, scaling: bool) -> None:
    print(f"{hardware()}. Medians of {rounds} rounds.\n")
    (growth if scaling else against_peers)(rounds, seconds)


if __name__ == "__main__":
    main()
