"""Real processes and a real loopback cluster, killed at a known moment."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from gosc_env import make_policy
from gosc_env.studies import WorkerError, load_study, read_missions
from gosc_env.studies.runner import play_studies
from gosc_env.studies.running.jobs import Job
from gosc_env.studies.running.plan import make_plan
from gosc_env.studies.running.workers import Cluster
from study_helpers import HERE, query, refusal, wait_for, working_in, write_study

SEEDS = 150
LOOPBACK = "127.0.0.1"
PACKAGES = os.pathsep.join(str(HERE.parents[1] / folder) for folder in ("", "policies"))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    policies = 'policy = "study_helpers:Gated"', 'policy = "periodic"'
    return write_study(tmp_path_factory.mktemp("study"), *policies, seeds=SEEDS)


@pytest.fixture(scope="module")
def expected(study):
    play_studies([load_study(study)], study.parent, workers=1)
    return read_missions(study.parent, "mine")


@contextlib.contextmanager
def running(folder, *words, **variables):
    """A Python process in its own group, whose policy stops at the gate after one job."""
    environment = os.environ | {"STUDY_FREE": "25", "STUDY_GATE": str(folder), "STUDY_STARTED": "0"}
    with subprocess.Popen(
        [sys.executable, "-m", *map(str, words)],
        cwd=folder,
        env=environment | variables,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def loopback_cluster(**workers):
    return pytest.importorskip("distributed").LocalCluster(
        host=LOOPBACK,
        protocol="tcp://",
        dashboard_address=f"{LOOPBACK}:0",
        worker_dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        **workers,
    )


def waiting(folder):
    return [int(path.name.removeprefix("waiting-")) for path in folder.glob("waiting-*")]


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.parametrize("how", ["killed", "interrupted"])
def test_a_stopped_run_leaves_no_workers_and_resumes_to_the_same_rows(
    tmp_path, study, expected, how
):
    words = "gosc_env", "run", study, "--workers", 2, "--out", tmp_path
    with running(tmp_path, *words, PYTHONPATH=os.pathsep.join([str(HERE), PACKAGES])) as run:
        wait_for(lambda: len(waiting(tmp_path)) == 2 and query(tmp_path, "SELECT * FROM missions"))
        if how == "killed":
            run.kill()
        else:
            for process in [*psutil.Process(run.pid).children(recursive=True), run]:
                process.send_signal(signal.SIGINT)  # to each, as Ctrl-C in a terminal does
            said = run.communicate(timeout=120)[1]
            assert run.returncode == 130 and "resumes" in said and "Traceback" not in said
        wait_for(lambda: all(map(gone, waiting(tmp_path))))
    kept = len(read_missions(tmp_path, "mine"))
    assert 0 < kept < len(expected)
    assert play_studies([load_study(study)], tmp_path, workers=1) == len(expected) - kept
    pd.testing.assert_frame_equal(read_missions(tmp_path, "mine"), expected)


@pytest.mark.slow
def test_a_worker_that_dies_is_reported(tmp_path, study, monkeypatch):
    monkeypatch.setenv("STUDY_FREE", "0")
    monkeypatch.setenv("STUDY_GATE", "die")
    with pytest.raises(WorkerError, match="Finished missions are kept"):
        play_studies([load_study(study)], tmp_path, workers=2)


def test_a_cluster_that_loses_a_worker_gives_the_same_rows(tmp_path, study, expected):
    """The workers cannot import the policy: its code has to travel."""
    with contextlib.ExitStack() as stack:
        thread = stack.enter_context(ThreadPoolExecutor(1))
        cluster = loopback_cluster(n_workers=0)
        address = stack.enter_context(cluster).scheduler_address
        words = ["distributed.cli.dask_worker", address, "--host", LOOPBACK, "--nthreads", 1]
        words += ["--no-nanny", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        workers = [
            stack.enter_context(running(tmp_path, *words, PYTHONPATH=PACKAGES)) for _ in "ab"
        ]
        run = thread.submit(play_studies, [load_study(study)], tmp_path, scheduler=address)
        wait_for(lambda: waiting(tmp_path) or run.done())
        assert not run.done(), run.exception()
        wait_for(lambda: len(cluster.scheduler.workers) == 2)
        next(worker for worker in workers if worker.pid in waiting(tmp_path)).kill()
        (tmp_path / "open").touch()
        assert run.result() == len(expected)
    pd.testing.assert_frame_equal(read_missions(tmp_path, "mine"), expected)
    assert query(tmp_path, "SELECT count(*) FROM missions") == [(2 * SEEDS,)]


SURROUNDED = """
import os, pathlib
from study_helpers import Chatty
class Mine(Chatty):
    weight = 1
    def metrics(self, view, mission):
        import own_late
        read = pathlib.Path("own.txt").read_text()
        digits = f"{self.weight}{own_late.W}{os.environ['OWN_DIGIT']}{read}"
        return {"number": int(digits), "process": os.getpid()}
"""


def test_a_cluster_keeps_nothing_of_an_earlier_run(tmp_path, monkeypatch):
    """Its worker is older than the modules, the variable and the folder of both runs."""
    with loopback_cluster(n_workers=1, threads_per_worker=2) as cluster:
        for digit in "12":
            (folder := tmp_path / digit).mkdir()
            monkeypatch.setenv("OWN_DIGIT", digit)
            with working_in(folder) as user:
                user.write(
                    {"own_a.py": SURROUNDED, "own_late.py": f"W = {digit}", "own.txt": digit}
                )
                study = load_study(user.study('policy = "own_a:Mine"'))
                type(make_policy("own_a:Mine")).weight = digit
                play_studies([study], "out", scheduler=cluster.scheduler_address)
                assert user.numbers() == {"own_a:Mine": int(digit * 4)}
                assert read_missions("out", "mine")["process"][0] != os.getpid()


def meet(policy, seeds, **options):
    """A probe that ends only when four have started."""
    Path(os.environ["STUDY_GATE"], f"waiting-{policy.interval}").touch()
    wait_for(lambda: len(waiting(Path(os.environ["STUDY_GATE"]))) == 4)
    return {"met": 1}


def test_a_cluster_named_by_its_file_is_busy_from_the_start(tmp_path, monkeypatch):
    monkeypatch.setenv("STUDY_GATE", str(tmp_path))
    entry = 'policy = "periodic"\nprobe = "test_workers:meet"\ngrid.interval = [1, 2, 3, 4]'
    study, file = load_study(write_study(tmp_path, entry)), tmp_path / "scheduler.json"
    with loopback_cluster(n_workers=1, threads_per_worker=4, processes=False) as cluster:

        def start_late(note):
            file.write_text(json.dumps({"address": cluster.scheduler_address}))

        play_studies([study], tmp_path, scheduler=str(file), note=start_late)
    assert query(tmp_path, "SELECT count(*) FROM probes") == [(4,)]


def test_a_run_ends_when_every_worker_is_gone(tmp_path, study, monkeypatch):
    monkeypatch.setattr("gosc_env.studies.running.workers._REJOIN_SECONDS", 0)
    with loopback_cluster(n_workers=1, threads_per_worker=1, processes=False) as cluster:
        crew = Cluster(cluster.scheduler_address, (notes := []).append)
        cluster.scale(0)
        wait_for(lambda: not cluster.scheduler.workers)
        point = next(iter(make_plan(load_study(study))[1].values()))
        with contextlib.closing(crew), pytest.raises(WorkerError, match="every worker .* is gone"):
            list(crew.results([Job(point, np.arange(2))], print))
    assert "lost every worker" in notes[0]


@pytest.mark.slow
def test_a_scheduler_file_that_never_comes_is_named(tmp_path, study, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("gosc_env.studies.running.workers._FILE_SECONDS", 0)
    line = refusal(capsys, "run", study, "--dask", tmp_path / "a.json")
    assert "a.json gives no scheduler's address" in line


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--scheduler", ""], "an address such as"),
        (["--scheduler", f"{LOOPBACK}:8786", "--workers", "2"], "drop one"),
    ],
)
def test_bad_places_to_run_are_refused(tmp_path, study, capsys, flags, words):
    if "--workers" not in flags:
        pytest.importorskip("distributed")
    assert words in refusal(capsys, "run", study, "--out", tmp_path / "out", *flags)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named(tmp_path, study, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("gosc_env.studies.running.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{silent.getsockname()[1]}"
        line = refusal(capsys, "run", study, "--out", tmp_path, "--scheduler", address)
    assert f"cannot reach a Dask scheduler at {address}" in line


def test_without_dask_the_extra_is_named(tmp_path, study, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[dask]" in refusal(capsys, "run", study, "--scheduler", f"{LOOPBACK}:8786")
