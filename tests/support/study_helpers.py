"""Small studies, and policies that misbehave on request."""

import contextlib
import os
import sqlite3
import sys
import time
from pathlib import Path

import pytest

from gosc_env import Action, AgentPolicy, Core
from gosc_env.cli import main
from gosc_env.studies import load_study, read_missions
from gosc_env.studies.runner import play_studies

HERE = Path(__file__).parent
STORED = HERE.with_name("stored")  # files that earlier releases wrote
SMALL = {"grid_size": 12, "n_agents": 2, "n_survivors": 2}
HEAD = "environment = { grid_size = 12, n_agents = 2, n_survivors = 2 }\n"


class Chatty(AgentPolicy):
    def __init__(self, every=2):
        self.every = every

    def act(self, view):
        due = view.best_rate if view.slot % self.every == 0 else None
        return Action(keep=True, confirm_rates=view.best_rate, evidence_rate=due, intent_rate=due)

    def metrics(self, view, mission):
        return {"every": self.every}


class Gated(Chatty):
    """A process plays STUDY_FREE missions. Then it fails, dies, or waits for STUDY_GATE."""

    def act(self, view):
        if view.slot == 0 and view.index == 0:
            os.environ["STUDY_STARTED"] = str(int(os.environ.get("STUDY_STARTED", 0)) + 1)
        if int(os.environ.get("STUDY_STARTED", 0)) > int(os.environ.get("STUDY_FREE", 10**9)):
            gate = os.environ["STUDY_GATE"]
            if gate == "fail":
                raise ZeroDivisionError("as ordered")
            if gate == "die":
                os._exit(1)
            Path(gate, f"waiting-{os.getpid()}").touch()
            while not Path(gate, "open").exists():
                time.sleep(0.02)
        return super().act(view)


class Homing(AgentPolicy):
    def act(self, view):
        return Action(target=(view.index, view.slot % 9), confirm_rates=view.best_rate)


class Impatient(Chatty):
    def act(self, view):
        assert view.slot < 12
        return super().act(view)


class FallingBack(Chatty):
    def metrics(self, view, mission):
        return {"llm_fallbacks": 2}


class SearchOnly(Chatty):
    def needs(self, config):
        return {"task": "search"}


class Batching(Core):
    """Reports where it ran, and the most agents that it was asked about at once."""

    parallelism, most = "none", 0

    def targets(self, views):
        self.most = max(self.most, len(views))
        return [None] * len(views)

    def metrics(self, view, mission):
        return {"process": os.getpid(), "most": self.most}


def write_study(folder, *policies, head="", seeds=4, name="mine"):
    path = folder / f"{name}.toml"
    tables = "".join(f"\n[[policies]]\n{policy}\n" for policy in policies)
    path.write_text(f"{HEAD}seeds = {seeds}\n{head}\n{tables}", encoding="utf-8")
    return path


class Project:
    """A user's folder. Each run imports their modules anew, as a new process would."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, files):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            (self.folder / name).write_text(text)
        self.forget()

    def forget(self):
        for module in [name for name in sys.modules if name.startswith("own_")]:
            del sys.modules[module]

    def study(self, *policies):
        return write_study(self.folder, *policies, head="settings.a.max_cycles = 2", seeds=1)

    def run(self, workers=1):
        self.forget()
        self.notes = []
        return play_studies([load_study("mine.toml")], "out", workers, note=self.notes.append)

    def numbers(self, by="family"):
        return read_missions("out", "mine").set_index(by)["number"].to_dict()


@contextlib.contextmanager
def working_in(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.syspath_prepend(folder)
        patch.setattr(sys, "dont_write_bytecode", True)
        patch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        yield (user := Project(folder))
        user.forget()


def refusal(capsys, *words):
    """The one line with which the command gives up."""
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, words)))
    assert stop.value.code
    return capsys.readouterr().err.splitlines()[-1]


def query(folder, sql):
    with contextlib.closing(sqlite3.connect(folder / "missions.sqlite", timeout=60)) as store:
        return store.execute(sql).fetchall()


def wait_for(condition):
    """The limit only keeps a broken test from hanging."""
    limit = time.monotonic() + 600
    while not (found := condition()):
        assert time.monotonic() < limit
        time.sleep(0.05)
    return found
