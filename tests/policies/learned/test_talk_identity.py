"""An edit to whatever decides a communicator's results is noticed, and nothing else is."""

import importlib
import sys
from pathlib import Path

import pytest

pytest.importorskip("torch")

from communicator_helpers import SHORT, tiny
from gosc_env import OptionError, evaluate, make_policy
from gosc_env.provenance import identify
from gosc_env.studies import read_missions, run_study
from gosc_policies.learned import train
from learning_helpers import curve_of

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:the notes of .* seem to go unused"),
]

# Each 1.0 is multiplied by the state, which is 0 in the decision that is saved with the weights.
FILES = {
    "net_parts.py": """
import torch
from communicator_helpers import Small

SCALE = 1.01

def helper(values):
    return 1.02 * values

class Base(Small):
    def initial_state(self):
        return torch.zeros(1)

    def mix(self, values):
        return 1.03 * values
""",
    "net_main.py": """
import numpy as np
import net_parts
from gosc_policies.communicators import label_loss

STEPS, SEEN = 100, []

class Net(net_parts.Base):
    def __init__(self, sizes, gain=1.04):
        super().__init__(sizes)
        self.gain, self.table = gain, float(np.loadtxt("table.txt"))

    def forward(self, observation, inbox, state):
        from net_late import late
        decision = super().forward(observation, inbox, state + 1)
        boost = late(net_parts.helper(self.mix(state))) * net_parts.SCALE * self.gain * self.table
        return decision._replace(priority=decision.priority * (1 - 1.05 * boost))

def weight():
    return 1.06

def loss(decisions, truth):
    SEEN.append(1)
    return 1.07 * weight() * label_loss(decisions, truth)
""",
    "net_late.py": "def late(values):\n    return 1.08 * values\n",
    "table.txt": "1.09",
}
NETWORK = {"global": "1.01", "helper": "1.02", "base": "1.03", "default": "1.04"}
NETWORK |= {"forward": "1.05", "late import": "1.08", "data file": "1.09"}
LOSS = {"loss": "1.07", "helper of the loss": "1.06"}


def forget_modules():
    for name in FILES:
        sys.modules.pop(name.removesuffix(".py"), None)
    importlib.invalidate_caches()


def write(old="", new=""):
    """Writes the files with one edit, as a new process would find them."""
    for name, text in FILES.items():
        Path(name).write_text(text.replace(old, new))
    forget_modules()


def fit(steps=1, model="net_main:Net"):
    return train(tiny(model=model, loss="net_main:loss", steps=steps), "run", **SHORT)


@pytest.fixture(autouse=True)
def trained(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write()
    fit()
    yield
    forget_modules()


def test_no_edit_resumes():
    saved = Path("run/checkpoint.npz").read_bytes()
    for what, number in (NETWORK | LOSS).items():
        write(number, "-2.0")
        role = "the loss" if what in LOSS else "the network"
        for steps in (1, 200):
            with pytest.raises(OptionError, match=f"{role} has changed since run was saved"):
                fit(steps)
    write()
    with pytest.raises(OptionError, match="not 'net_main:Net,gain=2.0'"):
        fit(200, "net_main:Net,gain=2")
    assert Path("run/checkpoint.npz").read_bytes() == saved


def test_a_run_resumes_if_only_the_rest_of_its_script_has_changed(monkeypatch):
    fit(100)  # in the same process, where the loss has filled its list
    write("STEPS, SEEN = 100, []", "# Train for longer.\nSTEPS, SEEN = 200, []")
    monkeypatch.setattr("torch.__version__", "2.99")
    fit(200)
    assert len(curve_of(Path("run"))) == 3


def test_a_run_of_another_python_says_that_its_loss_is_not_checked(monkeypatch, capsys):
    monkeypatch.setattr(sys.implementation, "cache_tag", "cpython-399")
    fit()
    assert "an edit to the loss since then may go unnoticed" in capsys.readouterr().err


def test_every_edit_gives_the_policy_another_identity():
    def key_after(*edit):
        write(*edit)
        return identify(make_policy("run")).key

    keys = [key_after(number, "-2.0") for number in NETWORK.values()]
    assert len({*keys, key_after()}) == len(NETWORK) + 1
    assert key_after() == key_after("STEPS,", "# A comment.\nSTEPS,")


def test_a_store_plays_an_edited_network_again():
    Path("study.toml").write_text(
        'seeds = 4\nenvironment.scenario = "attrition"\n[[policies]]\npolicy = "./run"'
    )
    results = []
    for edit in (), ("1.02", "-2.0"):
        write(*edit)
        run_study("study.toml", "out", workers=1)
        stored = read_missions("out", "study")
        played = evaluate("./run", stored["seed"], workers=1, scenario="attrition")
        results.append(played["objective"].tolist())
        assert stored["objective"].tolist() == results[-1]
    assert results[0] != results[1]
