"""Studies from Python."""

import contextlib
import json
import os
import tempfile
from collections.abc import Mapping
from typing import Any

from gosc_env.checks import SEED, Number, is_list, refuse
from gosc_env.config import Config
from gosc_env.errors import OptionError, warn
from gosc_env.evaluation.evaluate import MOST_MISSIONS
from gosc_env.frames import DataFrame
from gosc_env.setting.documents import as_label, choose
from gosc_env.studies.definition.files import load_study
from gosc_env.studies.definition.study import Design, Entry, Study
from gosc_env.studies.reporting.reports import Section, read_sections, write_report
from gosc_env.studies.runner import play_studies
from gosc_env.studies.running.store import open_store

Folder = str | os.PathLike[str]


def run_study(
    study: Study | Folder,
    out: Folder,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, DataFrame]:
    """Play what the folder `out` lacks of a study, write its report, and return its tables."""
    study = study if isinstance(study, Study) else load_study(study)
    play_studies([study], out, workers, scheduler, progress)
    return _frames(_announced(write_report(out), study.name))


def report(out: Folder) -> dict[str, dict[str, DataFrame]]:
    """Rebuild the report in a results folder. Returns the tables of each study, by name."""
    return {section.plan.name: _frames(section) for section in write_report(out)}


def _announced(sections: list[Section], name: str) -> Section:
    """That study's section. Its notes go to stderr, as the tables do not carry them."""
    section = next(section for section in sections if section.plan.name == name)
    for note in section.notes:
        warn(f"{name}: {note}")
    return section


def _frames(section: Section) -> dict[str, DataFrame]:
    return {name: table.frame() for name, table in section.tables.items()}


def read_missions(out: Folder, study: str) -> DataFrame:
    """The stored missions of a study: the columns of `evaluate`, and where each row belongs."""
    import pandas as pd

    with open_store(out) as store:
        plans = {plan.name: plan for plan in store.plans()}
        plan, tables = plans[choose("study", study, plans)], []
        phases = {"evaluation": plan.seeds}
        if plan.analysis == "protocol":
            phases["fresh"] = plan.fresh_seeds
        for cell in plan.cells:
            policy, options, environment, version = store.point(cell.key)
            about = {"setting": cell.setting, "family": cell.family, "point": cell.label}
            about |= {"policy": policy, "policy_options": json.dumps(options)}
            about |= {"environment": json.dumps(environment), "version": version}
            for phase, seeds in phases.items():
                rows = store.missions(cell.key, seeds)
                rows = rows.rename(
                    columns={name: f"{name}_of_policy" for name in [*about, "phase"]}
                )
                tables.append(rows.assign(**about, phase=phase))
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def run_protocol(
    families: Mapping[str, Any],
    seeds: range = Design.seeds,
    fresh_seeds: range = Design.fresh_seeds,
    *,
    baseline: str | None = None,
    target: float | None = None,
    out: Folder | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> DataFrame:
    """Freeze each family's cheapest policy that meets the target, and validate it on fresh seeds.

    A family is a list of policies. The target is `target` times the genie's mean outcome (default:
    1.25 in search, 0.9 in rescue). Each row is paired with `baseline` (default: the last family).
    With `out`, the missions and a report are kept there. Other options are the environment's.
    """
    if not (isinstance(families, Mapping) and families):
        raise refuse("families", 'a dict such as {"mine": [policy, ...]}', families)
    task = Config.from_options(**options).task
    entries: list[Entry] = []
    for family, members in families.items():
        policies = members if is_list(members) else [members]
        if not len(policies):
            raise refuse(f"family {family!r}", "a list with at least one policy", members)
        label = as_label("a family's name", family)
        if any(entry.family == label for entry in entries):
            raise OptionError(f"two families are named {label!r}: rename one")
        entries += [Entry(label, policy) for policy in policies]
    labels = dict.fromkeys(entry.family for entry in entries)
    factors = {} if target is None else {task: Number(1e-3, 1e3)("target", target)}
    study = Study(
        name="protocol",
        title="Channel uses at a common target",
        source="run_protocol",
        analysis="protocol",
        seeds=_checked("seeds", seeds),
        fresh_seeds=_checked("fresh_seeds", fresh_seeds),
        baseline=None if baseline is None else choose("baseline", baseline, labels),
        targets=Design(name="").targets | factors,
        settings={task: options},
        entries=tuple(entries),
    )
    with tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(out) as folder:
        play_studies([study], folder, workers, scheduler, progress)
        sections = (read_sections if out is None else write_report)(folder)
    tables = _announced(sections, study.name).tables
    frame = tables["validation"].frame()
    frame.insert(2, "point", [row["point"] for row in tables["validation"].rows])
    return frame


def _checked(name: str, seeds: Any) -> range:
    if not (isinstance(seeds, range) and seeds.step == 1 and seeds and not seeds[MOST_MISSIONS:]):
        raise refuse(name, f"a range of 1 to {MOST_MISSIONS:,} seeds, such as range(100)", seeds)
    return range(SEED(name, seeds.start), SEED(name, seeds.stop))
