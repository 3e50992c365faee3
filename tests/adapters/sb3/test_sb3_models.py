"""A model plays as it was trained, or is refused."""

import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import gosc_env
from gosc_env import Config, OptionError, evaluate
from gosc_env.adapters.sb3 import GridCNN, SB3Policy, SB3VecEnv
from gosc_env.api.actions.layout import MEANING_ATTRIBUTE
from gosc_env.api.observations.layout import FEATURES_ATTRIBUTE
from gosc_env.policy.base import decide, write_elements

TINY = {"grid_size": 12, "n_agents": 2, "max_cycles": 6}
SMALL = {"n_steps": 8, "batch_size": 16, "n_epochs": 1, "seed": 0}


def opinionated(model):
    """Large random weights, so that every input matters to the action."""
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_(std=0.5)
    return model


def sharpen(model):
    """Makes it so sure of itself that a sample is its likeliest action."""
    with torch.no_grad():
        for weights in model.policy.action_net.parameters():
            weights *= 1e5


def assert_plays_as_predict(model, env, masked=False):
    policy, state, starts = SB3Policy(model, deterministic=True), None, None
    seen, played = env.reset(), set()
    for _ in range(14):  # over the ends of two missions
        masks = {"action_masks": env.action_masks()} if masked else {}
        wanted, state = model.predict(seen, state, starts, deterministic=True, **masks)
        view = env.missions.view
        write_elements(view, expected := gosc_env.Actions(view.shape), wanted)
        assert np.array_equal(decide(policy, view).heads, expected.heads)
        seen, _, starts, _ = env.step(wanted)
        played.add(wanted.tobytes())
    assert len(played) > 1


@pytest.mark.slow
@pytest.mark.parametrize("action", ["discrete", "compact"])
def test_maskable_ppo_plays_under_its_masks(action):
    env = SB3VecEnv(2, control="comm", action=action, **TINY)
    model = opinionated(MaskablePPO("MlpPolicy", env, **SMALL).learn(1))
    model.policy.action_net.bias.data[4] += 100  # a choice that an empty queue masks
    assert_plays_as_predict(model, env, masked=True)

    def played(**settings):
        return evaluate(SB3Policy(model, **settings), range(10), **TINY)

    assert not played().equals(played(deterministic=True))
    sharpen(model)
    assert played().equals(played(deterministic=True))
    assert not played().equals(played(use_masking=False))


def test_recurrent_ppo_keeps_a_state_for_each_agent_and_mission():
    env = SB3VecEnv(2, control="comm", **TINY)
    lstm = {"lstm_hidden_size": 8, "n_lstm_layers": 2}
    model = opinionated(RecurrentPPO("MlpLstmPolicy", env, policy_kwargs=lstm, **SMALL))
    assert_plays_as_predict(model, env)

    sharpen(model)
    sampled = evaluate(SB3Policy(model), range(50), **TINY).iloc[[49]].reset_index(drop=True)
    assert sampled.equals(evaluate(SB3Policy(model, deterministic=True), [49], **TINY))


@pytest.mark.slow
@pytest.mark.parametrize("control", ["comm", "move"])
def test_dqn_plays_the_compact_action(control):
    env = SB3VecEnv(2, action="compact", control=control, observation="nearby", **TINY)
    model = opinionated(DQN("MlpPolicy", env, buffer_size=100, seed=0).learn(8))
    assert_plays_as_predict(model, env)
    assert len(evaluate(SB3Policy(model), [0], control=control, rates=[1, 2], **TINY)) == 1


@pytest.mark.slow
def test_a_cnn_convolves_over_the_grid(tmp_path):
    with pytest.warns(UserWarning, match="channels_first=True"):
        assert SB3VecEnv(1, observation="maps", **TINY).observation_space.shape[-1] == 45
    env = SB3VecEnv(1, observation="maps", channels_first=True, **TINY)
    model = PPO("CnnPolicy", env, policy_kwargs={"features_extractor_class": GridCNN}, **SMALL)
    opinionated(model.learn(1)).save(tmp_path / "model")
    assert model.policy.features_extractor.cnn[0].in_channels == len(env.missions.observation_names)
    assert np.array_equal(env.reset()[1, 3], env.missions.view.observations[0, 1, :, :, 3])
    assert_plays_as_predict(PPO.load(tmp_path / "model"), env)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("channels_first", [True, False])
def test_a_grid_as_wide_as_there_are_channels(channels_first):
    size = len(gosc_env.parallel_env(observation="maps").observation_names)
    options = TINY | {"observation": "maps", "grid_size": size}
    env = SB3VecEnv(1, channels_first=channels_first, **options)
    assert_plays_as_predict(PPO("MlpPolicy", env, policy_kwargs={"net_arch": []}, **SMALL), env)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trained", "played", "message"),
    [
        ({"action": "continuous", "control": "comm", "shared_budget": 99}, {}, "set a shared_b"),
        ({"action": "continuous", "control": "move", "shared_budget": 99}, {}, "set a shared_b"),
        ({"action": "continuous"}, {"grid_size": 13}, "use grid_size=12"),
        ({"rates": [1, 2]}, {"rates": [1, 3]}, r"use rates=\(1.0, 2.0\)"),
        ({"control": "comm"}, {"control": "full"}, "needs control='comm'"),
        ({"observation": "maps"}, {"grid_size": 13}, "use the grid_size"),
    ],
)
def test_a_saved_model_is_refused_where_its_spaces_mean_other_things(
    trained, played, message, tmp_path
):
    PPO("MlpPolicy", SB3VecEnv(1, **TINY, **trained), **SMALL).save(tmp_path / "model")
    with pytest.raises(OptionError, match=message):
        evaluate(SB3Policy(PPO.load(tmp_path / "model")), [0], **TINY | played)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("channels_first", [False, True])
@pytest.mark.parametrize(
    ("played", "message"),
    [
        ({}, "where it saw silence, this environment has nothing"),
        ({"fading_correlation": 0.5}, "where it saw silence, this environment has decoded_rate"),
        ({"patience": 5, "fading_correlation": 0.5}, "where it saw nothing"),
    ],
)
def test_layers_are_refused_where_they_hold_other_features(
    played, message, channels_first, tmp_path
):
    env = SB3VecEnv(1, observation="layers", channels_first=channels_first, patience=5, **TINY)
    PPO("MlpPolicy", env, **SMALL).save(tmp_path / "model")
    policy = SB3Policy(PPO.load(tmp_path / "model"))
    assert len(evaluate(policy, [0], patience=9, **TINY)) == 1
    with pytest.raises(OptionError, match=message):
        evaluate(policy, [0], **TINY | played)


def test_layers_that_do_not_tell_their_features_play_with_a_warning():
    env = SB3VecEnv(1, observation="layers", channels_first=True, **TINY)
    delattr(env.observation_space, FEATURES_ATTRIBUTE)
    with pytest.warns(UserWarning, match="does not record which features"):
        assert len(evaluate(SB3Policy(PPO("MlpPolicy", env, **SMALL)), [0], **TINY)) == 1


@pytest.mark.slow
def test_a_space_that_does_not_tell_its_meaning_is_not_taken_for_moves():
    env = SB3VecEnv(1, action="continuous", control="comm", shared_budget=99)
    delattr(env.action_space, MEANING_ATTRIBUTE)
    policy = SB3Policy(PPO("MlpPolicy", env, **SMALL))
    assert policy.needs(Config(shared_budget=50))["control"] == "comm"
    with pytest.raises(OptionError, match="trained for the actions"):
        policy.needs(Config())


@pytest.mark.slow
def test_observations_that_a_wrapper_changed_are_refused(tmp_path):
    rescaled = SB3VecEnv(1, **TINY)
    rescaled.observation_space = spaces.Box(0, 1, rescaled.observation_space.shape)
    for env, message in [(rescaled, "other bounds"), (VecFrameStack(SB3VecEnv(1), 2), "shaped")]:
        with pytest.raises(OptionError, match=message):
            evaluate(SB3Policy(PPO("MlpPolicy", env, **SMALL)), [0], **TINY)
    PPO("MlpPolicy", VecNormalize(SB3VecEnv(1, **TINY)), **SMALL).learn(1).save(tmp_path / "model")
    with pytest.raises(OptionError, match="pass normalizer="):
        SB3Policy(PPO.load(tmp_path / "model"))


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("count", [1, 5, 6, 13])
def test_evaluate_policy_counts_missions(count):
    options = TINY | {"n_agents": 3, "reward": "local"}
    env, seeds = SB3VecEnv(2, **options), []
    model = PPO("MlpPolicy", env, **SMALL | {"batch_size": 8})

    def note(names, _):
        if "episode" in names["info"]:
            seeds.append(names["info"]["metrics"]["seed"])

    returns, lengths = evaluate_policy(
        model, env, count, callback=note, return_episode_rewards=True
    )
    assert len(set(seeds)) == count and lengths == [6] * count
    replay, total = gosc_env.parallel_env(**options), 0
    replay.reset(seed=seeds[-1])
    while replay.agents:
        total += sum(replay.step(SB3Policy(model, True).actions(replay))[1].values()) / 3
    assert returns[-1] == pytest.approx(total)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    "change",
    [
        lambda env: env.set_attr("max_cycles", 3),
        lambda env: env.set_attr("max_cycle", 3),
        lambda env: env.set_attr("render_mode", "human"),
        lambda env: env.set_attr("stage", 3, indices=0),
        lambda env: env.set_options({"max_cycles": 3}),
        lambda env: env.set_options([{}, {"level": 3}]),
        lambda env: env.env_method("reset", indices=[1]),
        lambda env: setattr(env, "channel_price", 1),
        lambda env: SB3VecEnv(1, autoreset_mode="next_step"),
    ],
)
def test_a_setting_that_would_not_apply_is_refused(change):
    with pytest.raises(OptionError):
        change(SB3VecEnv(1, **TINY))


def test_each_row_gets_its_own_attributes_and_parts():
    env = SB3VecEnv(2, reward="local", **TINY)
    env.set_attr("stage", 1), env.set_attr("stage", 2), env.seed(np.uint8(255)), env.reset()
    assert env.get_attr("stage", np.uint8(3)) == [2] and env.get_attr("max_cycles") == [6] * 4
    assert env.missions.mission_seeds.tolist() == [255, 256]
    for _ in range(6):
        rewards = env.step(gosc_env.make_policy("random").actions(env))[1]
        parts = env.env_method("step_parts")
        totals = [sum(v for name, v in row.items() if name.startswith("reward_")) for row in parts]
        assert totals == pytest.approx(rewards, abs=1e-5)
        assert [row["channel_uses"] for row in parts] == env.step_parts()["channel_uses"].tolist()


def test_each_row_gets_its_own_note_arrivals():
    env = SB3VecEnv(2, note_bits=2, channel="ideal", **TINY)
    env.reset()
    hello = env.missions.encode(gosc_env.Action(note=[1], note_rate=1.0))
    env.step([hello] * 4)
    assert np.array_equal(env.env_method("note_arrivals"), [[False, True], [True, False]] * 2)


@pytest.mark.slow
@pytest.mark.parametrize("action", ["discrete", "continuous"])
def test_a_model_that_gives_priority_maps_asks_for_their_size(action, tmp_path):
    env = SB3VecEnv(2, control="priority", priority_size=3, action=action, **TINY)
    opinionated(PPO("MlpPolicy", env, **SMALL).learn(32)).save(tmp_path / "model")
    model = PPO.load(tmp_path / "model")
    policy, seen = SB3Policy(model, deterministic=True), env.reset()
    wanted = {"control": "priority", "priority_size": 3, "action": action}
    assert policy.needs(Config(**TINY)).items() > wanted.items()
    elements = model.predict(seen, deterministic=True)[0]
    played = decide(policy, env.missions.view).priority[0, 0]
    assert np.array_equal(played, env.missions.decode(elements[0]).priority)
    assert evaluate(SB3Policy(model), [0], **TINY)["slots"].item() == 6
    with pytest.raises(OptionError, match="needs priority_size=3"):
        evaluate(policy, [0], priority_size=8, **TINY)


def test_a_compact_model_is_refused_under_priority():
    model = DQN("MlpPolicy", SB3VecEnv(1, control="comm", action="compact", **TINY), buffer_size=8)
    with pytest.raises(OptionError, match="needs control='comm', not 'priority'"):
        evaluate(SB3Policy(model), [0], control="priority", **TINY)


@pytest.mark.slow
@pytest.mark.parametrize("action", ["discrete", "continuous"])
def test_a_model_that_was_trained_under_pins_plays_under_pins(action, tmp_path):
    world = {"scenario": "spotters_small", "max_cycles": 22}
    env = SB3VecEnv(2, control="pins", action=action, reward="local", **world)
    model = opinionated(PPO("MlpPolicy", env, **SMALL).learn(64))
    model.policy.action_net.bias.data[56 if action == "discrete" else 4] = 100  # it always sends
    model.save(tmp_path / "model")
    model = PPO.load(tmp_path / "model")
    env.seed(5)
    observations, done = env.reset(), [False]
    while not done[0]:
        observations, _, done, infos = env.step(model.predict(observations, deterministic=True)[0])
    played = evaluate(SB3Policy(model, deterministic=True), [5], **world)
    assert played["channel_uses"].item() == infos[0]["metrics"]["channel_uses"] > 0
    assert infos[3]["episode"]["l"] == 6
    with pytest.raises(OptionError, match="note_bits"):
        evaluate(SB3Policy(model), [5], **world, note_bits=6)
