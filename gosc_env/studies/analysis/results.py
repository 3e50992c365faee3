"""A study's stored missions, as the analyses read them."""

from collections.abc import Iterator

import numpy as np

from gosc_env.errors import unknown_name
from gosc_env.evaluation import statistics
from gosc_env.evaluation.frontiers import Sweep
from gosc_env.evaluation.tables import OFF_SETTING, OUTCOMES, Column, Row
from gosc_env.options.toml_files import canonical_name
from gosc_env.pandas_types import DataFrame
from gosc_env.sim.metrics import COLUMNS
from gosc_env.studies.analysis.selection import select
from gosc_env.studies.definition.formulas import evaluate_formula, holds_numbers, metrics_in
from gosc_env.studies.running.plan import DesignCell, Plan
from gosc_env.studies.running.store import Store


class Results:
    def __init__(self, plan: Plan, store: Store) -> None:
        self.plan, self.store = plan, store
        self.settings = plan.by_setting()
        tasks = dict.fromkeys(cell.task for cell in plan.cells)
        self.heading = " or ".join(OUTCOMES[task].heading for task in tasks)
        factors = " or ".join(f"{plan.targets[t]:g} × its {OUTCOMES[t].heading}" for t in tasks)
        self.target_rule = f"The target comes from the genie: {factors}."
        self.caption = f"Means per mission on seeds {span(plan.seeds)}, with 95% intervals."
        self.outcome = Column("outcome", self.heading, ".1f", "±")
        self.more_columns = [Column(own_column_key(name), name, "") for name in plan.columns]

    def finished(self) -> bool:
        store, plan = self.store, self.plan
        for cell in plan.cells:
            if cell.role == "probe":
                if store.probe(cell.key) is None:
                    return False
            elif len(store.missing(cell.key, plan.seeds_of(cell))):
                return False
        frozen = select(plan, store) if plan.analysis == "protocol" else ()
        return not any(len(store.missing(s.cell.key, plan.fresh_seeds)) for s in frozen)

    def fallbacks(self) -> int:
        """How many missions had a language model's answer replaced by the planner's."""
        return sum(
            bool(extras.get("llm_fallbacks"))
            for key, cell in {cell.key: cell for cell in self.plan.cells}.items()
            for seeds in self.plan.phases(cell).values()
            for extras in self.store.extras(key, seeds)
        )

    def column_notes(self) -> Iterator[str]:
        """Why a column of the study's own has no figure, or not the one that it seems to have."""
        used = {heading: metrics_in(formula) for heading, formula in self.plan.columns.items()}
        if not used:
            return
        reported, texts, partial = dict.fromkeys(COLUMNS), set(), set()
        for cell in self.plan.with_role("policy"):
            missions = self.missions(cell)
            reported |= dict.fromkeys(missions)
            texts |= {name for name in missions if not holds_numbers(missions[name])}
            partial |= {name for name in missions if 0 < missions[name].count() < len(missions)}
        for heading, name in [(key, name) for key, names in used.items() for name in names]:
            if name not in reported:
                yield f"Column {heading!r} is left out: {unknown_name('metric', name, reported)}"
            elif name in texts:
                yield (
                    f"Column {heading!r} has no figure where the metric {name!r} is not a number: "
                    "report a number, or see its values with read_missions."
                )
            elif name in partial:
                yield (
                    f"Column {heading!r} covers only the missions that report {name!r}, and some "
                    "do not: see which with read_missions."
                )
            elif (own := f"{name}_of_policy") in reported:
                yield f"Column {heading!r} uses the environment's {name!r}. A policy's is {own!r}."

    def missions(self, cell: DesignCell, seeds: range | None = None) -> DataFrame:
        return self.store.missions(cell.key, seeds or self.plan.seeds_of(cell))

    def distribution(self, metric: str) -> list[Row]:
        """A row for each point that reports the metric as a number, with its finite `values`."""
        rows = []
        for cells in (cells for families in self.settings.values() for cells in families.values()):
            for cell in cells:
                missions = self.missions(cell)
                column = missions.get(canonical_name(metric, missions))
                if column is not None and holds_numbers(column):
                    values = column.to_numpy(float)
                    row = {"alone": len(cells) == 1, "values": values[np.isfinite(values)]}
                    rows.append(names_of(cell) | row)
        return [row for row in rows if len(row["values"])]

    def sweep(self, cells: list[DesignCell]) -> Sweep:
        tables, sign = [self.missions(cell) for cell in cells], -OUTCOMES[cells[0].task].better
        return Sweep(
            np.array([table["channel_uses"] for table in tables]),
            np.array([sign * OUTCOMES[cells[0].task].of(table) for table in tables]),
        )

    def row(self, cell: DesignCell, seeds: range | None = None) -> Row:
        """The cell's names and means."""
        missions = self.missions(cell, seeds)
        row = names_of(cell) | {"outcome": statistics.mean(OUTCOMES[cell.task].of(missions))}
        row |= {name: statistics.mean(missions[name]) for name in ("channel_uses", "total_uses")}
        for heading, formula in self.plan.columns.items():
            row[own_column_key(heading)] = evaluate_formula(formula, missions)
        return row


def names_of(cell: DesignCell) -> Row:
    """The start of a cell's row in any table."""
    names = {"setting": cell.setting, "family": cell.family, "point": cell.label}
    return {"cell": cell, "caveat": OFF_SETTING * cell.off_setting} | names


def reference_of(rows: list[Row]) -> tuple[str | None, list[Column]]:
    """What a caption calls the rows' reference, if any, and a column for it if it varies."""
    references = {row["versus"] for row in rows if "versus" in row}
    if len(references) > 1:
        return "the policy that it is versus", [Column("versus", "versus")]
    return next(iter(references), None), []


def span(seeds: range) -> str:
    return f"{seeds[0]} to {seeds[-1]}"


def own_column_key(heading: str) -> str:
    """The key of a study's own column, which never clashes with a built-in one."""
    return f"column: {heading}"
