"""Where jobs run: in this process, in a pool of local ones, or on a Dask cluster."""

import contextlib
import json
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from pathlib import Path
from typing import Any

import cloudpickle

from gosc_env.checks import refuse
from gosc_env.control import identity
from gosc_env.errors import missing_extra
from gosc_env.evaluation.processes import packed, process_pool
from gosc_env.studies.errors import WorkerError
from gosc_env.studies.running.jobs import Done, Job, work, work_elsewhere
from gosc_env.studies.running.plan import Note, Point

Advance = Callable[[int], None]
_CONNECT_SECONDS = 10
_FILE_SECONDS = 60  # for a scheduler that is starting to write its file
_REJOIN_SECONDS = 60  # for a cluster that has lost every worker to get one back


class Workers:
    """Does everything in this process. Subclasses send away what can travel."""

    size = 1
    busy = False  # whether results of jobs that have started are still to come

    def results(self, jobs: Sequence[Job], advance: Advance) -> Iterator[tuple[Job, Done]]:
        for job in jobs:
            yield job, work(job.point, job.seeds, advance)
            if job.point.probe:
                advance(len(job.seeds))

    def close(self) -> None:
        pass


class _Elsewhere(Workers):
    def __init__(self) -> None:
        self._packed: dict[str, bytes | None] = {}
        self._executor: Any = None
        self._exits = contextlib.ExitStack()

    def close(self) -> None:
        self._exits.close()

    def _dump(self, point: Point) -> bytes | None:
        return packed(point)

    def _look_round(self) -> None:
        """Called about once a second while jobs are out."""

    def _travels(self, point: Point) -> bool:
        if point.key not in self._packed:
            stays = point.policy.parallelism == "none"
            self._packed[point.key] = None if stays else self._dump(point)
        return self._packed[point.key] is not None

    def results(self, jobs: Sequence[Job], advance: Advance) -> Iterator[tuple[Job, Done]]:
        """After a failure nothing more starts, but what has started is still delivered."""
        waiting = [job for job in reversed(jobs) if self._travels(job.point)]
        running: dict[Future[Done], Job] = {}
        while waiting or running:
            with _blaming_workers():
                self._look_round()
                while waiting and len(running) < 2 * self.size:
                    job = waiting.pop()
                    arguments = self._packed[job.point.key], job.seeds, identity.engine()
                    running[self._executor.submit(work_elsewhere, *arguments)] = job
            ended = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
            for future in sorted(ended, key=lambda f: f.cancelled() or bool(f.exception())):
                with _blaming_workers():
                    job, done = running.pop(future), future.result()
                if done.error:
                    waiting.clear()
                advance(len(job.seeds))
                self.busy = bool(running)
                yield job, done
        yield from super().results([job for job in jobs if not self._travels(job.point)], advance)


@contextlib.contextmanager
def _blaming_workers() -> Iterator[None]:
    try:
        yield
    except WorkerError:
        raise
    except (Exception, CancelledError) as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        raise WorkerError(
            f"the workers failed ({cause}). Finished missions are kept: run the same command "
            "again, with fewer workers if memory ran out"
        ) from error


class Processes(_Elsewhere):
    def __init__(self, size: int) -> None:
        super().__init__()
        self.size, self._executor = size, self._exits.enter_context(process_pool(size))


class Cluster(_Elsewhere):
    """Dask plays a dead worker's jobs again. Only this process writes to the store."""

    def __init__(self, scheduler: str | os.PathLike[str], note: Note) -> None:
        super().__init__()
        try:
            from distributed import Client
        except ImportError as error:
            raise missing_extra("--scheduler", "dask") from error
        address = _address(scheduler, note)
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise WorkerError(
                f"cannot reach a Dask scheduler at {address} ({error}): start `dask scheduler`, "
                "and give the address that it prints"
            ) from error
        self._executor = self._client.get_executor(pure=False)
        self._note, self._address = note, address
        self._looked_at = -math.inf
        self._staffed = False
        self._give_up_at = math.inf
        self._look_round()
        if not self._staffed:
            note(f"{address} has no workers yet: waiting for some to join.")

    def _look_round(self) -> None:
        """Workers come and go."""
        if (now := time.monotonic()) < self._looked_at + 1:
            return
        threads = sum(self._client.nthreads().values())
        if threads:
            self._give_up_at = math.inf
        elif self._staffed:
            self._note(f"{self._address} has lost every worker: waiting {_REJOIN_SECONDS} s.")
            self._give_up_at = now + _REJOIN_SECONDS
        elif now > self._give_up_at:
            raise WorkerError(
                f"every worker of {self._address} is gone. Finished missions are kept: see the "
                "workers' logs, start them again, and run the same command"
            )
        self.size, self._staffed, self._looked_at = 2 * max(1, threads), threads > 0, now

    def _dump(self, point: Point) -> bytes | None:
        """The user's own code travels with the job, so the workers need no copy of it."""
        registered = cloudpickle.list_registry_pickle_by_value()
        with contextlib.ExitStack() as stack:
            for name in {*point.identity.modules} & sys.modules.keys() - registered:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            return packed(point)

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            self._executor.shutdown(wait=False)
        self._client.close()


def _address(scheduler: Any, note: Note) -> str:
    """As it was given, or from the file that `dask scheduler --scheduler-file` writes."""
    if isinstance(scheduler, str) and re.fullmatch(r"(\w+://)?[^/\s]+:\d{1,5}", scheduler):
        return scheduler
    path = Path(scheduler if isinstance(scheduler, str | os.PathLike) else "").expanduser()
    if not (path.suffix == ".json" or path.is_file()):
        wanted = "an address such as tcp://127.0.0.1:8786, or a scheduler file (.json)"
        raise refuse("scheduler", wanted, scheduler)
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
