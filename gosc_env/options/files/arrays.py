"""Arrays of numbers: from Python, and from NumPy's and MATLAB's files.

Each reader checks the size that a file declares before it unpacks the numbers.
"""

import contextlib
import io
import math
import struct
import zipfile
import zlib
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gosc_env.errors import OptionError, as_option_error, unknown_name
from gosc_env.options.files.read_settings import ReadSettings

MOST_NUMBERS = 2048**2
MOST_BYTES = 28 * MOST_NUMBERS  # as `np.savetxt` writes them
SAVE = "save the numbers with np.save, or as CSV"
PICKLED = f"it is pickled, and loading that could run code: {SAVE}"
_MAT_HEADER_BYTES, _MAT_COMPRESSED, _MAT_OPAQUE = 128, 15, 17
_MAT_OBJECT_DATA = "__function_workspace__"  # SciPy's name for what the objects hold
_MAT_OTHERS = ("char", "cell", "struct", "object", "function", "opaque", "unknown")

Shape = tuple[int, ...]


class FileData(NamedTuple):
    """What a reader found in a file."""

    values: NDArray[Any]  # a masked array, if the file marks cells as empty
    names: tuple[str, ...] = ()  # of the columns, or of the variable
    layout: str | None = None  # if the format has one of its own
    aspect: float = 1.0  # a map cell's width from west to east, over its height
    is_picture: bool = False  # its levels have no unit, and `nodata` has been applied to them
    is_table: bool = False


def as_numbers(value: Any) -> NDArray[Any]:
    """A copy of an array or of nested lists, as floats or complex numbers. A mask is kept."""
    require_size(math.prod(getattr(value, "shape", ())))
    try:
        values = np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        raise OptionError("it is no array: give rows of numbers, all of one length") from error
    if values.dtype.kind not in "biufc":
        raise OptionError(f"it holds {values.dtype.name} values: give only numbers")
    if not (values.ndim and values.size):
        raise OptionError(f"it has shape {values.shape}: give rows of numbers")
    require_size(values.size)
    values = values.astype(complex if values.dtype.kind == "c" else float)
    return np.ma.array(values, mask=value.mask) if np.ma.isMaskedArray(value) else values


def require_size(count: float) -> None:
    """Refuse an array of more than `MOST_NUMBERS` numbers."""
    if count > MOST_NUMBERS:
        raise OptionError(f"it is too large: shrink it to at most {MOST_NUMBERS:,} numbers")


def unpacking(kind: str) -> contextlib.AbstractContextManager[None]:
    """Report whatever a library raises as damage to a file of this kind."""
    return as_option_error(lambda cause: f"it is a damaged {kind} file ({cause}): save it again")


def read_npy(data: bytes) -> FileData:
    """The array in the bytes of a .npy file."""
    with unpacking(".npy"):
        return FileData(_load(io.BytesIO(data)))


def read_npz(data: bytes, settings: ReadSettings) -> FileData:
    """The chosen `variable` in the bytes of a .npz file, or the only one that could be meant."""
    with unpacking(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        packings = {member.compress_type for member in members.values()}
        if not members or packings - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise OptionError(f"it is an archive, such as .xlsx, and no .npz file: {SAVE}")
        headers = {name: _header(archive.open(member)) for name, member in members.items()}
        shapes = {name: shape for name, (shape, dtype) in headers.items() if dtype.kind not in "SU"}
        name = _choose_variable(shapes, settings)
        return FileData(_load(archive.open(members[name])), (name,))


def read_mat(data: bytes, settings: ReadSettings) -> FileData:
    """The chosen `variable` in the bytes of a MATLAB file, or the only one that could be meant."""
    import scipy.io
    import scipy.sparse

    with unpacking(".mat"):
        version, _ = scipy.io.matlab.matfile_version(io.BytesIO(data))
        if version == 2:
            raise OptionError("it has MATLAB's format 7.3: save it there with save(file, '-v7')")
        whole, data = data, _without_objects(data) if version == 1 else data
        listed = [one for one in scipy.io.whosmat(io.BytesIO(data)) if one[0] != _MAT_OBJECT_DATA]
        shapes = {name: shape for name, shape, kind in listed if kind not in _MAT_OTHERS}
        nested = [name for name, _, kind in listed if kind in ("struct", "cell")]
        if nested and (not shapes or (settings.variable or "").split(".")[0] in nested):
            raise OptionError(
                f"its numbers are inside {', '.join(nested)}: save the array as a variable of its "
                f"own, as save(file, '-struct', '{nested[0]}') does for a struct"
            )
        if data != whole and (not shapes or settings.variable not in (None, *shapes)):
            raise OptionError(
                f"its arrays of numbers are {', '.join(shapes) or 'none'}, and its tables and "
                "other objects cannot be read: save what table2array or double makes of one"
            )
        name = _choose_variable(shapes, settings)
        require_size(math.prod(shapes[name]))
        values = scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]
        values = values.toarray() if scipy.sparse.issparse(values) else values
    # MATLAB has no 1-D arrays, and saves a list of numbers as one row.
    return FileData(values.squeeze() if settings.layout is None else values, (name,))


def _header(file: IO[bytes]) -> tuple[Shape, np.dtype[Any]]:
    npy, start = np.lib.format, io.BytesIO(file.read(2**14))
    first = npy.read_magic(start) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(start)
    return shape, dtype


def _load(file: IO[bytes]) -> NDArray[Any]:
    """The header goes first, since it alone can ask for any amount of memory."""
    shape, dtype = _header(file)
    if dtype.hasobject:
        raise OptionError(PICKLED)
    require_size(math.prod(shape) * math.ceil(dtype.itemsize / 16))
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _choose_variable(shapes: dict[str, Shape], settings: ReadSettings) -> str:
    if settings.variable is not None:
        if settings.variable not in shapes:
            raise unknown_name("variable", settings.variable, shapes)
        return settings.variable
    axes = 2 if settings.is_map else 1
    fitting = [name for name, shape in shapes.items() if sum(n > 1 for n in shape) >= axes]
    if len(names := fitting or list(shapes)) == 1:
        return names[0]
    if not names:
        raise OptionError(f"it holds no array of numbers: {SAVE}")
    listed = ", ".join(f"{name} {shapes[name]}" for name in names[:20])
    raise OptionError(f"it holds {listed}: choose one, as in variable={names[0]}")


def _without_objects(data: bytes) -> bytes:
    """A MATLAB file without its strings, dates, tables and the like, which SciPy cannot list.

    It refuses one that inflates too far, since SciPy takes a variable's size on trust.
    """
    tag = struct.Struct("<II" if data[:_MAT_HEADER_BYTES].endswith(b"IM") else ">II")
    kept, place, inflated = [data[:_MAT_HEADER_BYTES]], _MAT_HEADER_BYTES, 0
    while place + tag.size <= len(data):
        kind, length = tag.unpack_from(data, place)
        variable = data[place : place + tag.size + length]
        place += len(variable)
        start, stream = b"" if kind == _MAT_COMPRESSED else variable, zlib.decompressobj()
        for at in () if start else range(tag.size, len(variable), 4096):
            piece = stream.decompress(variable[at : at + 4096])
            start, inflated = (start + piece)[: 3 * tag.size], inflated + len(piece)
            require_size(MOST_NUMBERS * inflated / MOST_BYTES)
        flags, _ = tag.unpack_from(start, 2 * tag.size)  # after its own tag and theirs
        if flags & 0xFF != _MAT_OPAQUE:
            kept.append(variable)
    return b"".join([*kept, data[place:]])
