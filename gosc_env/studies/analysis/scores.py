"""The leaderboard's tables. The points of a family in a setting are its training runs."""

import itertools
import math
from typing import Any

import numpy as np

from gosc_env.evaluation import tables
from gosc_env.evaluation.statistics import UNKNOWN, mean_over_runs
from gosc_env.evaluation.tables import FAMILY, OUTCOMES, POINT, SETTING, USES, Column, Row, Table
from gosc_env.studies.analysis.results import Results, names_of, span
from gosc_env.studies.definition.tracks import LEARNING, OVERLAP
from gosc_env.studies.running.plan import DesignCell

_RUNS = Column("runs", "runs", "d")
# The columns that say what kind of policy a row is. A table drops those that no row fills.
_KIND = Column("check", "check"), Column("learning", "how it learned"), Column("content", "content")
# For each result of the check of fairness, the worst first: its mark, and what the mark means.
_MARKS = {
    "unfair": ("†", " † marks a policy that is not ranked, for the reason that a note gives."),
    "unchecked": ("‡", " ‡ marks a policy whose fairness could not be checked."),
}


def leaderboard_tables(results: Results) -> list[Table]:
    rows = [row for setting in results.settings for row in _setting(results, setting)]
    return [_standings(results, rows), _by_setting(results, rows)]


def _scale(results: Results) -> str:
    track = results.plan.track
    return f"A score is 0 at the objective of {track.zero} and 1 at that of {track.one}."


def _kind(results: Results, family: str) -> Row:
    """What holds of a family, over all its settings and runs."""
    cells = [cell for cell in results.plan.with_role("policy") if cell.family == family]
    row = _marks(cells) | {"learning": cells[0].learning}
    if results.plan.track.compares_content:
        played = (results.store.point(cell.key)[2] for cell in cells)
        speaks = any(its["note_bits"] and its["note_content"] != "blank" for its in played)
        row["content"] = "yes" if speaks else "no"
    return row


def _legend(results: Results, rows: list[Row]) -> str:
    """What the words mean in the columns that say how a policy learned and whether it speaks."""
    used = {row["learning"] for row in rows}
    ways = "; ".join(f"{how}, {meaning}" for how, meaning in LEARNING.items() if how in used)
    content = " A team without content sends blank notes or none."
    return f" How it learned: {ways}." * bool(ways) + content * results.plan.track.compares_content


def _marks(cells: list[DesignCell]) -> Row:
    """The worst that the check of fairness found in these cells."""
    for status, (mark, _) in _MARKS.items():
        if any(cell.fairness == status for cell in cells):
            return {"check": status, "marks": mark}
    return {"check": "", "marks": "*" * any(cell.ideal for cell in cells)}


def _setting(results: Results, setting: str) -> list[Row]:
    """A row has `samples` of its missions, shaped (runs, seeds) and masked where not played."""
    families, track = results.settings[setting], results.plan.track
    outcome, samples = OUTCOMES[families[track.one][0].task], {}
    for family, cells in families.items():
        runs = [results.missions(c).set_index("seed").reindex(results.plan.seeds) for c in cells]
        samples[family] = {
            "objective": np.ma.masked_invalid([table["objective"] for table in runs]),
            "outcome": np.ma.masked_invalid([outcome.of(table) for table in runs]),
            "channel_uses": np.ma.masked_invalid([table["channel_uses"] for table in runs]),
        }
    rows = []
    for family, (cell, *more) in families.items():
        score = _scores(*(samples[name]["objective"] for name in (family, track.zero, track.one)))
        own = samples[family] | {"score": score}
        row = names_of(cell) | _kind(results, family) | {"runs": 1 + len(more), "samples": own}
        row["point"] = "" if more else cell.label
        rows.append(row | {key: mean_over_runs(sample) for key, sample in own.items()})
    return rows


def _scores(objective: Any, zero: Any, one: Any) -> Any:
    """A value for each mission, whose mean is the score, and whose spread is the score's.

    The score is a ratio of two means. This is its first-order expansion (the delta method), so
    the luck of both ends of the scale counts too.
    """
    gain, gap = zero - objective, zero - one
    if gap.mean() <= 0:
        return np.full_like(gain, np.nan)
    score = gain.mean(0).mean() / gap.mean()
    return score + (gain - score * gap) / gap.mean()


def _standings(results: Results, scores: list[Row]) -> Table:
    count = len(results.settings)
    families = tables.grouped(scores, lambda row: row["family"])
    rows = [_standing(its_rows, results) for its_rows in families.values()]
    rows.sort(key=lambda row: math.inf if math.isnan(score := row["score"][0]) else -score)
    rows.sort(key=lambda row: row["check"] == "unfair")
    ranked = [row for row in rows if row["check"] != "unfair"]
    rivals = [row for row in ranked if row["shares"] and not row["cell"].ideal]
    for row in rivals[1:]:
        row["behind"] = mean_over_runs(*row["shares"], *(-s for s in rivals[0]["shares"]))
    partial = any(not row["shares"] for row in rows)
    columns = [
        FAMILY,
        *_KIND,
        *[_RUNS] * any(row["runs"] > 1 for row in rows),
        *[Column("settings", f"settings of {count}", "d")] * partial,
        Column("score", "mean score", ".3f", "±", "marks"),
        Column("behind", "Δ to the leader", "+.3f", "[]"),
        *(Column(setting, setting, "", "±") for setting in results.settings),
    ]
    caption = (
        f"The objective in each setting (lower is better) on seeds {span(results.plan.seeds)}, and "
        f"the mean score over the settings. {_scale(results)} The 95% intervals cover missions, "
        "and training runs where there are several. Δ is the difference in mean score, paired by "
        "seed. * marks the ideal channel, on which a policy cannot lead."
    ) + " A policy that did not play every setting has no mean score." * partial
    checks = {row["check"] for row in rows}
    caption += "".join(meaning for status, (_, meaning) in _MARKS.items() if status in checks)
    caption += _legend(results, rows) + _repeats(scores)
    return Table("leaderboard", "Leaderboard", caption, columns, rows)


def _repeats(scores: list[Row]) -> str:
    """Warn of runs that are copies, which would pass for a method that never varies."""
    names = dict.fromkeys(
        row["family"]
        for row in scores
        for one, other in itertools.combinations(row["samples"]["objective"], 2)
        if np.ma.allequal(one, other) and (one - other).count() >= min(OVERLAP, len(one))
    )
    return (
        f" Some runs of {', '.join(names)} played their common missions alike. If they are copies, "
        "the intervals are too narrow: train each with a seed of its own."
    ) * bool(names)


def _standing(scores: list[Row], results: Results) -> Row:
    """A family's row. Its `shares` add up to the mean score, if it played every setting."""
    count, first = len(results.settings), scores[0]
    shares = [row["samples"]["score"] / count for row in scores] * (len(scores) == count)
    return {
        "cell": first["cell"],
        "family": first["family"],
        "runs": min(row["runs"] for row in scores),
        "settings": len(scores),
        "shares": shares,
        "score": mean_over_runs(*shares) if shares else UNKNOWN,
        **_kind(results, first["family"]),
        **dict.fromkeys(results.settings, UNKNOWN),
        **{row["setting"]: row["objective"] for row in scores},
    }


def _by_setting(results: Results, rows: list[Row]) -> Table:
    order = list(results.settings)
    rows = sorted(rows, key=lambda row: (order.index(row["setting"]), row["objective"].value))
    columns = [
        *(SETTING, FAMILY, *_KIND, POINT, _RUNS),
        Column("objective", "objective", "", "±"),
        Column("score", "score", ".3f", "±"),
        *(results.outcome, USES),
    ]
    caption = f"{results.caption} {_scale(results)}"
    return Table("scores", "Each setting in detail", caption, columns, rows, detail=True)
