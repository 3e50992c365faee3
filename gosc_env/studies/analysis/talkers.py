"""The language of each team with content in a content track. It is measured once, and stored.

To keep a suite quick, that takes the first seeds of the first setting that the team plays.
"""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gosc_env.errors import GoscError
from gosc_env.evaluation.tables import FAMILY, Column, Row, Table
from gosc_env.options.config import Config
from gosc_env.policy.base import Policy
from gosc_env.progress import progress_bar
from gosc_env.studies.analysis import language_tables as parts
from gosc_env.studies.analysis.language import Language, curve_of, measure_language
from gosc_env.studies.analysis.results import Results, names_of, span
from gosc_env.studies.definition.tracks import Track
from gosc_env.studies.running.plan import DesignCell, Notify, OperatingPoint

_MISSIONS, _MOST_RUNS = 100, 3
_FORMAT = 1  # of `Language`. What was stored in another is measured again.


class Talker(NamedTuple):
    cell: DesignCell  # of its first run
    language: Language
    zeros: list[list[float]]  # the zero's objectives, by run and seed
    tables: list[Table]


def _runs_by_team(results: Results) -> Iterator[tuple[list[DesignCell], str]]:
    """Each team's runs, and the name of their language among those stored with the first run."""
    plan, seen = results.plan, set()
    compares_content = plan.analysis == "leaderboard" and plan.track.compares_content
    for families in results.settings.values() if compares_content else ():
        for family, cells in families.items():
            worlds = (results.store.point(cell.key)[2] for cell in cells)
            speaks = all(its["note_bits"] and its["note_content"] != "blank" for its in worlds)
            if speaks and not cells[0].ideal and family not in seen:
                seen.add(family)
                keys = [cell.key for cell in cells]
                yield cells, json.dumps([_FORMAT, span(plan.seeds[:_MISSIONS]), keys])


def measure_talkers(
    results: Results, points: Mapping[str, OperatingPoint], cores: int, shown: bool, note: Notify
) -> None:
    """Measure the languages that the store lacks. A team that fails in this only goes without."""
    plan, store, teams = results.plan, results.store, _runs_by_team(results)
    lacking = [(cells, name) for cells, name in teams if name not in _stored(results, cells)]
    if not lacking:
        return
    with progress_bar("what the teams say", len(lacking), shown) as advance:
        for cells, name in lacking:
            runs = [(points[cell.key].policy, points[cell.key].config) for cell in cells]
            try:
                if not any(policy._is_costly for policy, _ in runs):
                    found = _measure(runs, cells[0], plan.track, plan.seeds[:_MISSIONS], cores)
                    more = {name: dataclasses.asdict(found)}
                    store.add_probe(cells[0].key, _stored(results, cells) | more)
            except GoscError as error:
                note(f"The notes of {cells[0].family} could not be analysed: {error}")
            advance(1)


def _measure(
    runs: list[tuple[Policy, Config]], cell: DesignCell, track: Track, seeds: range, cores: int
) -> Language:
    """Mixing n runs takes n² plays. Baselines that are asked in every slot are too slow for it."""
    control = runs[0][1].control
    is_slow = control != "pins" and any(cell.family == entry.family for entry in track.baselines)
    played = runs[: 1 if is_slow else _MOST_RUNS]
    options = track.settings[cell.setting] | {"control": control}
    language = measure_language(played, np.array(seeds), options, cores)
    language.curves = [curve_of(*run) for run in runs]
    if len(played) < len(runs):
        language.remarks.append(
            f"To save time, this covers the first {len(played)} of its {len(runs)} training runs. "
            "analyse_notes takes them all."
        )
    return language


def _stored(results: Results, cells: list[DesignCell]) -> Row:
    return results.store.probe(cells[0].key) or {}


def read_talkers(results: Results) -> tuple[list[Talker], list[str]]:
    """The teams whose language is stored, and remarks on the others."""
    talkers, remarks, seeds = [], [], results.plan.seeds[:_MISSIONS]
    for cells, name in _runs_by_team(results):
        if not (stored := _stored(results, cells).get(name)):
            remarks.append(f"The notes of {cells[0].family} were not analysed: use analyse_notes.")
        elif any((language := Language(**stored)).delivered):
            zero, rivals = results.plan.track.zero, results.settings[cells[0].setting]
            zeros = [results.missions(c, seeds)["objective"].tolist() for c in rivals[zero]]
            tables = parts.language_tables(language, zero, zeros)
            talkers.append(Talker(cells[0], language, zeros, tables))
    return talkers, remarks


def overview(talkers: list[Talker]) -> Table:
    rows = []
    for cell, language, _, tables in talkers:
        named = {table.name: table.rows for table in tables}
        place = named["information"][0]["place"]
        bits = np.mean([row["bits"].value for row in named["information"] if row["place"] == place])
        row = names_of(cell) | {"learning": cell.learning, "missions": len(language.seeds)}
        row |= {its["key"]: its["objective"] for its in named["objectives"]}
        rows.append(row | {"place": place, "bits": float(bits), "runs": len(language.notes)})
    headings = {"sent": "objective", "blanked": "blanked", "zero": "the zero's", "mixed": "mixed"}
    columns = [
        FAMILY,
        *(Column(key, heading, "", "±") for key, heading in headings.items()),
        Column("bits", "bits in a note", "z.2f"),
        *(Column("place", "about the"), Column("setting", "setting")),
        *(Column("runs", "runs", "d"), Column("missions", "missions", "d")),
    ]
    caption = (
        f"Objectives (lower is better) with 95% intervals. {parts.DEPENDENCE_AND_WORTH} A mixed "
        f"team has drones from two training runs, so it needs several. {parts.INFORMATION}"
    )
    return Table("language", "What did they learn to say?", caption, columns, rows)
