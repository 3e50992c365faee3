"""Times gosc-env against its peers and against a release: python benchmarks/run.py [PARTS]

A step is one slot of one mission, for all its agents. With no part named, all are run.
"""

import statistics
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click
import workloads
from racing import PROJECT, Entry, Result, checkout, hardware, race, seconds_to_run

Race = Callable[[dict[Any, Entry]], dict[Any, Result]]
MPE2 = "MPE2 simple_spread"
PEERS = {
    MPE2: Entry(workloads.mpe2),
    **{
        f"VMAS simple_spread, batch {n:,}": Entry(workloads.vmas, {"batch": n})
        for n in (4096, 16384, 65536)
    },
}


def vector(batch: int, workers: int, **options: Any) -> Entry:
    arguments = {"batch": batch, "workers": workers, "control": "comm"}
    return Entry(workloads.vector_env, arguments | options)


def evaluation(name: str, missions: int, workers: int, **options: Any) -> Entry:
    arguments = {"name": name, "missions": missions, "workers": workers}
    return Entry(workloads.evaluate, arguments | options)


THREADED: dict[str, Callable[[int], Entry]] = {
    "vector_env.step, 64 missions": lambda threads: vector(64, threads),
    "vector_env.step, 256 missions": lambda threads: vector(256, threads),
    "evaluate periodic": lambda threads: evaluation("periodic", 400 * threads, threads),
    "evaluate gosc": lambda threads: evaluation("gosc", 96 * threads, threads),
}
OURS = {
    "parallel_env.step": Entry(workloads.parallel_env),
    **{f"{name}, {n} thread(s)": make(n) for name, make in THREADED.items() for n in (1, 2)},
    "vector_env.step, 16 missions, maps": vector(16, 1, observation="maps"),
    "vector_env.step, 16 missions, layers": vector(16, 1, observation="layers"),
    "vector_env.step, 64 missions, two_sensors": vector(64, 1, scenario="two_sensors"),
    "vector_env.step, 64 missions, priority": vector(64, 1, control="priority"),
    "evaluate gosc, wide": evaluation("gosc", 8, 1, scenario="wide"),
    "evaluate the manual's first AgentPolicy": evaluation("mine", 48, 1),
}
FIRST_STEP = (
    "import gosc_env; env = gosc_env.parallel_env(); env.reset(seed=0); "
    "env.step({agent: env.action_space(agent).sample() for agent in env.agents})"
)
STARTS = {  # Python's arguments, and how many times they are run
    "gosc --help": (["-m", "gosc_env", "--help"], 7),
    "The first reset and step": (["-c", FIRST_STEP], 1),
    "The first gosc compare --task rescue": (["-m", "gosc_env", "compare", "--task", "rescue"], 1),
}
OPTIONS: dict[str, dict[str, Any]] = {
    "the defaults": {},
    **{f"{name}={value!r}": {name: value} for name, value in [
        ("reward", "local"),
        ("observation", "nearby"),
        ("control", "priority"),
        ("scenario", "attrition"),
        ("scenario", "two_sensors"),
        ("scenario", "terrain"),
        ("note_bits", 16),
        ("rician_k", 4),
        ("fading_correlation", 0.9),
        ("grid_size", 31),  # as much work, but not one of the sizes that have their own kernels
    ]},
    "subchannels=3, with three powers": {"subchannels": 3, "power_levels_db": [-6, 0, 6]},
}  # fmt: skip
BLIND: dict[str, Any] = {"detection_probability": 0.051}
SIZES: dict[str, tuple[int, dict[str, Any]]] = {  # missions, and options
    "default size": (16, {}),
    "10× cells": (4, {"grid_size": 100}),
    "10× agents": (2, {"n_agents": 60}),
    "10× horizon": (16, {"max_cycles": 4000}),
}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for line in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print(f"| {' | '.join(line)} |")
    print(flush=True)


def peers(run: Race, release: Path) -> None:
    """MPE2 and VMAS simulate other worlds: moving particles, with no beliefs and no radio."""
    entries: dict[Any, Entry] = dict(PEERS)
    for name, entry in OURS.items():
        entries |= {name: entry, (name, "release"): Entry(entry.make, entry.arguments, release)}
    results = run(entries)
    vmas = max((results[name] for name in PEERS if name != MPE2), key=lambda result: result.rate)

    def row(name: str) -> list[str]:
        result, before = results[name], results.get((name, "release"))
        gain = f"{result.over(before):.2f}" if before else ""
        against = f"{result.over(results[MPE2]):.0f}", f"{result.over(vmas):.2f}"
        return [name, f"{result.rate:,.0f}", gain, *against, f"{result.peak_megabytes:,.0f}"]

    header = "Work", "Steps a second", "× release", "× MPE2", "× best VMAS", "Peak MB"
    table(header, map(row, PEERS | OURS))
    gains = {n: results[f"{n}, 2 thread(s)"].over(results[f"{n}, 1 thread(s)"]) for n in THREADED}
    table(["Work", "Two threads over one"], ((n, f"{gain:.2f}") for n, gain in gains.items()))


def options(run: Race, release: Path) -> None:
    """What each option costs a vector step of 64 missions on one thread."""
    results = run({name: vector(64, 1, **chosen) for name, chosen in OPTIONS.items()})
    usual = results["the defaults"]
    rows = ((name, f"{r.rate:,.0f}", f"{usual.over(r):.2f}") for name, r in results.items())
    table(["Option", "Steps a second", "Time, against the defaults"], rows)


def pins(run: Race, release: Path) -> None:
    """Slots a second under pins and under priority maps, with 64 missions on one thread."""
    worlds, controls = ("spotters_small", "spotters"), ("pins", "priority")
    results = run({(w, c): vector(64, 1, scenario=w, control=c) for w in worlds for c in controls})

    def row(world: str) -> list[str]:
        ours, other = (results[world, control] for control in controls)
        return [world, f"{ours.rate:,.0f}", f"{other.rate:,.0f}", f"{ours.over(other):.2f}"]

    table(["Scenario", "Pins", "Priority", "Ratio"], map(row, worlds))


def values(run: Race, release: Path) -> None:
    """A step of GOSC with the manual's value function in plain Python, against one with its own."""
    results = run({name: evaluation(name, 48, 1) for name in ("gosc,price=1e-4", "valued")})
    own, plain = results.values()
    table(["Work", "Time"], [("A value function", f"{own.over(plain):.1f}")])


def growth(run: Race, release: Path) -> None:
    """Missions that cannot finish, since the detector is blind, so that all do the same work."""
    policies = {"periodic": 1, "hoarder": 8}  # and how many times fewer missions each plays
    results = run(
        {
            (policy, case): evaluation(policy, max(missions // fewer, 1), 1, **BLIND, **chosen)
            for policy, fewer in policies.items()
            for case, (missions, chosen) in SIZES.items()
        }
    )
    from gosc_env import Config
    from gosc_env.sim.memory import mission_bytes

    def row(case: str) -> list[str]:
        pairs = ((results[policy, case], results[policy, "default size"]) for policy in policies)
        times = (f"{1e6 / large.rate:,.0f} ({usual.over(large):.1f}×)" for large, usual in pairs)
        return [case, *times, f"{mission_bytes(Config(**SIZES[case][1])) / 1e6:.3f}"]

    table(["Case", "Periodic, µs a step", "GOSC, µs a step", "MB a mission"], map(row, SIZES))


def start(run: Race, release: Path) -> None:
    """New processes on an empty kernel cache, imports included."""

    def row(name: str) -> list[str]:
        arguments, repeats = STARTS[name]
        runs = [
            [seconds_to_run(arguments, at) for at in (PROJECT, release)] for _ in range(repeats)
        ]
        now, before = map(statistics.median, zip(*runs, strict=True))
        return [name, f"{now:.2f}", f"{before:.2f}", f"{before / now:.2f}"]

    table(["Work", "Seconds", "Seconds of the release", "× release"], map(row, STARTS))


PARTS = {part.__name__: part for part in (peers, options, pins, values, growth, start)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--release", default="fbda35f", show_default=True, help="A commit, 0.3.0 or later.")
@click.option("--rounds", default=7, type=click.IntRange(1), show_default=True)
@click.option("--seconds", default=0.5, type=click.FloatRange(1e-3), help="Per workload and round.")
@click.option("--growth", "only_growth", is_flag=True, help="The same as naming that part.")
def main(
    parts: tuple[str, ...], release: str, rounds: int, seconds: float, only_growth: bool
) -> None:
    print(f"{hardware()}. Medians of {rounds} rounds.\n")
    with checkout(release) as folder:
        for name in parts + ("growth",) * only_growth or PARTS:
            print(f"{PARTS[name].__doc__}\n")
            PARTS[name](lambda entries: race(entries, rounds, seconds), folder)


if __name__ == "__main__":
    main()
