"""Turns a results folder into tables, figures and a page. Nothing is simulated."""

import base64
import functools
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from gosc_env.atomic_files import atomic_write, write_csv
from gosc_env.errors import unknown_name
from gosc_env.evaluation.tables import Row, Table
from gosc_env.sim.metrics import COLUMNS
from gosc_env.studies.analysis import comparisons, published
from gosc_env.studies.analysis.crossings import at_target
from gosc_env.studies.analysis.results import Results
from gosc_env.studies.analysis.scores import leaderboard_tables
from gosc_env.studies.analysis.talkers import Talker, overview, read_talkers
from gosc_env.studies.analysis.validation import validation_tables
from gosc_env.studies.definition.tracks import LEARNING, track_name
from gosc_env.studies.errors import StoreError
from gosc_env.studies.reporting import marl_eval, table_formats
from gosc_env.studies.reporting.standings import Standings, standings
from gosc_env.studies.running.plan import Plan
from gosc_env.studies.running.store import open_store

if TYPE_CHECKING:
    from gosc_env.studies.reporting.charts import Chart

PAGE = "report.html"


@dataclass
class Section:
    """One study. It has no tables until all its missions are played."""

    plan: Plan
    tables: dict[str, Table]
    versions: list[str]
    fallbacks: int
    column_notes: list[str]  # why columns or analyses are empty
    distributions: dict[str, list[Row]]  # of each metric whose CDF is wanted
    talkers: list[Talker]
    charts: "list[Chart]" = field(default_factory=list)
    talker_charts: "dict[str, list[Chart]]" = field(default_factory=dict)  # by family

    @functools.cached_property
    def standings(self) -> Standings | None:
        """For a finished track of a suite that asks how each team learned."""
        asks = "leaderboard" in self.tables and self.plan.track.asks_learning
        return standings(self.plan.track, self.tables) if asks else None

    @property
    def slug(self) -> str:
        return re.sub(r"[^\w-]", "_", self.plan.name)

    @property
    def notes(self) -> list[str]:
        unfinished = "This study is unfinished: run its command again to resume it."
        fell_back = (
            f"In {self.fallbacks:,} missions the planner stood in for a language model that "
            "failed. Their rows are stored: to ask the model again, run into another folder."
        )
        notes = [*self.plan.notes, *self.column_notes]
        lacking = (metric for metric, rows in self.distributions.items() if not rows)
        notes += [
            f"There is no CDF of {name!r}: no policy reports it as a number." for name in lacking
        ]
        return notes + [fell_back] * bool(self.fallbacks) + [unfinished] * (not self.tables)

    @property
    def has_published_figures(self) -> bool:
        return "published" in self.tables or "means" in self.tables

    def agreement(self, name: str) -> str:
        rows = self.tables[name].rows if name in self.tables else []
        return f"{sum(row['agrees'] for row in rows)} of {len(rows)}" if rows else ""


def read_sections(folder: str | os.PathLike[str], cdf: Sequence[str] = ()) -> list[Section]:
    with open_store(folder) as store:
        sections = []
        for plan in store.plans():
            results = Results(plan, store)
            tables = _tables(results) if results.finished() else []
            versions = sorted({store.point(cell.key)[-1] for cell in plan.cells})
            talkers, unanalysed = read_talkers(results) if tables else ([], [])
            tables += [overview(talkers)] if talkers else []
            named = {table.name: table for table in tables if table.rows}
            column_notes = [*results.column_notes(), *unanalysed] if tables else []
            shown = {name: results.distribution(name) for name in (*plan.cdf, *cdf) if tables}
            fallbacks = results.fallbacks()
            sections.append(Section(plan, named, versions, fallbacks, column_notes, shown, talkers))
        return sections


def _tables(results: Results) -> list[Table]:
    plan = results.plan
    if plan.analysis == "compare":
        tables = [comparisons.comparison(results)]
    elif plan.analysis == "leaderboard":
        tables = leaderboard_tables(results)
    elif plan.analysis == "protocol":
        tables = [at_target(results), *validation_tables(results), comparisons.points(results)]
    else:
        points = comparisons.points(results)
        first = comparisons.matched(results) if plan.matched_uses else comparisons.frontiers(points)
        tables = [at_target(results), first, points]
    tables += [comparisons.tuned(results), comparisons.probes(results)]
    tables += [published.claims(results, tables), published.means(results)]
    return sorted(tables, key=lambda table: table.detail)


def write_report(
    folder: str | os.PathLike[str], cdf: Sequence[str] = (), figure_size: str | None = None
) -> list[Section]:
    """Write the report. `cdf` adds to each study's metrics, and `figure_size` replaces its size."""
    from gosc_env.studies.reporting.charts import draw_charts, language_charts

    root, sections = Path(folder), read_sections(folder, cdf)
    for metric in cdf:
        found = [section.distributions[metric] for section in sections if section.tables]
        if found and not any(found):
            raise unknown_name("metric", metric, COLUMNS)
    try:
        for section in sections:
            size, tuned_for = figure_size or section.plan.figure_size, section.plan.tuned_for
            shown = {metric: rows for metric, rows in section.distributions.items() if rows}
            section.charts = list(draw_charts(section.tables, size, shown, tuned_for))
            for number, talker in enumerate(section.talkers, 1):
                name = f"{number}_{re.sub(r'[^0-9A-Za-z]+', '_', talker.cell.family)[:40]}"
                section.talker_charts[talker.cell.family] = list(language_charts(talker, name))
            _write_section(section, root / "studies" / section.slug)
        _write(root / "report.md", "\n".join(_markdown(sections)).encode())
        _write(root / PAGE, _page(sections).encode())
    except OSError as error:
        raise StoreError(
            f"cannot write the report in {root} ({error.strerror}): the missions are kept, so "
            f"make room or allow writing, and run `gosc report {root}`"
        ) from error
    return sections


def _write_section(section: Section, folder: Path) -> None:
    """Write a study's files, and remove those that only an earlier report wrote."""
    folder.mkdir(parents=True, exist_ok=True)
    files: dict[str, bytes] = {}
    for name, table in section.tables.items():
        write_csv(table.frame(), folder / f"{name}.csv")
        files[f"{name}.md"] = table_formats.markdown(table).encode()
        files[f"{name}.tex"] = table_formats.latex(table, section.plan.title).encode()
    if "leaderboard" in section.tables:
        files[marl_eval.FILE] = marl_eval.marl_eval_json(section.plan, section.tables)
    for chart in itertools.chain(section.charts, *section.talker_charts.values()):
        files |= {f"{chart.name}.png": chart.png, f"{chart.name}.pdf": chart.pdf}
    for name, content in files.items():
        _write(folder / name, content)
    current = {*files, *(f"{name}.csv" for name in section.tables)}
    listing = folder / ".files"
    earlier = listing.read_text("utf-8").split() if listing.is_file() else []
    for path in folder.iterdir():
        if path.name in earlier and path.name not in current:
            path.unlink()
    _write(listing, "\n".join(sorted(current)).encode())


def _write(path: Path, content: bytes) -> None:
    with atomic_write(path) as draft:
        draft.write_bytes(content)


def _markdown(sections: list[Section]) -> Iterator[str]:
    yield "# gosc-env results\n"
    for section in sections:
        yield f"## {table_formats.markdown_text(section.plan.title)}\n"
        for paragraph in filter(None, [section.plan.description, *section.notes]):
            yield f"{table_formats.markdown_paragraph(paragraph)}\n"
        for table in section.tables.values():
            if not table.detail:
                yield f"### {table.title}\n\n{table_formats.markdown(table)}"
        yield from _pictures(section, section.charts)
        for talker in section.talkers:
            yield f"### The notes of {table_formats.markdown_text(talker.cell.family)}\n"
            yield from _pictures(section, section.talker_charts[talker.cell.family])
            yield from map(table_formats.markdown, talker.tables)


def _pictures(section: Section, charts: "list[Chart]") -> Iterator[str]:
    for chart in charts:
        yield f"![{chart.name}](studies/{section.slug}/{chart.name}.png)\n\n{chart.caption}\n"


def _page(sections: list[Section]) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    versions = sorted({version for section in sections for version in section.versions})
    # The tracks that have standings come first, the content track before the others.
    tracks = [section for section in sections if section.standings]
    tracks.sort(key=lambda section: track_name(section.plan.name) != "content")
    ordered = tracks + [section for section in sections if not section.standings]
    page = environment.from_string(template)
    return page.render(sections=ordered, versions=versions, ways=LEARNING)
