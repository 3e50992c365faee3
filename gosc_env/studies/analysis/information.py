"""The mutual information between a note and a place, estimated on held-out missions.

Counting pairs finds information even in random notes, if most of them occur once. Subtracting what
shuffled pairs show then errs the other way, and takes a large code for a poor one. So a decoder
guesses the place of each note from the like notes of all other missions, and the estimate is the
mean of log2 p(place | note) / p(place): Barber and Agakov's bound, cross-validated.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from gosc_env.evaluation import statistics
from gosc_env.evaluation.statistics import Estimate
from gosc_env.jit import Array

SQUARES = 8  # along each side of the map. A place is one of these squares.
# The decoder is the best of these settings. They are few, so choosing adds little to the estimate.
_SHARPNESSES = (0.5, 1, 2, 4, 1000)  # a note counts e^(-sharpness * differing bits) for another
_BLURS = (0.1, 0.5, 1, 2)  # in squares
_PRIOR_WEIGHTS = (0.01, 0.1, 1, 10, 100, 1e6)  # in notes


def mutual_information(bits: Array, cells: Array, missions: Array, grid_size: int) -> Estimate:
    """How many bits a row of `bits` tells about the square of its cell, with a 95% interval."""
    mission = np.unique(missions, return_inverse=True)[1]
    if mission.max(initial=0) < 1:
        return statistics.UNKNOWN
    words, word = np.unique(bits, axis=0, return_inverse=True)
    words, word = words.astype(np.float32), word.ravel()
    square = (cells * SQUARES // grid_size) @ [SQUARES, 1]
    places = np.eye(SQUARES**2, dtype=np.float32)[square]
    by_word = np.zeros((len(words), SQUARES**2), np.float32)
    np.add.at(by_word, word, places)
    by_mission = [np.flatnonzero(mission == index) for index in range(mission.max() + 1)]

    def held_out(likeness: Array) -> Array:
        """For each note, the places of other missions' notes, weighted by their likeness to it."""
        counts: Array = (likeness @ by_word)[word]
        for own in by_mission:
            counts[own] -= likeness[np.ix_(word[own], word[own])] @ places[own]
        return counts.clip(0)

    everything = np.ones((len(words), len(words)), np.float32)
    prior = _best_guess([held_out(everything)], np.full(places.shape, 1 / SQUARES**2), square)
    guess = _best_guess(map(held_out, _likenesses(words, by_word)), prior, square)
    gains = np.log2((guess / prior)[np.arange(len(square)), square])
    return statistics.ratio(np.bincount(mission, gains), np.bincount(mission))


def _likenesses(words: Array, by_word: Array) -> Iterator[Array]:
    """How alike each two words are: by all their bits, and by those that vary most with place."""
    counts = by_word.sum(0)
    share_of_ones = words.T @ by_word / counts.clip(1)
    overall = share_of_ones @ counts / counts.sum()
    spread = np.square(share_of_ones - overall[:, None]) @ counts
    for weights in (np.ones_like(spread), spread / spread.max(initial=1e-9)):
        differing = (words * weights) @ (1 - words).T
        differing = differing + differing.T
        for sharpness in _SHARPNESSES:
            yield np.exp(-(sharpness * differing).clip(max=30))


def _best_guess(candidates: Iterable[Array], prior: Array, square: Array) -> Array:
    """Each note's chances of the squares, by the counts and smoothing that suit the truth best."""
    points = np.argwhere(np.ones((SQUARES, SQUARES)))
    distances = np.square(points[:, None] - points).sum(-1)
    blurs = [np.exp(-(distances / (2 * width**2)).clip(max=30)) for width in _BLURS]
    truth, least, best = (np.arange(len(square)), square), np.inf, prior
    for counts in candidates:
        total = counts.sum(1)
        blurred = (counts @ (blur / blur.sum(1, keepdims=True)) for blur in blurs)
        for near, weight in itertools.product(blurred, _PRIOR_WEIGHTS):
            loss = -np.log((near[truth] + weight * prior[truth]) / (total + weight)).mean()
            if loss < least:
                least, best = loss, (near + weight * prior) / (total + weight)[:, None]
    return best
