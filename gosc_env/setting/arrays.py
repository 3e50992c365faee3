"""Arrays of numbers, from Python or from a file. A file's first bytes tell its kind."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosc_env.errors import OptionError
from gosc_env.setting.files import decode, read_bytes
from gosc_env.setting.tables import read_table

MOST_NUMBERS = 2048**2
_MOST_BYTES = 28 * MOST_NUMBERS  # as `np.savetxt` writes them
_SAVE = "save the numbers with np.save, or as CSV"
_PICKLED = f"it is pickled, and loading that could run code: {_SAVE}"
_OTHER_KINDS = {
    b"\x80": _PICKLED,
    b"PK\x03\x04": f"it is an archive, such as .npz or .xlsx: {_SAVE}",
    b"\x1f\x8b": "it is compressed: unpack it first",
}


def read_array(path: Path) -> NDArray[Any]:
    """The numbers in a .npy or CSV file."""
    data = read_bytes(
        path, _MOST_BYTES, f"name a .npy or CSV file of up to {MOST_NUMBERS:,} numbers"
    )
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        return as_numbers(_load(io.BytesIO(data)))
    for start, problem in _OTHER_KINDS.items():
        if data.startswith(start):
            raise OptionError(problem)
    text, _ = decode(data)
    if "\0" in text:
        raise OptionError(f"it is neither a .npy file nor text: {_SAVE}")
    _require_size(sum(map(text.count, ",;\t")) // 4)  # surely too many, and slow to read
    return as_numbers(read_table(text))


def as_numbers(value: Any) -> NDArray[Any]:
    """As floats or complex numbers. What an array masks becomes NaN."""
    _require_size(math.prod(getattr(value, "shape", ())))
    try:
        values = np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        raise OptionError("it is no array: give rows of numbers, all of one length") from error
    if values.dtype.kind not in "biufc":
        raise OptionError(f"it holds {values.dtype.name} values: give only numbers")
    if not (values.ndim and values.size):
        raise OptionError(f"it has shape {values.shape}: give rows of numbers")
    _require_size(values.size)
    values = values.astype(complex if values.dtype.kind == "c" else float)
    return np.where(value.mask, np.nan, values) if np.ma.isMaskedArray(value) else values


def _load(file: io.BytesIO) -> Any:
    """The header goes first, since it alone can ask for any amount of memory."""
    npy = np.lib.format
    try:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            raise OptionError(_PICKLED)
        _require_size(math.prod(shape) * math.ceil(dtype.itemsize / 16))
        file.seek(0)
        return np.load(file, allow_pickle=False)
    except OptionError:
        raise
    except Exception as error:
        raise OptionError(f"it is a damaged .npy file ({error}): save it again") from error


def _require_size(count: int) -> None:
    if count > MOST_NUMBERS:
        raise OptionError(f"it is too large: shrink it to at most {MOST_NUMBERS:,} numbers")
