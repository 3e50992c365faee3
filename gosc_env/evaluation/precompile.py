"""Shortens the first run: a second process compiles the policies while this one does the simulator.

The two share only the kernel cache. If the second process fails, this one compiles as usual.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

import numpy as np

from gosc_env.api.batch_view import BatchView
from gosc_env.api.threads import count_workers
from gosc_env.evaluation.processes import may_start_processes
from gosc_env.jit import cache
from gosc_env.jit.kernels import before_compiling, compile_without_running
from gosc_env.options.config import Config
from gosc_env.policy.base import Policy, decide
from gosc_env.provenance.data_files import OUR_PACKAGES
from gosc_env.sim.simulator import Simulator

_PROGRAM = f"import {__name__} as module; module.serve()"


@contextlib.contextmanager
def precompiling(
    players: Iterable[tuple[Policy, Config]], workers: int | None
) -> Iterator[Callable[[Policy], None]]:
    """If the simulator is not in the cache, compiles it while another process compiles policies.

    That process is killed at the end of the block.

    Args:
        players: Each policy with its options, in the order in which they will play. Only the
            shipped ones that run in threads are sent, so no user's code or language model is asked.
        workers: The number of cores that may be used, or None for all.

    Yields:
        A function to call with each policy in turn, which waits until that one is compiled.
    """
    shipped = [(policy, config) for policy, config in players if _runs_in_our_kernels(policy)]
    reports: IO[bytes] | None = None

    def start() -> None:
        nonlocal reports
        if cache.is_writable():
            with contextlib.suppress(Exception):  # which only costs time
                reports = stack.enter_context(_second_process(shipped))

    def wait_for(policy: Policy) -> None:
        if reports and _runs_in_our_kernels(policy):
            reports.readline()

    with contextlib.ExitStack() as stack:
        if shipped and count_workers(workers) > 1 and may_start_processes():
            with before_compiling(start):
                Simulator(shipped[0][1], 1).start(np.arange(1), 0)
        yield wait_for


@contextlib.contextmanager
def _second_process(players: list[tuple[Policy, Config]]) -> Iterator[Any]:
    """Runs `serve` in silence, and yields its output. Left an orphan, it dies at its next line."""
    with tempfile.TemporaryFile() as job:
        pickle.dump(players, job)
        job.seek(0)
        with subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=job,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        ) as process:
            try:
                yield process.stdout
            finally:
                process.kill()


def serve() -> None:
    """The second process: compiles the policies on its input, and prints a line after each."""
    compile_without_running()
    for policy, config in pickle.load(sys.stdin.buffer):
        _call_kernels_of(policy, config)
        print(flush=True)


def _call_kernels_of(policy: Policy, config: Config) -> None:
    """Goes through a slot without the simulator's step, on a batch that holds no missions."""
    simulator = Simulator(config, 2)  # not 1, for NumPy takes a column of one row as contiguous
    simulator.missions.running = True
    view = BatchView(simulator)
    with contextlib.suppress(Exception):  # its decisions make no sense
        decide(policy, view)
    if simulator.steering:
        blank = view.action_layout.blank(view.agents)
        simulator.steering.steer(simulator.rows, blank.priority, blank.structured)
    simulator.metrics(simulator.rows)


def _runs_in_our_kernels(policy: Policy) -> bool:
    is_ours = type(policy).__module__.partition(".")[0] in OUR_PACKAGES
    return is_ours and policy.parallelism == "threads"
