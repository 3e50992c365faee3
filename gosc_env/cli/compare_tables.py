"""What `gosc compare` prints."""

from typing import Any

import numpy as np

from gosc_env.cli.terminal import echo, print_table
from gosc_env.evaluation import statistics
from gosc_env.evaluation.tables import (
    FAMILY,
    OFF_SETTING,
    OUTCOMES,
    Column,
    Row,
    Table,
    format_estimate,
)
from gosc_env.options.config import Config
from gosc_env.pandas_types import DataFrame, Series
from gosc_env.policy.base import Policy
from gosc_env.policy.cores import Steered
from gosc_env.sim.metrics import METRICS
from gosc_env.studies.definition.worlds import RADIO, changed_world_options

_TASK_COST = {"search": "slots taken", "rescue": "survivors not saved"}
_OUTCOME = {"search": "time taken\n(slots)", "rescue": "survivors\nsaved (%)"}
_DIGITS = {"search": ".1f", "rescue": ".2f"}  # of the objective
_STEERING = Column("setting", "who steers")  # under this key, a table names each group once


def print_means(
    results: dict[str, DataFrame],
    policies: dict[str, Policy],
    steering: dict[str, str],
    strays: set[str],
    config: Config,
    seeds: range,
) -> None:
    """Print each policy's means, in groups by who steers it, and the best of each group first."""
    rows: list[Row] = [
        {
            _STEERING.key: steering[label],
            "family": label,
            "caveat": OFF_SETTING * (label in strays),
            "sends": "," not in label and vars(type(policies[label])).get("_sends"),
            "outcome": statistics.mean(OUTCOMES[config.task].of(table)),
            "channel_uses": statistics.mean(table["channel_uses"]),
            "objective": statistics.mean(table["objective"]),
        }
        for label, table in results.items()
    ]
    rows.sort(key=lambda row: (row[_STEERING.key], row["objective"].value))
    has_groups = len(set(steering.values())) > 1
    columns = [
        *[_STEERING] * has_groups,
        FAMILY,
        *[Column("sends", "what a drone sends")] * all(row["sends"] for row in rows),
        Column("outcome", _OUTCOME[config.task], ",.1f", "±"),
        Column("channel_uses", "radio spent\n(channel uses)", ",.0f", "±"),
        Column("objective", "objective", f",{_DIGITS[config.task]}", "±"),
    ]
    price = np.format_float_positional(config.channel_price, trim="-")
    title = (
        f"{config.task.title()} missions of seeds {seeds[0]} to {seeds[-1]}: means ± 95% intervals"
        f"\nObjective = {_TASK_COST[config.task]} + {price} × channel uses. Lower is better."
    )
    groups = "Compare within a group: a policy that steers can win by its routes, whatever it says."
    notes = [groups] * has_groups
    notes += [f"{OFF_SETTING} Tuned or trained for another setting."] * bool(strays)
    print_table(Table("means", title, " ".join(notes), columns, rows))


def print_differences(results: dict[str, DataFrame], config: Config) -> None:
    """Print how each policy differs from the first, paired by seed."""
    (reference, base), *others = results.items()
    outcome = _OUTCOME[config.task].replace("\n", " ")
    columns = [
        Column("difference", f"difference in\n{outcome}", "+.1f", "[]"),
        Column("ratio", "radio spent\n(ratio)", ".2f", "[]"),
        Column("objective", "difference in\nobjective", f"+{_DIGITS[config.task]}", "[]"),
    ]
    rows: list[Row] = [
        {"family": label, "objective": statistics.difference(table["objective"], base["objective"])}
        | OUTCOMES[config.task].paired(table, base)
        for label, table in others
    ]
    for row in (row for row in rows if row["ratio"].value >= 10):
        row["ratio"] = format_estimate(row["ratio"], ".1f", "[]")
    if others:
        title = f"Compared with {reference} on the same missions [95% intervals]"
        print_table(Table("paired", title, "", [FAMILY, *columns], rows))


def print_caveats(
    results: dict[str, DataFrame], configs: dict[str, Config], options: dict[str, Any]
) -> None:
    """Say which policies hit the time limit, and which played under other options."""
    for label, table in results.items():
        if unfinished := int((~table["completed"]).sum()):
            echo(f"{label}: {unfinished} of {len(table)} missions hit the time limit.")
    typed = Config(**options)
    for label, config in configs.items():
        implied = RADIO if config.channel == "ideal" else ()
        changed = [name for name in changed_world_options(typed, config) if name not in implied]
        for name in dict.fromkeys([*options, *changed]):
            if (used := getattr(config, name)) != (wanted := getattr(typed, name)):
                echo(f"{label} needs {name}={used!r}, and played with that, not {wanted!r}.")


def print_own_columns(results: dict[str, DataFrame], policies: dict[str, Policy]) -> None:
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
