"""BenchMARL's task and policy. They need an environment of their own: see `.ci/benchmarl`."""

import copy
import os
import pickle
import re
import runpy
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("benchmarl")

import torch
from benchmarl.algorithms import algorithm_config_registry
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import CnnConfig, GruConfig, LstmConfig, MlpConfig
from torchrl.envs import ExplorationType, ObservationNorm, check_env_specs, set_exploration_type

import gosc_env
from gosc_env import OptionError
from gosc_env.adapters.benchmarl import BenchMARLPolicy, GoscClass, GoscTask

ROOT = Path(__file__).parents[2]
SHORT = {"control": "comm", "max_cycles": 8}
ENDLESS = {"break_when_any_done": False}
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings(
        "ignore:SyncDataCollector has been deprecated",
        "ignore:No episode terminated",
        "ignore:The default behavior of TransformedEnv",
    ),
]


@pytest.fixture(autouse=True)
def _experiments_stay_out_of_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def small(kind):
    model = kind.get_from_yaml()
    sizes = {"num_cells": [16], "mlp_num_cells": [16], "hidden_size": 8, "cnn_num_cells": [2]}
    vars(model).update({name: size for name, size in sizes.items() if hasattr(model, name)})
    return model


def experiment(algorithm="ippo", model=MlpConfig, task=None, **changes):
    """An experiment of two short iterations, which has not run yet."""
    config = ExperimentConfig.get_from_yaml()
    config.on_policy_collected_frames_per_batch = config.off_policy_collected_frames_per_batch = 24
    config.on_policy_n_envs_per_worker = config.off_policy_n_envs_per_worker = 3
    config.max_n_frames = config.off_policy_memory_size = config.evaluation_interval = 48
    config.on_policy_n_minibatch_iters = config.off_policy_n_optimizer_steps = 2
    config.off_policy_train_batch_size, config.lr = 16, 0.01
    config.prefer_continuous_actions = False
    config.evaluation, config.evaluation_episodes, config.loggers = False, 3, []
    vars(config).update(changes)
    task = task or GoscTask.SEARCH.get_task({**SHORT, "reward": "local"})
    algorithm = algorithm_config_registry[algorithm].get_from_yaml()
    return Experiment(task, algorithm, small(model), 0, config, small(MlpConfig))


def make_env(n_missions=3, continuous=False, seed=0, task=GoscTask.SEARCH, **options):
    return task.get_task(options).get_env_fun(n_missions, continuous, seed, "cpu")()


def play(policy, seeds=range(3), workers=1, **options):
    return gosc_env.evaluate(policy, seeds, workers=workers, **{"max_cycles": 8, **options})


@pytest.mark.parametrize("continuous", [False, True])
def test_the_environment_keeps_to_its_specs(continuous):
    check_env_specs(make_env(continuous=continuous, **SHORT))


@pytest.mark.parametrize("task", GoscTask)
def test_every_mission_replays_in_the_pettingzoo_environment(task):
    options = {"control": "comm", "reward": "local", "grid_size": 8, "n_survivors": 2}
    options |= {"max_cycles": 12, "failures": 2, "latest_failure": 4}
    env = make_env(task=task, reward_scale=3, **options)
    single = gosc_env.parallel_env(task=task.name.lower(), action="compact", **options)
    seeds = []

    def act(tensordict):
        seeds.append(env.missions.mission_seeds)
        actions = torch.from_numpy(random.integers(8, size=(3, 6)))
        return tensordict.set(("agents", "action"), actions)

    random, endings = np.random.default_rng(0), set()
    rollout = env.rollout(60, act, break_when_any_done=False)
    for row, steps in enumerate(rollout):
        over = True
        for seed, step in zip(np.array(seeds[-60:])[:, row].tolist(), steps, strict=True):
            if over:
                seen, _ = single.reset(seed=seed)
            assert np.array_equal(step["agents", "observation"], [*seen.values()])
            assert np.array_equal(step["state"], single.state())
            actions = dict(zip(single.agents, step["agents", "action"], strict=True))
            seen, rewards, ended, cut_off, _ = single.step(actions)
            after, over = step["next"], not single.agents
            assert np.array_equal(after["agents", "observation"], [*seen.values()])
            assert np.array_equal(after["state"], single.state())
            assert np.allclose(after["agents", "reward"][:, 0] / 3, [*rewards.values()])
            flags = tuple(after[name].item() for name in ("terminated", "truncated", "done"))
            assert flags == (all(ended.values()), all(cut_off.values()), over)
            endings.add(flags)
    assert {(True, False, True), (False, True, True)} <= endings


def test_training_seeds_repeat_and_stay_far_from_those_of_evaluation():
    def seeds(seed):
        env, found = make_env(seed=seed, **SHORT), []
        env.rollout(20, callback=lambda *_: found.extend(env.missions.mission_seeds), **ENDLESS)
        return set(found)

    assert seeds(100_000) == seeds(100_000)
    assert len(seeds(0) | seeds(1)) == 18 and min(seeds(100_000)) > 10**12


def test_the_log_has_the_objective_of_the_missions_that_ended():
    rollout = make_env(**SHORT).rollout(10, **ENDLESS)
    returns = rollout["next", "agents", "reward"][:, :8, 0].sum(1)
    logged = GoscClass.log_info(rollout)
    assert logged["collection/mission/objective"] == pytest.approx(-returns.mean().item())
    assert logged["collection/mission/slots"] == 8
    assert GoscClass.log_info(rollout[:, :7]) == {}


@pytest.mark.parametrize("name", algorithm_config_registry)
def test_each_algorithm_trains_evaluates_and_plays(name):
    run = experiment(name, evaluation=True, loggers=["csv"])
    before = BenchMARLPolicy(run)
    untrained = before.fingerprint()
    run.run()
    assert before.fingerprint() == untrained != BenchMARLPolicy(run).fingerprint()
    assert list(run.folder_name.rglob("collection_mission_objective.csv"))
    assert list(play(BenchMARLPolicy(run))["slots"]) == [8, 8, 8]


def test_critics_and_mixers_read_the_state_and_actors_do_not():
    mappo, qmix = experiment("mappo"), experiment("qmix")
    assert mappo.losses["agents"].critic_network.in_keys == ["state"]
    assert "state" in qmix.losses["agents"].mixer_network.in_keys
    for run in (mappo, qmix):
        assert BenchMARLPolicy(run).network.in_keys == [("agents", "observation")]


@pytest.mark.parametrize(
    ("name", "model", "options", "changes"),
    [
        ("qmix", MlpConfig, {"failures": 3, "latest_failure": 4}, {"share_policy_params": False}),
        ("iql", GruConfig, {}, {}),
        ("mappo", LstmConfig, {"action": "continuous"}, {"share_policy_params": False}),
        ("mappo", CnnConfig, {"observation": "layers", "control": "move", "grid_size": 16}, {}),
        ("ippo", MlpConfig, {"control": "priority", "priority_size": 2, "note_bits": 2}, {}),
    ],
)
def test_the_policy_is_fair_and_acts_as_benchmarl_does(name, model, options, changes):
    options = SHORT | options
    run = experiment(name, model, GoscTask.SEARCH.get_task(options), **changes)
    policy, missions = BenchMARLPolicy(run), run.test_env.missions
    twin = gosc_env.vector_env(3, autoreset_mode="disabled", **missions.config.given)
    for _ in range(2):  # the second missions must start with a fresh memory
        with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
            theirs = run.test_env.rollout(8, run.policy)
        twin.reset(seed=missions.mission_seeds.tolist())
        ours = [twin.step(policy.actions(twin))[0] for _ in range(8)]
        assert len(theirs["agents", "action"].unique()) > 1
        assert np.array_equal(np.stack(ours, axis=1), theirs["next", "agents", "observation"])
    assert gosc_env.check_policy(policy, **options).status == "fair"
    assert play(pickle.loads(pickle.dumps(policy)), **options).equals(play(policy, **options))


def test_rows_depend_on_neither_the_batch_nor_the_workers():
    policy = BenchMARLPolicy(experiment("qmix", GruConfig, share_policy_params=False))
    rows = play(policy, range(6))
    assert rows["channel_uses"].nunique() > 1
    assert play(policy, [4]).iloc[0].equals(rows.iloc[4])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".* is played in this process")
        assert play(policy, range(6), workers=2).equals(rows)


@pytest.mark.parametrize("name", ["mappo", "qmix"])
def test_a_checkpoint_gives_the_same_policy_and_is_left_as_it_was(name, tmp_path):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    run = experiment(name, checkpoint_interval=24, max_n_frames=120, loggers=["csv"])
    run.run()
    trained, saved, generator = BenchMARLPolicy(run).fingerprint(), files(), torch.get_rng_state()
    earlier = run.folder_name / "checkpoints/checkpoint_96.pt"
    assert BenchMARLPolicy(tmp_path).fingerprint() == trained
    assert BenchMARLPolicy(str(earlier)).fingerprint() != trained
    assert files() == saved and torch.equal(torch.get_rng_state(), generator)

    resumed = Experiment.reload_from_file(str(earlier))
    resumed.run()
    assert resumed.total_frames == 120 and resumed.task == run.task


def test_a_path_without_one_experiment_is_refused(tmp_path):
    with pytest.raises(OptionError, match="no checkpoint at nowhere: train with checkpoint_at_end"):
        BenchMARLPolicy("nowhere")
    for name in "ab":
        os.makedirs(f"{name}/checkpoints")
        Path(name, "checkpoints/checkpoint_1.pt").touch()
    with pytest.raises(OptionError, match="holds 2 experiments"):
        BenchMARLPolicy(tmp_path)
    with pytest.raises(OptionError, match="cannot load.*config.pkl"):
        BenchMARLPolicy("a")
    with pytest.raises(OptionError, match="a BenchMARL Experiment"):
        BenchMARLPolicy(GoscTask.SEARCH)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_agents": 4}, "trained with n_agents 6, where this environment has 4"),
        ({"scenario": "crowded"}, "trained with n_agents 6"),
        ({"note_bits": 2}, "trained with feature none, where this environment has"),
        ({"control": "full"}, "needs control='comm'"),
    ],
)
def test_the_policy_refuses_another_world(options, message):
    with pytest.raises(OptionError, match=message):
        play(BenchMARLPolicy(experiment()), **options)


def test_the_policy_refuses_other_rates_for_a_continuous_action():
    policy = BenchMARLPolicy(experiment(prefer_continuous_actions=True))
    with pytest.raises(OptionError, match="trained with rates"):
        play(policy, rates=range(1, 10))


class Shifted(GoscClass):
    def get_env_transforms(self, env):
        return [ObservationNorm(1.0, 1.0, in_keys=[("agents", "observation")])]


def test_the_policy_refuses_a_task_with_transforms():
    with pytest.raises(OptionError, match="transforms of its own"):
        BenchMARLPolicy(experiment(task=Shifted("SEARCH", SHORT)))


@pytest.mark.parametrize(
    ("options", "discrete", "continuous"),
    [
        ({}, True, True),
        ({"action": "compact"}, True, False),
        ({"action": "continuous"}, False, True),
        ({"control": "priority"}, False, True),
    ],
)
def test_the_options_decide_which_actions_a_task_supports(options, discrete, continuous):
    task = GoscTask.SEARCH.get_from_yaml()
    task.config.update(options)
    assert task.supports_discrete_actions() == discrete
    assert task.supports_continuous_actions() == continuous


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_agent": 4}, "did you mean 'n_agents'"),
        ({"task": "rescue"}, "leave task out"),
        ({"action": "discrete"}, "use 'compact' or 'continuous'"),
        ({"reward_scale": 0}, "reward_scale must be"),
        ("paper", "options by name"),
    ],
)
def test_bad_options_are_refused_at_once(options, message):
    with pytest.raises(OptionError, match=message):
        GoscTask.SEARCH.get_task(options)


def test_a_yaml_file_holds_options_as_people_type_them(tmp_path):
    (tmp_path / "tasks").mkdir()
    np.save(tmp_path / "tasks/snr.npy", np.zeros((32, 32)))
    path = tmp_path / "tasks/mine.yaml"
    text = "defaults:\n  - _self_\nchannel_price: 1e-4\nreward_scale: 2e1\nsnr_map: snr.npy\n"
    path.write_text(text, encoding="utf-8-sig", newline="\r\n")
    task = copy.deepcopy(GoscTask.RESCUE.get_from_yaml(path))
    config = task.get_env_fun(1, False, 0, "cpu")().missions.config
    assert (config.task, config.channel_price, task.config["reward_scale"]) == ("rescue", 1e-4, 20)
    assert config.snr_map is not None
    for text, message in [("a: [", "cannot be read"), ("- 1", "by name"), ("n: 1", "unknown")]:
        path.write_text(text)
        with pytest.raises(OptionError, match=f"(?s)mine.yaml.*{message}"):
            GoscTask.RESCUE.get_from_yaml(path)


def test_frames_for_a_video_are_made_only_on_request():
    task = GoscTask.SEARCH.get_task({})
    assert not task.has_render(make_env())
    env = make_env(render_mode="rgb_array")
    assert task.has_render(env) and task.render_callback(None, env, env.reset()).shape[2] == 3


def test_the_example_learns(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["train_benchmarl.py", "iql", "search", "6000"])
    runpy.run_path(str(ROOT / "examples/own_environment/train_benchmarl.py"))
    learned = float(re.search(r"objective: ([\d.]+)", capsys.readouterr().out)[1])
    at_random = gosc_env.evaluate("random", range(100_000, 100_500), control="comm", workers=1)
    assert learned < at_random["objective"].mean()


def test_the_manuals_snippet():
    """It is marked `py`, so that the page's other snippets run without BenchMARL."""
    page = (ROOT / "docs/guide/libraries.md").read_text(encoding="utf-8")
    [code], names = re.findall(r"^```py\n(.*?)^```", page, re.M | re.S), {}
    exec(code, names)
    assert len(names["missions"]) == 10


def test_an_experiment_trains_and_plays_under_pins():
    options = {"scenario": "spotters_small", "max_cycles": 14}
    task = GoscTask.SEARCH.get_task(options | {"control": "pins", "reward": "local"})
    check_env_specs(env := task.get_env_fun(3, True, 0, "cpu")())
    assert task.max_steps(env) == 4 and not task.supports_discrete_actions()
    trained = experiment("mappo", task=task)
    trained.run()
    assert play(BenchMARLPolicy(trained), **options)["slots"].tolist() == [14] * 3
