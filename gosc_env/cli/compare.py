"""`gosc compare`."""

import os
import warnings
from collections.abc import Sequence
from itertools import filterfalse
from pathlib import Path
from typing import Any

import click
import numpy as np

from gosc_env.atomic_files import write_csv
from gosc_env.cli.compare_tables import (
    print_caveats,
    print_differences,
    print_means,
    print_own_columns,
)
from gosc_env.cli.flags import WORKERS, declared_defaults, policies_command, read_policies
from gosc_env.cli.terminal import echo
from gosc_env.errors import GoscError, OptionError, PolicyError, warn
from gosc_env.evaluation.evaluate import MOST_MISSIONS, evaluate, play_missions
from gosc_env.evaluation.fairness import judge
from gosc_env.evaluation.precompile import precompiling
from gosc_env.options.config import Config
from gosc_env.pandas_types import DataFrame
from gosc_env.policy.base import OptionOverruled, Policy, configure, off_setting
from gosc_env.policy.cores import Steered
from gosc_env.policy.registry import find, option_names
from gosc_env.policy.strings import policy_string

# For each `control` that forbids a policy to steer, who does.
_STEERED_BY = {"comm": "planner", "priority": "route planner", "pins": "route planner"}


@policies_command(
    "compare gosc_tuned periodic_tuned genie --task rescue",
    "compare gosc mine:Mine --scenario crowded --seeds 500",
    "compare periodic periodic,interval=4 --snr-db -5",
    params=[WORKERS],
)
@click.option(
    "--seeds",
    default=100,
    type=click.IntRange(1, MOST_MISSIONS),
    help="The number of missions that each policy plays.",
)
@click.option(
    "--first-seed", default=0, type=click.IntRange(0), help="The seed of the first mission."
)
@click.option(
    "--csv",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Also write a row for each policy and mission to this file.",
)
def command(
    words: tuple[str, ...], seeds: int, first_seed: int, workers: int | None, csv: Path | None
) -> None:
    """Play policies on the same missions, and compare each with the first.

    With no policy named, it ranks the shipped ones that suit the mission.
    """
    policies, options, are_named = read_policies_or_defaults(words)
    warnings.simplefilter("ignore", OptionOverruled)  # it is said under the tables
    configs = {label: configure(policy, **options) for label, policy in policies.items()}
    if csv and not (csv.exists() or (csv.parent.is_dir() and os.access(csv.parent, os.W_OK))):
        raise OptionError(f"--csv {csv}: {csv.parent} is not a folder that you can write to")
    missions, config = range(first_seed, first_seed + seeds), Config(**options)
    results: dict[str, DataFrame] = {}
    try:
        with precompiling(zip(policies.values(), configs.values(), strict=True), workers) as wait:
            for label, policy in policies.items():
                wait(policy)
                results[label] = evaluate(
                    policy, missions, workers=workers, progress=label, **options
                )
    except PolicyError as error:
        results[label] = error.finished
        raise
    finally:
        if csv and any(map(len, results.values())):
            _save(results, csv)
    steering = {k: _who_steers(policies[k], configs[k], first_seed) for k in policies}
    strays = {label for label, policy in policies.items() if off_setting(policy, configs[label])}
    print_means(results, policies, steering, strays, config, missions)
    if are_named:
        print_differences(results, config)
    else:
        for name in filter(_is_tuned, policies):
            echo(f"{name} is {policy_string(*find(name)().point(config))}.")
    print_caveats(results, configs, options)
    print_own_columns(results, policies)
    untuned = declared_defaults("untuned", words)
    for label, policy in policies.items():
        if are_named or label in untuned:  # the tests have checked the other shipped defaults
            _warn_unless_fair(label, policy, options)


def read_policies_or_defaults(
    words: Sequence[str],
) -> tuple[dict[str, Policy], dict[str, Any], bool]:
    """Read the policies and the options, and whether the policies were named.

    If none was, they are the shipped ones, which a flag such as --price leaves untuned.
    """
    default, untuned = declared_defaults("compare", words), declared_defaults("untuned", words)
    flags = {word[2:].partition("=")[0].replace("-", "_") for word in words if word[:2] == "--"}
    if flags & {option for name in untuned for option in option_names(find(name))}:
        default = tuple(dict.fromkeys([*untuned, *filterfalse(_is_tuned, default)]))
        echo(f"{', '.join(untuned)} are not tuned: they play with your flags and their defaults.")
    policies, options = read_policies(words, default)
    for name in default:
        try:
            _require_fit(policies[name], options)
        except OptionError as error:
            if len(policies) == 1:
                raise
            echo(f"{name} is left out: {error}.")
            del policies[name]
    return policies, options, not default


def _is_tuned(name: str) -> bool:
    return hasattr(find(name), "point")


def _require_fit(policy: Policy, options: dict[str, Any]) -> None:
    config = configure(policy, **options)
    if isinstance(policy, Steered) and policy.communicator.needs(config).get("control") == "full":
        raise OptionError("it picks its own targets, so no core can steer it")


def _who_steers(policy: Policy, config: Config, seed: int) -> str:
    """A policy that may set targets need not, and only playing shows whether it does."""
    if config.control in _STEERED_BY:
        return _STEERED_BY[config.control]
    try:
        forbidden = configure(policy, **config.given | {"control": "comm"})
        if not policy._is_costly:
            play_missions(policy, forbidden, np.array([seed]))
    except GoscError:
        return "policy"
    return _STEERED_BY.get(forbidden.control, "policy")


def _warn_unless_fair(label: str, policy: Policy, options: dict[str, Any]) -> None:
    if isinstance(policy, Steered) and policy.core._is_costly:
        policy = policy.communicator  # a language model would bill the replays
    try:
        status, reason = judge(policy, **options)
    except PolicyError as error:
        status, reason = "unchecked", f"{error}."
    if status != "fair":
        warn(f"{label} is {status}. {reason}", UserWarning)


def _save(results: dict[str, DataFrame], path: Path) -> None:
    import pandas as pd

    rows = pd.concat(results, names=["policy"]).rename(columns={"policy": "policy_of_policy"})
    write_csv(rows.reset_index(level=0), path)
