"""Whatever can change a user's policy's missions changes its fingerprint, and nothing else does."""

import sys

import numpy as np
import pytest
from study_helpers import SMALL, Chatty, write_study

from gosc_env import FunctionPolicy, Steered, evaluate, make_core, make_policy
from gosc_env.studies import load_study
from gosc_env.studies.identity import fingerprint
from gosc_env.studies.runner import play_studies

FILES = {
    "own_policy.py": """
import threading
from pathlib import Path
import numpy as np
import own_helper
from gosc_env import Action, AgentPolicy

LIMIT = 0.1

def value(view, candidate):
    return 1.5

class Mine(AgentPolicy):
    weights = np.loadtxt("eager.txt")
    lock = threading.Lock()

    def act(self, view):
        import own_late
        from own_package import tune
        late = float(Path("lazy.txt").read_text()) * own_late.GAIN * tune.gain()
        keep = view.novelty > LIMIT * own_helper.scale() * late * self.weights
        return Action(keep=bool(keep), confirm_rates=1.0)  # a remark
""",
    "own_helper.py": "def scale():\n    return 2\n",
    "own_late.py": "GAIN = 3\n",
    "own_package/__init__.py": "",
    "own_package/tune.py": "def gain():\n    from .deep import DEPTH\n    return 6 * DEPTH\n",
    "own_package/deep.py": "DEPTH = 8\n",
    "eager.txt": "4",
    "lazy.txt": "5",
}


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Changes a file of the user's project, and forgets its modules as a new process would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "own_package").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def change(name="lazy.txt", old="", new=""):
        assert old in FILES[name]
        (tmp_path / name).write_text(FILES[name].replace(old, new))
        for module in [name for name in sys.modules if name.startswith("own_")]:
            sys.modules.pop(module, None)

    yield change
    change()


@pytest.mark.parametrize(
    ("change", "same"),
    [
        (("own_policy.py", "a remark", "another"), True),
        (("own_policy.py", "novelty >", "novelty <"), False),
        (("own_policy.py", "0.1", "0.2"), False),
        (("own_helper.py", "2", "7"), False),
        (("own_late.py", "3", "7"), False),
        (("own_package/tune.py", "6", "7"), False),
        (("own_package/deep.py", "8", "7"), False),
        (("eager.txt", "4", "7"), False),
        (("lazy.txt", "5", "7"), False),
    ],
)
def test_code_and_weights_count(edit, change, same):
    before = fingerprint(make_policy("own_policy:Mine"))
    edit(*change)
    assert (fingerprint(make_policy("own_policy:Mine")) == before) == same


def test_a_value_function_given_by_name_counts(edit):
    before = fingerprint(make_policy("gosc", value="own_policy:value"))
    edit("own_policy.py", "1.5", "2.5")
    assert fingerprint(make_policy("gosc", value="own_policy:value")) != before


def test_a_changed_policy_is_played_again_and_the_user_is_told(edit, tmp_path):
    path, notes = write_study(tmp_path, 'policy = "own_policy:Mine"', 'policy = "raw"', seeds=2), []

    def play():
        return play_studies([load_study(path)], tmp_path / "out", 1, note=notes.append)

    assert (play(), play(), notes) == (4, 0, [])
    edit("eager.txt", "4", "7")
    assert play() == 2 and "own_policy:Mine changed" in notes[0]


def test_having_played_does_not_count():
    policy = Chatty()
    before = fingerprint(policy)
    evaluate(policy, range(1), **SMALL)
    assert fingerprint(policy) == before != fingerprint(Chatty(3))


def test_a_networks_weights_count():
    import torch

    def policy(nudge):
        torch.manual_seed(0)
        network = torch.nn.Sequential(torch.nn.Linear(3, 2), torch.nn.Tanh())
        network[0].bias.data[1] += nudge
        return FunctionPolicy(lambda seen: network(seen))

    assert fingerprint(policy(0)) == fingerprint(policy(0)) != fingerprint(policy(1e-6))


class Signed(Chatty):
    def __init__(self, signature):
        self.signature, self.noise = signature, np.random.default_rng().random()

    def fingerprint(self):
        return self.signature


def test_its_own_fingerprint_stands_for_its_state():
    assert fingerprint(Signed("a")) == fingerprint(Signed("a")) != fingerprint(Signed("b"))


def test_a_core_and_its_agents_count():
    core = make_core("study_helpers:Batching")
    policies = [Chatty(), Steered(Chatty(), core), Steered(Chatty(), core, agents=[0])]
    assert len(set(map(fingerprint, policies))) == 3
