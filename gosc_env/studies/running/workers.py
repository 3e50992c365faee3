"""Where jobs run: in this process, in a pool of local ones, or on a Dask cluster."""

import contextlib
import functools
import json
import math
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from pathlib import Path
from typing import Any

from gosc_env.errors import PolicyError, first_line, needs_extra
from gosc_env.evaluation.processes import process_pool
from gosc_env.evaluation.transfer import NotTransferable, PackedFunction, Packer
from gosc_env.jit import Array
from gosc_env.options.checks import invalid_value
from gosc_env.provenance import data_files, engine_digest
from gosc_env.studies.definition.labels import sanitised
from gosc_env.studies.errors import WorkerError
from gosc_env.studies.running.jobs import (
    Job,
    JobResult,
    run_job,
    run_job_in_worker,
    run_job_with_same_files,
)
from gosc_env.studies.running.plan import Notify, OperatingPoint

ProgressCallback = Callable[[int], None]
_CONNECT_SECONDS = 10
_FILE_SECONDS = 60  # for a scheduler that is starting to write its file
_REJOIN_SECONDS = 60  # for a cluster that has lost every worker to get one back


class Workers:
    """Runs jobs in this process. Subclasses send them to other processes."""

    size = 1

    def results(
        self, jobs: Sequence[Job], advance: ProgressCallback
    ) -> Iterator[tuple[Job, JobResult]]:
        """Yield each job with its result, and stop after a failure."""
        for job in jobs:
            yield job, (done := run_job(job.point, job.seeds, advance))
            if done.error:
                return
            if job.point.probe:
                advance(len(job.seeds))

    def close(self) -> None:
        pass


class _RemoteWorkers(Workers):
    """Sends jobs to an executor, and skips those that only the caller's process can play."""

    def __init__(
        self, note: Notify, packer: Packer, task: Callable[[OperatingPoint, Array], JobResult]
    ) -> None:
        self._note, self._packer, self._task = note, packer, task
        self._packed: dict[str, PackedFunction] = {}
        self._local: set[str] = set()  # the identities of the policies that cannot be sent
        self._reported: set[str] = set()  # the names of those that the user has been told of
        self._executor: Any = None
        self._exits = contextlib.ExitStack()

    def close(self) -> None:
        self._exits.close()

    def _poll(self) -> None:
        """Check which workers are there. It is called about once a second while jobs run."""

    def _keep_local(self, point: OperatingPoint, reason: NotTransferable) -> None:
        self._local.add(point.identity.key)
        if point.name not in self._reported:
            self._reported.add(point.name)
            self._note(reason.notice(point.name))

    def _can_send(self, point: OperatingPoint) -> bool:
        if point.policy.parallelism == "none" or point.identity.key in self._local:
            return False
        try:
            if point.key not in self._packed:
                self._packed[point.key] = self._packer.pack(functools.partial(self._task, point))
        except NotTransferable as reason:
            self._keep_local(point, reason)
        return point.key in self._packed

    def results(
        self, jobs: Sequence[Job], advance: ProgressCallback
    ) -> Iterator[tuple[Job, JobResult]]:
        """After a failure nothing more starts, but what has started is still delivered."""
        waiting = list(reversed(jobs))
        running: dict[Future[JobResult], Job] = {}
        failed = False
        while running or (waiting and not failed):
            with _as_worker_error():
                self._poll()
                while waiting and not failed and len(running) < 2 * self.size:
                    if self._can_send((job := waiting.pop()).point):
                        arguments = self._packed[job.point.key], job.seeds, engine_digest()
                        running[self._executor.submit(run_job_in_worker, *arguments)] = job
            ended = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
            for future in sorted(ended, key=lambda f: f.cancelled() or bool(f.exception())):
                job = running.pop(future)
                if done := self._accepted(job, future, failed):
                    failed |= bool(done.error)
                    advance(len(job.seeds))
                    yield job, done

    def _accepted(self, job: Job, future: Future[JobResult], failed: bool) -> JobResult | None:
        """A job's result, or None if the caller's process might have given another.

        The first failure of a run counts only if the job fails in this process too.
        """
        try:
            with _as_worker_error():
                done = future.result()
            for path in data_files.changed(done.files, {}, {}):
                raise NotTransferable(f"a worker read another version of {path}")
            if job.point.identity.key in self._local:
                return None
            unconfirmed = isinstance(error := done.error, PolicyError) and not failed
            if unconfirmed and not (done := run_job(job.point, job.seeds)).error:
                raise NotTransferable(f"it fails only in a worker ({error})")
        except NotTransferable as reason:
            self._keep_local(job.point, reason)
            return None
        return done


@contextlib.contextmanager
def _as_worker_error() -> Iterator[None]:
    try:
        yield
    except (WorkerError, NotTransferable):
        raise
    except (Exception, CancelledError) as error:
        raise WorkerError(
            f"the workers failed ({first_line(error)}). Finished missions are kept: run the same "
            "command again, with fewer workers if memory ran out"
        ) from error


class Processes(_RemoteWorkers):
    def __init__(self, size: int, note: Notify) -> None:
        super().__init__(note, Packer(), run_job)
        self.size, self._executor = size, self._exits.enter_context(process_pool(size))


class Cluster(_RemoteWorkers):
    """Dask plays a dead worker's jobs again. Only this process writes to the store."""

    def __init__(self, scheduler: str | os.PathLike[str], note: Notify) -> None:
        super().__init__(note, Packer(_is_no_credential), run_job_with_same_files)
        with needs_extra("--dask", "dask"):
            from distributed import Client
        address = _address(scheduler, note)
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise WorkerError(
                f"cannot reach a Dask scheduler at {address} ({error}): start `dask scheduler`, "
                "and give the address that it prints"
            ) from error
        self._executor = self._client.get_executor(pure=False)
        self._address = address
        self._polled_at, self._give_up_at = -math.inf, math.inf
        self._has_workers = False
        self._poll()
        if not self._has_workers:
            note(f"{address} has no workers yet: waiting for some to join.")

    def _poll(self) -> None:
        if (now := time.monotonic()) < self._polled_at + 1:
            return
        threads = sum(self._client.nthreads().values())
        if threads:
            self._give_up_at = math.inf
        elif self._has_workers:
            self._note(f"{self._address} has lost every worker: waiting {_REJOIN_SECONDS} s.")
            self._give_up_at = now + _REJOIN_SECONDS
        elif now > self._give_up_at:
            raise WorkerError(
                f"every worker of {self._address} is gone. Finished missions are kept: see the "
                "workers' logs, start them again, and run the same command"
            )
        self.size, self._has_workers, self._polled_at = 2 * max(1, threads), threads > 0, now

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            self._executor.shutdown(wait=False)
        self._client.close()


def _is_no_credential(variable: str) -> bool:
    return bool(sanitised(os.environ[variable], variable) == os.environ[variable])


def _address(scheduler: Any, note: Notify) -> str:
    """The scheduler's address, as given or from the file of `dask scheduler --scheduler-file`."""
    if isinstance(scheduler, str) and re.fullmatch(r"(\w+://)?[^/\s]+:\d{1,5}", scheduler):
        return scheduler
    path = Path(scheduler if isinstance(scheduler, str | os.PathLike) else "").expanduser()
    if not (path.suffix == ".json" or path.is_file()):
        wanted = "an address such as tcp://127.0.0.1:8786, or a scheduler file (.json)"
        raise invalid_value("scheduler", wanted, scheduler)
    if not path.exists():
        note(f"{path} does not exist yet: waiting {_FILE_SECONDS} s for the scheduler to write it.")
    limit = time.monotonic() + _FILE_SECONDS
    while True:
        try:
            return str(json.loads(path.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if time.monotonic() > limit or isinstance(error, KeyError | TypeError):
                raise WorkerError(
                    f"{path} gives no scheduler's address ({type(error).__name__}: {error}): "
                    f"start `dask scheduler --scheduler-file {path}`"
                ) from error
        time.sleep(0.2)
