"""What the compiled code is written with: kernels, structs and SIMD lanes."""

from gosc_env.jit.kernels import direct, fixing, inlined, kernel
from gosc_env.jit.lowering import as_record
from gosc_env.jit.structs import Array, Struct, array, clear, link, record, scalar

__all__ = [
    "Array",
    "Struct",
    "array",
    "as_record",
    "clear",
    "direct",
    "fixing",
    "inlined",
    "kernel",
    "link",
    "record",
    "scalar",
]
