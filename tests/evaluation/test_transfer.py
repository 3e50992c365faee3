"""Other processes play the policy as the caller holds it, or leave it to the caller."""

import functools
import multiprocessing
import os
import sys
import types
import warnings
from typing import NamedTuple

import pandas as pd
import pytest

import registered
from edits import EDITS, needs_torch, project
from gosc_env import PolicyError, Steered, Team, evaluate, make_policy
from gosc_env.evaluation.evaluate import play_missions
from gosc_env.evaluation.processes import process_pool
from gosc_env.evaluation.transfer import NotTransferable, Packer, run
from gosc_env.policy.base import configure
from gosc_env.provenance import identify
from gosc_env.provenance.function_caches import remembered_calls
from gosc_env.studies import load_study, read_missions
from gosc_env.studies.runner import play_studies
from gosc_policies import Periodic
from gosc_policies.analysis import listening
from study_helpers import SMALL, Chatty, working_in, write_study

pytestmark = pytest.mark.slow

SHORT = SMALL | {"max_cycles": 2}
POLICY = """
import functools, importlib, os, random
import numpy as np
import gosc_env
{top}
class Mine(gosc_env.Policy):
    {body}
    def communicate(self, view, actions): pass
    def metrics(self, view, mission): return {{"number": float({value}), "process": os.getpid()}}
"""
HELPER = "W = 1\ndef get(): return W\ndef put(w):\n global W\n W = w"
NETWORK = "import torch\nNET = torch.nn.Linear(1, 1, bias=False)\ntorch.nn.init.ones_(NET.weight)"
INSTALLED = "site-packages/own_installed.py"


class Change(NamedTuple):
    """A policy's `value` is 1 until a script runs `change`, with the policy's module as `m`."""

    value: str
    change: str
    top: str = ""
    body: str = "pass"
    stays: str = ""  # words of the reason why it cannot be sent


CHANGES = {
    "class_attribute": Change("self.w[0]", "m.Mine.w = np.full(2, 2)", body="w = np.ones(2)"),
    "global_array": Change("W[0]", "m.W[0] = 2", "W = np.ones(2)"),
    "helper_function": Change("get()", "m.put(2)", "from own_tools import get, put"),
    "helper_attribute": Change("own_tools.W", "m.own_tools.put(2)", "import own_tools"),
    "late_import": Change(
        "f()",
        "import own_tools; own_tools.W = 2",
        "def f():\n import own_tools as h\n return h.W",
    ),
    "import_by_name": Change(
        "importlib.import_module('own_tools').W", "m.own_tools.put(2)", "import own_tools"
    ),
    "closure": Change("f()", "m.f = (lambda w: lambda: w)(2)", "def f(): return 1"),
    "default": Change("f()", "m.f.__defaults__ = (2,)", "def f(w=1): return w"),
    "method": Change("self.f()", "m.Mine.f = lambda self: 2", body="def f(self): return 1"),
    "cached": Change("f()[0]", "m.f()[0] = 2", "@functools.cache\ndef f(): return np.ones(1)"),
    "cached_by_keyword": Change(
        "f(1, b=0)[0]", "m.f(1, b=0)[0] = 2", "@functools.lru_cache\ndef f(a, b): return [a]"
    ),
    "network": Change("NET.weight.item()", "m.NET.weight.data += 1", NETWORK),
    "network_mode": Change("2 - NET.training", "m.NET.eval()", NETWORK),
    "default_dtype": Change(
        "torch.ones(1).element_size() / 4", "m.torch.set_default_dtype(m.torch.double)", NETWORK
    ),
    "installed_package": Change(
        "own_installed.get()",
        "m.own_installed.put(2)",
        "import own_installed",
        stays="own_installed",
    ),
    "installed_function": Change(
        "get()", "m.put(2)", "from own_installed import get, put", stays="own_installed"
    ),
    "installed_and_imported_late": Change(
        "f()",
        "import own_installed; own_installed.W = 2",
        "def f():\n from own_installed import W\n return W",
        stays="own_installed",
    ),
    "shipped_attribute": Change(
        "getattr(Raw, 'w', 1)",
        "patch.setattr(m.Raw, 'w', 2, raising=False)",
        "from gosc_policies import Raw",
        stays="gosc_policies",
    ),
    "our_method": Change(
        "len(gosc_env.Policy().needs(None)) + 1",
        "patch.setattr(m.gosc_env.Policy, 'needs', lambda s, c: {} if c else {1: 1})",
        stays="Policy.needs has been replaced",
    ),
    "library_function": Change(
        "np.cbrt(1)", "patch.setattr(np, 'cbrt', lambda x: 2)", stays="numpy.cbrt has been replaced"
    ),
    "dropped_from_pickles": Change(
        "self.w", "policy.w = 2", body="w = 1\n    __getstate__ = lambda s: {}", stays="Mine.w"
    ),
    "unpicklable": Change("len(W)", "m.W.append(w for w in [])", "W = [1]", stays="own_a.W"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("project") / "site-packages").mkdir()
    with working_in(folder.parent) as user, pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        user.write({"own_tools.py": HELPER, INSTALLED: HELPER})
        yield user


@pytest.fixture
def user(folder):
    folder.forget()
    torch = sys.modules.get("torch")
    yield folder
    if torch := torch or sys.modules.get("torch"):
        torch.set_default_dtype(torch.float32)


@pytest.fixture(scope="module")
def in_worker(folder):
    """One process serves every test, so what an earlier policy left there must not count."""
    with process_pool(1) as pool:

        def rows(policy):
            task = functools.partial(play_missions, policy, configure(policy, **SHORT))
            return pool.submit(run, Packer().pack(task), pd.RangeIndex(2).to_numpy()).result()

        yield rows


def made(user, value, top="", body="pass"):
    user.write({"own_a.py": POLICY.format(value=value, top=top, body=body)})
    return make_policy("own_a:Mine")


def script(code, policy, patch=None):
    names = {"__name__": "__main__", "m": sys.modules["own_a"], "policy": policy, "patch": patch}
    exec(f"import numpy as np\n{code}", names)


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_in_memory_is_played_or_refused_and_is_another_identity(
    user, in_worker, monkeypatch, name
):
    value, change, top, body, stays = CHANGES[name]
    if "torch" in top:
        pytest.importorskip("torch")
    policy = made(user, value, top, body)
    before = identify(policy).key
    assert set(in_worker(policy)["number"]) == {1}
    script(change, policy, monkeypatch)
    assert identify(policy).key != before
    if stays:
        with pytest.raises(NotTransferable, match=stays):
            in_worker(policy)
    else:
        assert set(in_worker(policy)["number"]) == {2}


_UNSENDABLE = {"dispatched", "archive", "left_out_of_pickles", "keeps_a_log_open"}
_READ_WHILE_PLAYING = {"import_by_name", "run_by_path", "side_effect"}


@pytest.mark.parametrize("name", sorted(EDITS.keys() - _UNSENDABLE - _READ_WHILE_PLAYING))
def test_ordinary_code_is_sent_as_it_was_loaded_whatever_is_on_disk(user, in_worker, name):
    if needs_torch(name):
        pytest.importorskip("torch")
    user.write(project(name, "1"))
    policy = make_policy(f"own_{name}:Mine")
    identify(policy)  # which imports what its functions import
    for path, text in project(name, "2").items():
        if path.endswith(".py"):
            (user.folder / path).write_text(text)
    assert set(in_worker(policy)["number"]) == {1}


def test_an_installed_policy_is_sent_with_its_weights(user, in_worker):
    source = POLICY.format(value="W", top="W = 1", body="pass")
    user.write({"site-packages/own_wheel.py": source})
    policy = make_policy("own_wheel:Mine")
    sys.modules["own_wheel"].W = 2
    assert set(in_worker(policy)["number"]) == {2}


def test_a_notebooks_policy_is_sent(user, in_worker, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", notebook := types.ModuleType("__main__"))
    cells = POLICY.format(value="W", top="W, unrelated = 1, (n for n in [])", body="pass")
    exec(f"{cells}\nW = 2", vars(notebook))
    assert set(in_worker(notebook.Mine())["number"]) == {2}


def test_teams_and_cores_are_sent_whole(user, in_worker):
    core = "class Pilot(gosc_env.Core):\n w = 0\n def target(self, view): return self.w, self.w"
    member = made(user, "self.w", core, "w = 1")
    script("m.Mine.w, m.Pilot.w = 2, 9", member)
    team = Steered(Team([member, "periodic"]), sys.modules["own_a"].Pilot())
    here = evaluate(team, range(2), workers=1, **SHORT)
    assert in_worker(team).drop(columns="process").equals(here.drop(columns="process"))


@pytest.mark.parametrize(
    ("value", "top", "words"),
    [
        ("SEEN.append(1) or len(SEEN)", "SEEN = []", "playing changes own_a.SEEN"),
        ("RNG.random()", "RNG = np.random.default_rng(0)", "playing changes own_a.RNG"),
        ("np.random.rand()", "", "global generator of NumPy"),
        ("random.random()", "", "global generator of random"),
        ("uniform(0, 1)", "from random import uniform", "global generator of random"),
        (
            "importlib.import_module('own_' + str('tools')).W",
            "import own_tools",
            "import own_tools afresh",
        ),
    ],
)
def test_what_only_playing_shows_is_refused(user, in_worker, value, top, words):
    with pytest.raises(NotTransferable, match=words):
        in_worker(made(user, value, top))


@pytest.mark.parametrize("names", registered.GROUPS)
def test_every_shipped_policy_is_accepted_by_a_worker(names, folder):
    sender = Packer()
    with process_pool(1) as pool:
        for name in names:
            policy = make_policy(name)
            packed = sender.pack(functools.partial(getattr, policy))
            assert pool.submit(run, packed, "parallelism").result() == policy.parallelism


@pytest.mark.parametrize("typed", [False, True])
@pytest.mark.parametrize("size", [None, 9])
def test_the_calls_in_a_cache_are_read(size, typed):
    function = functools.lru_cache(size, typed)(lambda *args, **keywords: {"n": len(args)})
    calls = [((), {}), ((1,), {}), (((1, 2),), {}), (("a", 2), {"b": 3, "c": 4}), ((), {"b": 1})]
    expected = [(args, keywords, function(*args, **keywords)) for args, keywords in calls]
    assert remembered_calls(function) == expected


def test_evaluate_plays_loaded_weights_in_workers_after_the_file_is_gone(user):
    policy = made(user, "self.w", body="w = 1")
    script("m.Mine.w = 2", policy)
    os.remove("own_a.py")
    with warnings.catch_warnings(action="error"):
        rows = evaluate("own_a:Mine", range(4), workers=2, **SHORT)
    assert set(rows["number"]) == {2} and os.getpid() not in set(rows["process"])


def test_evaluate_says_once_that_it_plays_here_and_gives_the_rows_of_one_worker(user):
    def rows(workers):
        policy = made(user, "RNG.random()", "RNG = np.random.default_rng(0)")
        return evaluate(policy, range(500), workers=workers, **SHORT)

    with pytest.warns(UserWarning, match="policy is played in this process.*own_a.RNG") as caught:
        assert rows(2).equals(rows(1))
    assert len(caught) == 1


class Homebound(Chatty):
    """Fails in every process but the one that it was made for."""

    def act(self, view):
        if os.getpid() != self.every:
            raise LookupError("far from home")
        return super().act(view)


def test_a_failure_counts_only_if_the_caller_meets_it_too():
    with pytest.warns(UserWarning, match="fails only in a worker.*far from home"):
        assert len(evaluate(Homebound(os.getpid()), range(2), workers=2, **SHORT)) == 2
    with pytest.raises(PolicyError, match="seed 0.*test_transfer.py, line") as failure:
        evaluate(Homebound(-1), range(2), workers=2, **SHORT)
    assert isinstance(failure.value.__cause__, LookupError)


def test_a_study_stores_a_patched_shipped_policy_under_its_own_identity(tmp_path, monkeypatch):
    study, notes = (
        load_study(write_study(tmp_path, 'policy = "periodic"\ngrid.interval = [1, 2]')),
        [],
    )
    with monkeypatch.context() as patch:
        patch.setattr(Periodic, "communicate", lambda self, view, actions: None)
        assert play_studies([study], tmp_path, 2, note=notes.append) == 8
    assert len(notes) == 1 and "Periodic.communicate has been replaced" in notes[0]
    assert not read_missions(tmp_path, "mine")["channel_uses"].any()
    assert play_studies([study], tmp_path, 1) == 8
    assert read_missions(tmp_path, "mine")["channel_uses"].all()


def test_an_analysis_that_plays_three_times_says_it_once():
    policy = Chatty()
    policy.log = (line for line in [])
    policy.communicate = lambda view, actions: None
    with pytest.warns(UserWarning, match="played in this process") as caught:
        listening(policy, range(3), workers=2, note_bits=2, **SHORT)
    assert len(caught) == 1


def count_missions(folder):
    study = load_study(write_study(folder, 'policy = "study_helpers:Chatty"'))
    return len(evaluate(Chatty(), range(3), workers=2, **SHORT)), play_studies([study], folder, 2)


def test_a_process_that_may_have_no_children_plays_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert count_missions(tmp_path) == (3, 4)


@pytest.mark.slow
def test_a_worker_that_has_grown_is_replaced_without_a_warning(recwarn):
    grow = "import sys, time; sys.held = b'x' * 400_000_000; time.sleep(1.1)"
    with process_pool(1) as pool:
        jobs = [pool.submit(*job) for job in [(os.getpid,), (exec, grow), (os.getpid,)]]
        assert jobs[0].result() != jobs[2].result()
    assert not [warning for warning in recwarn if "worker stopped" in str(warning.message)]
