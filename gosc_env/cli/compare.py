"""`gosc compare`."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from gosc_env.cli.flags import PoliciesCommand, read_policies
from gosc_env.cli.terminal import echo, print_table
from gosc_env.errors import OptionError, PolicyError
from gosc_env.evaluation import statistics
from gosc_env.evaluation.csv_files import write_csv
from gosc_env.evaluation.evaluate import MOST_MISSIONS, evaluate
from gosc_env.evaluation.tables import FAMILY, OUTCOMES, Column, Table
from gosc_env.options.config import Config
from gosc_env.options.scenarios import SCENARIO_NAMES
from gosc_env.pandas_types import DataFrame, Series
from gosc_env.policy.base import OptionOverruled, Policy, configure
from gosc_env.policy.cores import Steered
from gosc_env.policy.registry import find, option_names
from gosc_env.sim.metrics import METRICS
from gosc_env.studies.definition.study import describe_options
from gosc_env.studies.definition.tracks import PILOTS, TUNED
from gosc_env.studies.definition.worlds import RADIO, changed_world_options

_UNTUNED = ("gosc", "periodic", "suppressing")
_TRAINED = ("learned", "mappo")
_PLAIN = ("semantic", "raw", "natural_language", "report_only", "random", "genie")
_TUNED_FOR = {"scenario", "task", "control", "observation", "action"}
_TASK_COST = {"search": "slots", "rescue": "survivors not saved"}


@click.command("compare", cls=PoliciesCommand)
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="[POLICY]...")
@click.option(
    "--seeds",
    default=100,
    type=click.IntRange(1, MOST_MISSIONS),
    show_default=True,
    help="The number of missions that each policy plays.",
)
@click.option(
    "--first-seed",
    default=0,
    type=click.IntRange(0),
    show_default=True,
    help="The seed of the first mission.",
)
@click.option(
    "--workers", type=click.IntRange(1), help="The number of cores to use.  [default: all]"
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

    With no policy named, it plays the shipped ones, with GOSC and the periodic schedule tuned.
    """
    policies, options = read_policies_or_defaults(words)
    warnings.simplefilter("ignore", OptionOverruled)  # it is said under the tables
    configs = {label: configure(policy, **options) for label, policy in policies.items()}
    if csv and not (csv.exists() or (csv.parent.is_dir() and os.access(csv.parent, os.W_OK))):
        raise OptionError(f"--csv {csv}: {csv.parent} is not a folder that you can write to")
    missions = range(first_seed, first_seed + seeds)
    results: dict[str, DataFrame] = {}
    try:
        for label, policy in policies.items():
            results[label] = evaluate(policy, missions, workers=workers, progress=label, **options)
        _print(results, Config(**options), missions)
        _print_overruled(configs, options)
        _print_own_columns(results, policies)
        _warn_of_unfairness(policies, options)
    except PolicyError as error:
        results[label] = error.finished
        raise
    finally:
        if csv and any(map(len, results.values())):
            _save(results, csv)


def read_policies_or_defaults(words: Sequence[str]) -> tuple[dict[str, Policy], dict[str, Any]]:
    """Read the policies, or else the shipped ones, which a flag such as --price leaves untuned."""
    flags = {word[2:].partition("=")[0].replace("-", "_") for word in words if word[:2] == "--"}
    overridden = flags & {option for name in _UNTUNED for option in option_names(find(name))}
    optional = _TRAINED if "core" in flags else (*_TRAINED, *PILOTS)
    default = (*(_UNTUNED if overridden else TUNED), *optional, *_PLAIN)
    policies, options = read_policies(words, default)
    if tuple(policies) != default:
        return policies, options
    for name in optional:
        try:
            configure(policies[name], **options)
        except OptionError as error:
            echo(f"{name} is left out: {error}.")
            del policies[name]
    config = Config(**options)
    echo(f"{_tuning_note(bool(overridden), config)}\n")
    return {_label(name, config): policy for name, policy in policies.items()}, options


def _tuning_note(overridden: bool, config: Config) -> str:
    if overridden:
        return f"{', '.join(_UNTUNED)} are not tuned: they play with your flags and their defaults."
    as_tuned = config.given.keys() <= _TUNED_FOR and config.control != "priority"
    if as_tuned and config.scenario in SCENARIO_NAMES:
        return "The first two policies are GOSC and the periodic family, tuned for this setting."
    return (
        "The first two policies are GOSC and the periodic family, tuned for the nearest shipped "
        "scenario. Other points may do better under your options."
    )


def _label(name: str, config: Config) -> str:
    """Label a tuned policy as one would type it with its options, and any other by its name."""
    if name not in TUNED:
        return name
    policy, options = find(name)().point(config)
    return f"{policy},{describe_options(options).replace(' ', '')}"


def _save(results: dict[str, DataFrame], path: Path) -> None:
    import pandas as pd

    rows = pd.concat(results, names=["policy"]).rename(columns={"policy": "policy_of_policy"})
    write_csv(rows.reset_index(level=0), path)


def _print(results: dict[str, DataFrame], config: Config, seeds: range) -> None:
    outcome, style = OUTCOMES[config.task], ".2f" if config.task == "rescue" else ".1f"
    tables = {k: t.assign(outcome=t[outcome.column] * outcome.scale) for k, t in results.items()}
    columns = [
        Column("outcome", outcome.heading, ",.1f", "±"),
        Column("channel_uses", "channel uses", ",.0f", "±"),
        Column("total_uses", "with downlink", ",.0f", "±"),
        Column("objective", "objective", f",{style}", "±"),
    ]
    rows = [
        {"family": label} | {column.key: statistics.mean(table[column.key]) for column in columns}
        for label, table in tables.items()
    ]
    title = f"{config.task}, seeds {seeds[0]} to {seeds[-1]}: means ± 95% intervals"
    print_table(Table("means", title, "", [FAMILY, *columns], rows))
    (reference, base), *others = tables.items()
    paired = {
        Column("outcome", f"Δ {outcome.heading}", "+.1f", "[]"): statistics.difference,
        Column("objective", "Δ objective", f"+{style}", "[]"): statistics.difference,
        Column("channel_uses", "× channel uses", ".2f", "[]"): statistics.ratio,
    }
    rows = [
        {"family": label} | {c.key: pair(table[c.key], base[c.key]) for c, pair in paired.items()}
        for label, table in others
    ]
    if others:
        title = f"Paired with {reference}: differences and ratio [95% bootstrap intervals]"
        print_table(Table("paired", title, "", [FAMILY, *paired], rows))
    echo(
        f"Objective, lower is better: {_TASK_COST[config.task]} "
        f"+ {config.channel_price:g} × channel uses."
    )
    for label, table in results.items():
        if unfinished := int((~table["completed"]).sum()):
            echo(f"{label}: {unfinished} of {len(table)} missions hit the time limit.")


def _print_overruled(configs: dict[str, Config], options: dict[str, Any]) -> None:
    typed = Config(**options)
    for label, config in configs.items():
        implied = RADIO if config.channel == "ideal" else ()
        changed = [name for name in changed_world_options(typed, config) if name not in implied]
        for name in dict.fromkeys([*options, *changed]):
            if (used := getattr(config, name)) != (wanted := getattr(typed, name)):
                echo(f"{label} needs {name}={used!r}, and played with that, not {wanted!r}.")


def _warn_of_unfairness(policies: dict[str, Policy], options: dict[str, Any]) -> None:
    for label, policy in policies.items():
        if label not in _KNOWN_TO_BE_FAIR:
            status, reason = judge(policy, **options)
            if status != "fair":
                warn(f"{label} is {status}. {reason}", UserWarning)


def _print_own_columns(results: dict[str, DataFrame], policies: dict[str, Policy]) -> None:
    """Print what the policies and their cores report, such as a language model's calls."""
    first = next(iter(policies.values()))
    if isinstance(first, Steered):
        agents = "agents " + ", ".join(map(str, first.agents)) if first.agents else "every agent"
        echo(f"{type(first.core).__name__} steers {agents}.")
    own = [table.drop(columns=list(METRICS.names or ())) for table in results.values()]
    if columns := dict.fromkeys(name for table in own for name in table):
        echo()
        labels = [Column("", "figure"), *(Column(label, label, "") for label in results)]
        rows = [
            {"": str(name)} | {k: _summary(t.get(name)) for k, t in zip(results, own, strict=True)}
            for name in columns
        ]
        title = "Their own figures: totals of counts, and means of the rest"
        print_table(Table("own", title, "", labels, rows))


def _summary(sample: Series | None) -> str:
    if sample is None:
        return "n/a"
    if sample.dtype.kind not in "biuf":
        counts = sample.dropna().map(str).value_counts()
        commonest = [f"{text} ({n:,})" for text, n in counts[:3].items()]
        return ", ".join(commonest + ["…"] * (len(counts) > 3))
    if sample.dtype.kind in "iu":
        return f"{sample.sum():,}"
    part = f" in {sample.count():,} of {len(sample):,} missions" * sample.hasnans
    return f"mean {sample.mean():,.4g}{part}"
