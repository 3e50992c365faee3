"""PPO under `control="priority"`."""

import numpy as np
import pytest

pytest.importorskip("torch")

import gosc_env
from gosc_env import OptionError, evaluate
from gosc_env.policy.base import configure, decide
from gosc_policies.learned import train
from learning_helpers import SHORT, tiny_ppo
from missions import finish, started


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"play": "sampled"}, {"imitate": "sectors"}], ids=str)
def test_the_weights_ask_for_their_control_and_size_and_give_maps(settings, tmp_path):
    train(tiny_ppo(**settings), tmp_path, control="priority", priority_size=3, **SHORT)
    policy = gosc_env.make_policy("learned", weights=tmp_path)
    config = configure(policy, **SHORT)
    assert (config.control, config.priority_size) == ("priority", 3)
    env = started(0, policy, action="continuous", **SHORT)
    maps = decide(policy, env.view).priority
    assert (maps.max((2, 3)) == 1).all() and np.median(maps) > 0.2  # they begin nearly flat
    finish(env, policy)
    assert env.metrics()["objective"] == evaluate(policy, [0], **SHORT)["objective"].item()
    for wrong in ({"priority_size": 8}, {"control": "comm"}):
        with pytest.raises(OptionError, match=f"needs {next(iter(wrong))}"):
            evaluate(policy, [0], **wrong, **SHORT)
