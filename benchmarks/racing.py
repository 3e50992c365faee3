"""Times workloads in turn, each in a process of its own, so that drift in the machine hits all."""

import io
import multiprocessing
import os
import platform
import resource
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import click
import psutil
from workloads import Work

PROJECT = Path(__file__).resolve().parents[1]
_prepared: list[Work] = []  # in a child process, its one workload


@dataclass(frozen=True)
class Entry:
    """A function of `workloads` with its arguments, run on the gosc-env in the folder `source`."""

    make: Callable[..., Work]
    arguments: dict[str, Any] = field(default_factory=dict)
    source: Path = PROJECT


class Result(NamedTuple):
    rates: list[float]  # steps a second, in each round
    peak_megabytes: float

    @property
    def rate(self) -> float:
        return statistics.median(self.rates)

    def over(self, other: "Result") -> float:
        """The median of the rounds' ratios."""
        return statistics.median(a / b for a, b in zip(self.rates, other.rates, strict=True))


def race(entries: dict[Any, Entry], rounds: int, seconds: float) -> dict[Any, Result]:
    children = {name: _child(entry.source) for name, entry in entries.items()}
    for name, child in children.items():
        child.submit(_prepare, entries[name]).result()
    samples: dict[Any, list[tuple[float, float]]] = {name: [] for name in entries}
    for _ in range(rounds):
        for name, child in children.items():
            samples[name].append(child.submit(_measure, seconds).result())
    for child in children.values():
        child.shutdown()
    return {name: Result([rate for rate, _ in runs], runs[-1][1]) for name, runs in samples.items()}


def seconds_to_run(arguments: Sequence[str], source: Path) -> float:
    """Times `python` with these arguments, in an empty folder and on an empty kernel cache."""
    path = os.pathsep.join(_import_path(source))
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"PYTHONPATH": path, "GOSC_CACHE_DIR": folder}
        command, start = [sys.executable, *arguments], time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
        if done.returncode:
            raise click.ClickException(f"{' '.join(command)} failed:\n{done.stderr}")
        return time.perf_counter() - start


@contextmanager
def checkout(commit: str) -> Iterator[Path]:
    """A folder with the project as it was at `commit`."""
    archive = subprocess.run(["git", "archive", "--", commit], cwd=PROJECT, capture_output=True)
    if archive.returncode:
        raise click.UsageError(f"git cannot find {commit!r}: run this in a clone with its history")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((x.split(": ")[1] for x in lines if "model name" in x), platform.processor())
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{model}, {psutil.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}"
    )


def _import_path(source: Path) -> list[str]:
    return [str(source), str(source / "policies")]


def _child(source: Path) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _use, (source,))


def _use(source: Path) -> None:
    if "gosc_env" in sys.modules:
        raise RuntimeError("gosc_env was imported before its source was chosen")
    sys.path[:0] = _import_path(source)


def _prepare(entry: Entry) -> None:
    _prepared.append(entry.make(**entry.arguments))
    _prepared[0]()


def _measure(seconds: float) -> tuple[float, float]:
    """Steps a second, and this process's peak memory in MB."""
    steps, start = 0, time.perf_counter()
    while time.perf_counter() - start < seconds:
        steps += _prepared[0]()
    rate = steps / (time.perf_counter() - start)
    unit = 1 if sys.platform == "darwin" else 1024
    return rate, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
