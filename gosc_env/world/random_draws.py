"""Counter-based randomness: a draw depends on (seed, stream, slot, agent, index) alone.

So every policy meets the same survivors, noise and fading on a seed, whatever it does, and no
result depends on batch size, threads or order.
"""

import math
from enum import IntEnum

import numpy as np

from gosc_env.jit import kernel


class RandomStream(IntEnum):
    SURVIVORS = 1
    DEADLINES = 2
    LAUNCH = 3
    SENSOR = 4
    TIES = 5
    FADING = 6
    DECODING = 7
    DOWNLINK = 8
    POLICY = 9
    NEXT_SEED = 10
    PRIOR = 11
    DECOYS = 12
    FAILURES = 13
    TRACE = 14
    BACKOFF = 15


@kernel
def random_bits(key: int, index: int) -> int:
    """Output `index` of the SplitMix64 generator (Steele, Lea and Flood, 2014), as 63 bits."""
    z = np.uint64(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@kernel
def stream_key(seed: int, stream: RandomStream, slot: int, agent: int) -> int:
    return random_bits(random_bits(random_bits(seed, stream.value), slot), agent)


@kernel
def uniform(key: int, index: int) -> float:
    """Uniform on the open interval (0, 1)."""
    return ((random_bits(key, index) >> 11) + 0.5) * 2.0**-52


@kernel
def bits_threshold(probability: float) -> int:
    """`random_bits` is below this exactly when `uniform` is below a `probability` under 1."""
    return math.ceil(probability * 2.0**52 - 0.5) << 11


@kernel
def randint(key: int, index: int, limit: int) -> int:
    """Uniform on 0 .. limit - 1."""
    return random_bits(key, index) % limit


@kernel
def normal(key: int) -> float:
    """Standard normal, by Box and Muller."""
    return math.sqrt(-2 * math.log(uniform(key, 0))) * math.cos(2 * math.pi * uniform(key, 1))
