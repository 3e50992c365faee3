"""The policies that `gosc compare` plays when none is named."""

from collections.abc import Sequence
from typing import Any

from gosc_env.cli.flags import read_policies
from gosc_env.cli.terminal import echo
from gosc_env.errors import OptionError
from gosc_env.options.config import Config
from gosc_env.options.scenarios import SCENARIO_NAMES
from gosc_env.policy.base import Policy, configure
from gosc_env.policy.registry import find, option_names
from gosc_env.studies.definition.study import describe_options
from gosc_env.studies.definition.suite import PILOTS, TUNED, tuned_point

_UNTUNED = ("gosc", "periodic", "suppressing")
_TRAINED = ("learned", "mappo")
_PLAIN = ("semantic", "raw", "natural_language", "report_only", "random", "genie")
_TUNED_FOR = {"scenario", "task", "control", "observation", "action"}


def read_policies_or_defaults(words: Sequence[str]) -> tuple[dict[str, Policy], dict[str, Any]]:
    """Like `read_policies`. A flag such as --price asks for a point other than the tuned one."""
    flags = {word[2:].partition("=")[0].replace("-", "_") for word in words if word[:2] == "--"}
    by_hand = flags & {option for name in _UNTUNED for option in option_names(find(name))}
    choosy = _TRAINED if "core" in flags else (*_TRAINED, *PILOTS)
    default = (*(_UNTUNED if by_hand else TUNED), *choosy, *_PLAIN)
    policies, options = read_policies(words, default)
    if tuple(policies) != default:
        return policies, options
    for name in choosy:
        try:
            configure(policies[name], **options)
        except OptionError as error:
            echo(f"{name} is left out: {error}.")
            del policies[name]
    config = Config(**options)
    echo(f"{_tuning(bool(by_hand), config)}\n")
    return {_label(name, config): policy for name, policy in policies.items()}, options


def _tuning(by_hand: bool, config: Config) -> str:
    if by_hand:
        return f"{', '.join(_UNTUNED)} are not tuned: they play with your flags and their defaults."
    if config.given.keys() <= _TUNED_FOR and config.scenario in SCENARIO_NAMES:
        return "The first two policies are GOSC and the periodic family, tuned for this setting."
    return (
        "The first two policies are GOSC and the periodic family, tuned for the nearest shipped "
        "scenario. Other points may do better under your options."
    )


def _label(name: str, config: Config) -> str:
    """A tuned policy is shown as one would type its point."""
    if name not in TUNED:
        return name
    policy, options = tuned_point(name, config)
    return f"{policy},{describe_options(options).replace(' ', '')}"
