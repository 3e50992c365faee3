"""On an empty kernel cache, a second process compiles the shipped policies."""

import multiprocessing
import subprocess
import sys

import psutil
import pytest

from gosc_env import Action, AgentPolicy, Config
from gosc_env.evaluation import precompile
from gosc_env.jit import cache, kernel
from gosc_env.policy.base import configure
from gosc_policies import GOSC

PLAYERS = [(GOSC(), configure(GOSC()))]
# Prints the kernels that the default policies of `gosc compare` look for in the cache.
LOOK_UPS = """
import io, pickle, sys
from gosc_env.cli.compare import read_policies_or_defaults
from gosc_env.evaluation import precompile
from gosc_env.evaluation.evaluate import evaluate
from gosc_env.jit.cache import _DIGESTS, KernelCache
from gosc_env.policy.base import configure

def noted(cache, signature, target, load=KernelCache.load_overload):
    print(cache._path(signature, _DIGESTS).name)
    return load(cache, signature, target)

policies, options, _ = read_policies_or_defaults(["--task", "rescue"])
KernelCache.load_overload = noted
if sys.argv[1] == "play":
    for policy in policies.values():
        evaluate(policy, range(2), workers=1, **options)
else:
    shipped = filter(precompile._runs_in_our_kernels, policies.values())
    job = pickle.dumps([(policy, configure(policy, **options)) for policy in shipped])
    sys.stdin = io.TextIOWrapper(io.BytesIO(job))
    precompile.serve()
"""


class Own(AgentPolicy):
    parallelism = "threads"

    def act(self, view):
        return Action()


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """The simulator is a tiny kernel that is not in the cache, and the job only sleeps."""

    class TinySimulator:
        def __init__(self, config, n_missions):
            self.start = kernel(lambda rows, seed: seed)

    monkeypatch.setenv("GOSC_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(precompile, "Simulator", TinySimulator)
    monkeypatch.setattr(precompile, "_PROGRAM", "import time; time.sleep(600)")


def children():
    return set(psutil.Process().children())


def processes_started(players=PLAYERS, workers=2):
    before = children()
    with precompile.precompiling(players, workers):
        return children() - before


@pytest.mark.slow
def test_it_compiles_the_kernels_of_a_real_run_but_not_the_simulator():
    def looked_up(how):
        command = [sys.executable, "-c", LOOK_UPS, how]
        return set(subprocess.check_output(command, text=True).split())

    played, compiled = looked_up("play"), looked_up("compile")
    left_out = sorted(name.partition("-")[0] for name in played ^ compiled)
    assert left_out == ["_advance_rows", "_read"]  # the second is called only once a note has come


def test_a_process_starts_only_on_an_empty_cache_and_does_not_outlive_the_block(empty_cache):
    (child,) = processes_started()
    assert not child.is_running()
    assert not processes_started()


def test_ctrl_c_ends_the_process(empty_cache):
    before = children()
    with pytest.raises(KeyboardInterrupt), precompile.precompiling(PLAYERS, 2):
        (child,) = children() - before
        raise KeyboardInterrupt
    assert not child.is_running()


@pytest.mark.parametrize("ending", ["print(flush=True); time.sleep(600)", "1 / 0"])
def test_it_waits_for_a_policy_or_a_failure(empty_cache, monkeypatch, tmp_path, capfd, ending):
    done = tmp_path / "done"
    program = f"import time; time.sleep(0.2); open({str(done)!r}, 'w'); {ending}"
    monkeypatch.setattr(precompile, "_PROGRAM", program)
    with precompile.precompiling(PLAYERS, 2) as wait_for:
        wait_for(Own())
        wait_for(PLAYERS[0][0])
        assert done.exists()
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.slow
def test_the_real_process_reports_each_policy():
    with precompile._second_process(PLAYERS * 2) as reports:
        assert len(reports.readlines()) == 2


def test_one_worker_means_one_process(empty_cache):
    assert not processes_started(workers=1)


def test_a_users_policy_is_not_sent(empty_cache):
    assert not processes_started([(Own(), Config())])


def test_a_daemon_starts_no_process(empty_cache, monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    assert not processes_started()


def test_a_cache_that_cannot_be_written_starts_no_process(empty_cache, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GOSC_CACHE_DIR", str(tmp_path / "file"))
    assert not cache.is_writable() and not processes_started()


def test_a_process_that_cannot_start_is_done_without(empty_cache, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    assert not processes_started()
