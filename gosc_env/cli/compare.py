"""`gosc compare`."""

import math
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gosc_env.bench import statistics
from gosc_env.bench.csv_files import write_csv
from gosc_env.bench.evaluate import MOST_MISSIONS, evaluate
from gosc_env.cli.flags import PoliciesCommand, read_policies
from gosc_env.cli.terminal import echo, print_table
from gosc_env.config import Config
from gosc_env.errors import OptionError, PolicyError
from gosc_env.policy.base import OptionOverruled, Policy, configure
from gosc_env.policy.cores import Steered
from gosc_env.sim.metrics import METRICS

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT = (
    "gosc",
    "periodic",
    "suppressing",
    "semantic",
    "raw",
    "natural_language",
    "report_only",
    "random",
    "genie",
)
# Heading, column, scale and decimals of the task's outcome, then the decimals of its objective.
_OUTCOMES = {
    "search": ("slots", "slots", 1, 1, 1),
    "rescue": ("saved %", "saved_fraction", 100, 1, 2),
}
_TASK_COST = {"search": "slots", "rescue": "survivors not saved"}


@click.command("compare", cls=PoliciesCommand)
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="[POLICY]...")
@click.option(
    "--seeds",
    default=100,
    type=click.IntRange(1, MOST_MISSIONS),
    show_default=True,
    help="Missions for each policy.",
)
@click.option(
    "--first-seed", default=0, type=click.IntRange(0), show_default=True, help="Where they start."
)
@click.option("--workers", type=click.IntRange(1), help="Cores to use.  [default: all]")
@click.option(
    "--csv",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Also write a row for each policy and mission to this file.",
)
def command(
    words: tuple[str, ...], seeds: int, first_seed: int, workers: int | None, csv: Path | None
) -> None:
    """Play policies on the same missions, and compare each with the first."""
    policies, options = read_policies(words, _DEFAULT)
    warnings.simplefilter("ignore", OptionOverruled)  # it is said under the tables
    configs = {label: configure(policy, **options) for label, policy in policies.items()}
    if csv and not (csv.exists() or (csv.parent.is_dir() and os.access(csv.parent, os.W_OK))):
        raise OptionError(f"--csv {csv}: {csv.parent} is not a folder that you can write to")
    missions = range(first_seed, first_seed + seeds)
    results: dict[str, pd.DataFrame] = {}
    try:
        for label, policy in policies.items():
            results[label] = evaluate(policy, missions, workers=workers, progress=label, **options)
        _print(results, Config(**options), missions)
        _print_overruled(configs, options)
        _print_own_columns(results, policies)
    except PolicyError as error:
        results[label] = error.finished
        raise
    finally:
        if csv and any(map(len, results.values())):
            _save(results, csv)


def _save(results: "dict[str, pd.DataFrame]", path: Path) -> None:
    import pandas as pd

    rows = pd.concat(results, names=["policy"]).rename(columns={"policy": "policy_of_policy"})
    write_csv(rows.reset_index(level=0), path)


def _print(results: "dict[str, pd.DataFrame]", config: Config, seeds: range) -> None:
    heading, column, scale, decimals, objective_decimals = _OUTCOMES[config.task]
    print_table(
        f"{config.task}, seeds {seeds[0]} to {seeds[-1]}: means ± 95% intervals",
        ["policy", heading, "channel uses", "with downlink", "objective"],
        (
            [
                label,
                _mean(table[column] * scale, decimals),
                _mean(table["channel_uses"], 0),
                _mean(table["total_uses"], 0),
                _mean(table["objective"], objective_decimals),
            ]
            for label, table in results.items()
        ),
    )
    (reference, base), *others = results.items()
    if others:
        print_table(
            f"Paired with {reference}: differences and ratio [95% bootstrap intervals]",
            ["policy", f"Δ {heading}", "Δ objective", "× channel uses"],
            (
                [
                    label,
                    _range(
                        statistics.difference(table[column] * scale, base[column] * scale),
                        f"+.{decimals}f",
                    ),
                    _range(
                        statistics.difference(table["objective"], base["objective"]),
                        f"+.{objective_decimals}f",
                    ),
                    _range(statistics.ratio(table["channel_uses"], base["channel_uses"]), ".2f"),
                ]
                for label, table in others
            ),
        )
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
        for name in options:
            if (used := getattr(config, name)) != (wanted := getattr(typed, name)):
                echo(f"{label} needs {name}={used!r}, and played with that, not {wanted!r}.")


def _print_own_columns(results: "dict[str, pd.DataFrame]", policies: dict[str, Policy]) -> None:
    """What the policies and their cores report, such as a language model's calls."""
    first = next(iter(policies.values()))
    if isinstance(first, Steered):
        agents = "agents " + ", ".join(map(str, first.agents)) if first.agents else "every agent"
        echo(f"{type(first.core).__name__} steers {agents}.")
    own = [table.drop(columns=list(METRICS.names or ())) for table in results.values()]
    if columns := dict.fromkeys(name for table in own for name in table):
        echo()
        print_table(
            "Their own figures: totals of counts, and means of the rest",
            ["figure", *results],
            ([str(name), *(_summary(table.get(name)) for table in own)] for name in columns),
        )


def _summary(sample: "pd.Series[float] | None") -> str:
    if sample is None:
        return "n/a"
    if sample.dtype.kind not in "biuf":
        counts = sample.dropna().map(str).value_counts()
        return ", ".join(
            [*(f"{text} ({n:,})" for text, n in counts[:3].items()), *["…"] * (len(counts) > 3)]
        )
    return f"{sample.sum():,}" if sample.dtype.kind in "iu" else f"mean {sample.mean():,.4g}"


def _mean(sample: "pd.Series[float]", decimals: int) -> str:
    value, _, high = statistics.mean(sample)
    return f"{value:,.{decimals}f}" + (
        "" if math.isnan(high) else f" ± {high - value:,.{decimals}f}"
    )


def _range(estimate: statistics.Estimate, style: str) -> str:
    value, low, high = estimate
    if not math.isfinite(value):
        return "n/a"
    return f"{value:{style}}" + (f" [{low:{style}}, {high:{style}}]" if math.isfinite(high) else "")
