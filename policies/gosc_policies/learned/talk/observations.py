"""A communicator's observation: where its drone is, has been and has yet to look."""

import numpy as np

from gosc_env import BatchView, Config
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, Scratch, block_means, fill_own_probability, to_points
from gosc_policies.baselines.pilots.priority_map import WedgeLayout, wedge_of

_BUMPS = 8  # Gaussian bumps that spread a position or a wedge over several inputs
_BUMP_WIDTH = 0.7  # as a share of the distance between two bumps
_VELOCITY_SLOTS = (1, 3, 6)
_TIME_SCALES = (10.0, 40.0, 120.0)
_DECIBELS = 40.0

# Each part of the observation, in order, with its length. None is the number of blocks.
PARTS: dict[str, tuple[int | None, str]] = {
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
    "searched": (None, "For each block, the share of the prior that its own belief has ruled out."),
    "own_note_age": (1, "a / (a + 10), where its last delivered note was sent a slots ago."),
}


def observation_size(blocks: int) -> int:
    """Returns the length of an observation, for a priority map with that many blocks."""
    return sum(length or blocks for length, _ in PARTS.values())


def wedge_angles(view: BatchView, drones: Array) -> Array:
    """Returns each team's wedges in radians, shaped (drones, agents), as these drones know them.

    `drones` holds flat indices into the batch. The wedges follow from the launch cells, so ask at
    the start of a mission.
    """
    wedges = np.empty((len(drones), view.shape[1]))
    _fill_wedges(view.agents, drones, view.keep(WedgeLayout, lambda: WedgeLayout.of(view)), wedges)
    return 2 * np.pi * (wedges + 0.5) / view.shape[1]


def block_directions(view: BatchView) -> Array:
    """Returns the cosine and sine of the wedge in which each block lies, shaped (2, x, y)."""
    directions = unit_vectors(2 * np.pi * WedgeLayout.of(view).bearing)
    return block_means(np.moveaxis(directions, -1, 0), view.config.priority_size)


def observe(view: BatchView, drones: Array, angles: Array) -> Array:
    """Returns all parts but the last for some drones, shaped (drones, length - 1).

    `drones` holds flat indices into the batch, and `angles` their own wedges in radians.
    """
    config, agents, places = view.config, view.agents, np.unravel_index(drones, view.shape)
    slots, ago = agents.slot[places][:, None], np.array((0, *_VELOCITY_SLOTS))
    track = to_points(agents.path[*(axis[:, None] for axis in places), (slots - ago).clip(0)])
    position = (track[:, 0] + 0.5) / config.grid_size
    turns = (angles[:, None] * _BUMPS / (2 * np.pi) - np.arange(_BUMPS) + _BUMPS / 2) % _BUMPS
    own = np.empty((len(drones), 2 + config.grid_size**2), np.float32)
    _fill_knowledge(agents, drones, view.keep(Scratch, lambda: Scratch((), view.sizes)), own)
    parts = (
        2 * position - 1,
        _bumps(position[..., None] * _BUMPS - 0.5 - np.arange(_BUMPS)),
        (track[:, :1] - track[:, 1:]) / ago[1:, None],
        np.tanh(slots / _TIME_SCALES),
        unit_vectors(angles),
        _bumps(turns - _BUMPS / 2),
        np.stack([own[:, 0], 10 * np.log10(agents.snr[places]) / _DECIBELS, own[:, 1]], -1).clip(
            -1, None
        ),
        blocks_of(own[:, 2:].reshape(-1, config.grid_size, config.grid_size), config),
    )
    return np.concatenate([part.reshape(len(drones), -1) for part in parts], -1, dtype=np.float32)


def unit_vectors(angles: Array) -> Array:
    """Returns the cosine and sine of each angle, along a new last axis."""
    return np.stack([np.cos(angles), np.sin(angles)], -1)


def blocks_of(maps: Array, config: Config) -> Array:
    """Averages maps shaped (..., x, y) over the priority map's blocks, into (..., blocks)."""
    return block_means(maps, config.priority_size).reshape(*maps.shape[:-2], -1)


def _bumps(offsets: Array) -> Array:
    return np.exp(-0.5 * (offsets / _BUMP_WIDTH) ** 2)


@kernel
def _fill_wedges(agents: Agent, drones: Array, layout: WedgeLayout, out: Array) -> None:
    for row in range(len(drones)):
        for agent in range(out.shape[1]):
            out[row, agent] = wedge_of(agents[drones[row]], layout, agent)


@kernel
def _fill_knowledge(agents: Agent, drones: Array, scratch: Scratch, out: Array) -> None:
    """Writes a row for each drone: the share declared, its kind of sensor, and its cells."""
    for row in range(len(drones)):
        me, rules = agents[drones[row]], agents.rules
        out[row, 0] = min(me.common.n_declared / rules.n_survivors, 1.0)
        out[row, 1] = me.sensor.kind
        fill_own_probability(me, me.sensor.plane, scratch)
        for x in range(rules.grid_size):
            for y in range(rules.grid_size):
                belief = scratch.probability[rules.widest_radius + x, y]
                share = belief / max(rules.prior_probabilities[x, y], 1e-30)
                out[row, 2 + x * rules.grid_size + y] = max(1 - share, 0.0)
