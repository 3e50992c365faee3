"""What the compiled code is written with: kernels, structs and SIMD lanes."""

from gosc_env.jit.kernels import inlined, kernel, specialised, without_dispatch
from gosc_env.jit.lowering import as_record, clear
from gosc_env.jit.structs import Array, Struct, array, link, record_dtype, scalar

__all__ = [
    "Array",
    "Struct",
    "array",
    "as_record",
    "clear",
    "inlined",
    "kernel",
    "link",
    "record_dtype",
    "scalar",
    "specialised",
    "without_dispatch",
]
