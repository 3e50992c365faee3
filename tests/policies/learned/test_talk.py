import copy
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("torch")

import torch
from torch import nn

import gosc_env
from communicator_helpers import SHORT, Small, tiny
from gosc_env import OptionError, evaluate, make_policy
from gosc_env.cli import main
from gosc_env.evaluation.rollout import Rollout
from gosc_policies.communicators import CommNet, Communicator, Decision, IC3Net, Truth, reward_loss
from gosc_policies.learned import PPO, Talk, train
from gosc_policies.learned.runs import Run
from gosc_policies.learned.talk.batching import Inputs, decide, try_out
from gosc_policies.learned.talk.flights import Recorder
from gosc_policies.learned.talk.muon import Muon
from gosc_policies.learned.talk.player import TalkPlayer
from gosc_policies.learned.talk.replay import Replay
from gosc_policies.learned.talk.saving import export, sizes_for
from gosc_policies.learned.weights import Weights
from learning_helpers import curve_of

pytestmark = pytest.mark.filterwarnings("ignore:the notes of .* seem to go unused")
TALK = {"control": "priority", "note_bits": 16, "reward": "local"}


def config_of(**options):
    return gosc_env.Config(**SHORT | TALK | options)


def recorder_of(kind, config, period=3):
    torch.manual_seed(0)
    return Recorder(export(kind(sizes_for(config)), config, period, 6), "mine", kind)


def replay_of(model, flights, config, period=3):
    """Returns a replay with every flight at its start."""
    missions = torch.arange(len(flights["working"]))
    replay = Replay(model, flights, len(missions), config, period, 6)
    replay.start(missions >= 0, missions)
    return replay


class Choosy(Small):
    """It learns nothing but whether to send, and at which rate."""

    def __init__(self, sizes):
        super().__init__(sizes)
        self.send, self.rate = nn.Parameter(torch.zeros(())), nn.Parameter(torch.zeros(sizes.rates))

    def forward(self, observation, inbox, state):
        return super().forward(observation, inbox, state)._replace(send=self.send, rate=self.rate)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("talk")
    return folder, train(tiny(model="ic3net"), folder, **SHORT)


@pytest.mark.slow
def test_a_commnet_learns_to_listen_and_to_beat_the_silent_team(tmp_path, recwarn, capsys):
    policy = train(
        Talk(steps=16_000, missions=16, updates=40), tmp_path, progress=True, scenario="attrition"
    )
    ours, silent = (evaluate(p, range(300), scenario="attrition") for p in (policy, "sectors"))
    assert ours["objective"].mean() < 0.9 * silent["objective"].mean()
    assert not [warning for warning in recwarn if "unused" in str(warning.message)]
    assert "sectors, a silent team" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trainer", "options"),
    [(tiny(learning_rate=0), {}), (PPO(steps=64, missions=4, horizon=16), {"note_bits": 4})],
)
def test_a_trainer_says_when_notes_go_unused(trainer, options, tmp_path):
    with pytest.warns(UserWarning, match="notes of .* seem to go unused"):
        train(trainer, tmp_path, scenario="attrition", max_cycles=4, **options)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    "options", [{}, {"downlink_delay": 4}, {"n_agents": 4, "failures": 1}], ids=str
)
@pytest.mark.parametrize("period", [1, 3])
def test_training_replays_the_decisions_that_were_played(options, period):
    """On an ideal channel nothing is left to chance, so the two must agree."""
    quiet = {"n_survivors": 1, "sensing_radius": 0}  # so that no confirmation holds a note back
    config, played = config_of(channel="ideal", **quiet, **options), {}
    recorder = recorder_of(CommNet, config, period)
    real = recorder._decide

    def spy(view, drones, inputs, link):
        outputs = real(view, drones, inputs, link)
        for drone, priority in zip(drones, outputs[1], strict=True):
            played[drone, view.slot.flat[drone] // period] = priority
        return outputs

    recorder._decide = spy
    flights, _ = recorder.fly(config, np.arange(3), 1)
    assert len(played) == flights["working"].sum() < flights["working"].numel()
    replay, team, seen = replay_of(recorder.model, flights, config, period), config.n_agents, set()
    for turn in range(12):
        # The first row moves on to another mission early, and each starts again when it ends.
        starting = replay.decision >= replay.lengths[replay.missions]
        starting[0] |= turn == 1
        replay.start(starting, (replay.missions + 1) % 3)
        first, segment = replay.decision, replay.advance(torch.rand(3 * team, 4, 2))
        for drone, step in segment.truth.working.nonzero().tolist():
            row, agent = divmod(drone, team)
            seen.add(place := (int(replay.missions[row]) * team + agent, int(first[row]) + step))
            assert np.allclose(
                segment.decisions.priority[drone, step].detach(), played[place], 0, 1e-4
            )
    assert seen == set(played)


def test_a_loss_sees_beyond_its_segment_and_maps_hold_after_the_end():
    config = config_of()
    recorder = recorder_of(Small, config)
    flights, _ = recorder.fly(config, np.arange(1), 1)
    truth = replay_of(recorder.model, flights, config).advance(torch.rand(6, 2, 2)).truth
    left = flights["left_by_teammates"][0]
    assert truth.working[:, :2].any() and not truth.working[:, 2:].any()
    assert torch.equal(truth.ahead(truth.left_by_teammates, 9)[:, :2], left[:, 3:5])
    assert torch.equal(truth.ahead(truth.left_by_teammates, 30)[:, 1], left[:, -1])
    assert not truth.search_reward[:, 6:].any()


def just_heard(inputs):
    """Whether the note of the last decision was delivered: `own_note_age` is then 3 / 13."""
    return abs(inputs.observation[:, -1] - 3 / 13) < 1e-6


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("options", [{}, {"overhead_bits": 24, "snr_db": 0}], ids=str)
def test_training_bills_and_loses_notes_as_the_radio_does(options, monkeypatch):
    config = config_of(n_survivors=1, sensing_radius=0, **options)  # so that little is confirmed
    recorder = recorder_of(IC3Net, config)
    real, heard, replayed = recorder._decide, [], []
    recorder._decide = lambda *given: heard.append(just_heard(given[2])) or real(*given)
    flights, metrics = recorder.fly(config, np.arange(150), 1)
    replay = replay_of(recorder.model, flights, config)
    monkeypatch.setattr(
        "gosc_policies.learned.talk.replay.decide",
        lambda model, inputs: replayed.append(just_heard(inputs)) or decide(model, inputs),
    )
    uses = replay.advance(torch.rand(900, 6, 2)).uses
    assert uses.sum().item() == pytest.approx(metrics["channel_uses"].sum(), rel=0.06)
    assert torch.cat(replayed).sum().item() == pytest.approx(np.concatenate(heard).sum(), rel=0.06)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("options", [{"snr_db": -5}, {"scenario": "scouts"}], ids=str)
def test_a_note_takes_each_slot_that_findings_leave_until_it_arrives(options):
    config, slots = config_of(failures=0, **options), []

    class Spy(TalkPlayer):
        def communicate(self, view, actions):
            super().communicate(view, actions)
            busy = (actions.stream_rate > 0) | (actions.evidence_rate > 0)
            parts = view.note_delivered, busy, actions.note_rate > 0
            slots.append([np.array(part) for part in parts])

    weights = export(CommNet(sizes_for(config)), config, period=3, interval=3)
    Rollout(Spy(weights, "mine", CommNet), config, np.arange(4)).run()
    sent, late = False, 0
    for slot, (delivered, busy, sending) in enumerate(slots):
        if slot % 3 == 0:
            due = np.ones_like(sending)
        else:
            due &= ~(sent & delivered)
            late += sending.sum()
        assert np.array_equal(sent := sending, due & ~busy)
    assert late > 5


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    ("options", "draw", "heard"), [({}, 0, True), ({}, 1, False), ({"downlink_loss": 1}, 0, False)]
)
def test_a_gradient_reaches_a_speaker_only_through_notes_that_arrive(options, draw, heard):
    config = config_of(**options)
    recorder = recorder_of(Small, config)
    flights, _ = recorder.fly(config, np.arange(2), 1)
    luck = torch.full((12, 6, 2), float(draw))
    replay_of(recorder.model, flights, config).advance(luck).decisions.priority.sum().backward()
    assert bool(recorder.model.bits.weight.grad.any()) == heard


def indifferent(decisions, truth):
    return 0 * decisions.priority.sum(-1)


@pytest.mark.slow
def test_a_gate_answers_to_the_price(tmp_path):
    trainer = Talk(
        model=Choosy, loss=indifferent, steps=900, missions=8, updates=8, learning_rate=1
    )
    rows = {}
    for price in (0, 0.1):
        policy = train(trainer, tmp_path / str(price), channel_price=price, **SHORT)
        rows[price] = evaluate(policy, range(30), **SHORT).mean()
    assert rows[0.1]["transmissions"] < rows[0]["transmissions"] / 3
    with pytest.raises(OptionError, match="chooses among rates="):
        evaluate(policy, [0], rates=[1, 2])


class Recurrent(Small):
    def __init__(self, sizes, layer):
        super().__init__(sizes)
        self.layer, self.norm = layer, nn.LayerNorm(4)

    def initial_state(self):
        return torch.zeros(2, 4)

    def forward(self, observation, inbox, state):
        inputs, whole = observation[:3], isinstance(self.layer, nn.RNNBase)
        hidden = state[:, None] if whole else state
        hidden = hidden.unbind() if "LSTM" in type(self.layer).__name__ else hidden[0]
        output = self.layer(inbox.notes[:, :3] + inputs if whole else inputs, hidden)
        output = output[0] if isinstance(output, tuple) else output
        following = self.norm(output.reshape(-1, 4)[-1]).expand(2, 4)
        return super().forward(observation, inbox, following)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("kind", [nn.GRUCell, nn.LSTMCell, nn.RNNCell, nn.GRU, nn.LSTM, nn.RNN])
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_a_batch_gives_what_each_drone_would_alone(kind):
    torch.manual_seed(0)
    model = Recurrent(sizes_for(config_of()), kind(3, 4))
    inputs = Inputs(*(torch.rand(5, *part.shape[1:]) for part in Inputs.sample(model, 5)))
    alone = [decide(model, Inputs(*(part[[row]] for part in inputs))).state[0] for row in range(5)]
    assert torch.allclose(decide(model, inputs).state, torch.stack(alone), atol=1e-5)
    assert try_out(model).state.shape == (2, 2, 4)
    seen = []
    model.register_forward_hook(lambda _, arguments, output: seen.append(arguments[0].shape))
    decide(model, inputs)
    assert seen == [(model.sizes.observation,)]


def test_a_network_that_pools_its_inputs_still_sees_only_its_own():
    class Pooling(Small):
        def forward(self, observation, inbox, state):
            return super().forward(observation - observation.mean(0), inbox, state)

    model = Pooling(sizes_for(config_of()))
    inputs = Inputs(*(torch.rand_like(part) for part in Inputs.sample(model, 5)))
    before = decide(model, inputs).bits
    inputs.observation[1] += torch.rand_like(inputs.observation[1])
    after = decide(model, inputs).bits
    assert torch.equal(before[0], after[0]) and not torch.equal(before[1], after[1])


@pytest.mark.slow
def test_it_plays_alike_in_any_batch_environment_and_copy(trained):
    folder, policy = trained
    rows = evaluate(policy, range(70), workers=1, **SHORT)
    assert rows.equals(evaluate(str(folder), range(70), workers=2, **SHORT))
    env = gosc_env.parallel_env(control="priority", note_bits=8, action="continuous", **SHORT)
    env.reset(seed=60)
    for _ in range(7):
        env.step(policy.actions(env))
    for twin, player in (pickle.loads(pickle.dumps((env, policy))), (copy.deepcopy(env), policy)):
        while twin.agents:
            player.actions(twin)  # asking twice changes nothing
            twin.step(player.actions(twin))
        assert twin.metrics()["channel_uses"] == rows["channel_uses"][60] > 0
        assert twin.metrics()["payload_bits"] == rows["payload_bits"][60]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"task": "rescue", "scenario": "two_sensors", "shared_budget": 200},
        {"scenario": "terrain", "grid_size": 20, "priority_size": 3, "note_bits": 1, "n_agents": 1},
        {"downlink_loss": 0.3, "downlink_delay": 2, "budget": 3},
    ],
    ids=str,
)
@pytest.mark.parametrize(("model", "loss"), [("tarmac", "label"), ("ic3net", "reward")])
def test_it_trains_in_other_worlds(model, loss, options, tmp_path):
    policy = train(tiny(model=model, loss=loss), tmp_path, **SHORT | options)
    assert len(evaluate(policy, range(2), **SHORT | options)) == 2


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [1, 6])  # before and after the oldest flights are replaced
def test_a_run_resumes_exactly_on_any_number_of_workers(rounds, tmp_path, monkeypatch):
    steps = 72 * (rounds + 2)
    trainer, record = tiny(model="ic3net", steps=steps), Run.record

    def interrupt(run, *update):
        record(run, *update)
        if len(run.curve) == rounds:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Run, "record", interrupt)
        train(trainer, tmp_path / "cut", **SHORT)
    with torch.no_grad():
        cut = train(tiny(model=IC3Net, steps=steps), tmp_path / "cut", workers=2, **SHORT)
    assert cut.fingerprint() == train(trainer, tmp_path / "whole", **SHORT).fingerprint()
    assert len(curve_of(tmp_path / "cut")) == rounds + 2
    with pytest.raises(OptionError, match="trained with model='ic3net', not 'tarmac'"):
        train(tiny(model="tarmac"), tmp_path / "cut", **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("grid_size", "options", "timing"),
    [
        (20, {}, (3, 6)),
        (48, {}, (4, 8)),
        (48, {"period": 1}, (1, 2)),
        (48, {"interval": 5}, (4, 5)),
    ],
)
def test_the_period_follows_the_size_of_the_map(grid_size, options, timing, tmp_path):
    train(tiny(steps=1, **options), tmp_path, grid_size=grid_size, max_cycles=4)
    header = Weights.load(tmp_path).header
    assert (header["period"], header["interval"]) == timing


@pytest.mark.slow
def test_fine_tuning_starts_from_the_given_weights(trained, tmp_path):
    folder, policy = trained
    same = train(tiny(start=folder, loss="reward", learning_rate=0), tmp_path / "same", **SHORT)
    assert same.fingerprint() == policy.fingerprint()
    with pytest.raises(OptionError, match="do not fit IC3Net .*note_bits"):
        train(tiny(start=folder), tmp_path / "other", note_bits=4, **SHORT)


def test_the_reward_loss_raises_the_blocks_that_paid():
    """Four moves each cover a new block, and only the first two are rewarded."""
    left = 1 - torch.ones(6, 6).tril(-1)[None]
    rewards, working = torch.tensor([[1.0, 1, 0, 0, 0, 0]]), torch.arange(6)[None] < 5
    hidden = torch.full_like(left, torch.nan)
    priority = torch.zeros(1, 6, 6, requires_grad=True)
    truth = Truth(working, hidden, left, hidden, hidden, rewards, 3)
    reward_loss(Decision(None, priority, None), truth)[0, 0].backward()
    assert priority.grad[0, 0, :2].max() < 0 < priority.grad[0, 0, 2:4].min()


def test_muon_steps_along_an_orthogonal_matrix():
    matrix = nn.Parameter(torch.zeros(3, 8))
    matrix.grad = torch.eye(3, 8) * torch.tensor([[10.0], [1.0], [0.2]])
    muon = Muon([matrix])
    muon.param_groups[0]["lr"] = 1.0
    muon.step()
    assert matrix.detach().numpy() == pytest.approx(-np.eye(3, 8), abs=0.35)


MINE = """
import torch
from gosc_policies.communicators import CommNet, label_loss

class Net(CommNet):
    pass

def loss(decisions, truth):
    return label_loss(decisions, truth) + decisions.state.square().mean(-1)
"""


@pytest.mark.slow
def test_the_command_trains_your_model_by_your_loss_and_a_new_process_plays_it(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    flags = "--steps 50 --missions 4 --updates 1 --max-cycles 9 --note-bits 12"
    flags += " --model mine:Net --loss mine:loss"

    def gosc(words):
        command = [sys.executable, "-m", "gosc_env", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    following = gosc(f"train talk run {flags}".split()).stdout.splitlines()[-1].split()
    assert following[:7] == [
        "gosc",
        "compare",
        "--control",
        "priority",
        "sectors",
        "beacons",
        "./run",
    ]
    assert "./run" in gosc([*following[1:], "--seeds", "2"]).stdout


@pytest.mark.slow
@pytest.mark.parametrize("model", ["trap:Net", "trap:Other", "os:mkdir", "../trap:Net", "x"])
def test_a_file_cannot_have_code_run(trained, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trap.py").write_text("open('ran', 'w')\nclass Net: pass")
    weights = Weights.load(trained[0])
    Weights(weights.header | {"model": model}, weights.arrays).save(tmp_path / "w.npz")
    with pytest.raises(OptionError, match="no such Communicator was found"):
        make_policy(tmp_path / "w.npz")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["trap.py", "w.npz"]


@pytest.mark.slow
def test_a_class_that_has_changed_since_is_noticed(tmp_path, monkeypatch):
    train(tiny(model=Small), tmp_path, **SHORT)
    forward = Small.forward
    monkeypatch.setattr(Small, "forward", lambda net, seen, *rest: forward(net, -seen, *rest))
    with pytest.warns(UserWarning, match="Small no longer computes what it did"):
        make_policy(tmp_path)
    saved = {file: file.read_bytes() for file in tmp_path.glob("*.npz")}
    for more in {}, {"steps": 10**6}:
        with pytest.raises(OptionError, match="Small no longer computes .* in a new folder"):
            train(tiny(model=Small, **more), tmp_path, **SHORT)
    assert len(saved) == 2 and all(file.read_bytes() == saved[file] for file in saved)


@pytest.mark.slow
def test_a_finished_run_says_that_it_trains_nothing(tmp_path, capsys):
    for repeated in False, True:
        train(tiny(model=Small), tmp_path, progress=True, **SHORT)
        assert ("Nothing was trained" in capsys.readouterr().err) == repeated


@pytest.mark.slow
def test_only_a_network_that_pools_its_inbox_plays_in_another_team(trained, tmp_path):
    class Ordered(Small):
        def forward(self, observation, inbox, state):
            inbox = inbox._replace(notes=inbox.notes * torch.arange(5)[:, None])
            return super().forward(observation, inbox, state)

    assert len(evaluate(trained[1], [0], n_agents=4, **SHORT)) == 1
    with pytest.raises(OptionError, match="can play only with n_agents=6"):
        evaluate(train(tiny(model=Ordered), tmp_path, **SHORT), [0], n_agents=4, **SHORT)


@pytest.mark.slow
def test_the_file_has_a_version_that_older_releases_refuse_by_name(trained):
    with np.load(trained[0] / "weights.npz") as archive:
        assert json.loads(archive["header"].tobytes())["version"] == 3


class Hoarder(Small):
    def forward(self, observation, inbox, state):
        self.last = observation
        return super().forward(observation, inbox, state)


def broken(change):
    class Broken(Small):
        def forward(self, observation, inbox, state):
            return change(super().forward(observation, inbox, state))

    return Broken


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "comnet"}, "did you mean 'commnet'"),
        ({"model": nn.Linear}, "a subclass of Communicator"),
        ({"model": Communicator}, "define forward"),
        ({"model": broken(tuple)}, "must return a Decision"),
        ({"model": broken(lambda d: d._replace(bits=d.bits[1:]))}, r"bits .*\(8,\), not \(7,\)"),
        ({"model": broken(lambda d: d._replace(send=d.bits[0] > 0))}, "send as real numbers"),
        ({"model": broken(lambda d: d if d.bits[0] > 0 else d)}, "`if` on a tensor"),
        ({"model": broken(lambda d: d._replace(bits=torch.randn(8)))}, "only while self.training"),
        ({"model": broken(lambda d: d._replace(bits=d.bits / 0))}, "NaN or infinity in bits"),
        ({"model": Hoarder}, "sets self.last, which all drones share"),
        ({"loss": "rewad"}, "did you mean 'reward'"),
        (
            {"loss": lambda decisions, truth: decisions.priority.mean()},
            r"not \(\): average over the blocks",
        ),
        ({"loss": lambda decisions: 0}, r"loss\(decisions, truth\) failed"),
        ({"start": "nowhere"}, "there is no file nowhere"),
    ],
)
def test_a_wrong_model_or_loss_is_explained_before_any_work(options, message, tmp_path):
    with pytest.raises(OptionError, match=message):
        train(tiny(**options), tmp_path / "run", **SHORT)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--control comm", "--note-bits 0", "--reward team"])
def test_options_that_it_cannot_train_under_are_refused(flags, tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["train", "talk", str(tmp_path / "run"), *flags.split()])
    assert flags.split()[0][2:].replace("-", "_") in capsys.readouterr().err


@pytest.mark.slow
def test_a_loss_that_is_not_finite_stops_the_run(tmp_path):
    with pytest.raises(OptionError, match="not finite"):
        train(tiny(loss=lambda d, _: (d.priority * 0).log().sum(-1)), tmp_path, **SHORT)
