"""What compiled code is written with."""

from gosc_env.jit import Array, Struct, array, clear, fixing, inlined, kernel, lanes, link, scalar
from gosc_env.jit.lanes import LANES, load, store
from gosc_env.world.draws import below, derive, normal
