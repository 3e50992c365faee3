"""Work goes on, with a warning, on a file system that refuses locks."""

import errno
import os
import sqlite3

import pytest

from gosc_env.file_locks import connect, lock_folder
from gosc_env.studies import read_missions, run_study
from gosc_policies.llm.backend import Question
from gosc_policies.llm.cache import Cache

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(params=[errno.ENOLCK, errno.EOPNOTSUPP, errno.EACCES])
def no_locks(request, monkeypatch):
    """Refuses Python's locks, and makes SQLite fail as it does when its own are refused."""

    def refuse(*arguments):
        raise OSError(request.param, os.strerror(request.param))

    class Refused(sqlite3.Connection):
        def execute(self, *arguments):
            raise sqlite3.OperationalError("database is locked")

    def connect(address, real=sqlite3.connect, **options):
        return real(address, **options, **{} if "nolock=1" in address else {"factory": Refused})

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(fcntl, "lockf", refuse)
    monkeypatch.setattr(sqlite3, "connect", connect)


@pytest.mark.slow
def test_a_study_runs_without_locks(no_locks, tmp_path):
    (tmp_path / "s.toml").write_text('seeds = 2\n[[policies]]\npolicy = "periodic"')
    with pytest.warns(UserWarning, match="results is on a file system without locks"):
        run_study(tmp_path / "s.toml", tmp_path / "results", workers=1)
    assert len(read_missions(tmp_path / "results", "s")) == 2


def test_a_cache_of_answers_works_without_locks(no_locks, tmp_path):
    question = Question("Where?", ("A", "B"))
    with pytest.warns(UserWarning, match="without locks"):
        Cache(tmp_path, {}).write({question: "B"})
    assert Cache(tmp_path, {}).read([question]) == {question: "B"}


def test_a_lock_that_is_held_is_not_taken_for_a_refusal(tmp_path):
    with lock_folder(tmp_path, KeyError()), pytest.raises(LookupError, match="busy"):
        lock_folder(tmp_path, LookupError("busy"))
    writer = connect(tmp_path / "a.sqlite")
    writer.execute("BEGIN EXCLUSIVE")
    waiting = connect(tmp_path / "a.sqlite")
    assert waiting.execute("PRAGMA busy_timeout = 0").fetchone() == (0,)
    with pytest.raises(sqlite3.OperationalError, match="locked"):
        waiting.execute("PRAGMA schema_version")
