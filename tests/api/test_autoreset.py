import numpy as np
import pytest

import gosc_env
from gosc_env import OptionError, ResetNeeded
from gosc_env.api.stepping import Stepper


def ended(mode):
    """Three missions that have just hit their time limit, and that step's outcome."""
    envs = gosc_env.vector_env(3, max_cycles=2, autoreset_mode=mode)
    envs.reset(seed=0)
    silence = np.zeros(envs.action_space.shape, int)
    envs.step(silence)
    return envs, silence, envs.step(silence)


@pytest.mark.parametrize("mode", ["next_step", "disabled"])
def test_every_mode_plays_the_same_missions(mode):
    _, _, (first, rewards, _, _, infos) = ended("same_step")
    envs, silence, (last, rewards_too, _, truncated, infos_too) = ended(mode)
    assert np.array_equal(last, np.stack(infos["final_obs"])) and truncated.all()
    assert np.array_equal(rewards, rewards_too)
    assert infos_too["metrics"]["seed"].tolist() == [0, 1, 2]
    if mode == "next_step":
        again, *outcome, infos = envs.step(silence)
        assert not np.any(outcome) and not infos and not envs.step_parts()["reward_task"].any()
    else:
        with pytest.raises(ResetNeeded, match="row 0 is over"):
            envs.step(silence)
        again, _ = envs.reset(options={"reset_mask": np.ones(3, bool)})
    assert np.array_equal(again, first)


def test_a_mask_resets_only_its_rows():
    envs, _, (last, *_) = ended("disabled")
    seen, _ = envs.reset(seed=10, options={"reset_mask": np.array([False, True, False])})
    assert envs.mission_seeds.tolist() == [0, 11, 2]
    assert np.array_equal(seen[::2], last[::2]) and envs.view.slot[:, 0].tolist() == [2, 0, 2]
    with pytest.raises(OptionError, match="3 booleans"):
        envs.reset(options={"reset_mask": np.array([0, 2])})


def missions_in_a_row(replaced_by_the_kernel, **options):
    envs, rng = gosc_env.vector_env(17, workers=2, **options), np.random.default_rng(0)
    if not replaced_by_the_kernel:
        envs._stepper = Stepper(envs._simulator, envs._view, replace=False)
    assert envs._stepper.replaces == replaced_by_the_kernel
    seen = [envs.reset(seed=0)]
    for _ in range(70):
        age = envs.view.memory("age", 0)
        assert np.array_equal(age, envs.view.slot)
        age += 1
        *outcome, infos = envs.step(rng.integers(envs.action_space.nvec))
        finals = list(infos.pop("final_obs", []))
        seen.append((outcome, finals, infos, envs.step_parts(), envs.mission_seeds))
    return seen


RESCUE = {"task": "rescue", "earliest_deadline": 5, "latest_deadline": 20, "reward": "local"}


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    "options", [{}, RESCUE, RESCUE | {"control": "priority"}, RESCUE | {"scenario": "two_sensors"}]
)
def test_the_kernel_replaces_a_mission_as_python_would(options):
    options = {"grid_size": 12, "n_survivors": 3, "max_cycles": 15, **options}
    seen = missions_in_a_row(True, **options)
    assert all(any(step[0][flag].any() for step in seen[1:]) for flag in (2, 3))
    np.testing.assert_equal(seen, missions_in_a_row(False, **options))
