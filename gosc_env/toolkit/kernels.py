"""What compiled code is written with."""

from gosc_env.jit import Array, Struct, array, clear, kernel, link, scalar, simd, specialised
from gosc_env.jit.simd import LANES, load, store
from gosc_env.world.random_draws import normal, randint, random_bits
