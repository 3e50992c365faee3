"""A piece of work, as it is done in any process."""

import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from gosc_env import provenance
from gosc_env.errors import GoscError, PolicyError
from gosc_env.evaluation import transfer
from gosc_env.evaluation.evaluate import play_missions
from gosc_env.jit import Array
from gosc_env.provenance.data_files import changed, file_digest
from gosc_env.studies.errors import WorkerError
from gosc_env.studies.running.plan import OperatingPoint, effective_options


@dataclass(frozen=True)
class Job:
    point: OperatingPoint
    seeds: Array


class JobResult(NamedTuple):
    """After an `error`, `rows` has the missions that ended before it."""

    rows: list[dict[str, Any]]
    figures: dict[str, Any] | None = None
    error: GoscError | None = None
    files: provenance.FileDigests = {}  # that the policy opened


def run_job(
    point: OperatingPoint, seeds: Array, advance: Callable[[int], None] | None = None
) -> JobResult:
    done = provenance.call_tracking_files(_play, point, seeds, advance)
    return done._replace(files=point.identity.opened())


def _play(point: OperatingPoint, seeds: Array, advance: Callable[[int], None] | None) -> JobResult:
    try:
        if point.probe:
            options = effective_options(point.config)
            found = point.probe(point.policy, seeds.tolist(), **options)
            return JobResult([], {str(name): _estimate(figure) for name, figure in found.items()})
        return JobResult(_rows(play_missions(point.policy, point.config, seeds, advance=advance)))
    except PolicyError as error:
        rows = [] if point.probe or error.finished is None else _rows(error.finished)
        error.finished = None
        return JobResult(rows, error=error)
    except Exception as error:
        what = f"the probe of {point.name}" if point.probe else point.name
        failure = PolicyError(
            f"{what} failed among seeds {seeds[0]} to {seeds[-1]} ({type(error).__name__}: {error})"
        )
        failure.__cause__ = error
        return JobResult([], error=failure)


def run_job_in_worker(packed: transfer.PackedFunction, seeds: Array, engine: str) -> JobResult:
    """Do a job in a worker. `packed` is `run_job` or `run_job_with_same_files`, with its point."""
    if provenance.engine_digest() != engine:
        advice = "install the same gosc-env everywhere, and do not edit it during a run"
        return JobResult([], error=WorkerError(f"a worker has another simulator: {advice}"))
    done: JobResult = transfer.run(packed, seeds)
    return done


def run_job_with_same_files(point: OperatingPoint, seeds: Array) -> JobResult:
    """`run_job` on a machine whose copies of the files that the user's code names may differ."""
    done = run_job(point, seeds)
    named = point.identity.named if point.identity.modules else {}
    opened = {os.path.abspath(path) for path in done.files}  # the caller checks these
    for path, mark in named.items():
        if os.path.abspath(path) not in opened and file_digest(path) != mark:
            raise transfer.NotTransferable(f"a worker lacks this version of {path}")
    return done


def require_same_files(done: JobResult) -> None:
    """In the caller, check that the files which a worker has read are the same here."""
    for path in changed(done.files, {}, {}):
        raise transfer.NotTransferable(f"a worker read another version of {path}")


def _rows(table: Any) -> list[dict[str, Any]]:
    """A metric that a mission did not report is left out, whatever its batch reported."""
    return [
        {str(name): _plain(value) for name, value in row.items() if not _is_absent(value)}
        for row in table.to_dict("records")
    ]


def _is_absent(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _plain(value: Any) -> Any:
    """As JSON can hold it: arrays and tensors as numbers, and other objects as text."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return json.loads(
        json.dumps(value, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    )


def _estimate(figure: Any) -> list[float]:
    value, low, high = figure if isinstance(figure, tuple | list) else (figure, "nan", "nan")
    return [float(value), float(low), float(high)]
