"""Named scenarios: bundles of options that other options may override."""

from typing import Any

from gosc_env.checks import Choice

_SHIPPED: dict[str, dict[str, Any]] = {
    "paper": {},
    "attrition": {"failures": 3},
    "two_sensors": {"sensors": [{}, {}], "decoys": 24},
}
SCENARIO = Choice(*_SHIPPED)


def options_of(scenario: str, task: str) -> dict[str, Any]:
    return _SHIPPED[scenario]
