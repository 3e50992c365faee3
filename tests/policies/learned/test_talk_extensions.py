"""Further losses, a note's length, options of the constructor, and the trained module."""

import copy
import functools
import pickle

import numpy as np
import pytest

pytest.importorskip("torch")

import torch
from torch import nn

from communicator_helpers import SHORT, Small, tiny
from gosc_env import Config, OptionError, evaluate
from gosc_env.radio.messages import FieldWidths
from gosc_policies.communicators import Decision, TarMAC
from gosc_policies.learned import load_communicator, train
from gosc_policies.learned.talk.flights import Recorder
from gosc_policies.learned.talk.replay import Replay
from gosc_policies.learned.talk.saving import export, sizes_for
from gosc_policies.learned.weights import Weights
from learning_helpers import curve_of

pytestmark = pytest.mark.filterwarnings("ignore:the notes of .* seem to go unused")


def test_a_decision_is_still_a_tuple_of_five_and_keeps_its_other_parts():
    decision = Decision(1, 2, 3, length=6, losses={"kl": 7})
    assert (*decision, decision[-1]) == (1, 2, 3, None, None, None)
    assert Decision._make(decision).length is None and not Decision(*decision).losses
    copies = copy.copy(decision), pickle.loads(pickle.dumps(decision))
    for same in (*copies, decision._replace(send=4), Decision(**decision._asdict())):
        assert (same.bits, same.length, same.losses) == (1, 6, {"kl": 7})


class Pulled(Small):
    """Only its own loss moves `value`."""

    def __init__(self, sizes, target=0.5, widths=(), *, name="pull"):
        super().__init__(sizes)
        self.value = nn.Parameter(torch.zeros(()))
        self.target, self.widths, self.name = target, widths, name

    def forward(self, observation, inbox, state):
        losses = {self.name: (self.value - self.target).square(), "constant": 2}
        return super().forward(observation, inbox, state)._replace(losses=losses)


@pytest.mark.slow
def test_a_further_loss_is_minimised_and_logged(tmp_path):
    policy = train(tiny(model=Pulled, updates=40, learning_rate=0.2), tmp_path, **SHORT)
    assert load_communicator(policy).value.item() == pytest.approx(0.5, abs=0.05)
    curve = curve_of(tmp_path)
    assert curve["constant"] == pytest.approx(2) and curve["pull"][-1] < curve["pull"][0] / 5
    assert curve["loss"] == pytest.approx(curve["map_loss"] + curve["pull"] + 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        f"{__name__}:Pulled,target=-1e-1,widths=3,4,name=kl",
        functools.partial(Pulled, name="kl", widths=(3, 4), target=np.float64(-0.1)),
    ],
    ids=["text", "partial"],
)
def test_options_are_saved_with_the_weights_and_hold_in_fine_tuning(model, tmp_path):
    train(tiny(model=model, steps=1), tmp_path / "a", **SHORT)
    for name, more, target in ("b", None, -0.1), ("c", functools.partial(Pulled, target=2), 2):
        train(tiny(start=tmp_path / "a", model=more, steps=1), tmp_path / name, **SHORT)
        network = load_communicator(tmp_path / name / "weights.npz")
        assert (network.target, network.widths, network.name) == (target, (3, 4), "kl")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (f"{__name__}:Pulled,targt=1", "did you mean 'target'"),
        (f"{__name__}:Pulled,target=1,target=2", "sets target twice"),
        ("communicator_helpers:Small,width=3", "Small takes no options"),
        (functools.partial(Pulled, target=nn.ReLU), "to be saved with the weights"),
        (functools.partial(Pulled, name="objective"), "under the name 'objective'"),
        (functools.partial(Pulled, target=float("nan")), "a finite number"),
    ],
)
def test_a_wrong_option_is_explained_before_any_work(model, message, tmp_path):
    with pytest.raises(OptionError, match=message):
        train(tiny(model=model), tmp_path / "run", **SHORT)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_the_options_in_a_file_are_never_run(tmp_path):
    train(tiny(model=Pulled, steps=1), tmp_path, **SHORT)
    weights = Weights.load(tmp_path)
    for text in ("open('ran', 'w')", "(", 3):
        Weights(weights.header | {"options": {"name": text}}, weights.arrays).save(
            tmp_path / "w.npz"
        )
        with pytest.raises(OptionError, match="damaged"):
            load_communicator(tmp_path / "w.npz")


@pytest.mark.slow
def test_the_trained_module_is_a_copy_with_the_saved_weights(tmp_path):
    policy = train(tiny(model=Small, steps=1), tmp_path, **SHORT)
    nn.init.zeros_(load_communicator(policy).bits.weight)
    network = load_communicator(policy)
    assert type(network) is Small and not network.training
    saved = Weights.load(tmp_path).arrays["model.bits.weight"]
    assert np.array_equal(network.bits.weight.detach(), saved)
    first, second = (load_communicator("tarmac", scenario=name) for name in ("wide", "scouts"))
    assert type(first) is TarMAC and not torch.equal(first.bits.weight, second.bits.weight)
    with pytest.raises(OptionError, match="beacons has no communicator"):
        load_communicator("beacons")


class Brief(Small):
    """It starts with every length as likely, or else always chooses `fixed` bits."""

    def __init__(self, sizes, fixed=0):
        super().__init__(sizes)
        self.length = nn.Parameter(99.0 * (torch.arange(1, sizes.note_bits + 1) == fixed))

    def forward(self, observation, inbox, state):
        return super().forward(observation, inbox, state)._replace(length=self.length)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("length", [1, 5, 16])
def test_a_note_is_cut_and_billed_at_its_length_in_play_and_in_training(length):
    quiet = {"n_survivors": 1, "sensing_radius": 0, "failures": 0}  # so that only notes are sent
    config = Config(control="priority", note_bits=16, reward="local", **SHORT | quiet)
    model, heard = Brief(sizes_for(config), length), []
    recorder = Recorder(export(model, config, 3, 6), "mine", Brief)
    real = recorder._decide
    recorder._decide = lambda *given: heard.append(given[2].notes[..., :16]) or real(*given)
    flights, metrics = recorder.fly(config, np.arange(100), 1)
    assert np.concatenate(heard).any((0, 1)).tolist() == [place < length for place in range(16)]
    header_and_length = FieldWidths.of(config).header_bits + 4
    bits_per_packet = metrics["payload_bits"].sum() / metrics["transmissions"].sum()
    assert bits_per_packet == pytest.approx(header_and_length + length, abs=0.1)
    replay = Replay(model, flights, 100, config, 3, 6)
    replay.start(torch.ones(100, dtype=torch.bool), torch.arange(100))
    segment = replay.advance(torch.rand(600, 6, 2, generator=torch.Generator().manual_seed(0)))
    assert segment.uses.sum().item() == pytest.approx(metrics["channel_uses"].sum(), rel=0.06)
    segment.decisions.priority.sum().backward()
    assert model.bits.bias.grad.count_nonzero() == length


def indifferent(decisions, truth):
    return 0 * decisions.priority.sum(-1)


def wants_every_bit(decisions, truth):
    return -decisions.state[..., 0]


class Counting(Brief):
    def initial_state(self):
        return torch.zeros(1)

    def forward(self, observation, inbox, state):
        heard = inbox.notes[:, :-3].abs().mean() + 0 * self.length.sum()
        return super().forward(observation, inbox, heard)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "price", "lengths"), [(indifferent, 0.1, (1, 4)), (wants_every_bit, 0, (13, 16))]
)
def test_a_length_answers_to_the_price_and_to_the_listeners(loss, price, lengths, tmp_path):
    trainer = tiny(model=Counting, loss=loss, steps=600, updates=8, batch=16, learning_rate=1)
    train(trainer, tmp_path, note_bits=16, channel_price=price, **SHORT)
    learned = curve_of(tmp_path)["note_length"]
    assert 6 < learned[0] < 11 and lengths[0] <= learned[-1] <= lengths[1]


@pytest.mark.slow
def test_the_share_of_notes_sent_is_logged(tmp_path):
    world = {"channel": "ideal", "n_survivors": 1, "sensing_radius": 0} | SHORT | {"failures": 0}
    policy = train(tiny(model=Small, steps=1), tmp_path, **world)
    (row,) = curve_of(tmp_path)
    assert (row["notes_sent"], row["note_length"]) == (0.5, 8)  # at every second decision
    assert evaluate(policy, [0], **world)["transmissions"][0] == 6 * 3
