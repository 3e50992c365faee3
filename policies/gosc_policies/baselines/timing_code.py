"""The code of `knocks`: which suspects a spotter names in each frame, and by which word.

A spotter flies much the same course in every mission, so a rehearsal shows when it tends to notice
each cell. Lloyd's algorithm then deals the cells out among the words of the frames that follow.
"""

import functools
from typing import NamedTuple

import numpy as np

from gosc_env import Config, vector_env
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.knowledge import block_means, home_wedges
from gosc_policies.baselines.spotters import checkers_of

_REHEARSALS, _ROUNDS = range(90_000, 90_096), 8
_KNOCK_COST = 0.25  # of each further knock in a word, in nats like `patience`
_BUSY, _ANY_TIME = 0.2, 0.005  # the shares of suspects that come a frame late, and at any time
_BLUR, _AWAY, _SWEPT = 0.6, 0.004, 0.04  # in cells, and the weights of two kinds of ground


class Codebook(NamedTuple):
    """Every array ends in the axes x and y."""

    slots: int  # of a frame, which has time to send a lost knock again
    period: int  # so many of the last frames repeat for ever
    bits: int
    words: Array  # by agent and frame: the word that names a suspect there, or -1 to wait
    places: Array  # a row for each agent, frame and word: how much likelier it makes a cell
    untold: Array  # by frame: a low weight where a suspect would have been named by then
    homes: Array  # by agent: 1 in its own wedge


@functools.lru_cache(4)
def codebook(config: Config, period: int, bits: int, patience: float) -> Codebook:
    from scipy.ndimage import gaussian_filter

    slots = max(config.note_period, 2)
    (noticed, homes), words = _rehearse(config, slots), np.arange(1 << bits)[:, None, None]
    so_far = noticed.sum((0, 2, 3)).cumsum()
    frames = (int(np.searchsorted(so_far, 0.97 * so_far[-1])) // period + 2) * period
    time = np.arange(frames + 2 * period)
    wrapped = np.minimum(time, frames - period + time % period)
    noticed = np.pad(noticed, ((0, 0), (0, len(time)), (0, 0), (0, 0)))[:, time]
    for frame in time[1:]:
        noticed[:, frame] += _BUSY * (noticed[:, frame - 1] - noticed[:, frame])
    noticed += _ANY_TIME * (noticed.sum(1, keepdims=True) + 1e-3) / period

    random = np.random.default_rng(0)  # each word starts from one recently noticed cell
    named = np.zeros((len(homes), frames, len(words), *homes.shape[1:]), np.float32)
    for agent, frame, word in np.ndindex(named.shape[:3]):
        recent = noticed[agent, max(frame - period // 2, 0) : frame + 1].sum(0, float).ravel()
        named[agent, frame, word].flat[random.choice(len(recent), p=recent / recent.sum())] = 1
    costs = _KNOCK_COST * sum((words >> bit & 1 for bit in range(bits)), np.zeros(words.shape))
    for blur in (2.5, *[_BLUR] * _ROUNDS):
        places = gaussian_filter(named, (0, 0, 0, blur, blur), mode="constant")
        places /= places.mean((-2, -1), keepdims=True)
        worth = np.log(places + 1e-4) - costs
        best = worth.max(2)
        later = [best[:, wrapped[wait:][:frames]] - patience * wait for wait in range(period)]
        chosen = np.where(best >= functools.reduce(np.maximum, later), worth.argmax(2), -1)
        named, waiting, told = 1e-5 * places, np.zeros(homes.shape), [np.zeros(homes.shape)]
        for frame, entry in enumerate(wrapped):
            waiting += noticed[:, frame]
            named[:, entry] += waiting[:, None] * (chosen[:, entry, None] == words)
            told.append(told[-1] + waiting * (chosen[:, entry] >= 0))
            waiting *= chosen[:, entry] < 0
    untold = _SWEPT + (1 - _SWEPT) * (1 - np.array(told)).clip(0).prod(1)
    rows = places.reshape(-1, *homes.shape[1:])
    return Codebook(slots, period, bits, chosen, rows, untold, homes)


@functools.lru_cache(4)
def _rehearse(config: Config, slots: int) -> tuple[Array, Array]:
    """Returns the chance that a spotter notices a cell in a frame, by agent, and the homes."""
    size = config.grid_size
    silent = config.replace(max_cycles=min(6 * size, 400) + slots, action="discrete")
    envs = vector_env(len(_REHEARSALS), workers=1, **silent.given)
    envs.reset(seed=list(_REHEARSALS))
    view, layout = envs.view, envs.view.action_layout
    homes = home_wedges(config, view.agents.rules.prior_probabilities).clip(_AWAY, 1)
    actions, seen, covered = layout.blank(view.agents), False, [np.zeros(homes.shape)]
    actions.priority[...] = block_means(homes, config.priority_size)
    same_step = layout.elements(layout.choices_of(actions, view.agents))
    for slot in range(silent.max_cycles - 1):
        if slot % slots == slots - 2:  # two looks make a suspect, in time for that frame's knock
            looks = view.agents.private.counts[..., :size, :size].sum(2)
            seen |= (looks >= 2) & (view.slot == slot)[..., None, None]
            covered.append(np.mean(seen, 0) * ~checkers_of(config)[:, None, None])
        envs.step(same_step)
    return np.diff(covered, axis=0).swapaxes(0, 1), homes.astype(np.float32)
