"""Counters that the threads of one kernel call share."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    counters = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(counters.data, [args[1]])


@intrinsic
def fetch_and_add(typing: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Add to `counters[index]`, an int64, in one indivisible step. Returns what it held before."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, signature, args)
        return builder.atomic_rmw("add", pointer, args[2], "seq_cst")

    return types.int64(counters, types.int64, types.int64), generate


@intrinsic
def read(typing: Any, counters: Any, index: Any) -> Any:
    """Read `counters[index]`. All that was written before its last addition is then visible."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_pointer(context, builder, signature, args), "acquire", 8)

    return types.int64(counters, types.int64), generate
