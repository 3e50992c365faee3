"""Studies from Python."""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gosc_env.errors import OptionError, warn
from gosc_env.evaluation.evaluate import MOST_MISSIONS
from gosc_env.options.checks import SEED, Number, invalid_value, is_list
from gosc_env.options.config import Config
from gosc_env.options.toml_files import as_label, match_name
from gosc_env.pandas_types import DataFrame
from gosc_env.studies.definition import suite
from gosc_env.studies.definition.study import Design, Entry, Study
from gosc_env.studies.definition.study_files import load_study
from gosc_env.studies.definition.submissions import Submission
from gosc_env.studies.reporting.reports import Section, read_sections, write_report
from gosc_env.studies.runner import play_studies
from gosc_env.studies.running.store import open_store

Folder = str | os.PathLike[str]
_GROUPS = 'a dict such as {"mine": [policy, ...]}'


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
        plan, tables = plans[match_name("study", study, plans)], []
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
    groups = _groups("families", families)
    if not groups:
        raise invalid_value("families", _GROUPS, families)
    task = Config.from_options(**options).task
    entries = [Entry(label, policy) for label, policies in groups.items() for policy in policies]
    factors = {} if target is None else {task: Number(1e-3, 1e3)("target", target)}
    study = Study(
        name="protocol",
        title="Channel uses at a common target",
        source="run_protocol",
        analysis="protocol",
        seeds=_checked("seeds", seeds),
        fresh_seeds=_checked("fresh_seeds", fresh_seeds),
        baseline=None if baseline is None else match_name("baseline", baseline, groups),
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


def run_leaderboard(
    policies: Mapping[str, Any],
    out: Folder,
    *,
    seeds: int = len(suite.SEEDS),
    tracks: str | Sequence[str] = tuple(suite.TRACKS),
    scenarios: str | Sequence[str] = suite.SCENARIOS,
    tasks: str | Sequence[str] = suite.TASKS,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, DataFrame]:
    """Rank policies beside the baselines, write the report in `out`, and return each track's table.

    `policies` gives each name a policy, or a list with one for each training run.
    """
    entrants = {
        name: list(map(Submission, runs)) for name, runs in _groups("policies", policies).items()
    }
    part = [
        _some("track", tracks, suite.TRACKS),
        _some("scenario", scenarios, suite.SCENARIOS),
        _some("task", tasks, suite.TASKS),
    ]
    studies = [study.scaled(seeds) for study in suite.suite(entrants, *part)]
    play_studies(studies, out, workers, scheduler, progress)
    sections = write_report(out)
    tables = {study.name: _announced(sections, study.name).tables for study in studies}
    return {name.partition("_")[2]: its["leaderboard"].frame() for name, its in tables.items()}


def _groups(what: str, given: Any) -> dict[str, list[Any]]:
    """The policies under each label."""
    if not isinstance(given, Mapping):
        raise invalid_value(what, _GROUPS, given)
    groups: dict[str, list[Any]] = {}
    for name, members in given.items():
        policies = list(members) if is_list(members) else [members]
        if not policies:
            raise invalid_value(f"family {name!r}", "a list with at least one policy", members)
        if (label := as_label("a family's name", name)) in groups:
            raise OptionError(f"two families are named {label!r}: rename one")
        groups[label] = policies
    return groups


def _some(what: str, given: Any, choices: Iterable[str]) -> list[str]:
    if not len(names := given if is_list(given) else [given]):
        raise invalid_value(f"{what}s", f"one or more of {', '.join(choices)}", given)
    return [match_name(what, name, choices) for name in names]


def _checked(name: str, seeds: Any) -> range:
    if not (isinstance(seeds, range) and seeds.step == 1 and seeds and not seeds[MOST_MISSIONS:]):
        raise invalid_value(
            name, f"a range of 1 to {MOST_MISSIONS:,} seeds, such as range(100)", seeds
        )
    return range(SEED(name, seeds.start), SEED(name, seeds.stop))
