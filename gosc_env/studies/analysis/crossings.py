"""The channel uses that each family needs to reach the target, read off its frontier."""

import math

from gosc_env.evaluation.frontiers import Crossing, crossing
from gosc_env.evaluation.tables import FAMILY, OUTCOMES, SETTING, USES, Column, Row, Table
from gosc_env.studies.analysis.results import Results, span
from gosc_env.studies.running.plan import DesignCell

CROSSES, OVERSHOOTS, FALLS_SHORT = "crosses it", "starts beyond it", "never reaches it"


def at_target(results: Results) -> Table:
    genies = [cell for cell in results.plan.cells if cell.role == "target"]
    rows = [row for genie in genies for row in _setting(results, genie)]
    references = {row["versus"] for row in rows if "versus" in row}
    reference = next(iter(references)) if len(references) == 1 else "the policy that it is versus"
    columns = [
        *(SETTING, FAMILY),
        *[Column("versus", "versus")] * (len(references) > 1),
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
    if references:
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
    found = {name: crossing(results.sweep(c), factor * loss) for name, c in families.items()}
    best = -OUTCOMES[genie.task].better * float(loss.mean())
    rows = []
    for name, (cell, *_) in families.items():
        row = {"cell": cell, "setting": cell.setting, "family": name}
        row |= {"genie": best, "target": factor * best} | _alone(found[name])
        other = cell.versus or results.plan.baseline or [*families][-1]
        if other in found and other != name:
            row |= {"versus": other} | _paired(found[name], found[other])
        rows.append(row)
    return rows


def _alone(ours: Crossing) -> Row:
    status = FALLS_SHORT if math.isinf(ours.uses) else OVERSHOOTS if ours.overshoots else CROSSES
    return {"frontier": status, "channel_uses": ours.estimate()}


def _paired(ours: Crossing, theirs: Crossing) -> Row:
    if math.isinf(ours.uses + theirs.uses):
        return {}
    return {"ratio": theirs.over(ours), "marks": "*" * (ours.overshoots or theirs.overshoots)}
