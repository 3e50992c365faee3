"""Fetches the next mission into the CPU's cache while this one is played.

A large batch leaves the cache between slots, and waiting for it takes up to half of a step. The
CPU drops requests that come all at once, so kernels ask for a little at a time.
"""

import math

import numpy as np

from gosc_env.jit import lanes
from gosc_env.jit.kernels import kernel
from gosc_env.jit.structs import CACHE_LINE, Array, Struct, array, record, scalar

_SPAN = record(address=np.int64, size=np.int64)  # of an array's first row
MOST_SPANS = 80
_CORE_CACHE = 1_000_000  # bytes that a core has to itself, roughly


class ReadAhead(Struct):
    spans = array(_SPAN, "spans")
    n_spans = scalar()
    lines = scalar()  # to ask for at a time
    # What is being fetched.
    row = scalar()
    span = scalar()
    offset = scalar()

    def read_ahead(self, arrays: list[Array], rows: int, requests: int) -> None:
        """Fetch each of the `rows` of these arrays in that many calls of `fetch_some`.

        Nothing is fetched if all rows fit the cache, or if one would crowd out another.
        """
        spans = [(values.ctypes.data, values.nbytes // rows) for values in arrays]
        size = sum(size for _, size in spans)
        if 3 * size < _CORE_CACHE < rows * size:
            self.spans[: len(spans)], self.n_spans = spans, len(spans)
            self.lines = math.ceil(size / CACHE_LINE / requests)


@kernel
def begin(ahead: ReadAhead, row: int) -> None:
    ahead.row, ahead.span, ahead.offset = row, 0, 0


@kernel
def fetch_some(ahead: ReadAhead) -> None:
    left = ahead.lines * CACHE_LINE
    while left > 0 and ahead.span < ahead.n_spans:
        span = ahead.spans[ahead.span]
        first, stop = span.address + ahead.row * span.size, min(ahead.offset + left, span.size)
        for offset in range(ahead.offset, stop, CACHE_LINE):
            lanes.prefetch(first + offset)
        left -= stop - ahead.offset
        ahead.span, ahead.offset = (ahead.span + 1, 0) if stop == span.size else (ahead.span, stop)
