"""Short packets: the normal approximation of Polyanskiy, Poor and Verdú (2010).

A packet of n channel uses at rate R and SNR γ fails with probability
Q((n·(C - R) + log₂(n)/2) / √(n·V)),  where C = log₂(1 + γ) and V = (1 - (1 + γ)⁻²)·log₂²(e).
"""

import functools
import math

import numpy as np

from gosc_env.jit import Array, kernel
from gosc_env.jit.simd import LOG2_E
from gosc_env.radio.fading import GainDistribution

_LOWEST_DB, _DB_STEP = -50.0, 0.25
_LENGTHS_PER_OCTAVE = 4
SNRS_DB = np.arange(_LOWEST_DB, 90, _DB_STEP)
LENGTHS = 2 ** (np.arange(17 * _LENGTHS_PER_OCTAVE + 1) / _LENGTHS_PER_OCTAVE)


@kernel
def error_probability(snr: float, rate: float, uses: int) -> float:
    """The probability that a packet fails at one instantaneous, linear SNR."""
    margin = uses * (math.log2(1 + snr) - rate) + math.log2(uses) / 2
    std = math.sqrt(uses * (1 - (1 + snr) ** -2)) * LOG2_E
    return math.erfc(margin / max(std, 1e-30) / math.sqrt(2)) / 2


@functools.lru_cache(maxsize=4)
def success_table(rates: tuple[float, ...], fading: GainDistribution) -> Array:
    """The success probability averaged over the fading, by column, mean SNR, length and rate."""
    from scipy.special import ndtr

    edges = np.concatenate([[0], 10 ** (np.arange(-70, 70, 0.04) / 10), [np.inf]])
    snr = np.concatenate([edges[1:2], np.sqrt(edges[1:-2] * edges[2:-1]), edges[-2:-1]])
    gains = edges / 10 ** (SNRS_DB[:, None] / 10)
    uses, rate, snr = LENGTHS[:, None], np.array(rates), snr[:, None, None]
    margin = uses * (np.log2(1 + snr) - rate) + np.log2(uses) / 2
    std = np.sqrt(uses * (1 - (1 + snr) ** -2)) * LOG2_E
    decoded = ndtr(margin / std)
    snr_weights = (-np.diff(fading.tail(column, gains)) for column in range(fading.shape[0]))
    return np.stack([np.tensordot(each, decoded, axes=1) for each in snr_weights]).clip(0, 1)


@kernel
def average_success(table: Array, mean_snr: float, rate: int, uses: int) -> float:
    """Interpolate one column of `success_table` at a linear mean SNR and a packet's length."""
    row, down = _between((10 * math.log10(mean_snr) - _LOWEST_DB) / _DB_STEP, table.shape[0])
    column, across = _between(math.log2(uses) * _LENGTHS_PER_OCTAVE, table.shape[1])
    low = table[row, column, rate] * (1 - across) + table[row, column + 1, rate] * across
    high = table[row + 1, column, rate] * (1 - across) + table[row + 1, column + 1, rate] * across
    return float(low * (1 - down) + high * down)


@kernel
def _between(position: float, count: int) -> tuple[int, float]:
    """The entry below a fractional position, and how far past it the position is."""
    position = min(max(position, 0.0), count - 1.0)
    index = min(int(position), count - 2)
    return index, position - index
