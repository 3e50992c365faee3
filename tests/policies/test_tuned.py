import pytest

from gosc_env import Config, evaluate, make_policy
from gosc_env.options.scenarios import SCENARIO_NAMES, TASKS
from gosc_policies import TunedGOSC, TunedPeriodic
from gosc_policies.base import nearest_scenario


@pytest.mark.parametrize("tuned", [TunedGOSC(), TunedPeriodic()], ids=str)
@pytest.mark.parametrize("scenario", SCENARIO_NAMES)
@pytest.mark.parametrize("task", TASKS)
def test_a_tuned_policy_plays_the_point_that_it_names(tuned, scenario, task):
    world = {"scenario": scenario, "task": task, "max_cycles": 25, "shared_budget": 300}
    name, options = tuned.point(Config(**world))
    assert evaluate(tuned, [0], **world).equals(
        evaluate(make_policy(name, **options), [0], **world)
    )


def test_a_world_of_ones_own_gets_the_scenario_that_it_is_most_like():
    def nearest(among=SCENARIO_NAMES, **options):
        return nearest_scenario(Config(**options), among)

    assert tuple(nearest(scenario=name) for name in SCENARIO_NAMES) == SCENARIO_NAMES
    assert nearest(scenario="terrain", failures=1) == "attrition"
    assert nearest(scenario="attrition", failures=0) == "paper"
    assert nearest(among=["paper", "attrition"], scenario="wide") == "attrition"
