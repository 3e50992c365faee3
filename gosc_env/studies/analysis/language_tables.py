"""The tables that say what a team's notes tell, and what they are worth."""

import numpy as np

from gosc_env.evaluation.statistics import Estimate, mean_over_runs
from gosc_env.evaluation.tables import Column, Row, Table
from gosc_env.studies.analysis.information import SQUARES
from gosc_env.studies.analysis.language import Language

INFORMATION = (
    f"The information is between a note and a place: one of {SQUARES} × {SQUARES} squares, so 6 "
    "bits at most. It is measured on held-out missions, so random notes get about 0, and a code "
    "with many rare notes gets less than it holds."
)
DEPENDENCE_AND_WORTH = (
    "Blanking shows dependence: a team that counts on its words is misled without them. Only the "
    "zero, a team that was made for notes without content, shows what the words are worth."
)


def language_tables(language: Language, zero: str, zeros: list[list[float]]) -> list[Table]:
    """`zeros` has the objectives of the team called `zero` by run and seed, or is empty."""
    tables = [_information(language), _objectives(language, zero, zeros), _cross_play(language)]
    return [table for table in tables if table.rows]


def _information(language: Language) -> Table:
    rows = [
        {"run": str(run) * (len(language.notes) > 1) or None, "place": place}
        | {"notes": language.delivered[run], "distinct": len(set(language.notes[run]["note"]))}
        | {"bits": Estimate(*of_note), "sender_bits": Estimate(*of_sender)}
        for run, places in enumerate(language.information)
        for place, (of_note, of_sender) in places.items()
    ]
    columns = [
        *(Column("run", "run"), Column("place", "place of the")),
        Column("bits", "bits in the note", "z.2f", "±"),
        Column("sender_bits", "in who sent it", "z.2f", "±"),
        *(Column("notes", "notes", ",d"), Column("distinct", "distinct", ",d")),
    ]
    caption = f"{INFORMATION} A listener knows who sent a note even if it is blank."
    return Table("information", "What a note tells about a place", caption, columns, rows)


def _objectives(language: Language, zero: str, zeros: list[list[float]]) -> Table:
    played = np.array(language.objectives)
    own = played.diagonal().T
    teams = {"sent": ("with its notes", own)}
    teams["blanked"] = "with content blanked", np.array(language.blanked)
    if zeros:
        teams["zero"] = f"the zero ({zero})", np.array(zeros)
    mixed = played[~np.eye(len(own), dtype=bool)].reshape(len(own), -1, own.shape[1])
    if mixed.size and not np.isnan(mixed).any():
        teams["mixed"] = "mixed from two runs", mixed.mean(1)
    rows: list[Row] = [
        {"key": key, "team": name, "objective": mean_over_runs(sample)}
        | ({} if sample is own else {"change": mean_over_runs(sample, -own)})
        for key, (name, sample) in teams.items()
    ]
    columns = [Column("team", "team"), Column("objective", "objective", "", "±")]
    columns.append(Column("change", "change", "", "[]"))
    caption = (
        f"Means over {own.shape[1]:,} missions (lower is better), with 95% intervals that cover "
        f"training runs too. Changes are paired by seed. {DEPENDENCE_AND_WORTH}"
    )
    return Table("objectives", "What the words are worth", caption, columns, rows)


def _cross_play(language: Language) -> Table:
    (firsts, seconds), runs = language.sides, range(len(language.objectives))
    rows: list[Row] = [
        {"run": f"run {first}"}
        | {f"run {second}": mean_over_runs(np.array([team])) for second, team in enumerate(teams)}
        for first, teams in enumerate(language.objectives)
    ]
    columns = [Column("run", firsts), *(Column(f"run {n}", f"run {n}", "", "±") for n in runs)]
    caption = (
        f"The objective with the {firsts} of the row's run and the {seconds} of the column's. "
        "Runs that share a language do as well mixed as on the diagonal."
    )
    return Table("cross_play", "Cross-play", caption, columns, rows * (len(runs) > 1))
