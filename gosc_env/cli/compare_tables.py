"""What `gosc compare` prints."""

from typing import Any

from gosc_env.cli.terminal import echo, print_table
from gosc_env.evaluation import statistics
from gosc_env.evaluation.tables import FAMILY, OFF_SETTING, OUTCOMES, Column, Table
from gosc_env.options.config import Config
from gosc_env.pandas_types import DataFrame, Series
from gosc_env.policy.base import Policy
from gosc_env.policy.cores import Steered
from gosc_env.sim.metrics import METRICS
from gosc_env.studies.definition.worlds import RADIO, changed_world_options

_TASK_COST = {"search": "slots", "rescue": "survivors not saved"}
_DIGITS = {"search": ".1f", "rescue": ".2f"}  # of the objective
_STEERING = Column("setting", "who steers")  # under this key, a table names each group once


def print_means(
    results: dict[str, DataFrame],
    steering: dict[str, str],
    strays: set[str],
    config: Config,
    seeds: range,
) -> None:
    """Print each policy's means, in groups by who steers it, and the best of each group first."""
    columns = [
        Column("objective", "objective", f",{_DIGITS[config.task]}", "±"),
        Column("outcome", OUTCOMES[config.task].heading, ",.1f", "±"),
        Column("channel_uses", "channel uses", ",.0f", "±"),
        Column("total_uses", "with downlink", ",.0f", "±"),
    ]
    rows: list[dict[str, Any]] = [
        {_STEERING.key: steering[label], "family": label, "caveat": OFF_SETTING * (label in strays)}
        | {column.key: statistics.mean(table[column.key]) for column in columns}
        for label, table in _with_outcomes(results, config).items()
    ]
    rows.sort(key=lambda row: (row[_STEERING.key], row["objective"].value))
    title = f"{config.task}, seeds {seeds[0]} to {seeds[-1]}: means ± 95% intervals"
    caption = (
        f"Objective, lower is better: {_TASK_COST[config.task]} + {config.channel_price:g} × "
        "channel uses."
    )
    if len(set(steering.values())) > 1:
        caption += (
            " Compare within a group: a policy that steers can win by its routes, whatever it says."
        )
    if strays:
        caption += f" {OFF_SETTING} Tuned or trained for another setting."
    print_table(Table("means", title, caption, [_STEERING, FAMILY, *columns], rows))


def print_differences(results: dict[str, DataFrame], config: Config) -> None:
    """Print how each policy differs from the first, paired by seed."""
    (reference, base), *others = _with_outcomes(results, config).items()
    outcome = OUTCOMES[config.task].heading
    paired = {
        Column("objective", "Δ objective", f"+{_DIGITS[config.task]}", "[]"): statistics.difference,
        Column("outcome", f"Δ {outcome}", "+.1f", "[]"): statistics.difference,
        Column("channel_uses", "× channel uses", ".2f", "[]"): statistics.ratio,
    }
    rows = [
        {"family": label} | {c.key: pair(table[c.key], base[c.key]) for c, pair in paired.items()}
        for label, table in others
    ]
    if others:
        title = f"Paired with {reference}: differences and ratio [95% bootstrap intervals]"
        print_table(Table("paired", title, "", [FAMILY, *paired], rows))


def _with_outcomes(results: dict[str, DataFrame], config: Config) -> dict[str, DataFrame]:
    outcome = OUTCOMES[config.task]
    return {k: t.assign(outcome=t[outcome.column] * outcome.scale) for k, t in results.items()}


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
