"""What the compiled code is written with: kernels, structs and SIMD lanes."""

from gosc_env.jit.kernels import inlined, kernel
from gosc_env.jit.structs import Array, Struct, array, clear, link, record, scalar

__all__ = ["Array", "Struct", "array", "clear", "inlined", "kernel", "link", "record", "scalar"]
