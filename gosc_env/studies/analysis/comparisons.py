"""The tables of `analysis = "compare"` and `"frontier"`, and of probes."""

import math
from collections.abc import Iterator

import numpy as np

from gosc_env.evaluation import statistics, tables
from gosc_env.evaluation.frontiers import Sweep, frontier, loss_at, matched_difference
from gosc_env.evaluation.statistics import Estimate
from gosc_env.evaluation.tables import FAMILY, OUTCOMES, POINT, SETTING, USES, Column, Row, Table
from gosc_env.studies.analysis.results import Results, names_of, reference_of, span
from gosc_env.studies.running.plan import DesignCell

_CONFIDENCE = 0.95
_QUANTITY = Column("quantity", "quantity")


def comparison(results: Results) -> Table:
    rows = [
        results.row(cell) | _paired(results, cell, families) | {"alone": len(cells) == 1}
        for families in results.settings.values()
        for cells in families.values()
        for cell in cells
    ]
    reference, versus = reference_of(rows)
    columns = [
        *(SETTING, FAMILY, POINT, *versus, results.outcome),
        Column("difference", f"Δ {results.heading}", "+.1f", "[]"),
        USES,
        Column("ratio", "× channel uses", ".2f", "[]"),
        *results.more_columns,
    ]
    caption = results.caption
    if reference is not None:
        caption += f" Δ is a row minus, and × a row over, {reference}, paired by seed."
    return Table("comparison", "Comparison", caption, columns, rows)


def _paired(results: Results, cell: DesignCell, families: dict[str, list[DesignCell]]) -> Row:
    """Compare a cell with the reference family's point of the same options, or else its first."""
    candidates = families.get(cell.versus or next(iter(families)), [cell])
    other = next((c for c in candidates if c.label == cell.label), candidates[0])
    if other.family == cell.family:
        other = candidates[0] if len(families) == 1 else cell
    if other is cell or other.task != cell.task:
        return {}
    plain = other.label == cell.label or len(candidates) == 1
    row = OUTCOMES[cell.task].paired(results.missions(cell), results.missions(other))
    row["versus"] = other.family if plain else f"{other.family} {other.label}"
    return row | {"ratio": None} if cell.ideal or other.ideal else row


def points(results: Results) -> Table:
    """Every point, and whether it lies on its family's frontier."""
    rows = []
    for families in results.settings.values():
        for cells in families.values():
            family = [results.row(cell) for cell in cells]
            sign = -OUTCOMES[cells[0].task].better
            best = frontier(
                [row["channel_uses"].value for row in family],
                [sign * row["outcome"].value for row in family],
            )
            rows += [row | {"on_frontier": index in best} for index, row in enumerate(family)]
    columns = [
        *(SETTING, FAMILY, POINT, results.outcome, USES),
        Column("total_uses", "with downlink", ",.0f"),
        *results.more_columns,
        Column("on_frontier", "on frontier"),
    ]
    return Table("points", "Every point", results.caption, columns, rows, detail=True)


def frontiers(every: Table) -> Table:
    rows = [row for row in every.rows if row["on_frontier"]]
    caption = f"The points that no other of their family beats on both counts. {every.caption}"
    return Table("frontiers", "Frontiers", caption, every.columns[:-1], rows)


def matched(results: Results) -> Table:
    """Each family against its reference, at equal channel uses."""
    pairs = list(_matches(results))
    count = sum(other is not None for _, _, other in pairs)
    strict = statistics.bonferroni(_CONFIDENCE, count)
    for row, sweep, other in pairs:
        if other is not None:
            for key, confidence in (("difference", _CONFIDENCE), ("corrected", strict)):
                loss = matched_difference(sweep, other, row["at_uses"], confidence)
                row[key] = loss if row["sign"] > 0 else Estimate(-loss.value, -loss.high, -loss.low)
            row["significant"] = row["corrected"].low > 0 or row["corrected"].high < 0
    columns = [
        *(SETTING, FAMILY),
        Column("at_uses", "channel uses", ",.0f"),
        Column("outcome", results.heading, ".1f"),
        Column("difference", f"Δ {results.heading}", "+.1f", "[]"),
        Column("corrected", "with Bonferroni", "+.1f", "[]"),
        Column("significant", "significant"),
    ]
    caption = (
        f"Outcomes read off each frontier on seeds {span(results.plan.seeds)}; n/a lies beyond it. "
        "Δ is a row minus its reference (the first policy, unless the study names another), with a "
        f"95% paired interval. The correction covers all {count} comparisons."
    )
    return Table("matched", "At matched channel uses", caption, columns, [p[0] for p in pairs])


def _matches(results: Results) -> Iterator[tuple[Row, Sweep, Sweep | None]]:
    for setting, families in results.settings.items():
        sweeps = {family: results.sweep(cells) for family, cells in families.items()}
        for uses in results.plan.matched_uses:
            losses = {family: loss_at(sweep, uses) for family, sweep in sweeps.items()}
            for family, (cell, *_) in families.items():
                sign, other = -OUTCOMES[cell.task].better, cell.versus or next(iter(families))
                row = {"setting": setting, "family": family, "at_uses": uses, "sign": sign}
                row["outcome"] = sign * losses[family]
                both = other != family and math.isfinite(losses[family] + losses.get(other, np.nan))
                yield row, sweeps[family], sweeps[other] if both else None


def tuned(results: Results) -> Table:
    rows = [names_of(cell) | {"tuned": cell.tuned} for cell in results.plan.cells if cell.tuned]
    columns = [SETTING, FAMILY, POINT, Column("tuned", "policy string")]
    return Table("tuned", "What tuning found", "", columns, rows)


def probes(results: Results) -> Table:
    rows = [
        names_of(cell) | {"quantity": quantity, "value": Estimate(*figure)}
        for cell in results.plan.with_role("probe")
        for quantity, figure in (results.store.probe(cell.key) or {}).items()
    ]
    rows += _across_settings(rows)
    columns = [SETTING, FAMILY, POINT, _QUANTITY, Column("value", "value", "", "[]")]
    caption = f"Measured within the missions of seeds {span(results.plan.seeds)}; 95% intervals."
    return Table("probes", "Inside the policy", caption, columns, rows)


def _across_settings(rows: list[Row]) -> Iterator[Row]:
    """Average over settings. They share seeds, so intervals are averaged, which errs wide."""
    groups = tables.grouped(rows, lambda row: (row["family"], row["quantity"]))
    for (family, quantity), group in groups.items():
        if len({row["setting"] for row in group}) == len(group) > 2:
            value = Estimate(*np.mean([row["value"] for row in group], axis=0).tolist())
            yield {"setting": "mean of all", "family": family, "quantity": quantity, "value": value}
