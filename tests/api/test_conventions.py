"""What other libraries' tools take for granted."""

import copy
import pickle

import numpy as np
import pytest
import supersuit
from gymnasium.wrappers import vector

import gosc_env
from gosc_env import Action, ActionError, OptionError
from gosc_env.adapters.gymnasium import AgentVectorEnv
from gosc_policies import Random
from missions import advance, agent, finish, started

TINY = {"grid_size": 12, "n_agents": 2, "max_cycles": 5}
DTYPES = [np.int8, np.uint8, np.int16, np.uint32, np.uint64]
SILENCE = np.zeros(12, int)


@pytest.mark.parametrize("slots", [0, 2, 5])
def test_supersuits_copies_of_a_used_env_play_different_missions(slots):
    env = advance(started(0, **TINY), Random(), slots)
    envs = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 3)
    envs.reset()
    copies, seeds = [each.par_env for each in envs.vec_envs], set()
    assert len({each.np_random.random() for each in copies}) == 3
    for _ in range(10):
        seeds |= {each.mission_seed for each in copies}
        envs.step(np.zeros((6, 12), int))
    assert len(seeds) == 6


def test_only_a_pickle_that_is_reset_at_once_leaves_its_originals_missions():
    env = started(0, **TINY)
    deep, pickled, resumed = copy.deepcopy(env), *(pickle.loads(pickle.dumps(env)) for _ in "ab")
    finish(resumed, Random())
    for each in (env, deep, pickled, resumed):
        each.reset()
    assert env.mission_seed == deep.mission_seed == resumed.mission_seed != pickled.mission_seed


@pytest.mark.parametrize(
    "make",
    [
        gosc_env.parallel_env,
        gosc_env.env,
        lambda: gosc_env.vector_env(2),
        lambda: AgentVectorEnv(2),
    ],
)
def test_np_random_follows_the_seed(make):
    env, expected = make(), np.random.default_rng(7)
    env.reset(seed=7)
    assert env.np_random_seed == 7 and env.np_random.random() == expected.random()
    env.reset()
    assert env.np_random.random() == expected.random()


def test_missions_follow_a_generator_that_the_user_sets():
    seeds = []
    for entropy in (1, 1, 2):
        env = gosc_env.env(**TINY)
        env.np_random = np.random.default_rng(entropy)
        env.reset()
        seeds.append(env.mission_seed)
    assert seeds[0] == seeds[1] != seeds[2]


def test_frame_skip_replays():
    def slots(seed):
        env, seen = supersuit.frame_skip_v0(gosc_env.parallel_env(max_cycles=30), (1, 5)), []
        env.reset(seed=seed)
        while env.agents:
            env.step(dict.fromkeys(env.agents, SILENCE))
            seen.append(env.unwrapped.metrics()["slots"])
        return seen

    assert slots(0) == slots(0) != slots(1)


def test_the_aec_form_is_the_same_env():
    env, twin = (
        gosc_env.env(reward="local", **TINY),
        started(4, reward="local", **TINY | {"max_cycles": 1}),
    )
    env.max_cycles = 1
    env.reset(seed=4)
    actions = {"agent_0": env.encode(Action(report="raw", stream_rate=1)), "agent_1": SILENCE}
    buffer = SILENCE.copy()
    for action in actions.values():
        buffer[...] = action
        env.step(buffer)
    assert env.rewards == twin.step(actions)[1] and all(env.truncations.values())
    assert (env.metrics(), env.packets()) == (twin.metrics(), twin.packets())
    np.testing.assert_equal(env.step_parts(), twin.step_parts())
    assert pickle.loads(pickle.dumps(env)).mission_seed == 4 and str(env) == "gosc_v0"


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("form", [lambda value: value, np.asarray], ids=["scalar", "array"])
def test_an_integer_of_any_dtype_means_its_value(dtype, form):
    def typed(value):
        return form(dtype(value))

    sizes = {"grid_size": 127, "n_agents": 3, "max_cycles": 127, "budget": 127, "snr_db": 9}
    envs = gosc_env.vector_env(typed(2), **{name: typed(value) for name, value in sizes.items()})
    envs.reset(seed=typed(127))
    assert envs.config == gosc_env.Config(**sizes) and envs.mission_seeds.tolist() == [127, 128]
    element = envs.encode(Action(target=(typed(126), typed(0)), evidence_length=typed(3)))
    assert element[:4].tolist() == [127, 1, 0, 3]
    assert envs.decode(element.astype(dtype), typed(2)) == envs.decode(element)
    assert envs.view.only(np.array([1, 0, 1], dtype)).acting.dtype == bool
    env = advance(started(**TINY), Random(), 2)
    assert agent(env, 0).records([typed(1), typed(0)]) == agent(env, 0).records([1, 0])


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("action", ["discrete", "continuous", "compact"])
def test_actions_of_any_dtype_play_alike(dtype, action):
    envs = [gosc_env.vector_env(1, action=action, control="move", **TINY) for _ in range(2)]
    ones = np.full(envs[0].action_space.shape, 47 if action == "compact" else 1)
    for env in envs:
        env.reset(seed=0)
    np.testing.assert_equal(envs[0].step(ones), envs[1].step(ones.astype(dtype)))


def test_gaussian_actions_are_clipped_but_nan_is_refused():
    env = started(action="continuous", **TINY)
    draws = np.random.default_rng(0).normal(0, 2, 12).astype(np.float32)
    assert abs(draws).max() > 1 and env.decode(draws) == env.decode(draws.clip(-1, 1))
    with pytest.raises(ActionError, match="a finite number"):
        env.step(dict.fromkeys(env.agents, draws * np.nan))


@pytest.mark.parametrize("action", ["discrete", "compact"])
def test_gymnasiums_wrappers_see_each_agents_true_episode(action):
    options, policy = TINY | {"reward": "local", "action": action}, Random()
    rows = AgentVectorEnv(2, **options)
    envs = vector.NormalizeObservation(vector.RecordEpisodeStatistics(rows))
    envs = vector.DictInfoToList(vector.NormalizeReward(envs))
    envs.reset(seed=3)
    for _ in range(2):
        seeds = rows.missions.mission_seeds.tolist()
        for _ in range(5):
            *_, truncations, infos = envs.step(policy.actions(envs))
        assert truncations.tolist() == [True] * 4
        env, total = started(seeds[1], **options), 0
        while env.agents:
            total += env.step(policy.actions(env))[1]["agent_0"]
        assert infos[2]["episode"]["r"] == pytest.approx(total) and infos[2]["episode"]["l"] == 5
        assert infos[2]["metrics"]["seed"] == seeds[1]
        assert rows.step_parts()["channel_uses"][2] == env.step_parts()["channel_uses"][0]
        envs.step(policy.actions(envs))


def test_rows_under_the_other_autoreset_modes():
    actions = np.zeros((4, 12), int)
    same, manual = (AgentVectorEnv(2, autoreset_mode=m, **TINY) for m in ("same_step", "disabled"))
    assert same.observation_space.contains(same.reset(seed=0)[0])
    manual.reset(seed=0)
    for _ in range(5):
        infos, last = same.step(actions)[4], manual.step(actions)[0]
    assert np.array_equal(np.stack(infos["final_obs"]), last)
    with pytest.raises(OptionError, match="alike within each mission"):
        manual.reset(options={"reset_mask": np.array([True, False, False, False])})
    manual.reset(options={"reset_mask": np.array([False, False, True, True])})
    assert manual.missions.mission_seeds.tolist() == [0, same.missions.mission_seeds[1]]


def test_compact_choices_that_do_not_fit_a_shared_budget_can_be_stepped():
    env = started(action="compact", shared_budget=2, **TINY)
    assert len(finish(env, gosc_env.FunctionPolicy(lambda observation: 7))) == 5


def test_a_function_acts_when_every_mission_waits_to_be_replaced():
    envs = gosc_env.vector_env(2, autoreset_mode="next_step", **TINY)
    envs.reset(seed=0)
    advance(envs, gosc_env.FunctionPolicy(lambda observation: SILENCE), 7)
    assert envs.view.slot.tolist() == [[1, 1]] * 2
