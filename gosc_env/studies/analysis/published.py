"""The paper's figures beside ours, each marked as agreeing or not."""

import csv
import functools
import json
import math
from collections.abc import Iterator
from importlib import resources
from typing import Any

from gosc_env.evaluation.tables import FAMILY, POINT, SETTING, Column, Row, Table, as_estimate
from gosc_env.policy.base import configure
from gosc_env.policy.registry import make_policy
from gosc_env.studies.analysis.results import Results, names_of, own_column_key
from gosc_env.studies.running.plan import environment_of, full_options

CREDIT = (
    "Published figures are from F. Rezazadeh, H. Chergui, L. Liu and M. Debbah, "
    '"Resource-Efficient Semantic Communication for Heterogeneous Agentic Teams".'
)
_QUANTITY, _AGREES = Column("quantity", "quantity"), Column("agrees", "agrees")


@functools.cache
def _read(name: str) -> list[dict[str, str]]:
    text = resources.files(__package__).joinpath("data", name).read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))


def claims(results: Results, tables: list[Table]) -> Table:
    """What the paper's text says of a shipped study."""
    plan = results.plan
    listed = [c for c in _read("claims.csv") if plan.shipped and c["study"] == plan.name]
    rows = [row for claim in listed for row in _claim_rows(claim, tables)]
    columns = [SETTING, FAMILY, _QUANTITY, Column("ours", "ours", "", "[]", "marks")]
    caption = (
        "Two figures agree if they differ by less than their combined 95% margins and rounding. "
        f"One published without a margin is given ours. {CREDIT}"
    )
    columns += [Column("published", "published", ""), _AGREES]
    return Table("published", "Beside the paper", caption, columns, rows)


def _claim_rows(claim: dict[str, str], tables: list[Table]) -> Iterator[Row]:
    table, key = next(table for table in tables if table.name == claim["table"]), claim["quantity"]
    for row in table.rows:
        names = row["setting"], row["family"], row.get("quantity", key)
        if names == (claim["setting"], claim["family"], key):
            ours = row.get("value", row.get(key, row.get(own_column_key(key))))
            value, low, high = claim["value"], claim["low"], claim["high"]
            quoted = f"{value} [{low}, {high}]" if value and low else value or f"{low} to {high}"
            yield {
                "setting": row["setting"],
                "family": row["family"],
                "quantity": next((c.heading for c in table.columns if c.key == key), key),
                "ours": math.nan if ours is None else ours,
                "marks": row.get("marks", "") if key.endswith("ratio") else "",
                "published": quoted,
                "agrees": agrees(ours, value, low, high),
            }


def agrees(ours: Any, value: str, low: str = "", high: str = "") -> bool:
    """Whether our figure agrees with a published one, whose printed digits tell its rounding."""
    centre, our_low, our_high = as_estimate(ours)
    margin = (our_high - our_low) / 2 if math.isfinite(our_high - our_low) else 0
    if not value:
        return float(low) - margin <= centre <= float(high) + margin
    theirs = (float(high) - float(low)) / 2 if low else margin
    rounding = 0.5 * 10 ** -len(value.partition(".")[2])
    return abs(centre - float(value)) <= math.hypot(margin, theirs) + rounding


@functools.cache
def _published_points() -> list[tuple[dict[str, str], list[Any]]]:
    """Each published mean, with its policy and options as the store would hold them."""
    points = []
    for row in _read("published.csv"):
        policy = make_policy(row["policy"], **json.loads(row["policy_options"]))
        environment = environment_of(configure(policy, **json.loads(row["env_options"])))
        point = [row["policy"], full_options(policy, {}), environment]
        points.append((row, json.loads(json.dumps(point))))
    return points


def means(results: Results) -> Table:
    """The published means of whichever points the study has, shipped or not."""
    rows = []
    for cell in {c.key: c for c in results.plan.cells if c.role != "probe"}.values():
        name, options, environment, _ = results.store.point(cell.key)
        for published, (its_name, its_options, its_environment) in _published_points():
            same_policy = (name, options) == (its_name, its_options)
            if same_policy and its_environment | environment == its_environment:
                ours = float(results.missions(cell)[published["metric"]].mean())
                expected, tolerance = float(published["expected"]), float(published["tolerance"])
                row = {"quantity": published["metric"], "ours": ours, "published": expected}
                row |= {"tolerance": tolerance, "agrees": abs(ours - expected) <= tolerance}
                rows.append(names_of(cell) | row)
    figures = [Column(key, key, "") for key in ("ours", "published", "tolerance")]
    caption = (
        f"Our means of {len(results.plan.seeds):,} missions and the paper's of 100. They agree "
        f"within a tolerance that is meant for 1,000 missions or more. {CREDIT}"
    )
    columns = [SETTING, FAMILY, POINT, _QUANTITY, *figures, _AGREES]
    detail = results.plan.analysis != "compare"
    return Table("means", "Means beside the paper", caption, columns, rows, detail)
