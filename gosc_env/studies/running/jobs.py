"""A job is one point on some seeds. It runs alike in this process and in a worker."""

import json
import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from gosc_env import provenance
from gosc_env.errors import GoscError, PolicyError
from gosc_env.evaluation import transfer
from gosc_env.evaluation.evaluate import play_missions
from gosc_env.jit import Array
from gosc_env.provenance.data_files import file_digest
from gosc_env.studies.definition.worlds import effective_options
from gosc_env.studies.errors import WorkerError
from gosc_env.studies.running.plan import OperatingPoint


class Job(NamedTuple):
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
    result = provenance.call_tracking_files(_play, point, seeds, advance)
    return result._replace(files=point.identity.opened())


def _play(point: OperatingPoint, seeds: Array, advance: Callable[[int], None] | None) -> JobResult:
    try:
        if point.probe:
            options = effective_options(point.config)
            figures = point.probe(point.policy, seeds.tolist(), **options)
            return JobResult([], {str(name): _estimate(figure) for name, figure in figures.items()})
        return JobResult(_rows(play_missions(point.policy, point.config, seeds, advance=advance)))
    except PolicyError as error:
        rows = [] if point.probe or error.finished is None else _rows(error.finished)
        error.finished = None
        return JobResult(rows, error=error)
    except Exception as error:
        what = f"the probe of {point.name}" if point.probe else point.name
        cause = f"{type(error).__name__}: {error}"
        failure = PolicyError(f"{what} failed among seeds {seeds[0]} to {seeds[-1]} ({cause})")
        failure.__cause__ = error
        return JobResult([], error=failure)


def run_job_in_worker(packed: transfer.PackedFunction, seeds: Array, engine: str) -> JobResult:
    """Do a job in a worker. `packed` is `run_job` or `run_job_with_same_files`, with its point."""
    if provenance.engine_digest() != engine:
        advice = "install the same gosc-env everywhere, and do not edit it during a run"
        return JobResult([], error=WorkerError(f"a worker has another simulator: {advice}"))
    return transfer.run(packed, seeds)


def run_job_with_same_files(point: OperatingPoint, seeds: Array) -> JobResult:
    """`run_job` on a machine whose copies of the files that the user's code names may differ."""
    result = run_job(point, seeds)
    named = point.identity.named if point.identity.modules else {}
    opened = {os.path.abspath(path) for path in result.files}  # the caller checks these
    for path, version in named.items():
        if os.path.abspath(path) not in opened and file_digest(path) != version:
            raise transfer.NotTransferable(f"a worker lacks this version of {path}")
    return result


def _rows(table: Any) -> list[dict[str, Any]]:
    """The rows of a table, without the metrics that a mission did not report."""
    return [
        {str(name): _json_value(value) for name, value in row.items() if not _is_absent(value)}
        for row in table.to_dict("records")
    ]


def _is_absent(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _json_value(value: Any) -> Any:
    """Convert a value for JSON: arrays and tensors to numbers, and other objects to text."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    text = json.dumps(value, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    return json.loads(text)


def _estimate(figure: Any) -> list[float]:
    value, low, high = figure if isinstance(figure, tuple | list) else (figure, "nan", "nan")
    return [float(value), float(low), float(high)]
