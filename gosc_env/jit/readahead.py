"""Fetches the next mission into the CPU's cache while this one is played.

A large batch leaves the cache between slots, and waiting for it takes up to half of a step. The
CPU stalls on requests that come all at once, so kernels ask for a little at a time.
"""

import math

import numpy as np

from gosc_env.jit import simd
from gosc_env.jit.kernels import kernel
from gosc_env.jit.structs import CACHE_LINE, Array, Struct, array, record_dtype, scalar

# A piece of memory: its address in the first row, and the bytes from one row to the next.
_PIECE = record_dtype(address=np.int64, stride=np.int64)
_PIECE_BYTES = 4 * CACHE_LINE
_CORE_CACHE = 1_000_000  # bytes that a core has to itself, roughly
MOST_PIECES = _CORE_CACHE // 3 // _PIECE_BYTES  # or one mission would crowd out another


class ReadAhead(Struct):
    pieces = array(_PIECE, "pieces")
    n_pieces = scalar()
    pieces_per_call = scalar()  # of `fetch_some`
    # What is being fetched.
    row = scalar()
    piece = scalar()

    def read_ahead(self, arrays: list[Array], rows: int, requests: int) -> None:
        """Fetch each of the `rows` of these arrays in that many calls of `fetch_some`.

        Nothing is fetched if all rows fit the cache, or if a row is too large for it.
        """
        spans = [(values.ctypes.data, values.nbytes // rows) for values in arrays]
        count = sum(math.ceil(size / _PIECE_BYTES) for _, size in spans)
        if count <= MOST_PIECES and rows * count * _PIECE_BYTES > _CORE_CACHE:
            self.pieces[:count] = [
                (first + offset, size)
                for first, size in spans
                for offset in range(0, size, _PIECE_BYTES)
            ]
            self.n_pieces, self.pieces_per_call = count, math.ceil(count / requests)


@kernel
def begin(ahead: ReadAhead, row: int) -> None:
    ahead.row, ahead.piece = row, 0


@kernel
def fetch_some(ahead: ReadAhead) -> None:
    first, row = ahead.piece, ahead.row
    ahead.piece = min(first + ahead.pieces_per_call, ahead.n_pieces)
    for piece in ahead.pieces[first : ahead.piece]:
        for offset in range(0, _PIECE_BYTES, CACHE_LINE):
            simd.prefetch(piece.address + row * piece.stride + offset)
