"""The "talk" observation: what a `Communicator` sees of its own drone, and then its inbox.

A network that decides only every `period` slots sees notes by its decisions: a note dates from the
decision that wrote it, and is new if it came since the last one. For the environment that is 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gosc_env.api.observations.pin_features import SUSPECT_NAMES, describe_suspect
from gosc_env.jit import Array, as_record, kernel
from gosc_env.options.config import Config
from gosc_env.radio.notes import untold_suspect
from gosc_env.radio.state import Agent
from gosc_env.world.beliefs import fill_own_probability
from gosc_env.world.cells import xy
from gosc_env.world.priority import block_means
from gosc_env.world.state import Scratch
from gosc_env.world.wedges import wedge_of

NEVER_HEARD = 1_000_000  # the age of a note that has not come
AFTER_BITS = ("wedge[0]", "wedge[1]", "age")  # in a row of the inbox
_AGE_SCALE = 10  # slots, at which the feature for an age is one half
_BUMPS = 8  # Gaussian bumps that spread a position or a wedge over several inputs
_BUMP_WIDTH = 0.7  # as a share of the distance between two bumps
_VELOCITY_SLOTS = (1, 3, 6)
_TIME_SCALES = (10.0, 40.0, 120.0)
_DECIBELS, _HIGHEST_SNR = 40.0, 5.0  # the unit of the SNR, and the most such units

# The drone's own parts in order, each with its length, or the name of what gives that.
PARTS: dict[str, tuple[int | str, str]] = {
    "position": (2, "Its x and y, from -1 to 1."),
    "position_bumps": (2 * _BUMPS, "Its x and then its y, each spread over 8 Gaussian bumps."),
    "velocity": (6, "Its mean move along x and y over the last 1, 3 and 6 slots."),
    "time": (3, "tanh(slot / s) for s = 10, 40 and 120."),
    "wedge": (2, "The cosine and sine of its wedge: its place in the circle of launch cells."),
    "wedge_bumps": (_BUMPS, "That place, spread over 8 bumps around the circle."),
    "status": (
        3,
        "The share of survivors that it knows to be declared, its mean SNR in dB / 40, and the "
        "number of its kind of sensor.",
    ),
    "searched": (
        "blocks",
        "For each block, the share of the prior that its own belief has ruled out.",
    ),
    "own_note_age": (1, "a / (a + 10), where its last delivered note was sent a slots ago."),
    "suspect": (
        len(SUSPECT_NAMES),
        'Only among decoys under `messages="notes"`: 1 if it has an untold suspect, and the x, y '
        "and bumps of the oldest. Each note that it delivers tells that one.",
    ),
    "busy": ("subchannels", "1 for each subchannel on which any drone sent in the last slot."),
}
_FIRST = {part: int(PARTS[part][0]) for part in list(PARTS)[: list(PARTS).index("searched")]}
_FLIGHT = np.dtype([(part, np.float32, (length,)) for part, length in _FIRST.items()])
_SEARCHED = sum(_FIRST.values())  # the place of that part
_SIGNED = ("position[", "velocity", "wedge[", "_bit[", "status[1]")


class TalkLayout(NamedTuple):
    """Which parts there are. Trained weights keep the layout of their own world."""

    priority_size: int
    note_bits: int
    teammates: int
    suspect: int  # the length of that part, or 0
    subchannels: int

    @classmethod
    def of(cls, config: Config) -> "TalkLayout":
        teammates = config.n_agents - 1 if config.note_bits else 0
        suspect = len(SUSPECT_NAMES) * notes_carry_suspects(config)
        return cls(
            config.priority_size, config.note_bits, teammates, suspect, config.subchannels or 0
        )

    @property
    def own_note_age(self) -> int:
        """The place of that part. It and all that follows depend on the notes that were sent."""
        return _SEARCHED + self.priority_size**2

    @property
    def own_length(self) -> int:
        """The length of the drone's own parts together."""
        return self.own_note_age + 1 + self.suspect + self.subchannels

    @property
    def names(self) -> tuple[str, ...]:
        """`note_1_…` is from the next agent by index, and so on round the team."""
        parts = (f"{part}[{at}]" for part, length in _FIRST.items() for at in range(length))
        row = (*(f"bit[{at}]" for at in range(self.note_bits)), *AFTER_BITS, "new")
        return (
            *parts,
            *(f"searched[{block}]" for block in range(self.priority_size**2)),
            "own_note_age",
            *SUSPECT_NAMES[: self.suspect],
            *(f"busy[{subchannel}]" for subchannel in range(self.subchannels)),
            *(f"note_{turn + 1}_{part}" for turn in range(self.teammates) for part in row),
        )

    def bounds(self, config: Config) -> tuple[Array, Array]:
        """Returns the lowest and the highest value of each entry."""
        names, kinds = self.names, len(config.sensor_kinds)
        low = [-(n in ("suspect_x", "suspect_y") or any(s in n for s in _SIGNED)) for n in names]
        high = {"status[1]": _HIGHEST_SNR, "status[2]": max(kinds - 1, 1)}
        return np.array(low, np.float32), np.array([high.get(n, 1) for n in names], np.float32)

    def observe(self, agents: Agent, drones: Array, scratch: Scratch, period: int = 1) -> Array:
        """Returns the observations of the drones at those flat indices, one in each row."""
        width, side = self.note_bits + len(AFTER_BITS) + 1, scratch.mass.shape[0]
        out = np.empty((len(drones), self.own_length + self.teammates * width), np.float32)
        cells = np.empty((len(drones), side, side), np.float32)
        _fill(agents, drones, period, self.own_note_age, self.suspect, self.subchannels, out)
        _fill_ruled_out(agents, drones, scratch, cells)
        searched = block_means(cells, self.priority_size).reshape(-1, self.priority_size**2)
        out[:, _SEARCHED : self.own_note_age] = searched
        return out

    def fill(self, agents: Agent, rows: Array, out: Array, scratch: Scratch) -> None:
        """Writes the environment's observations of those missions into `out`."""
        drones = (rows[:, None] * out.shape[1] + np.arange(out.shape[1])).ravel()
        seen = self.observe(agents, drones, scratch)
        searched = seen[:, _SEARCHED : self.own_note_age]
        np.minimum(searched, 1, out=searched)  # which rounding can exceed
        out[rows] = seen.reshape(len(rows), *out.shape[1:])

    def split(self, observations: Any) -> tuple[Any, Any, Any]:
        """Returns the drones' own parts, the rows of their inboxes, and which of those are new."""
        shape = len(observations), self.teammates, self.note_bits + len(AFTER_BITS) + 1
        inboxes = observations[:, self.own_length :].reshape(shape)
        return observations[:, : self.own_length], inboxes[..., :-1], inboxes[..., -1]


def notes_carry_suspects(config: Config) -> bool:
    """Whether there are suspects, of which a teammate can learn by nothing but a note."""
    return config.notes_only and any(config.decoys_by_kind)


def age_feature(slots: Any) -> Any:
    """Maps an age into [0, 1). It takes a number, an array or a tensor."""
    return slots / (slots + _AGE_SCALE)


_age_feature = kernel(age_feature)


@kernel
def _fill(
    agents: Agent, drones: Array, period: int, age: int, suspect: int, subchannels: int, out: Array
) -> None:
    """Writes all but `searched`. `age` is the place of `own_note_age`."""
    for row in range(len(drones)):
        me, own = agents[drones[row]], out[row]
        _describe_flight(me, as_record(own, _FLIGHT))
        own[age] = _age_feature(me.slot - me.note_delivered_at // period * period)
        if suspect:
            describe_suspect(untold_suspect(me), me.rules.grid_size, own[age + 1 :])
        busy = own[age + 1 + suspect :]
        for subchannel in range(subchannels):
            busy[subchannel] = me.busy >> subchannel & 1
        rows, team = busy[subchannels:], me.rules.n_agents
        for turn in range(team - 1 if len(rows) else 0):
            sender = (me.index + 1 + turn) % team
            _describe_note(me, sender, period, rows[turn * len(rows) // (team - 1) :])


@kernel
def _describe_flight(me: Agent, out: Any) -> None:
    rules, place, angle = me.rules, xy(me.position), wedge_angle(me, me.index)
    for axis in range(2):
        share = (place[axis] + 0.5) / rules.grid_size
        out.position[axis] = 2 * share - 1
        for bump in range(_BUMPS):
            out.position_bumps[axis * _BUMPS + bump] = _bump(share * _BUMPS - 0.5 - bump)
        for turn, slots in enumerate(_VELOCITY_SLOTS):
            before = xy(me.path[max(me.slot - slots, 0)])
            out.velocity[2 * turn + axis] = (place[axis] - before[axis]) / slots
    for turn, scale in enumerate(_TIME_SCALES):
        out.time[turn] = math.tanh(me.slot / scale)
    out.wedge[0], out.wedge[1] = math.cos(angle), math.sin(angle)
    for bump in range(_BUMPS):
        turns = (angle * _BUMPS / (2 * math.pi) - bump + _BUMPS / 2) % _BUMPS
        out.wedge_bumps[bump] = _bump(turns - _BUMPS / 2)
    out.status[0] = min(me.common.n_declared / rules.n_survivors, 1.0)
    out.status[1] = min(max(10 * math.log10(me.snr) / _DECIBELS, -1.0), _HIGHEST_SNR)
    out.status[2] = me.sensor.kind


@kernel
def _describe_note(me: Agent, sender: int, period: int, out: Array) -> None:
    inbox, bits, angle = me.inbox, me.rules.note_bits, wedge_angle(me, sender)
    length, sent = inbox.lengths[sender], inbox.slots[sender] // period * period
    for entry in range(bits):
        out[entry] = 2 * inbox.bits[sender, entry] - 1 if entry < length else 0
    out[bits], out[bits + 1] = math.cos(angle), math.sin(angle)
    out[bits + 2] = _age_feature(me.slot - sent if length else NEVER_HEARD)
    out[bits + 3] = length > 0 and inbox.first_read[sender] > me.slot - period


@kernel
def wedge_angle(me: Agent, agent: int) -> float:
    """Returns the direction of a drone's wedge in radians."""
    wedge = wedge_of(me.rules, me.rules.bearings, me.launch_cells, agent)
    return float(2 * math.pi * (wedge + 0.5) / me.rules.n_agents)


@kernel
def _bump(offset: float) -> float:
    return math.exp(-0.5 * (offset / _BUMP_WIDTH) ** 2)


@kernel
def _fill_ruled_out(agents: Agent, drones: Array, scratch: Scratch, out: Array) -> None:
    """Writes the share of each cell's prior that each drone's own belief has ruled out."""
    for row in range(len(drones)):
        me, rules = agents[drones[row]], agents.rules
        fill_own_probability(me, me.sensor.plane, scratch)
        for x in range(rules.grid_size):
            for y in range(rules.grid_size):
                belief = scratch.probability[rules.widest_radius + x, y]
                out[row, x, y] = max(1 - belief / max(rules.prior_probabilities[x, y], 1e-30), 0.0)
