"""`observation="talk"`, and the suspects in `ground_truth()`."""

import numpy as np
import pytest

import gosc_env
from gosc_env import Action, OptionError
from missions import agent, random_steps, started

SPOTTERS = {"scenario": "spotters_small", "observation": "talk", "control": "priority"}


@pytest.mark.parametrize(
    "options",
    [
        SPOTTERS | {"subchannels": 2, "power_levels_db": [-6, 0], "downlink_loss": 0.3},
        {"scenario": "attrition", "note_bits": 3, "snr_db": 60, "priority_size": 5},
        {"scenario": "terrain", "task": "rescue", "sensors": [{}, {}, {}], "snr_db": -30},
        {"n_agents": 1, "note_bits": 2},
    ],
    ids=str,
)
def test_every_interface_gives_the_same_observation_within_its_bounds(options):
    options = options | {"observation": "talk", "max_cycles": 12}
    envs, env = gosc_env.vector_env(2, workers=1, **options), started(**options)
    seen, _ = envs.reset(seed=[5, 0])
    envs.action_space.seed(0)
    assert len(set(env.observation_names)) == len(env.observation_names) == seen.shape[-1]
    while env.agents:
        actions = envs.action_space.sample()
        seen, *_, infos = envs.step(actions)
        own, *_ = env.step(dict(zip(env.agents, actions[1], strict=True)))
        assert envs.observation_space.contains(seen)
        assert np.array_equal(seen, envs.view.observations)
        assert np.array_equal(seen[1, -1], envs.view.agent(1, -1).observation)
        assert np.array_equal([*own.values()], (seen if env.agents else infos["final_obs"])[1])


def test_the_named_entries_say_what_the_view_knows():
    env, untold = started(**SPOTTERS, subchannels=2, max_cycles=40), set()
    for _ in random_steps(env, 0):
        me = agent(env, 1)
        seen = dict(zip(env.observation_names, me.observation.tolist(), strict=True))
        assert (seen["position[1]"] + 1) * 12 - 0.5 == pytest.approx(me.position[1], abs=1e-4)
        assert [c for c in range(2) if seen[f"busy[{c}]"]] == me.busy_subchannels
        place = tuple(round((seen[f"suspect_{axis}"] + 1) * 12 - 0.5) for axis in "xy")
        assert (place if seen["suspect"] else None) == me.untold_suspect
        untold.add(me.untold_suspect)
        for sender, note in me.inbox.items():
            row = f"note_{(sender - 1) % 4}_"
            bits = [2 * bit - 1 for bit in note.bits] + [0] * (16 - len(note.bits))
            assert [seen[f"{row}bit[{at}]"] for at in range(16)] == bits
            assert seen[f"{row}new"] == note.new
            assert seen[f"{row}age"] == pytest.approx(note.age / (note.age + 10))
    assert len(untold) > 1 and len(me.inbox) == 3


def test_wedges_stay_as_launched_and_a_notes_age_counts_from_its_delivery():
    env = started(observation="talk", note_bits=2, channel="ideal")
    names, first = env.observation_names, agent(env).observation
    wedges, age = [at for at, n in enumerate(names) if "wedge[" in n], names.index("own_note_age")
    assert len(np.unique(first[wedges].reshape(6, 2), axis=0)) == 6
    for slot in range(9):
        note = {"note": [1], "note_rate": 1} if slot == 3 else {}
        action = env.encode(Action(target=(0, 0), keep=True, evidence_rate=1, **note))
        env.step(dict.fromkeys(env.agents, action))
    assert np.array_equal(agent(env).observation[wedges], first[wedges])
    assert agent(env).observation[age] == pytest.approx(6 / 16)


def test_the_ground_truth_numbers_each_drones_open_suspects():
    env, most = started(scenario="spotters_small", max_cycles=60), 0
    while env.agents:
        env.step(dict.fromkeys(env.agents, env.encode(Action())))
        for index, numbers in enumerate(env.ground_truth()["suspects"]):
            cells = sorted(map(tuple, np.argwhere(numbers).tolist()), key=numbers.__getitem__)
            assert cells == agent(env, index).suspects
            most = max(most, len(cells))
    assert most > 1


def test_it_is_refused_under_pins():
    with pytest.raises(OptionError, match="observation='talk'"):
        gosc_env.Config(**SPOTTERS | {"control": "pins"})


@pytest.mark.slow
def test_an_sb3_model_brings_it_along():
    sb3 = pytest.importorskip("stable_baselines3")
    from gosc_env.adapters.sb3 import SB3Policy, SB3VecEnv

    world = {"scenario": "spotters_small", "max_cycles": 4}
    model = sb3.PPO("MlpPolicy", SB3VecEnv(1, **SPOTTERS | world, priority_size=3), device="cpu")
    needs = SB3Policy(model).needs(gosc_env.Config(**world))
    assert (needs["observation"], needs["priority_size"]) == ("talk", 3)
    assert len(gosc_env.evaluate(SB3Policy(model), [0], **world)) == 1
