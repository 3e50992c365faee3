"""Studies from Python."""

import contextlib
import inspect
import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Unpack

from gosc_env.errors import OptionError, warn
from gosc_env.evaluation import statistics
from gosc_env.evaluation.evaluate import MOST_MISSIONS
from gosc_env.evaluation.statistics import Estimate
from gosc_env.figure_sizes import FIGURE_SIZES
from gosc_env.options.checks import SEED, Choice, Maybe, Number, invalid_value, is_list
from gosc_env.options.config import Config, lists_options
from gosc_env.options.keywords import Options
from gosc_env.options.toml_files import as_label, match_name
from gosc_env.pandas_types import DataFrame
from gosc_env.policy.base import Policy
from gosc_env.policy.registry import name_of
from gosc_env.policy.strings import maker_and_options, remade
from gosc_env.provenance import identify
from gosc_env.studies.definition.formulas import as_metrics
from gosc_env.studies.definition.study import Design, Entry, Study, Tuning
from gosc_env.studies.definition.study_files import load_study
from gosc_env.studies.definition.submissions import Submission
from gosc_env.studies.definition.suite import suite_studies
from gosc_env.studies.definition.tracks import track_name
from gosc_env.studies.reporting.reports import Section, read_sections, write_report
from gosc_env.studies.runner import open_run, play_studies
from gosc_env.studies.running.plan import make_plan
from gosc_env.studies.running.store import open_store
from gosc_env.studies.running.tuning import Search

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
    """Play the missions of a study that a folder lacks, and write its report there.

    Args:
        study: A study, the path of a study file, or the name of a shipped study.
        out: The results folder.
        workers: The number of cores to use; all by default.
        scheduler: The address or scheduler file of a Dask cluster, to use instead of `workers`.
        progress: Whether to show progress.

    Returns:
        The study's tables, by name.
    """
    study = study if isinstance(study, Study) else load_study(study)
    play_studies([study], out, workers, scheduler, progress)
    return _frames(_section_with_notes(write_report(out), study.name))


def report(
    out: Folder, *, cdf: str | Sequence[str] = (), figure_size: str | None = None
) -> dict[str, dict[str, DataFrame]]:
    """Rebuild the report in a results folder, without playing anything.

    Args:
        out: The results folder.
        cdf: Metrics whose distributions across missions are drawn, besides each study's own.
        figure_size: "page", or "column" for one column of a paper. By default it is the study's.

    Returns:
        For the name of each study, its tables by name.
    """
    size = Maybe(Choice(*FIGURE_SIZES))("figure_size", figure_size)
    sections = write_report(out, as_metrics(cdf), size)
    return {section.plan.name: _frames(section) for section in sections}


def _section_with_notes(sections: list[Section], name: str) -> Section:
    """Find a study's section, and write its notes to stderr, as the tables do not carry them."""
    section = next(section for section in sections if section.plan.name == name)
    for note in section.notes:
        warn(f"{name}: {note}")
    return section


def _frames(section: Section) -> dict[str, DataFrame]:
    return {name: table.frame() for name, table in section.tables.items()}


def read_missions(out: Folder, study: str) -> DataFrame:
    """Read the stored missions of a study.

    Args:
        out: The results folder.
        study: The study's name.

    Returns:
        A row for each mission: the columns of `evaluate`, and its setting, policy and phase.
    """
    import pandas as pd

    with open_store(out) as store:
        plans = {plan.name: plan for plan in store.plans()}
        plan, tables = plans[match_name("study", study, plans)], []
        for cell in plan.cells:
            policy, options, environment, version = store.point(cell.key)
            about = {"setting": cell.setting, "family": cell.family, "point": cell.label}
            about |= {"policy": policy, "policy_options": json.dumps(options)}
            about |= {"environment": json.dumps(environment), "version": version}
            clashes = {name: f"{name}_of_policy" for name in [*about, "phase"]}
            for phase, seeds in plan.phases(cell).items():
                rows = store.missions(cell.key, seeds).rename(columns=clashes)
                tables.append(rows.assign(**about, phase=phase))
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


@lists_options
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
    **options: Unpack[Options],
) -> DataFrame:
    """Freeze each family's cheapest policy that meets the target, and validate it on fresh seeds.

    Args:
        families: For each family's name, a list of its policies.
        seeds: The seeds on which a policy of each family is chosen.
        fresh_seeds: The seeds on which the chosen ones are validated.
        baseline: The family that each row is paired with; the last by default.
        target: A multiple of the genie's mean outcome; by default 1.25 in search, 0.9 in rescue.
        out: A folder in which to keep the missions and a report.
        workers, scheduler, progress: As in `run_study`.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        The validation table, with a row for each family.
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
        seeds=_check_range("seeds", seeds),
        fresh_seeds=_check_range("fresh_seeds", fresh_seeds),
        baseline=None if baseline is None else match_name("baseline", baseline, groups),
        targets=Design(name="").targets | factors,
        settings={task: {**options}},
        entries=tuple(entries),
    )
    with _folder(out) as folder:
        play_studies([study], folder, workers, scheduler, progress)
        sections = (read_sections if out is None else write_report)(folder)
    tables = _section_with_notes(sections, study.name).tables
    frame = tables["validation"].frame()
    frame.insert(2, "point", [row["point"] for row in tables["validation"].rows])
    return frame


def _folder(out: Folder | None) -> contextlib.AbstractContextManager[Folder]:
    return tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(out)


@dataclass(frozen=True)
class TuningResult:
    """What `tune` found. An estimate has a `value`, and a 95% interval from `low` to `high`."""

    policy: Policy = field(repr=False)
    """The tuned policy."""
    string: str
    """The same as a policy string, for a command, a study file or `make_policy`."""
    options: dict[str, Any]
    """The value of each option that was searched."""
    check_seeds: range
    """The seeds of the three estimates, which the search did not play."""
    mean: Estimate
    """The tuned policy's mean of the metric."""
    untuned_mean: Estimate
    """That of the policy as it was given."""
    change: Estimate
    """The first minus the second, paired by seed."""
    trials: DataFrame = field(repr=False)
    """A row for each trial, with its round, its options and its mean."""


@lists_options
def tune(
    policy: Policy | type[Policy] | str,
    search: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    *,
    trials: int = Tuning.trials,
    missions: int = Tuning.missions,
    first_seed: int = Tuning.first_seed,
    metric: str = Tuning.metric,
    out: Folder | None = None,
    workers: int | None = None,
    progress: bool = False,
    **options: Unpack[Options],
) -> TuningResult:
    """Search a policy's options for the lowest mean objective in one setting.

    Args:
        policy: A policy string, a class or a policy. The options that it sets keep their values,
            unless `search` names them.
        search: For the name of an option, a range `(low, high)` or a list of values. These add to
            the policy's own `search_space`, or replace parts of it.
        fixed: Further options of the policy that keep the given values.
        trials: The most sets of options to try.
        missions: The missions that each trial plays.
        first_seed: The first of the seeds to tune on. Keep them apart from those that you report.
        metric: The column of `evaluate` whose mean is minimised.
        out: A folder that keeps the missions, so that the same call resumes.
        workers, progress: As in `run_study`.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        The tuned policy, its string, and how it does on new seeds.
    """
    tuning = Tuning(trials=trials, missions=missions, first_seed=first_seed, metric=metric)
    for name, table in (("search", search), ("fixed", fixed)):
        if not isinstance(table, Mapping | None):
            raise invalid_value(name, "a dict by the names of options", table)
    maker, given = _maker_and_options(policy)
    seeds = range(tuning.seeds.stop, tuning.seeds.stop + len(tuning.seeds))
    entry = Entry(name_of(maker), maker, given | dict(fixed or {}), tune=dict(search or {}))
    settings = {Config.from_options(**options).task: dict(options)}
    study = Study(
        name="tune", source="tune", seeds=seeds, settings=settings, entries=(entry,), tuning=tuning
    )
    (found,) = (Search(point.tunable) for point in make_plan(study)[1].values() if point.tunable)
    with _folder(out) as folder, open_run(folder, workers, progress=progress) as run:
        run.tune([found])
        best, untuned = found.point(), found.point({})
        after, before = map(found.measure, run.missions("check", [(best, seeds), (untuned, seeds)]))
    for note in found.notes():
        warn(note)
    means = statistics.mean(after), statistics.mean(before), statistics.difference(after, before)
    return TuningResult(best.policy, found.string, found.options, seeds, *means, found.table())


def _maker_and_options(policy: Any) -> tuple[Any, dict[str, Any]]:
    if inspect.isclass(policy):
        return policy, {}
    if not isinstance(policy, str | Policy):
        raise invalid_value("policy", "a policy string, a policy or its class", policy)
    if isinstance(policy, Policy):
        _warn_of_lost_state(policy)
    return maker_and_options(policy)


def _warn_of_lost_state(policy: Policy) -> None:
    """Trials and strings make a policy from its options, without what was put into it later."""
    before, after = identify(policy), identify(remade(policy))
    if before.key != after.key and not before.unreadable:
        lost = ", ".join(after.changes(before.record(opened={})))
        warn(
            f"{name_of(policy)} is made anew from its options, which changes {lost}: let __init__ "
            "load or set all that it needs, and keep each argument under its own name",
            UserWarning,
            stacklevel=4,
        )


def run_leaderboard(
    policies: Mapping[str, Any],
    out: Folder,
    *,
    suite: int = 1,
    learning: str | Mapping[str, str] | None = None,
    seeds: int | None = None,
    tracks: str | Sequence[str] | None = None,
    scenarios: str | Sequence[str] | None = None,
    tasks: str | Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, DataFrame]:
    """Rank policies beside the baselines on a suite of the leaderboard, and write a report.

    A policy that fails `check_policy` or changes the world gets a warning. Its row comes after the
    ranked ones, with "unfair" in the column `check`.

    Args:
        policies: For each name, a policy, or a list with one for each training run.
        out: The results folder.
        suite: The suite's number. Use 3 for new results.
        learning: In suite 3, how the policies learned: "hand-written", "labels", "shaped reward" or
            "mission reward". A dict gives that for each name.
        seeds: How many seeds to play in each setting; by default, all of the suite's.
        tracks, scenarios, tasks: The names of the parts of the suite to play; all by default.
        workers, scheduler, progress: As in `run_study`.

    Returns:
        The leaderboard of each track, by the track's name.
    """
    groups = _groups("policies", policies)
    submissions = {name: list(map(Submission, runs)) for name, runs in groups.items()}
    studies = suite_studies(submissions, tracks, scenarios, tasks, suite, learning)
    studies = [study if seeds is None else study.scaled(seeds) for study in studies]
    play_studies(studies, out, workers, scheduler, progress)
    sections = write_report(out)
    tables = {study.name: _section_with_notes(sections, study.name).tables for study in studies}
    return {track_name(name): its["leaderboard"].frame() for name, its in tables.items()}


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


def _check_range(name: str, seeds: Any) -> range:
    if not (isinstance(seeds, range) and seeds.step == 1 and seeds and not seeds[MOST_MISSIONS:]):
        wanted = f"a range of 1 to {MOST_MISSIONS:,} seeds, such as range(100)"
        raise invalid_value(name, wanted, seeds)
    return range(SEED(name, seeds.start), SEED(name, seeds.stop))
