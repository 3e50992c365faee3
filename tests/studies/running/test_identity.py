"""A study reports the rows of the policy as it is now, and an unchanged policy resumes."""

import importlib.util
import os
import shutil
import subprocess
import sys
import types

import pytest

from edits import EDITS, needs_torch, project
from gosc_env import FunctionPolicy, Steered, evaluate, make_core, make_policy
from gosc_env.provenance import identify
from gosc_env.provenance.data_files import call_tracking_files, opened_by
from gosc_env.studies import load_study
from gosc_env.studies.reporting.reports import read_sections
from gosc_env.studies.runner import play_studies
from study_helpers import SMALL, STORED, Chatty, working_in

HEAD = "import dataclasses, threading\nfrom study_helpers import STORED, Chatty\n"
REPORTS = "    def metrics(self, view, mission): return {'number': self.t}\n"


@pytest.fixture
def user(tmp_path):
    with working_in(tmp_path) as user:
        yield user


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    """One study of every edit: played by another process, resumed, edited, and played again."""
    names = [name for name in EDITS if importlib.util.find_spec("torch") or not needs_torch(name)]
    with working_in(tmp_path_factory.mktemp("edits")) as user:
        for name in names:
            user.write(project(name, "1"))
        user.study(*(f'policy = "own_{name}:Mine"\nfamily = "{name}"' for name in names))
        script = "from gosc_env.studies import load_study, runner\n"
        script += "runner.play_studies([load_study('mine.toml')], 'out', 1)"
        subprocess.run([sys.executable, "-c", script], check=True)
        found = types.SimpleNamespace(resumed=(user.run(), user.notes), before=user.numbers())
        for name in names:
            user.write(project(name, "2"))
        user.run()
        found.after, found.notes = user.numbers(), user.notes
        found.again = user.run(), user.notes
        return found


@pytest.mark.slow
def test_unchanged_policies_resume(edited):
    assert edited.resumed == edited.again == (0, [])


@pytest.mark.slow
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_played_and_its_file_is_named(edited, name):
    if needs_torch(name):
        pytest.importorskip("torch")
    assert (edited.before[name], edited.after[name]) == (1, 2)
    (file,) = (
        path for path, text in project(name, "2").items() if text != project(name, "1")[path]
    )
    (note,) = (note for note in edited.notes if f"own_{name}:Mine" in note)
    assert file in note


@pytest.mark.parametrize(
    "source",
    [
        "@dataclasses.dataclass(slots=True)\n"
        f"class Mine(Chatty):\n    t: int = 0\n    every = 2\n{REPORTS}",
        "from gosc_policies.learned import Learned\n"
        f"@dataclasses.dataclass\nclass Mine(Learned):\n    t: int = 0\n{REPORTS}",
        "class Mine(Chatty):\n    every = 2\n    def __init__(self, t): self.t = t\n"
        f"    def fingerprint(self): return 'v1'\n{REPORTS}",
    ],
)
def test_each_value_of_a_grid_has_its_own_rows(user, source):
    user.write({"own_a.py": HEAD + source})
    user.study('policy = "own_a:Mine"\ngrid.t = [1, 2]')
    assert (user.run(), user.run()) == (2, 0)
    assert user.numbers("point") == {"t=1": 1, "t=2": 2}


def test_options_count_even_if_the_policy_keeps_no_trace_of_them(user):
    user.write({"own_a.py": f"{HEAD}class Mine(Chatty):\n every = 2\n def __init__(self, t): pass"})
    user.study('policy = "own_a:Mine"\ngrid.t = [1, 2]')
    assert user.run() == 2


def test_comments_do_not_count_and_an_undone_edit_finds_its_rows(user):
    user.study('policy = "own_constant:Mine"')
    played = []
    for number in ("1", "(1  # a remark\n)", "2", "1"):
        user.write(project("constant", number))
        played.append(user.run())
    assert played == [1, 0, 1, 0] and user.numbers() == {"own_constant:Mine": 1}


@pytest.mark.slow
def test_a_file_that_one_point_read_for_all_counts_for_all_in_any_process(user):
    files = project("read_once", "1")
    files["own_read_once.py"] += "    def __init__(self, t): pass\n"
    user.write(files)
    user.study('policy = "own_read_once:Mine"\ngrid.t = [1, 2, 3]')
    assert (user.run(workers=2), user.run()) == (3, 0)
    user.write({"own_read_once.txt": "2"})
    assert user.run() == 3 and set(user.numbers("point").values()) == {2}


def test_a_file_that_is_edited_while_its_module_stays_loaded(user):
    user.write(project("read_while_playing", "1"))
    study = load_study(user.study('policy = "own_read_while_playing:Mine"'))
    played = []
    for number in "1221":
        (user.folder / "own_read_while_playing.txt").write_text(number)
        played.append(play_studies([study], "out", 1))
    assert played == [1, 1, 0, 0]


def test_a_file_that_appears_counts(user):
    files = project("constant", "1 + Path('override.txt').exists()")
    user.write(files)
    user.study('policy = "own_constant:Mine"')
    user.run()
    user.write({"override.txt": ""})
    assert user.run() == 1 and "override.txt changed" in user.notes[0]


def test_a_copied_project_resumes_and_then_looks_at_its_own_files(user, tmp_path_factory):
    user.write(project("import_by_name", "1"))
    user.study('policy = "own_import_by_name:Mine"')
    user.run()
    with working_in(shutil.copytree(user.folder, tmp_path_factory.mktemp("a") / "b")) as copy:
        assert copy.run() == 0
        copy.write(project("import_by_name", "2"))
        assert copy.run() == 1


def test_what_cannot_be_read_is_played_again_until_its_own_class_vouches_for_it(user):
    opaque = f"{HEAD}class Mine(Chatty):\n    link = threading.local()\n"
    user.write({"own_a.py": opaque})
    user.study('policy = "own_a:Mine"')
    assert (user.run(), user.run()) == (1, 1)
    assert "Mine.link cannot be read" in user.notes[0] and "fingerprint()" in user.notes[0]
    signed = f"{opaque}    def fingerprint(self): return 'v1'\n"
    user.write({"own_a.py": f"{signed}class Child(Mine):\n    other = threading.local()\n"})
    assert (user.run(), user.run()) == (1, 0)
    user.study('policy = "own_a:Child"')
    assert (user.run(), user.run()) == (1, 1)


def test_two_policies_that_cannot_be_read_are_never_taken_for_one():
    first, second = (identify(Chatty(every for every in [n])) for n in (1, 2))
    assert first.unreadable and first.key != second.key and second.changes(first.record())


def test_state_that_differs_each_time_is_named(user):
    user.write(project("seeded", "1"))
    path = user.folder / "own_seeded.py"
    path.write_text(path.read_text().replace("default_rng(0)", "default_rng()"))
    user.study('policy = "own_seeded:Mine"')
    assert (user.run(), user.run()) == (1, 1) and "Mine.rng changed" in user.notes[0]


def test_a_value_function_given_by_name_counts(user):
    keys = set()
    for number in "121":
        user.write({"own_a.py": f"def value(view, candidate): return {number}"})
        keys.add(identify(make_policy("gosc", value="own_a:value")).key)
    assert len(keys) == 2


def test_a_file_that_was_edited_but_not_imported_again_is_neither_version(user):
    user.write(project("constant", "1"))
    policy = make_policy("own_constant:Mine")
    before = identify(policy).key
    user.write(project("constant", "2"))
    assert len({before, identify(policy).key, identify(make_policy("own_constant:Mine")).key}) == 3


NOTEBOOK = """
import numpy as np, torch
from gosc_env import AgentPolicy
LIMIT, weights, t = 1, np.ones(2), 0
def helper(): return 2
class Layer(torch.nn.Module):
    def forward(self, x): return x + 3
class Mine(AgentPolicy):
    __slots__ = ("t", "layer")
    gain = 4
    def __init__(self): self.t, self.layer = 5, Layer()
    def __getstate__(self): return {}
    def act(self, view): return LIMIT, weights, helper(), self.t, self.layer.eval()
policy = Mine()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "changed"),
    [
        (NOTEBOOK, None),
        ("t, results = 7, (row for row in [])", None),
        ("LIMIT = 7", "__main__.LIMIT"),
        ("weights[1] = 7", "__main__.weights"),
        ("def helper(): return 7", "its code or state"),
        ("Mine.gain = 7", "Mine.gain"),
        ("policy.t = 7", "Mine.t"),
        ("policy.layer.eval()", "Layer.training"),
        ("Layer.forward = lambda self, x: x", "Mine.layer"),
    ],
)
def test_a_notebook(monkeypatch, cell, changed):
    pytest.importorskip("torch")
    monkeypatch.setitem(sys.modules, "__main__", notebook := types.ModuleType("__main__"))
    exec(NOTEBOOK, vars(notebook))
    before = identify(notebook.policy)
    exec(cell, vars(notebook))
    after = identify(notebook.policy)
    assert after.unreadable is None and (after.key == before.key) == (changed is None)
    assert changed in (after.changes(before.record()) or [None])


def test_having_played_does_not_count():
    for policy in (Chatty(), make_policy("gosc"), make_policy("learned")):
        before = identify(policy).key
        evaluate(policy, range(1), **SMALL)
        assert identify(policy).key == before


@pytest.mark.slow
def test_a_networks_weights_count():
    torch = pytest.importorskip("torch")

    def key(nudge):
        torch.manual_seed(0)
        network = torch.nn.Sequential(torch.nn.Linear(3, 2), torch.nn.Tanh())
        network[0].bias.data[1] += nudge
        return identify(FunctionPolicy(lambda seen: network(seen))).key

    assert key(0) == key(0) != key(1e-6)


def test_a_core_and_its_agents_count():
    core = make_core("study_helpers:Batching")
    policies = [Chatty(), Steered(Chatty(), core), Steered(Chatty(), core, agents=[0])]
    assert len({identify(policy).key for policy in policies}) == 3


@pytest.mark.slow
def test_rows_of_the_first_release_stay_when_their_study_is_played_again(user):
    os.mkdir("out")
    shutil.copy(STORED / "store_v1.sqlite", "out/missions.sqlite")
    shutil.copy(STORED / "study_v1.toml", "mine.toml")
    before = read_sections("out")[0].tables["validation"].frame()
    assert user.run() and "gosc-env changed" in user.notes[0]
    assert read_sections("out")[0].tables["validation"].frame().equals(before)


@pytest.mark.slow
def test_a_row_that_a_worker_of_the_second_release_got_wrong_is_reported_but_not_reused(user):
    """Release 0.2.0 wrote this store with two workers, which lost the 2 and reported a 1."""
    os.mkdir("out")
    shutil.copy(STORED / "store_v2_lost_weights.sqlite", "out/missions.sqlite")
    assert user.numbers() == {"own_class_attribute:Mine": 1}
    user.write(project("class_attribute", "1"))
    study = load_study(user.study('policy = "own_class_attribute:Mine"'))
    type(make_policy("own_class_attribute:Mine")).t = 2
    notes = []
    assert [play_studies([study], "out", 2, note=notes.append) for _ in "ab"] == [1, 0]
    assert user.numbers() == {"own_class_attribute:Mine": 2}
    assert len(notes) == 1 and "gosc-env" in notes[0] and "not reused" in notes[0]


def test_a_policy_that_a_later_one_changed_is_stored_as_it_played(user):
    source = f"class Mine(Chatty):\n    every = 2\n    def __init__(self, t): Mine.t = t\n{REPORTS}"
    user.write({"own_a.py": HEAD + source})
    user.study('policy = "own_a:Mine"\ngrid.t = [1, 2]')
    user.run()
    assert "changed Mine.t, and own_a:Mine t=1 plays" in read_sections("out")[0].notes[0]
    user.study('policy = "own_a:Mine"\ngrid.t = [1]')
    assert user.run() == 1 and user.numbers("point") == {"t=1": 1}


def test_what_is_opened_outside_a_policy_does_not_count_under_a_launcher(tmp_path):
    """In a notebook, or under `python -m`, an installed module is at the bottom of the stack."""
    (data := tmp_path / "data.txt").write_text("1")
    (other := tmp_path / "other.txt").write_text("2")
    mine, launcher = str(tmp_path / "mine.py"), str(tmp_path / "site-packages" / "launcher.py")
    read = eval(compile("lambda path: path.read_text()", mine, "eval"))
    names = {"watched": call_tracking_files, "read": read, "data": data, "other": other}
    exec(compile("watched(read, data); read(other)", launcher, "exec"), names)
    assert list(opened_by([mine])) == [str(data)]
