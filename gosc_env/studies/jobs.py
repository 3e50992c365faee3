"""A piece of work, as it is done in any process."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from gosc_env.bench.evaluate import play
from gosc_env.errors import GoscError, PolicyError
from gosc_env.jit import Array
from gosc_env.studies import identity
from gosc_env.studies.errors import WorkerError
from gosc_env.studies.plan import Point, environment_of


@dataclass(frozen=True)
class Job:
    point: Point
    seeds: Array


class Done(NamedTuple):
    """After an `error`, `rows` has the missions that ended before it."""

    rows: list[dict[str, Any]]
    figures: dict[str, Any] | None = None
    error: GoscError | None = None


def work(point: Point, seeds: Array, advance: Callable[[int], None] | None = None) -> Done:
    try:
        if point.probe:
            options = environment_of(point.config)
            found = point.probe(point.policy, seeds.tolist(), **options)
            return Done([], {str(name): _estimate(figure) for name, figure in found.items()})
        return Done(_rows(play(point.policy, point.config, seeds, advance=advance)))
    except PolicyError as error:
        rows = [] if point.probe or error.finished is None else _rows(error.finished)
        error.finished = None
        return Done(rows, error=error)
    except Exception as error:
        what = f"the probe of {point.name}" if point.probe else point.name
        failure = PolicyError(
            f"{what} failed among seeds {seeds[0]} to {seeds[-1]} ({type(error).__name__}: {error})"
        )
        failure.__cause__ = error
        return Done([], error=failure)


def work_elsewhere(packed_point: bytes, seeds: Array, engine: str) -> Done:
    if identity.engine() != engine:
        advice = "install the same gosc-env everywhere, and do not edit it during a run"
        return Done([], error=WorkerError(f"a worker has another simulator: {advice}"))
    try:
        point = pickle.loads(packed_point)
    except Exception as error:
        advice = "install what the policy imports on every worker"
        return Done([], error=WorkerError(f"a worker cannot load a policy ({error}): {advice}"))
    return work(point, seeds)


def _rows(table: Any) -> list[dict[str, Any]]:
    """A metric that a mission did not report is left out, whatever its batch reported."""
    return [
        {str(name): value for name, value in row.items() if value == value}
        for row in table.to_dict("records")
    ]


def _estimate(figure: Any) -> list[float]:
    value, low, high = figure if isinstance(figure, tuple) else (figure, "nan", "nan")
    return [float(value), float(low), float(high)]
