"""Plays the missions that studies need and their folder lacks."""

import contextlib
import dataclasses
import functools
import os
import sys
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from gosc_env.api.threads import count_workers
from gosc_env.errors import OptionError, PolicyError, warn
from gosc_env.evaluation.processes import may_start_processes
from gosc_env.jit import Array
from gosc_env.pandas_types import DataFrame
from gosc_env.progress import progress_bar
from gosc_env.studies.analysis.results import Results, span
from gosc_env.studies.analysis.selection import select
from gosc_env.studies.analysis.talkers import measure_talkers
from gosc_env.studies.definition.study import Study
from gosc_env.studies.running.jobs import Job
from gosc_env.studies.running.plan import Notify, OperatingPoint, Plan, make_plans
from gosc_env.studies.running.reuse import assign_keys
from gosc_env.studies.running.store import Store, open_store
from gosc_env.studies.running.tuning import Search, run_searches
from gosc_env.studies.running.workers import Cluster, Processes, ProgressCallback, Workers

# Missions in a job: the most that an interruption can cost a worker.
_JOB_SIZES = {"threads": 250, "processes": 25, "none": 48}
_FEWEST_FOR_PROCESSES = 200
_LOG_SECONDS = 60


def play_studies(
    studies: Sequence[Study],
    out: str | os.PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    note: Notify = warn,
) -> int:
    """Check the studies, play the missions that `out` lacks, and return how many those were."""
    names = [study.name for study in studies]
    if len(set(names)) < len(names):
        raise OptionError(f"two studies are named {max(names, key=names.count)}: rename one file")
    if scheduler is not None and workers is not None:
        raise OptionError("workers and scheduler both say where to run: drop one")
    planned = make_plans(studies)
    plans = [plan for plan, _ in planned]
    points = {key: point for _, its_points in planned for key, point in its_points.items()}
    _require_added_policies_play(studies, plans)
    with open_run(out, workers, scheduler, progress, note) as run:
        store, searches = run.store, {k: Search(p.tunable) for k, p in points.items() if p.tunable}
        run.tune(list(searches.values()))
        points |= {key: search.point() for key, search in searches.items()}
        assigned = dict(zip(points, run.admit(points.values()), strict=True))
        plans = [_with_tuning(plan, searches).rekeyed(assigned) for plan in plans]
        # A finished study stays the one that is reported until its successor is finished too.
        whole = {p.name for p in store.plans() if p.name in names and Results(p, store).finished()}
        store.add_plans(plan for plan in plans if plan.name not in whole)
        wanted = ((cell.key, plan.seeds_of(cell)) for plan in plans for cell in plan.cells)
        run.play("missions", wanted)
        protocols = [plan for plan in plans if plan.analysis == "protocol"]
        frozen = [(s.cell.key, plan.fresh_seeds) for plan in protocols for s in select(plan, store)]
        run.play("frozen points on fresh seeds", frozen)
        store.add_plans(plans)
        for plan in plans:
            cores = count_workers(workers)
            measure_talkers(Results(plan, store), run.points, cores, progress, note)
        return run.played


def _with_tuning(plan: Plan, searches: dict[str, Search]) -> Plan:
    """Add to a plan what tuning found, and how."""
    own = {cell.key: searches[cell.key] for cell in plan.cells if cell.key in searches}
    if not own:
        return plan
    tuning = next(iter(own.values())).tuning
    how = (
        f"Each tuned policy had up to {tuning.trials} trials of {tuning.missions} missions in each "
        f"setting, on seeds {span(tuning.seeds)}, to lower its mean {tuning.metric}."
    )
    notes = (*plan.notes, how, *(note for search in own.values() for note in search.notes()))
    cells = (
        dataclasses.replace(c, tuned=own[c.key].string) if c.key in own else c for c in plan.cells
    )
    return dataclasses.replace(plan, cells=tuple(cells), notes=notes)


@contextlib.contextmanager
def open_run(
    out: str | os.PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    note: Notify = warn,
) -> Iterator["Run"]:
    """Start the workers, and open the folder's store for writing."""
    cores = count_workers(workers)
    if scheduler is not None:
        pool: Workers = Cluster(scheduler, note)
    else:
        pool = Processes(cores, note) if cores > 1 and may_start_processes() else Workers()
    with contextlib.closing(pool), open_store(out, write=True) as store:
        note = functools.cache(note)  # each round of tuning would say the same
        yield Run(store, pool, workers is None and scheduler is None, progress, note)


def _require_added_policies_play(studies: Sequence[Study], plans: Sequence[Plan]) -> None:
    added = {entry.family for study in studies for entry in study.entries if entry.is_added}
    for family in sorted(added - {cell.family for plan in plans for cell in plan.cells}):
        notes = (note for plan in plans for note in plan.notes)
        reason = next(note for note in notes if note.startswith(f"Left out: {family} in"))
        raise OptionError(f"{family} fits no setting of these studies. {reason}")


@dataclass
class Run:
    """Plays the missions that a store lacks, and counts them in `played`."""

    store: Store
    pool: Workers
    may_skip_pool: bool  # for a few quick missions, if the user did not say where to run
    progress: bool
    note: Notify
    points: dict[str, OperatingPoint] = field(default_factory=dict)
    played: int = 0

    def admit(self, points: Collection[OperatingPoint]) -> list[OperatingPoint]:
        """Make these the points to play, and return each under the key of its stored rows."""
        distinct = {point.key: point for point in points}
        assigned = assign_keys(distinct.values(), self.store, self.note)
        self.points = {point.key: point for point in assigned.values()}
        return [assigned[point.key] for point in points]

    def missions(self, label: str, wanted: list[tuple[OperatingPoint, range]]) -> list[DataFrame]:
        """The missions of each point on its seeds."""
        points = self.admit([point for point, _ in wanted])
        keyed = [(point.key, seeds) for point, (_, seeds) in zip(points, wanted, strict=True)]
        self.play(label, keyed)
        return [self.store.missions(key, seeds) for key, seeds in keyed]

    def tune(self, searches: Sequence[Search]) -> None:
        run_searches(searches, self.missions, warn if self.progress else lambda line: None)

    def play(self, label: str, wanted: Iterable[tuple[str, range]]) -> None:
        missing = self._missing(wanted := list(wanted))
        total = sum(map(len, missing.values()))
        if not total:
            return
        quick = all(self.points[key].policy.parallelism == "threads" for key in missing)
        local = self.may_skip_pool and quick and total < _FEWEST_FOR_PROCESSES
        with _progress(label, total, self.progress) as advance:
            self._play_on(Workers() if local else self.pool, missing, advance)
            self._play_on(Workers(), self._missing(wanted), advance)  # what could not be sent
        self.played += total

    def _play_on(self, pool: Workers, missing: dict[str, Array], advance: ProgressCallback) -> None:
        jobs, failure = self._jobs(missing, pool.size), None
        for job, done in pool.results(jobs, advance):
            self.store.add_files(job.point, {**job.point.identity.opened(), **done.files})
            self.store.add_missions(job.point.key, done.rows)
            if done.figures is not None:
                self.store.add_probe(job.point.key, done.figures)
            if isinstance(done.error, PolicyError):
                done.error.args = (f"{done.error}. Finished missions are kept",)
            failure = failure or done.error
        if failure:
            raise failure

    def _missing(self, wanted: Iterable[tuple[str, range]]) -> dict[str, Array]:
        missing: dict[str, Array] = {}
        for key, seeds in dict.fromkeys(wanted):
            if self.points[key].probe and self.store.probe(key) is not None:
                continue
            if len(lacking := self.store.missing(key, seeds)):
                missing[key] = np.union1d(missing.get(key, lacking), lacking)
        return missing

    def _jobs(self, missing: dict[str, Array], workers: int) -> list[Job]:
        """Interleave the points, so that the time left is a fair guess and a fault shows early."""
        jobs, total = [], sum(map(len, missing.values()))
        for key, seeds in missing.items():
            point = self.points[key]
            size = _JOB_SIZES[point.policy.parallelism]
            if point.policy.parallelism != "none":
                size = min(size, -(-total // workers))
            parts = np.array_split(seeds, 1 if point.probe else -(-len(seeds) // size))
            jobs += [(turn, Job(point, part)) for turn, part in enumerate(parts)]
        jobs.sort(key=lambda pair: (pair[0], not pair[1].point.probe, pair[1].point.key))
        return [job for _, job in jobs]


@contextlib.contextmanager
def _progress(label: str, total: int, shown: bool) -> Iterator[ProgressCallback]:
    """Show a bar on a terminal, or write a line every minute in a log."""
    started = logged_at = time.monotonic()
    done, logged = 0, shown and not sys.stderr.isatty()
    with progress_bar(label, total, shown) as advance_bar:

        def advance(amount: int) -> None:
            nonlocal done, logged_at
            done += amount
            advance_bar(amount)
            if logged and done and time.monotonic() > logged_at + _LOG_SECONDS:
                logged_at = time.monotonic()
                left = timedelta(seconds=round((logged_at - started) * (total - done) / done))
                warn(f"{label}: {done:,} of {total:,}, about {left} left")

        yield advance
