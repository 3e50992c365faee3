"""The fading: the power gain g = |h|² by which a slot's SNR differs from the mean SNR.

    h = (√K + w) / √(K + 1),    w(t) = ρ·w(t - 1) + √(1 - ρ²)·n(t),

where K is `rician_k`, ρ is `fading_correlation`, and w(0) and each n(t) are standard complex
normal. So g has mean 1 and the same distribution for every ρ, and K = 0 is Rayleigh fading.
A `fading_trace` replaces all this with measured gains.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from gosc_env.jit import Array, kernel
from gosc_env.options.config import Config
from gosc_env.options.maps_and_traces import Grid
from gosc_env.radio.state import Mission, Rules
from gosc_env.world.random_draws import RandomStream, randint, stream_key, uniform

_RICIAN_LEVELS = 4096
_RICIAN_REACH = 6.0  # |w| exceeds it with a probability of e⁻³⁶


@dataclass(frozen=True)
class GainDistribution:
    """The distribution of the gain. A trace has one for each of its columns."""

    rician_k: float
    trace: Grid | None

    @classmethod
    def of(cls, config: Config) -> "GainDistribution":
        return cls(config.rician_k, config.fading_trace)

    @property
    def shape(self) -> tuple[int, int]:
        """The columns and levels of the gains in `gain_table`. Rayleigh fading needs no levels."""
        if self.trace is not None:
            return self.trace.values.shape[1], len(self.trace.values)
        return 1, _RICIAN_LEVELS if self.rician_k else 0

    def tail(self, column: int, gains: Array) -> Array:
        """P(g ≥ gain) for each of the gains."""
        levels, tails = gain_table(self)
        if self.trace is not None:
            return np.asarray(1 - np.searchsorted(levels[column], gains) / len(tails))
        return np.interp(gains, levels[0], tails, 1, 0) if self.rician_k else np.exp(-gains)


@functools.lru_cache(maxsize=4)
def gain_table(distribution: GainDistribution) -> tuple[Array, Array]:
    """Rising gains, shaped (columns, levels), and the probability of reaching each level."""
    k, (_, count) = distribution.rician_k, distribution.shape
    if distribution.trace is not None:
        return np.sort(distribution.trace.values.T), 1 - np.arange(count) / count
    if not k:
        return np.zeros((1, 0)), np.zeros(0)
    from scipy.special import chndtr

    direct = math.sqrt(k)
    powers = np.linspace(max(direct - _RICIAN_REACH, 0), direct + _RICIAN_REACH, count) ** 2
    return powers[None] / (k + 1), 1 - chndtr(2 * powers, 2, 2 * k)


@kernel
def fading_column(rules: Rules, agent: int) -> int:
    return agent if len(rules.gain_levels) > 1 else 0


@kernel
def gain_tail_probability(rules: Rules, agent: int, gain: float) -> float:
    """P(g ≥ `gain`), whatever the gains of earlier slots were."""
    levels, tails = rules.gain_levels[fading_column(rules, agent)], rules.gain_tails
    if not len(tails):
        return math.exp(-gain)
    low, high = 0, len(tails)
    while low < high:  # to the first level that is at least `gain`
        middle = (low + high) // 2
        low, high = (middle + 1, high) if levels[middle] < gain else (low, middle)
    if low == len(tails):
        return 0.0
    if low == 0 or len(rules.trace):
        return float(tails[low])
    short = (levels[low] - gain) / (levels[low] - levels[low - 1])
    return float(tails[low] + short * (tails[low - 1] - tails[low]))


@kernel
def draw_gain(mission: Mission, agent: int) -> float:
    """An agent's gain in this slot. Call it once in every slot, so that policies stay paired."""
    rules, key = mission.rules, stream_key(mission.seed, RandomStream.FADING, mission.slot, agent)
    if len(rules.trace):
        return _replay(mission, agent)
    power = -math.log(uniform(key, 0))
    if not (rules.rician_k or rules.fading_correlation):
        return power
    rho, phase = rules.fading_correlation * (mission.slot > 0), 2 * math.pi * uniform(key, 1)
    fresh = math.sqrt((1 - rho**2) * power)
    real = rho * mission.scatter_real[agent] + fresh * math.cos(phase)
    imaginary = rho * mission.scatter_imaginary[agent] + fresh * math.sin(phase)
    mission.scatter_real[agent], mission.scatter_imaginary[agent] = real, imaginary
    return float(((math.sqrt(rules.rician_k) + real) ** 2 + imaginary**2) / (rules.rician_k + 1))


@kernel
def _replay(mission: Mission, agent: int) -> float:
    """Read the trace in a loop from a random row. Agents with a column each share that row."""
    trace, column = mission.rules.trace, fading_column(mission.rules, agent)
    start = randint(stream_key(mission.seed, RandomStream.TRACE, 0, agent - column), 0, len(trace))
    return float(trace[(start + mission.slot) % len(trace), column])
