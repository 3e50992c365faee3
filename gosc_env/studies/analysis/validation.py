"""The second half of the protocol: the frozen points, on seeds that had no say in choosing them."""

import numpy as np

from gosc_env.evaluation import statistics
from gosc_env.evaluation.frontiers import ROUNDING
from gosc_env.evaluation.tables import FAMILY, OUTCOMES, POINT, SETTING, USES, Column, Row, Table
from gosc_env.studies.analysis.results import Results, reference_of, span
from gosc_env.studies.analysis.selection import Selection, select

MET, MISSED, NO_POINT = "met", "missed", "no point meets it"
_TARGET = Column("target", "target", ".1f")


def validation_tables(results: Results) -> list[Table]:
    chosen = list(select(results.plan, results.store))
    rows = [_validated(results, selection) for selection in chosen]
    for row in rows:
        *_, last = results.settings[row["setting"]]
        name = row["cell"].versus or results.plan.baseline or last
        for other in rows:
            if (other["setting"], other["family"]) == (row["setting"], name) and other is not row:
                row |= _paired(results, row, other)
    tables = [_validation(results, rows), _frozen(results, chosen)]
    return tables + [_details(results, rows)] * bool(results.more_columns)


def _validated(results: Results, selection: Selection) -> Row:
    cell, seeds = selection.cell, results.plan.fresh_seeds
    outcome = OUTCOMES[cell.task].of(results.missions(cell, seeds))
    margins = OUTCOMES[cell.task].better * (outcome - selection.target)
    margin = statistics.difference(margins, np.zeros(len(margins)))
    status = NO_POINT if not selection.eligible else MET if margin.value >= -ROUNDING else MISSED
    verdict = {"target": selection.target, "margin": margin, "status": status}
    return results.row(cell, seeds) | verdict


def _paired(results: Results, row: Row, other: Row) -> Row:
    """Costs are compared only between families that both have a point that met the target."""
    cell, seeds = row["cell"], results.plan.fresh_seeds
    ours, theirs = results.missions(cell, seeds), results.missions(other["cell"], seeds)
    difference = statistics.difference(*map(OUTCOMES[cell.task].of, (ours, theirs)))
    paired: Row = {"versus": other["family"], "difference": difference}
    if NO_POINT not in (row["status"], other["status"]):
        paired["ratio"] = statistics.ratio(theirs["channel_uses"], ours["channel_uses"])
        paired["total_ratio"] = statistics.ratio(theirs["total_uses"], ours["total_uses"])
        paired["marks"] = "†" * (row["status"] == MISSED) + "‡" * (other["status"] == MISSED)
    return paired


def _validation(results: Results, rows: list[Row]) -> Table:
    reference, versus = reference_of(rows)
    columns = [
        *(SETTING, FAMILY, *versus, _TARGET),
        Column("outcome", results.heading, ".1f"),
        Column("margin", "margin", "+.1f", "[]"),
        Column("status", "target is"),
        USES,
        Column("difference", "Δ outcome", "+.1f", "[]"),
        Column("ratio", "× fewer uses", ".2f", "[]", "marks"),
        Column("total_ratio", "× with downlink", ".2f", "[]"),
    ]
    caption = (
        f"Frozen points on fresh seeds {span(results.plan.fresh_seeds)}, with 95% paired bootstrap "
        "intervals that leave out the luck of choosing those points. A positive margin meets the "
        "target with room."
    )
    if reference is not None:
        caption += (
            f" Δ is a row minus {reference}, and × is the channel uses of {reference} over the "
            "row's. †: the row misses the target; ‡: its reference does."
        )
    if any(row["status"] == NO_POINT for row in rows):
        caption += " Where no point met the target in selection, the closest is shown, without ×."
    return Table("validation", "Validation", caption, columns, rows)


def _frozen(results: Results, chosen: list[Selection]) -> Table:
    rows = [results.row(s.cell) | {"target": s.target, "eligible": s.eligible} for s in chosen]
    eligible = Column("eligible", "meets target")
    columns = [SETTING, FAMILY, POINT, _TARGET, results.outcome, USES, eligible]
    caption = (
        f"Each family's cheapest point that meets the target on seeds {span(results.plan.seeds)}. "
        f"{results.target_rule}"
    )
    return Table("frozen", "Frozen points", caption, columns, rows)


def _details(results: Results, rows: list[Row]) -> Table:
    columns = [SETTING, FAMILY, USES, *results.more_columns, Column("status", "target is")]
    caption = f"Means per mission of the frozen points on seeds {span(results.plan.fresh_seeds)}."
    return Table("details", "The frozen points in detail", caption, columns, rows)
