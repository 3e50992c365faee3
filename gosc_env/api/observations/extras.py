"""Features that only some options add. They follow those of `features.py`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gosc_env.config import Config
from gosc_env.jit import Array, kernel, lanes
from gosc_env.jit.lanes import LANES, load
from gosc_env.radio.state import Agent
from gosc_env.world.beliefs import with_extra
from gosc_env.world.planner import is_absent, silence
from gosc_env.world.posteriors import POSTERIOR
from gosc_env.world.sensing import footprint, looks, runs_of

SENSORS = {
    "sensor": "The number of its kind of sensor, over the highest number.",
    "record_raises": "The most by which its own posterior exceeds that on the common and queued "
    "records, in a cell of its footprint.",
    "record_lowers": "The most by which it falls short of that.",
    "queue_raises": "The most by which its queued records raise the common posterior of a cell.",
    "queue_lowers": "The most by which they lower it.",
}
PATIENCE = {
    "silence": "Slots since its teammates last heard of it, over `patience`, at most 1.",
    "absent": "The share of the team that it has not heard of for longer than `patience`.",
}


class Group(NamedTuple):
    """`fill(agents, rows, out, first)` writes `out[row, agent, first:]` for each row."""

    names: tuple[str, ...]
    fill: Callable[..., Any]


def groups_of(config: Config) -> list[Group]:
    groups = {
        Group(tuple(SENSORS), _fill_sensors): len(config.sensor_kinds) > 1,
        Group(tuple(PATIENCE), _fill_patience): config.patience is not None,
    }
    return [group for group, wanted in groups.items() if wanted]


@kernel
def _fill_sensors(agents: Agent, rows: Array, out: Array, first: int) -> None:
    for row in rows:
        for index in range(out.shape[1]):
            me, own = agents[row * out.shape[1] + index], out[row, index, first:]
            own[0] = me.sensor.kind / (me.rules.n_kinds - 1)
            own[1], own[2] = _record_extremes(me)
            own[3], own[4] = _queue_extremes(me)


@kernel
def _record_extremes(me: Agent) -> tuple[float, float]:
    (xs, ys), rise, fall = footprint(me, me.position), lanes.splat(0.0), lanes.splat(0.0)
    for y in runs_of(ys):
        inside, _ = looks(0, ys.start, ys, y)
        for x in xs:
            own = with_extra(me.rules, me.common, me.private, POSTERIOR, x, y)
            gap = (own - with_extra(me.rules, me.common, me.queued, POSTERIOR, x, y)) * inside
            rise, fall = lanes.maximum(rise, gap), lanes.maximum(fall, 0 - gap)
    return lanes.largest(rise), lanes.largest(fall)


@kernel
def _queue_extremes(me: Agent) -> tuple[float, float]:
    rise = fall = lanes.splat(0.0)
    for y in range(0, me.rules.grid_size, LANES):
        for x in range(me.rules.grid_size):
            queued = with_extra(me.rules, me.common, me.queued, POSTERIOR, x, y)
            gap = queued - load(me.common.probability, (POSTERIOR, x, y))
            rise, fall = lanes.maximum(rise, gap), lanes.maximum(fall, 0 - gap)
    return lanes.largest(rise), lanes.largest(fall)


@kernel
def _fill_patience(agents: Agent, rows: Array, out: Array, first: int) -> None:
    for row in rows:
        for index in range(out.shape[1]):
            me, absent = agents[row * out.shape[1] + index], 0
            for other in range(me.rules.n_agents):
                absent += other != me.index and is_absent(me, other)
            out[row, index, first] = min(silence(me, me.index) / me.rules.patience, 1.0)
            out[row, index, first + 1] = absent / me.rules.n_agents
