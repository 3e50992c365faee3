"""Plays the missions that studies need and their folder lacks."""

import contextlib
import datetime
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gosc_env.api.threads import count_workers
from gosc_env.errors import OptionError, PolicyError, warn
from gosc_env.evaluation.processes import may_start_processes
from gosc_env.jit import Array
from gosc_env.progress import progress_bar
from gosc_env.studies.analysis.results import Results
from gosc_env.studies.analysis.selection import select
from gosc_env.studies.definition.study import Study
from gosc_env.studies.running.jobs import Job
from gosc_env.studies.running.plan import Notify, OperatingPoint, Plan, make_plans
from gosc_env.studies.running.reuse import assign_keys
from gosc_env.studies.running.store import Store, open_store
from gosc_env.studies.running.workers import Cluster, Processes, ProgressCallback, Workers

# Missions in a job: the most that an interruption can cost a worker.
_JOB_SIZES = {"threads": 250, "processes": 25, "none": 48}
_WORTH_PROCESSES = 200
_LOG_SECONDS = 60


def play_studies(
    studies: Sequence[Study],
    out: str | os.PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    note: Notify = warn,
) -> int:
    """Checks everything first. Returns the number of missions played."""
    names = [study.name for study in studies]
    if len(set(names)) < len(names):
        raise OptionError(f"two studies are named {max(names, key=names.count)}: rename one file")
    if scheduler is not None and workers is not None:
        raise OptionError("workers and scheduler both say where to run: drop one")
    cores, planned = count_workers(workers), make_plans(studies)
    plans = [plan for plan, _ in planned]
    points = {key: point for _, its_points in planned for key, point in its_points.items()}
    _require_guests_play(studies, plans)
    if scheduler is not None:
        crew: Workers = Cluster(scheduler, note)
    else:
        crew = Processes(cores, note) if cores > 1 and may_start_processes() else Workers()
    with contextlib.closing(crew), open_store(out, write=True) as store:
        settled = assign_keys(points.values(), store, note)
        plans = [plan.rekeyed(settled) for plan in plans]
        points = {point.key: point for point in settled.values()}
        # A finished study stays the one that is reported until its successor is finished too.
        whole = {p.name for p in store.plans() if p.name in names and Results(p, store).finished()}
        store.add_plans(plan for plan in plans if plan.name not in whole)
        run = _Run(store, points, crew, workers is None and scheduler is None, progress)
        wanted = ((cell.key, plan.seeds) for plan in plans for cell in plan.cells)
        played = run.play("missions", wanted)
        protocols = [plan for plan in plans if plan.analysis == "protocol"]
        frozen = [(s.cell.key, plan.fresh_seeds) for plan in protocols for s in select(plan, store)]
        played += run.play("frozen points on fresh seeds", frozen)
        store.add_plans(plans)
        return played


def _require_guests_play(studies: Sequence[Study], plans: Sequence[Plan]) -> None:
    guests = {entry.family for study in studies for entry in study.entries if entry.is_added}
    for family in sorted(guests - {cell.family for plan in plans for cell in plan.cells}):
        reason = next(
            note
            for plan in plans
            for note in plan.notes
            if note.startswith(f"Left out: {family} in")
        )
        raise OptionError(f"{family} fits no setting of these studies. {reason}")


class _Run:
    def __init__(
        self,
        store: Store,
        points: dict[str, OperatingPoint],
        crew: Workers,
        thrifty: bool,
        progress: bool,
    ) -> None:
        self.store, self.points, self.crew = store, points, crew
        self.thrifty, self.progress = thrifty, progress

    def play(self, label: str, wanted: Iterable[tuple[str, range]]) -> int:
        missing = self._missing(wanted := list(wanted))
        total = sum(map(len, missing.values()))
        if not total:
            return 0
        quick = all(self.points[key].policy.parallelism == "threads" for key in missing)
        crew = Workers() if self.thrifty and quick and total < _WORTH_PROCESSES else self.crew
        with _progress(label, total, self.progress) as advance:
            self._play_on(crew, missing, advance)
            self._play_on(Workers(), self._missing(wanted), advance)  # what could not be sent
        return total

    def _play_on(self, crew: Workers, missing: dict[str, Array], advance: ProgressCallback) -> None:
        jobs, failure = self._jobs(missing, sum(map(len, missing.values())), crew.size), None
        for job, done in crew.results(jobs, advance):
            self.store.add_files(job.point, {**job.point.identity.opened(), **done.files})
            self.store.add_missions(job.point.key, done.rows)
            if done.figures is not None:
                self.store.add_probe(job.point.key, done.figures)
            if done.error and isinstance(done.error, PolicyError):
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

    def _jobs(self, missing: dict[str, Array], total: int, workers: int) -> list[Job]:
        """Points are mixed, so that the time left is a fair guess and a faulty one shows early."""
        jobs = []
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
    """A bar on a terminal. In a log, a line every minute."""
    started = said = time.monotonic()
    done, logged = 0, shown and not sys.stderr.isatty()
    with progress_bar(label, total, shown) as advance_bar:

        def advance(amount: int) -> None:
            nonlocal done, said
            done += amount
            advance_bar(amount)
            if logged and done and time.monotonic() > said + _LOG_SECONDS:
                said = time.monotonic()
                left = datetime.timedelta(seconds=round((said - started) * (total - done) / done))
                warn(f"{label}: {done:,} of {total:,}, about {left} left")

        yield advance
