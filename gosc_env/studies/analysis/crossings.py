"""The channel uses that each family needs to reach the target, read off its frontier."""

import math

from gosc_env.evaluation.frontiers import crossing
from gosc_env.evaluation.tables import FAMILY, OUTCOMES, SETTING, USES, Column, Row, Table
from gosc_env.studies.analysis.results import Results, reference_of, span
from gosc_env.studies.running.plan import DesignCell

CROSSES, OVERSHOOTS, FALLS_SHORT = "crosses it", "starts beyond it", "never reaches it"


def at_target(results: Results) -> Table:
    rows = [row for genie in results.plan.with_role("target") for row in _setting(results, genie)]
    reference, versus = reference_of(rows)
    columns = [
        *(SETTING, FAMILY, *versus),
        Column("target", "target", ".1f"),
        Column("frontier", "its frontier"),
        USES._replace(interval="[]"),
        Column("ratio", "× fewer uses", ".2f", "[]", "marks"),
    ]
    caption = (
        f"Interpolated along each family's frontier on seeds {span(results.plan.seeds)}. "
        f"{results.target_rule} The 95% intervals draw the target and the frontiers anew in each "
        "resample."
    )
    if reference is not None:
        caption += f" × is the channel uses of {reference} over the row's."
    if any(row["frontier"] == OVERSHOOTS for row in rows):
        caption += (
            " Where a frontier starts beyond the target, its cheapest point is shown and the ratio "
            "has a *: add cheaper points to find the crossing."
        )
    return Table("at_target", "Channel uses at the target", caption, columns, rows)


def _setting(results: Results, genie: DesignCell) -> list[Row]:
    everyone = results.settings.get(genie.setting, {})
    families = {name: cells for name, cells in everyone.items() if not cells[0].ideal}
    (loss,), factor = results.sweep([genie]).loss, results.plan.targets[genie.task]
    crossings = {name: crossing(results.sweep(c), factor * loss) for name, c in families.items()}
    best = -OUTCOMES[genie.task].better * float(loss.mean())
    rows = []
    for name, (cell, *_) in families.items():
        row = {"cell": cell, "setting": cell.setting, "family": name}
        ours = crossings[name]
        how = FALLS_SHORT if math.isinf(ours.uses) else OVERSHOOTS if ours.overshoots else CROSSES
        row |= {"genie": best, "target": factor * best}
        row |= {"frontier": how, "channel_uses": ours.estimate()}
        other = cell.versus or results.plan.baseline or [*families][-1]
        if other in crossings and other != name:
            row["versus"], theirs = other, crossings[other]
            if not math.isinf(ours.uses + theirs.uses):
                row["ratio"] = theirs.over(ours)
                row["marks"] = "*" * (ours.overshoots or theirs.overshoots)
        rows.append(row)
    return rows
