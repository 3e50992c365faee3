"""The strongest team without content that we could write: it spells places out in blank notes.

Time is cut into frames, and all that a spotter can choose is whether it *knocks*, by sending a
note, in each. A word is a first knock, and then `bits` frames with or without one. Together with
the frame of the first knock, those bits name a landmark near the suspect.
"""

import functools
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gosc_env import Actions, BatchView, Config, vector_env
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, still_stands, to_points
from gosc_env.toolkit.options import Integer, Maybe, Number, option
from gosc_policies.baselines.spotters import Silent, checkers_of, pin

_REHEARSALS, _SAMPLES = range(90_000, 90_400), 1000  # missions, and places for each k-means
_MOST_SUSPECTS = 32  # that a spotter tells in one mission


class Code(NamedTuple):
    period: int
    bits: int
    patience: float
    width: int
    stagger: int


_TUNED = {  # docs/appendix/language.md says how
    "spotters_small": Code(8, 1, 0.3, 1, 0),
    "spotters": Code(12, 2, 0.2, 1, 0),
    "spotters_contended": Code(6, 1, 0.32, 1, 1),
}


@dataclass
class Knocks(Silent):
    """A spotter names a place by when it sends notes, whose bits nobody reads."""

    period: int | None = option(
        None,
        Maybe(Integer(1, 64)),
        "The number of frames among which a spotter's landmarks are dealt out. None is as tuned, "
        "here and below.",
    )
    bits: int | None = option(
        None, Maybe(Integer(0, 6)), "The number of frames of a word after its first knock."
    )
    patience: float | None = option(
        None,
        Maybe(Number(0.001, 100)),
        "A spotter waits a frame longer for a landmark that is this many cells nearer.",
    )
    width: int | None = option(None, Maybe(Integer(1, 128)), "A pin's width in cells.")
    stagger: int | None = option(
        None,
        Maybe(Integer(0, 64)),
        "Spotters take turns to knock over this many more slots of a frame, to avoid collisions.",
    )

    _rank = 2

    def needs(self, config: Config) -> dict[str, Any]:
        cheapest = {"step_slots": 1, "note_bits": 1, "note_content": "blank"}
        return super().needs(config) | {n: v for n, v in cheapest.items() if n not in config.given}

    def search_space(self, config: Config) -> dict[str, Any]:
        space = {"period": (3, 20), "bits": [0, 1, 2, 3, 4], "patience": (0.05, 2.0)}
        return space | {"width": [1, 2]} | ({"stagger": [0, 1, 3]} if config.subchannels else {})

    def _tuned_in(self, config: Config) -> dict[str, Any] | None:
        return None if self.period else {"scenario": _nearest(config)}

    def communicate(self, view: BatchView, actions: Actions) -> None:
        config, team = view.config, view.shape[1]
        given = {name: value for name in Code._fields if (value := getattr(self, name)) is not None}
        code = _TUNED[_nearest(config)]._replace(**given)
        if len(spotters := np.flatnonzero(~checkers_of(config))) and config.note_bits:
            landmarks = view.keep(self._storage_key, lambda: _landmarks(config, *code[:2]))
            words = [(name, np.int64, team) for name in ("start", "word", "left")]
            blank = np.zeros((), [("told", bool, _MOST_SUSPECTS), *words])
            memory = view.memory(self._storage_key, blank)  # a drone's own entry is what it says
            _speak(view, actions, memory, landmarks, code, spotters)
            _listen(view, actions, memory, landmarks, code, spotters)


def _nearest(config: Config) -> str:
    large = config.grid_size > 28
    return "spotters_contended" if config.subchannels else "spotters" + "_small" * (not large)


def _frame_slots(config: Config) -> int:
    """A frame has a step for each spotter, since a drone reads one note and pins once a step."""
    unit = np.lcm(config.note_period, config.step_slots)
    return int(-(-(~checkers_of(config)).sum() * config.step_slots // unit) * unit)


def _speak(
    view: BatchView, actions: Actions, memory: Array, landmarks: Array, code: Code, spotters: Array
) -> None:
    frame, offset = np.divmod(view.slot[:, spotters], _frame_slots(view.config))
    turns = np.arange(len(spotters)) % (1 + code.stagger) * view.config.step_slots
    row, rank = np.nonzero(offset == turns % _frame_slots(view.config))
    me, frame = spotters[rank], frame[row, rank]
    word, left = memory["word"][row, me, me], memory["left"][row, me, me] - 1
    knock = (left >= 0) & (word >> left.clip(0) & 1 > 0)

    cells = view.agents.suspects[row, me, :_MOST_SUSPECTS].astype(np.int64)
    known = np.arange(cells.shape[1]) < view.agents.n_suspects[row, me, None]
    idle, number = np.nonzero(
        known & ~memory["told"][row, me, : cells.shape[1]] & (left < 0)[:, None]
    )
    places, ahead = to_points(cells[idle, number]), np.arange(code.period)
    offered = landmarks[me[idle, None], _wrapped(frame[idle, None] + ahead, landmarks, code)]
    misses = abs(offered - places[:, None, None]).sum(-1)
    due = (misses.min(-1) + code.patience * ahead).argmin(-1) == 0
    _drop_settled(view.agents, row[idle] * view.shape[1] + me[idle], cells[idle, number], due)
    starting, first = np.unique(idle[due], return_index=True)
    memory["told"][row[starting], me[starting], number[due][first]] = True
    word[starting], left[starting] = misses[due][first, 0].argmin(-1), code.bits
    knock[starting] = True
    memory["word"][row, me, me], memory["left"][row, me, me] = word, left.clip(0)
    actions.send[row, me] = knock


@kernel
def _drop_settled(agents: Agent, drones: Array, cells: Array, due: Array) -> None:
    for index in range(len(drones)):
        due[index] = due[index] and still_stands(agents[drones[index]], cells[index])


def _listen(
    view: BatchView, actions: Actions, memory: Array, landmarks: Array, code: Code, spotters: Array
) -> None:
    """In the n-th step of a frame, a checker sees to the n-th spotter's knock of the last one."""
    slots = _frame_slots(view.config)
    turn = view.slot % slots // view.config.step_slots
    row, me = np.nonzero(checkers_of(view.config) & (turn < len(spotters)) & (view.slot >= slots))
    at, slot = (row, me, spotters[turn[row, me]]), view.slot[row, me]
    knock = (slot - view.note_ages[at]) // slots == slot // slots - 1
    within = memory["left"][at] > 0
    word = memory["word"][at] = within * (2 * memory["word"][at] + knock)
    start = memory["start"][at] = np.where(within, memory["start"][at], slot // slots - 1)
    left = memory["left"][at] = np.where(within, memory["left"][at] - 1, knock * code.bits)
    done = (within | knock) & (left == 0)
    places = landmarks[at[2], _wrapped(start, landmarks, code), word] + 0.5
    pin(view, actions, (row[done], me[done]), places[done], code.width)


def _wrapped(frames: Array, landmarks: Array, code: Code) -> Array:
    """The last period of landmarks repeats for the rest of the mission."""
    return np.minimum(frames, landmarks.shape[1] - code.period + frames % code.period)


@functools.lru_cache(8)
def _landmarks(config: Config, period: int, bits: int) -> Array:
    """Returns them shaped (agents, frames, words, 2).

    A spotter flies much the same course in every mission. So each period has landmarks of its own,
    which k-means puts where that spotter tends to have noticed suspects at about that time.
    """
    from scipy.cluster.vq import kmeans2

    who, when, where = _rehearse(config)
    span, random = period * _frame_slots(config), np.random.default_rng(0)
    periods = int(np.quantile(when, 0.97) // span) + 3 if len(when) else 1
    found = np.zeros((config.n_agents, periods, period << bits, 2))
    for drone in np.unique(who):
        for number in range(periods):
            recent = (1 - abs(when / span - number)).clip(0) * (number < periods - 1)
            weights = (who == drone) * (recent + 0.003)
            places = random.choice(where, _SAMPLES + (period << bits), p=weights / weights.sum())
            places = places + random.normal(0, 0.5, places.shape)
            with warnings.catch_warnings(action="ignore"):  # of a landmark that no place is near
                found[drone, number] = kmeans2(
                    places, places[: period << bits], 20, minit="matrix"
                )[0]
    return found.reshape(config.n_agents, -1, 1 << bits, 2).clip(0, config.grid_size - 1)


@functools.lru_cache(4)
def _rehearse(config: Config) -> tuple[Array, Array, Array]:
    """Flies silent missions. Returns who noticed each suspect, in which slot, and where."""
    steps = config.grid_size
    silent = config.replace(control="pins", step_slots=4, max_cycles=4 * steps, action="discrete")
    envs = vector_env(len(_REHEARSALS), workers=1, **silent.given)
    envs.reset(seed=list(_REHEARSALS))
    agents, noticed = envs.view.agents, []
    for step in range(steps):
        before, numbers = agents.n_suspects.copy(), np.arange(agents.suspects.shape[-1])
        envs.step(np.zeros((*envs.view.shape, len(envs.action_names)), np.int64))
        new = (numbers >= before[..., None]) & (numbers < agents.n_suspects[..., None])
        new &= (agents.slot == 4 * step + 4)[..., None]  # in the row's first mission
        noticed.append((new.nonzero()[1], np.full(new.sum(), 4 * step + 2), agents.suspects[new]))
    who, when, cells = map(np.concatenate, zip(*noticed, strict=True))
    return who, when, to_points(cells.astype(np.int64))
