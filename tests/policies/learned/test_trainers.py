import shutil

import filelock
import numpy as np
import pytest

pytest.importorskip("torch")

import torch

import gosc_env
from gosc_env import OptionError, evaluate
from gosc_env.cli import main
from gosc_policies import Periodic
from gosc_policies.learned import PPO, Evolution, runs, train
from gosc_policies.learned.checkpoints import Checkpoint
from gosc_policies.learned.dense import DenseNetwork
from gosc_policies.learned.inputs import flatten, input_names
from gosc_policies.learned.ppo import training as ppo
from gosc_policies.learned.ppo.environment import TrainingEnv
from gosc_policies.learned.ppo.networks import Model, Standardiser
from gosc_policies.learned.runs import Run
from learning_helpers import FIXTURES, SHORT, arrays_of, curve_of, tiny_evolution, tiny_ppo

TRAINERS = {"ppo": tiny_ppo, "evolution": tiny_evolution}
QUICK = {"steps": 6000, "missions": 32, "horizon": 12, "hidden": 16, "learning_rate": 0.02}
trainers = pytest.mark.parametrize("name", TRAINERS)


@pytest.mark.slow
@pytest.mark.parametrize(
    "trainer",
    [
        tiny_ppo(**QUICK),
        tiny_ppo(**QUICK, critic="local"),
        Evolution(steps=8000, pairs=30, learning_rate=0.2),
    ],
    ids=["mappo", "ippo", "evolution"],
)
def test_it_learns_to_save_the_radio_when_no_mission_can_finish(trainer, tmp_path):
    options = {"max_cycles": 12, "channel_price": 0.1 if isinstance(trainer, PPO) else 1e-3}
    policy = train(trainer, tmp_path, **options)
    after = evaluate(policy, range(30), **options)["channel_uses"].mean()
    assert after < curve_of(tmp_path)["channel_uses"][0] / 2
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_warm_start_takes_on_the_teachers_habits(tmp_path):
    teacher = Periodic(interval=1)
    settings = tiny_ppo(**QUICK, imitate=teacher)
    pupil = train(settings, tmp_path, **SHORT)
    ours, theirs = (evaluate(p, range(30), **SHORT)["payload_bits"] for p in (pupil, teacher))
    assert ours.mean() == pytest.approx(theirs.mean(), rel=0.15)


def test_advantages_stop_at_an_end():
    settings = PPO(discount=0.5, gae_lambda=0.5)
    rewards, values = torch.ones(3), torch.tensor([8.0, 4.0, 2.0, 6.0])
    gains = ppo.estimate_advantages(rewards, values, torch.arange(3) == 1, settings)
    assert gains.tolist() == [1 + 2 - 8 + 0.25 * (1 - 4), 1 - 4, 1 + 3 - 2]


def player_of(settings, **options):
    envs = TrainingEnv(gosc_env.Config(control="comm", reward="local", **options), settings, 1)
    envs.reset(np.arange(settings.missions))
    model = Model(len(envs.inputs), envs.observe().critic_inputs.shape[-1], envs.heads, settings)
    return ppo.RolloutCollector(envs, model, settings)


def test_a_mission_that_is_cut_off_is_bootstrapped_from_its_last_state():
    collector = player_of(PPO(missions=2, horizon=4, discount=0.5), max_cycles=4)
    collector.model.values = lambda critic_inputs: 100 * critic_inputs[..., 0]  # the feature `time`
    rewards, step = [], collector.envs.step
    collector.envs.step = lambda choices: rewards.append(step(choices)) or rewards[-1]
    last_returns = collector.play(None).returns[-1].numpy()
    assert last_returns == pytest.approx(rewards[-1][0] + 0.5 * 100 * 4 / 4, abs=1e-4)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("task", ["search", "rescue"])
def test_among_decoys_the_central_critic_reads_the_charge_for_leads(task):
    envs = player_of(PPO(missions=4), scenario="two_sensors", task=task).envs
    assert not envs.observe().critic_inputs[..., -1].any()
    for _ in range(15):
        envs.step(np.zeros((*envs.shape, len(envs.heads)), int))
    charges, read = -envs.env.step_parts()["reward_leads"], envs.observe().critic_inputs[..., -1]
    assert 0.1 < read.max() < 3 and read / read.max() == pytest.approx(charges / charges.max())


@pytest.mark.slow
def test_a_checkpoint_whose_critic_did_not_read_leads_resumes(tmp_path, monkeypatch):
    options, inputs = SHORT | {"scenario": "two_sensors"}, TrainingEnv._critic_inputs
    with monkeypatch.context() as older:
        older.setattr(TrainingEnv, "_critic_inputs", lambda *both: inputs(*both)[..., :-1])
        train(tiny_ppo(), tmp_path, **options)
    before = arrays_of(tmp_path)
    train(tiny_ppo(steps=200), tmp_path, **options)
    assert 0 < abs(arrays_of(tmp_path) - before).mean() < 0.2


def test_the_standardiser_has_the_moments_of_all_its_samples():
    standardiser, samples = Standardiser(3, 0.0), torch.arange(60.0).reshape(20, 3) ** 1.5
    for part in samples.split(7):
        standardiser.update(part)
    assert standardiser.mean.numpy() == pytest.approx(samples.mean(0).numpy())
    assert standardiser.std.numpy() == pytest.approx(samples.std(0, correction=0).numpy())


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"activation": "tanh"}, {"memory": 5}], ids=str)
def test_numpy_gives_the_logits_that_torch_trained(settings):
    settings = PPO(missions=6, horizon=5, **settings)
    collector = player_of(settings)
    batch, model = collector.play(None), collector.model
    model.inputs.update(batch.inputs)
    expected, _ = model.logits(batch.inputs, batch.first, batch.memory[0])
    weights = DenseNetwork.of(ppo._weights(model, collector.envs, settings))
    state = np.zeros((6, 6, settings.memory), np.float32) if settings.memory else None
    for inputs, logits in zip(batch.inputs.numpy(), expected.detach().numpy(), strict=True):
        assert weights(inputs, state) == pytest.approx(logits, abs=1e-5)


@pytest.mark.slow
def test_a_recurrent_network_plays_a_mission_alike_in_any_row(tmp_path):
    policy = train(tiny_ppo(memory=6, play="sampled", learning_rate=0.3), tmp_path, **SHORT)
    rows = evaluate(policy, range(60), workers=1, **SHORT)
    assert rows[50:].reset_index(drop=True).equals(evaluate(policy, range(50, 60), **SHORT))


@pytest.mark.slow
def test_the_defaults_learn_to_talk_and_a_higher_price_buys_less(tmp_path):
    small, rows = {"grid_size": 20, "n_agents": 4, "n_survivors": 4}, {}
    for price in (3e-4, 3e-3):
        policy = train(PPO(steps=120_000), tmp_path / str(price), channel_price=price, **small)
        rows[price] = evaluate(policy, range(300), **small).mean()
    silent = evaluate("report_only", range(300), **small).mean()
    assert rows[3e-4]["slots"] < 0.7 * silent["slots"]
    assert rows[3e-4]["channel_uses"] > 1.5 * rows[3e-3]["channel_uses"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"observation": "maps", "grid_size": 10, "action": "continuous"},
        {"control": "full", "grid_size": 9, "shared_budget": 200, "n_agents": 2},
        {"control": "move", "observation": "nearby", "reward": "team"},
        {"control": "move", "action": "compact", "downlink_loss": 0.5},
        {"note_bits": 4, "n_agents": 1, "observation": "layers"},
        {"note_bits": 2, "n_agents": 1, "action": "compact", "control": "comm"},
    ],
)
def test_ppo_trains_on_other_spaces(options, tmp_path):
    policy = train(tiny_ppo(play="sampled"), tmp_path, **SHORT, **options)
    assert evaluate(policy, range(4), **SHORT, **options)["transmissions"].sum() > 0
    if options.get("control") == "full":
        with pytest.raises(OptionError, match="use grid_size=9"):
            evaluate(policy, [0], shared_budget=200)


def test_maps_are_pooled_under_their_names():
    envs = gosc_env.vector_env(1, observation="maps", grid_size=10)
    maps, _ = envs.reset(seed=0)
    pooled = dict(
        zip(
            input_names(envs.config), flatten(maps, envs.view.observation_layout)[0, 3], strict=True
        )
    )
    belief = maps[0, 3, 2:5, 7:10, envs.observation_names.index("belief")]
    assert pooled["belief[1,3]"] == pytest.approx(np.sqrt(np.mean(belief**2)))
    assert pooled["rank"] == 0.5


@pytest.mark.slow
@trainers
def test_an_interrupted_run_resumes(name, tmp_path, monkeypatch):
    """PPO restarts its missions on resuming, so only evolution ends on the very same weights."""
    settings, record = TRAINERS[name](steps=250), Run.record

    def interrupt(run, *update):
        record(run, *update)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Run, "record", interrupt)
        train(settings, tmp_path / "cut", **SHORT)
    (first,) = curve_of(tmp_path / "cut")
    for folder in ("cut", "whole"):
        train(settings, tmp_path / folder, **SHORT)
    cut, whole = curve_of(tmp_path / "cut"), curve_of(tmp_path / "whole")
    assert cut["cpu_seconds"][0] == first["cpu_seconds"]
    assert cut["steps"].tolist() == whole["steps"].tolist()
    gap = abs(arrays_of(tmp_path / "cut") - arrays_of(tmp_path / "whole")).mean()
    assert gap == 0 if name == "evolution" else 0 < gap < 0.05


@pytest.mark.slow
@trainers
def test_a_seed_fixes_the_weights(name, tmp_path):
    enough = {"missions": 40} if name == "ppo" else {"pairs": 20}  # to give two threads work
    prints = [
        train(
            TRAINERS[name](seed=seed, **enough),
            tmp_path / f"{seed}{workers}",
            workers=workers,
            **SHORT,
        ).fingerprint()
        for seed, workers in ((1, 1), (2, 1), (1, 2))
    ]
    assert prints[0] == prints[2] != prints[1]


@pytest.mark.slow
@trainers
def test_a_run_saves_as_it_goes(name, tmp_path, monkeypatch):
    saved, record = [], Run.record

    def spy(run, *update):
        record(run, *update)
        saved.append(Checkpoint.load(tmp_path).curve[-1]["steps"])

    monkeypatch.setattr(runs, "_SECONDS_BETWEEN_SAVES", -1)
    monkeypatch.setattr(Run, "record", spy)
    train(TRAINERS[name](steps=150), tmp_path, **SHORT)
    assert len(saved) > 1 and saved == curve_of(tmp_path)["steps"].tolist()


@pytest.mark.slow
@trainers
def test_a_folder_is_rebuilt_from_its_checkpoint(name, tmp_path):
    """As after a kill between two of its files, or in the middle of one."""
    before = train(TRAINERS[name](), tmp_path, **SHORT).fingerprint(), curve_of(tmp_path)["steps"]
    (tmp_path / "weights.npz").rename(tmp_path / ".weights.123.draft.npz")
    (tmp_path / "curve.csv").write_text("")
    (tmp_path / "curve.png").unlink()
    assert train(TRAINERS[name](), tmp_path, **SHORT).fingerprint() == before[0]
    assert curve_of(tmp_path)["steps"].tolist() == before[1].tolist()
    assert (tmp_path / "curve.png").exists() and not list(tmp_path.glob("*draft*"))


@pytest.mark.slow
@trainers
def test_a_version_1_checkpoint_resumes(name, tmp_path):
    folder = shutil.copytree(FIXTURES / f"{name}_v1", tmp_path / "run")
    settings = {"critic": "local"} if name == "ppo" else {}
    before = arrays_of(folder)
    train(TRAINERS[name](steps=200, **settings), folder, **SHORT)
    assert curve_of(folder)["steps"][-1] >= 200
    assert 0 < abs(arrays_of(folder) - before).mean() < 0.2


@pytest.mark.slow
def test_a_version_1_folder_keeps_the_defaults_of_the_command_that_made_it(tmp_path):
    folder = shutil.copytree(FIXTURES / "mappo_v1", tmp_path / "run")
    flags = "--missions 2 --hidden 3 --n-agents 2 --max-cycles 12 --shaping 100"
    command, before = ["train", "ppo", str(folder), *flags.split()], arrays_of(folder)
    main([*command, "--steps", "100"])
    assert arrays_of(folder).tolist() == before.tolist()
    for steps in ("200", "300"):
        main([*command, "--steps", steps])
    assert curve_of(folder)["steps"].tolist() == [128, 256, 384]
    assert 0 < abs(arrays_of(folder) - before).max() < 0.1
    options = {"n_agents": 2, "max_cycles": 12, "shaping": 100, "reward": "local"}
    with pytest.raises(OptionError, match="trained with reward='team', not 'local'"):
        train(PPO(missions=2, hidden=3), folder, **options)


@pytest.mark.slow
def test_a_folder_is_never_overwritten(tmp_path):
    folder = shutil.copytree(FIXTURES / "evolution_v1", tmp_path / "run")
    before = (folder / "weights.npz").read_bytes()
    with pytest.raises(OptionError, match="trained with task='rescue', not 'search'"):
        train(tiny_evolution(), folder, max_cycles=12)
    with filelock.FileLock(folder / ".lock"), pytest.raises(OptionError, match="being trained"):
        train(tiny_evolution(), folder, **SHORT)
    (folder / "checkpoint.npz").unlink()
    with pytest.raises(OptionError, match="no checkpoint"):
        train(tiny_evolution(), folder, **SHORT)
    assert (folder / "weights.npz").read_bytes() == before


class Chatty(gosc_env.Policy):
    def __init__(self, rate):
        self.rate = rate

    def communicate(self, view, actions):
        actions.intent_rate = self.rate


@pytest.mark.slow
def test_a_run_resumes_only_with_the_same_teacher(tmp_path):
    for steps in (64, 128):
        train(tiny_ppo(steps=steps, imitate=Chatty(1)), tmp_path, **SHORT)
    with pytest.raises(OptionError, match=r"imitate='Chatty\(rate=1\)', not 'Chatty\(rate=2\)'"):
        train(tiny_ppo(imitate=Chatty(2)), tmp_path, **SHORT)


@pytest.mark.slow
def test_a_run_notices_a_change_that_its_teachers_name_hides(tmp_path):
    teacher = Chatty(1)
    teacher._weights = np.zeros(2000)
    train(tiny_ppo(imitate=teacher), tmp_path, **SHORT)
    teacher._weights[1000] = 1
    with pytest.raises(OptionError, match="has changed since .*_weights"):
        train(tiny_ppo(steps=128, imitate=teacher), tmp_path, **SHORT)


def test_the_command_trains_and_names_the_next_one(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = "--steps 64 --missions 4 --horizon 16 --hidden 4,4 --imitate gosc,price=1e-4"
    main(f"train ppo gosc {flags} --task rescue --max-cycles 12 --shaping 2".split())
    command = capsys.readouterr().out.splitlines()[-1].split()
    assert command[:5] == ["gosc", "compare", "gosc", "periodic", "./gosc"]
    main([*command[1:], "--seeds", "2"])
    assert "Rescue missions of seeds 0 to 1" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("pop run", "unknown trainer 'pop'"),
        ("ppo run --steps 0", "steps must be an integer from 1"),
        ("ppo run --critic centre", "did you mean 'central'"),
        ("ppo run --imitate genie", "needs channel='ideal'"),
        ("ppo run --missions 1 --horizon 2", "minibatches must not exceed"),
        ("evolution run --observation maps", "use PPO"),
        ("evolution run --reward local", "drop reward"),
        ("evolution run --task resque", "did you mean 'rescue'"),
    ],
)
def test_bad_flags_end_in_one_line_and_leave_nothing(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit):
        main(["train", *words.split()])
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
