"""What the page says first of a leaderboard's track: who leads, and what a score means."""

import math
from typing import NamedTuple

from gosc_env.evaluation.tables import Row, Table, format_estimate, grouped
from gosc_env.studies.definition.tracks import Track


class Standings(NamedTuple):
    headline: str
    doubt: str
    scale: str
    rows: list[Row]  # the leaderboard's, with their `label`, their `text` and their `bar`
    marks: tuple[float, float]  # where the scores 0 and 1 are, in percent of a bar's room
    by_setting: list[str]


def standings(track: Track, tables: dict[str, Table]) -> Standings:
    rows = tables["leaderboard"].rows
    scores = [row["score"].value for row in rows if math.isfinite(row["score"].value)]
    left, right = max(min([0, *scores]), -1), min(max([1, *scores]), 2)

    def percent(score: float) -> float:
        return round(100 * (min(max(score, left), right) - left) / (right - left), 1)

    shown, baselines = [], {entry.family for entry in track.baselines}
    for row in rows:
        score, end = row["score"].value, {track.zero: "score 0", track.one: "score 1"}
        words = [end.get(row["family"]) or row["learning"]]
        words += ["no content"] * (row.get("content") == "no" and not row["cell"].ideal)
        words += ["free radio"] * (row["cell"].ideal and row["family"] != track.one)
        words += ["not ranked"] * (row["check"] == "unfair")
        about = {"label": ", ".join(words), "is_end": row["family"] in end}
        about |= {"is_entrant": row["family"] not in baselines, "bar": None}
        about["text"] = (
            _score(row) + row["marks"].strip("*") if row["shares"] else "not in every setting"
        )
        if math.isfinite(score):
            about["bar"] = percent(min(score, 0)), round(abs(percent(score) - percent(0)), 1)
        shown.append(row | about)
    zero = "the best team whose notes have no content" if track.compares_content else "a baseline"
    scale = (
        f"Teams of drones search a map, and talk over a poor radio. Score 0 is {zero} "
        f"({track.zero}). Score 1 is a team whose radio is free and loses nothing ({track.one})."
    )
    settings = grouped(_rivals(tables["scores"].rows), lambda row: row["setting"])
    best = [f"{name}: {its[0]['family']}, {_score(its[0])}" for name, its in settings.items()]
    return Standings(*_headline(track, rows), scale, shown, (percent(0), percent(1)), best)


def _rivals(rows: list[Row]) -> list[Row]:
    """The rows that can lead, in their order."""
    ranked = (row for row in rows if row["check"] != "unfair" and not row["cell"].ideal)
    return [row for row in ranked if math.isfinite(row["score"].value)]


def _headline(track: Track, rows: list[Row]) -> tuple[str, str]:
    """Who leads, and whether that may be chance."""
    if not (rivals := _rivals(rows)):
        return "These missions are too few to give scores.", ""
    leader, *others = rivals
    if leader["family"] == track.zero:
        return f"{track.zero} leads.", "No team that played every setting scores above 0."
    level = [row["family"] for row in others if not row["behind"].high < 0]
    doubt = f"Its lead over {', '.join(level)} may be chance." * bool(level)
    return f"{leader['family']} leads, with a score of {_score(leader)}.", doubt


def _score(row: Row) -> str:
    """The score as text. The two ends of the scale have no margin."""
    _, low, high = row["score"]
    return format_estimate(row["score"], ".2f", "±" if high - low > 1e-9 else "")
