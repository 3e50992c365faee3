"""The observation under `control="pins"`: what a drone has to tell, and what it has just read."""

import math

from gosc_env.api.observations.features import saturate
from gosc_env.jit import Array, kernel
from gosc_env.options.config import Config
from gosc_env.radio import notes
from gosc_env.radio.state import Agent
from gosc_env.world.cells import NO_CELL, xy

BUMPS = 8
_TIME_SCALE = 40
OWN = {
    "spotter": "1 if decoys can fool its sensor, so that it cannot confirm a survivor by itself.",
    "elapsed": "s / (s + 40) in slot s.",
    "own_x": "Its x, from -1 to 1 as the head `pin_x` takes it in a continuous action.",
    "own_y": "Its y, likewise.",
    "sending": "1 while its last note is still on its way. Until then it cannot send another.",
}
SIGNED = ("own_x", "own_y", "suspect_x", "suspect_y")
SUSPECT_NAMES = (
    *("suspect", "suspect_x", "suspect_y"),
    *(f"suspect_{axis}_bump[{bump}]" for axis in "xy" for bump in range(BUMPS)),
)
_FIRST_OF_SUSPECT, _FIRST_OF_MAIL = len(OWN), len(OWN) + len(SUSPECT_NAMES)


def names(config: Config) -> tuple[str, ...]:
    senders = (f"mail_from[{agent}]" for agent in range(config.n_agents))
    bits = (f"mail_bit[{entry}]" for entry in range(config.note_bits))
    return (*OWN, *SUSPECT_NAMES, "mail", *senders, *bits)


@kernel
def fill(agents: Agent, rows: Array, out: Array, first: int) -> None:
    side = agents.rules.grid_size
    for row in rows:
        for index in range(out.shape[1]):
            me, own = agents[row * out.shape[1] + index], out[row, index, first:]
            spotter, elapsed, (x, y) = (
                me.sensor.decoys > 0,
                saturate(me.slot, _TIME_SCALE),
                _place(me.position, side),
            )
            own[0], own[1], own[2], own[3], own[4] = spotter, elapsed, x, y, me.sending
            describe_suspect(notes.untold_suspect(me), side, own[_FIRST_OF_SUSPECT:])
            _describe_mail(me, own[_FIRST_OF_MAIL:])


@kernel
def describe_suspect(suspect: int, side: int, out: Array) -> None:
    """Writes the `SUSPECT_NAMES` of a cell in a grid with that side at the start of `out`."""
    out[: len(SUSPECT_NAMES)] = 0
    if suspect != NO_CELL:
        place, bumps = _place(suspect, side), out[3:]
        out[0], out[1], out[2] = 1, place[0], place[1]
        for axis in range(2):
            for bump in range(BUMPS):
                offset = (place[axis] + 1) / 2 * BUMPS - 0.5 - bump
                bumps[axis * BUMPS + bump] = math.exp(-(offset**2))


@kernel
def _describe_mail(me: Agent, out: Array) -> None:
    sender, senders, bits = notes.newest_sender(me), out[1:], out[1 + me.rules.n_agents :]
    out[: 1 + me.rules.n_agents + me.rules.note_bits] = 0
    if sender != notes.NO_NOTE:
        out[0] = senders[sender] = 1
        for entry in range(me.rules.note_bits):
            bits[entry] = 2 * me.inbox.bits[sender, entry] - 1


@kernel
def _place(cell: int, side: int) -> tuple[float, float]:
    x, y = xy(cell)
    return (2 * x + 1) / side - 1, (2 * y + 1) / side - 1
