"""Features that only some options add. They follow those of `features.py`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gosc_env.api.observations import pin_features
from gosc_env.api.observations.features import saturate
from gosc_env.jit import Array, kernel
from gosc_env.options.config import Config
from gosc_env.radio.medium import tdma_turn
from gosc_env.radio.state import RECENT_SLOTS, Agent
from gosc_env.world.planner import is_absent, slots_silent

PATIENCE = {
    "silence": "min(1, the slots since its teammates last heard of it / `patience`).",
    "absent": "The share of the team that it has not heard of for more than `patience` slots.",
}
ACKNOWLEDGMENTS = {
    "decoded_rate": "The highest rate at which a packet of its own was decoded in that slot, "
    "divided by the highest rate on offer; 0 if none was.",
    "lost_rate": "The lowest rate at which one was lost, divided likewise; 0 if none was.",
}
_NOTE_AGE_SCALE = 10
_tdma_turn = kernel(tdma_turn)


class Group(NamedTuple):
    """`fill(agents, rows, out, first)` writes `out[row, agent, first:]` for each row."""

    names: tuple[str, ...]
    fill: Callable[..., Any]


_ACKNOWLEDGMENT_NAMES = tuple(
    f"{name}[-{age + 1}]" for age in range(RECENT_SLOTS) for name in ACKNOWLEDGMENTS
)


def _inbox_names(config: Config) -> tuple[str, ...]:
    """`note_1_…` is from the next agent by index, and so on round the team."""
    parts = ("new", "age", *(f"bit[{entry}]" for entry in range(config.note_bits)))
    return tuple(f"note_{turn}_{part}" for turn in range(1, config.n_agents) for part in parts)


def groups_of(config: Config) -> list[Group]:
    pins, busy = config.control == "pins", (f"busy[{c}]" for c in range(config.subchannels or 0))
    groups = {
        Group(pin_features.names(config), pin_features.fill): pins,
        Group(tuple(PATIENCE), _fill_patience): config.patience is not None and not pins,
        Group(_ACKNOWLEDGMENT_NAMES, _fill_acknowledgments): config.fading_has_memory
        or (config.subchannels is not None and not pins),
        Group(_inbox_names(config), _fill_inbox): config.note_bits > 0 and not pins,
        Group(("own_turn", "turn_wait", *busy), _fill_medium): config.subchannels is not None,
    }
    return [group for group, wanted in groups.items() if wanted]


@kernel
def _fill_patience(agents: Agent, rows: Array, out: Array, first: int) -> None:
    for row in rows:
        for index in range(out.shape[1]):
            me, absent = agents[row * out.shape[1] + index], 0
            for other in range(me.rules.n_agents):
                absent += other != me.index and is_absent(me, other)
            out[row, index, first] = min(slots_silent(me, me.index) / me.rules.patience, 1.0)
            out[row, index, first + 1] = absent / me.rules.n_agents


@kernel
def _fill_acknowledgments(agents: Agent, rows: Array, out: Array, first: int) -> None:
    for row in rows:
        for index in range(out.shape[1]):
            me, own = agents[row * out.shape[1] + index], out[row, index, first:]
            for age in range(RECENT_SLOTS):
                own[2 * age] = me.rules.rates[me.decoded_rates[age]] / me.rules.rates[-1]
                own[2 * age + 1] = me.rules.rates[me.lost_rates[age]] / me.rules.rates[-1]


@kernel
def _fill_medium(agents: Agent, rows: Array, out: Array, first: int) -> None:
    for row in rows:
        for index in range(out.shape[1]):
            me, own = agents[row * out.shape[1] + index], out[row, index, first:]
            step = me.slot // me.rules.slots_per_step
            wait, frame = _tdma_turn(me.index, step, me.rules.n_agents, me.rules.subchannels)
            own[0], own[1] = wait == 0, wait / frame
            for subchannel in range(me.rules.subchannels):
                own[2 + subchannel] = me.busy >> subchannel & 1


@kernel
def _fill_inbox(agents: Agent, rows: Array, out: Array, first: int) -> None:
    team, width = agents.rules.n_agents, 2 + agents.rules.note_bits
    for row in rows:
        for index in range(out.shape[1]):
            me = agents[row * out.shape[1] + index]
            for turn in range(1, team):
                own = out[row, index, first + (turn - 1) * width :]
                _describe_note(me, (me.index + turn) % team, own)


@kernel
def _describe_note(me: Agent, sender: int, out: Array) -> None:
    length = me.inbox.lengths[sender]
    out[0] = me.inbox.first_read[sender] == me.slot
    out[1] = saturate(me.slot - me.inbox.slots[sender], _NOTE_AGE_SCALE) if length else 1.0
    for entry in range(me.rules.note_bits):
        out[2 + entry] = 2 * me.inbox.bits[sender, entry] - 1 if entry < length else 0
