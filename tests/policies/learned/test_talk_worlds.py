"""Communicators where only notes travel, where notes are blank, and on a shared medium."""

import pickle

import numpy as np
import pytest

pytest.importorskip("torch")

import torch
from torch import nn

from communicator_helpers import SHORT, Small, tiny
from gosc_env import Config, OptionError, check_policy, evaluate
from gosc_env.evaluation.rollout import Rollout
from gosc_policies.communicators import Decision, Sizes, Truth, label_loss
from gosc_policies.learned import Talk, load_communicator, train
from gosc_policies.learned.talk.batching import decide
from gosc_policies.learned.talk.collisions import contend
from gosc_policies.learned.talk.flights import Recorder
from gosc_policies.learned.talk.player import TalkPlayer
from gosc_policies.learned.talk.replay import Replay
from gosc_policies.learned.talk.saving import export, sizes_for

pytestmark = pytest.mark.filterwarnings("ignore:the notes of .* seem to go unused")
SPOTTERS = {"scenario": "spotters_small", "max_cycles": 30}
QUIET = SHORT | {"n_survivors": 1, "sensing_radius": 0, "failures": 0}  # only notes are sent
MEDIUM = {"subchannels": 3, "power_levels_db": [-10, 0, 10]}


def config_of(**options):
    return Config(control="priority", note_bits=16, reward="local", **options)


class Tuner(Small):
    """It learns its subchannel from its wedge, and its power. Or both are `fixed`."""

    def __init__(self, sizes, fixed=None):
        super().__init__(sizes)
        self.subchannel = nn.Parameter(torch.zeros(sizes.subchannels, 8))
        self.power = nn.Parameter(torch.zeros(sizes.power_levels))
        if fixed is not None:
            self.subchannel.data[fixed] = self.power.data[fixed] = 99

    def forward(self, observation, inbox, state):
        decision = super().forward(observation, inbox, state)
        return decision._replace(subchannel=self.subchannel @ observation[29:37], power=self.power)


def played_and_replayed(make, config, missions, monkeypatch, shifts=None):
    """Returns the flights' metrics, the inputs in play and in a replay, and that replay."""
    torch.manual_seed(0)
    model, played, replayed = make(sizes_for(config)), [], []
    recorder = Recorder(export(model, config, 3, 6), "mine", type(model))
    real = recorder._decide
    recorder._decide = lambda *given: played.append(given[2]) or real(*given)
    flights, metrics = recorder.fly(config, np.arange(missions), 1)
    monkeypatch.setattr(
        "gosc_policies.learned.talk.replay.decide",
        lambda model, inputs: replayed.append(inputs) or decide(model, inputs),
    )
    replay = Replay(model, flights, missions, config, 3, 6)
    replay.start(torch.ones(missions, dtype=torch.bool), torch.arange(missions), shifts)
    luck = torch.rand(missions * config.n_agents, config.max_cycles // 3, replay.luck_size)
    segment = replay.advance(luck)
    played = [np.concatenate(part) for part in zip(*played, strict=True)]
    replayed = [torch.cat(part).detach().numpy() for part in zip(*replayed, strict=True)]
    return metrics, played, replayed, segment


def test_a_communicator_sees_the_environments_observation():
    config, compared = config_of(**SPOTTERS, observation="talk", subchannels=2), []

    class Spy(TalkPlayer):
        def _decide(self, view, drones, inputs, link):
            inbox = np.concatenate([inputs.notes, inputs.new[..., None]], -1)
            flat = np.concatenate([inputs.observation, inbox.reshape(len(drones), -1)], -1)
            compared.append(np.array_equal(flat, view.observations.reshape(8, -1)[drones]))
            return super()._decide(view, drones, inputs, link)

    weights = export(Small(sizes_for(config)), config, period=1, interval=3)
    Rollout(Spy(weights, "mine", Small), config, np.arange(2)).run()
    assert len(compared) == 30 and all(compared)


def test_decisions_must_keep_step_with_the_notes(tmp_path):
    with pytest.raises(OptionError, match="period=3 must be a multiple of note_period=4"):
        train(tiny(period=3), tmp_path, **SPOTTERS)


class Brief(Small):
    def forward(self, observation, inbox, state):
        return super().forward(observation, inbox, state)._replace(length=-99 * torch.arange(16.0))


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("content", ["free", "blank"])
def test_a_replay_tells_suspects_and_blanks_notes_as_the_radio_does(content, monkeypatch):
    unsure = [{"sensing_radius": 5}, {"sensing_radius": 0, "detection_probability": 0.1}]
    world = SPOTTERS | {"sensors": unsure, "note_period": 3}  # as long as from decision to decision
    config = config_of(**world, channel="ideal", note_content=content)
    _, played, replayed, _ = played_and_replayed(Brief, config, 4, monkeypatch)
    for one, other in zip(played, replayed, strict=True):
        assert np.array_equal(one, other)
    assert 0 < played[0][:, -19].mean() < 0.5
    bits = played[1][played[2] > 0][:, :16]
    assert (bits == -1).all() if content == "blank" else bits[:, 0].all() and not bits[:, 1:].any()


def test_a_checkers_label_points_at_its_teammates_suspects(monkeypatch):
    config = config_of(**SPOTTERS)
    *_, segment = played_and_replayed(Small, config, 4, monkeypatch)
    truth, logits = segment.truth, torch.zeros_like(segment.truth.nearness, requires_grad=True)
    label_loss(Decision(torch.zeros(1), logits, None), truth).sum().backward()
    raised, sure = logits.grad.argmin(-1, keepdim=True), truth.suspects.amax(-1) > 0.5
    assert sure.any() and not sure.view(4, 4, -1)[:, :2].any()
    assert (truth.suspects.gather(-1, raised)[sure] > 0).all()
    shares = truth.nearness.view(4, 2, 2, -1, 64).sum(2)  # among spotters, and among checkers
    assert torch.allclose(shares, torch.ones(()))


def test_shifted_suspects_move_alike_in_the_observation_and_in_the_truth(monkeypatch):
    config, shifts = config_of(**SPOTTERS), torch.tensor([[3, 7]] * 2)
    (*_, still, before), (*_, moved, after) = (
        played_and_replayed(Small, config, 2, monkeypatch, given) for given in (None, shifts)
    )
    maps = before.truth.suspects.unflatten(-1, (8, 8))
    assert maps.any() and torch.equal(maps.roll((3, 7), (2, 3)).flatten(2), after.truth.suspects)
    untold = still[0][:, -19] > 0
    offsets = (moved[0] - still[0])[untold, -18:-16] * 12 % 24
    assert untold.any() and np.allclose(offsets, (9, 21), atol=1e-3)


def test_a_note_is_not_sent_again_once_it_would_tell_another_suspect():
    config, stale = config_of(**SPOTTERS, snr_db=-15), []

    class Spy(TalkPlayer):
        def communicate(self, view, actions):
            super().communicate(view, actions)
            if view.slot.max() % 3 == 0:
                self.meant = view.untold_suspect
            stale.extend(actions.note_rate[(view.untold_suspect != self.meant).any(-1)])

    weights = export(Small(sizes_for(config)), config, 3, 3)
    Rollout(Spy(weights, "mine", Small), config, np.arange(10)).run()
    assert len(stale) > 5 and not any(stale)


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_a_blank_twin_takes_the_scenarios_bits_stays_blank_and_is_not_nagged(tmp_path):
    twin = train(tiny(), tmp_path, note_content="blank", **SPOTTERS)
    assert load_communicator(twin).sizes.note_bits == 16
    assert twin.needs(Config(**SPOTTERS))["note_content"] == "blank"
    assert len(evaluate(twin, range(2), **SPOTTERS)) == 2


@pytest.mark.slow
def test_weights_without_suspects_keep_their_inputs_when_they_are_fine_tuned(tmp_path):
    train(tiny(model=Small), tmp_path / "old", note_bits=16, **SHORT)
    train(tiny(start=tmp_path / "old"), tmp_path / "new", **SPOTTERS, **MEDIUM)
    assert load_communicator(tmp_path / "new").sizes._asdict() == {
        **load_communicator(tmp_path / "old").sizes._asdict(),
        "teammates": 3,
    }


def test_collisions_follow_the_closed_form():
    snr, theta, trials = torch.tensor([10.0, 3.0, 30.0, 5.0]), 1.0, 20_000
    channels = (torch.arange(trials)[:, None] * 2 + torch.tensor([0, 0, 0, 1])).ravel()
    luck = torch.rand(4 * trials, 1, generator=torch.Generator().manual_seed(0))
    alone = torch.exp(-theta / snr)
    heard, *_ = contend(channels >= 0, channels, snr.repeat(trials), alone.repeat(trials), luck)
    factors = 1 / (1 + theta * snr[:3] / snr[:3, None]).fill_diagonal_(1).prod(1)
    expected = alone * torch.cat([factors, torch.ones(1)])
    assert torch.allclose(heard.view(-1, 4).float().mean(0), expected, atol=0.012)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("make", [Small, Tuner, lambda sizes: Tuner(sizes, 0)])
def test_a_replay_has_the_collisions_and_the_energy_of_the_radio(make, monkeypatch):
    config = config_of(**QUIET, **MEDIUM, path_loss_exponent=0)  # a replay holds the SNR fixed
    metrics, played, replayed, segment = played_and_replayed(make, config, 150, monkeypatch)
    assert metrics["collided_packets"].sum() > 0.1 * metrics["transmissions"].sum()
    assert segment.uses.sum().item() == pytest.approx(metrics["channel_uses"].sum(), rel=0.06)
    assert segment.energy.sum().item() == pytest.approx(metrics["energy"].sum(), rel=0.1)
    heard = played[2].sum() / 5, replayed[2].sum() / 5  # each note reaches five teammates
    assert abs(heard[0] - heard[1]) < 3 * sum(heard) ** 0.5  # standard errors of two counts
    assert replayed[0][:, -3:].mean(0) == pytest.approx(played[0][:, -3:].mean(0), abs=0.06)  # busy


def indifferent(decisions, truth):
    return 0 * decisions.priority.sum(-1)


@pytest.mark.slow
def test_drones_learn_to_avoid_each_other_and_to_save_energy(tmp_path):
    trainer = Talk(
        model=Tuner, loss=indifferent, steps=900, missions=8, updates=12, learning_rate=1
    )
    world = QUIET | MEDIUM | {"n_agents": 3, "power_levels_db": [0, 10]}
    rows = {}
    for name, prices in {"uses": {}, "energy": {"energy_price": 0.1}}.items():
        policy = train(trainer, tmp_path / name, channel_price=0.1, **world, **prices)
        rows[name] = evaluate(policy, range(50), **world).mean()
    idle = train(tiny(model=Tuner, learning_rate=0), tmp_path / "idle", **world)
    before = evaluate(idle, range(50), **world).mean()
    assert rows["uses"]["collided_packets"] < before["collided_packets"] / 2
    assert rows["energy"]["energy"] < rows["uses"]["energy"] / 2
    for change in {"subchannels": 2}, {"power_levels_db": [0, 3]}:
        with pytest.raises(OptionError, match=f"{next(iter(change))}="):
            evaluate(policy, [0], **world | change)


@pytest.mark.slow
def test_a_network_with_all_the_new_parts_plays_fair(tmp_path):
    policy = train(tiny(model=Tuner), tmp_path, **SPOTTERS, **MEDIUM)
    assert check_policy(policy, **SPOTTERS, **MEDIUM).status == "fair"


@pytest.mark.slow
def test_a_choice_that_the_world_lacks_is_explained(tmp_path):
    with pytest.raises(OptionError, match="chooses a power, .* power_levels_db"):
        train(tiny(model=Tuner), tmp_path, subchannels=2, **SHORT)


def test_sizes_and_truth_unpack_as_released_and_keep_their_keywords():
    sizes = Sizes(1, 2, 3, 4, 5, 6, subchannels=7)
    assert tuple(sizes) == (1, 2, 3, 4, 5, 6) and Sizes(*sizes).subchannels == 0
    for copy in (
        pickle.loads(pickle.dumps(sizes)),
        Sizes(**sizes._asdict()),
        sizes._replace(rates=0),
    ):
        assert (copy.subchannels, copy.power_levels) == (7, 0)
    truth = Truth(*range(7), suspects=8)._replace(period=9)
    assert (*truth, truth.suspects) == (*range(6), 9, 8) and Truth(*truth).suspects is None
    assert sizes_for(Config(scenario="scouts")).suspect == 0
