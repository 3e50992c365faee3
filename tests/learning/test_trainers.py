import shutil

import filelock
import numpy as np
import pytest
import torch
from learning_helpers import FIXTURES, SHORT, arrays_of, curve_of, tiny_evolution, tiny_ppo

import gosc_env
from gosc_env import OptionError, evaluate
from gosc_env.cli import main
from gosc_policies import Periodic
from gosc_policies.learned import PPO, Evolution, ppo, train
from gosc_policies.learned.inputs import flatten, input_names
from gosc_policies.learned.runs import Run

TRAINERS = {"ppo": tiny_ppo, "evolution": tiny_evolution}
QUICK = {"steps": 6000, "missions": 32, "horizon": 12, "hidden": 16, "learning_rate": 0.02}
trainers = pytest.mark.parametrize("name", TRAINERS)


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


def test_a_warm_start_takes_on_the_teachers_habits(tmp_path):
    teacher = Periodic(interval=1)
    settings = tiny_ppo(**QUICK, imitate=teacher)
    pupil = train(settings, tmp_path, **SHORT)
    ours, theirs = (evaluate(p, range(30), **SHORT)["payload_bits"] for p in (pupil, teacher))
    assert ours.mean() == pytest.approx(theirs.mean(), rel=0.15)


def test_advantages_stop_at_an_end_and_bootstrap_at_a_time_limit():
    settings = PPO(discount=0.5, gae_lambda=0.5)
    rewards, values = torch.ones(4), torch.tensor([8.0, 4.0, 2.0, 6.0, 10.0])
    terminated, truncated = torch.arange(4) == 1, torch.arange(4) == 2
    gains = ppo.advantages(rewards, values, terminated, truncated, settings)
    assert gains.tolist() == [1 + 2 - 8 + 0.25 * (1 - 4), 1 - 4, 1 + 1 - 2, 1 + 5 - 6]


def test_numpy_gives_the_logits_that_torch_trained():
    envs = gosc_env.vector_env(2)
    observations, _ = envs.reset(seed=0)
    model = ppo.Model(envs, PPO())
    expected = model.actor(torch.from_numpy(observations)).detach().numpy()
    assert model.weights()(observations) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"observation": "maps", "grid_size": 10, "action": "continuous"},
        {"control": "full", "grid_size": 9, "shared_budget": 200, "n_agents": 2},
    ],
)
def test_ppo_trains_on_other_spaces(options, tmp_path):
    policy = train(tiny_ppo(), tmp_path, **SHORT, **options)
    assert evaluate(policy, range(4), **SHORT, **options)["transmissions"].sum() > 0
    if "control" in options:
        with pytest.raises(OptionError, match="use grid_size=9"):
            evaluate(policy, [0], shared_budget=200)


def test_maps_are_pooled_under_their_names():
    envs = gosc_env.vector_env(1, observation="maps", grid_size=10)
    maps, _ = envs.reset(seed=0)
    pooled = dict(zip(input_names("maps"), flatten(maps, "maps")[0, 3], strict=True))
    belief = maps[0, 3, 2:5, 7:10, envs.observation_names.index("belief")]
    assert pooled["belief[1,3]"] == pytest.approx(np.sqrt(np.mean(belief**2)))
    assert pooled["rank"] == 0.5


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
    assert cut[0] == first and cut["steps"].tolist() == whole["steps"].tolist()
    gap = abs(arrays_of(tmp_path / "cut") - arrays_of(tmp_path / "whole")).max()
    assert gap == 0 if name == "evolution" else 0 < gap < 0.05


@trainers
def test_a_seed_fixes_the_weights(name, tmp_path):
    prints = [
        train(
            TRAINERS[name](seed=seed), tmp_path / str(n), workers=1 + n % 2, **SHORT
        ).fingerprint()
        for n, seed in enumerate((1, 2, 1))
    ]
    assert prints[0] == prints[2] != prints[1]


@trainers
def test_a_version_1_checkpoint_resumes(name, tmp_path):
    folder = shutil.copytree(FIXTURES / f"{name}_v1", tmp_path / "run")
    settings = {"critic": "local"} if name == "ppo" else {}
    before = arrays_of(folder)
    train(TRAINERS[name](steps=200, **settings), folder, **SHORT)
    assert curve_of(folder)["steps"][-1] >= 200
    assert 0 < abs(arrays_of(folder) - before).mean() < 0.2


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


def test_a_run_resumes_only_with_the_same_teacher(tmp_path):
    for steps in (64, 128):
        train(tiny_ppo(steps=steps, imitate=Chatty(1)), tmp_path, **SHORT)
    with pytest.raises(OptionError, match=r"imitate='Chatty\(rate=1\)', not 'Chatty\(rate=2\)'"):
        train(tiny_ppo(imitate=Chatty(2)), tmp_path, **SHORT)


def test_the_command_trains_and_names_the_next_one(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = "--steps 64 --missions 4 --horizon 16 --hidden 4,4 --imitate gosc,price=1e-4"
    main(f"train ppo gosc {flags} --task rescue --max-cycles 12 --shaping 2".split())
    command = capsys.readouterr().out.splitlines()[-1].split()
    assert command[:5] == ["gosc", "compare", "gosc", "periodic", "./gosc"]
    main([*command[1:], "--seeds", "2"])
    assert "rescue, seeds 0 to 1" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("pop run", "unknown trainer 'pop'"),
        ("ppo run --steps 0", "steps must be an integer from 1"),
        ("ppo run --critic centre", "did you mean 'central'"),
        ("ppo run --imitate genie", "needs channel='ideal'"),
        ("ppo run --missions 1 --horizon 2", "minibatches must not exceed"),
        ("evolution run --observation maps", "use PPO"),
        ("evolution run --task resque", "did you mean 'rescue'"),
    ],
)
def test_bad_flags_end_in_one_line_and_leave_nothing(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit):
        main(["train", *words.split()])
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
