"""Picks the reader for a file. Its content tells its format, whatever its name."""

import re
from pathlib import Path

import numpy as np

from gosc_env.errors import OptionError
from gosc_env.options.files import arrays, rasters
from gosc_env.options.files.arrays import MOST_BYTES, MOST_NUMBERS, PICKLED, SAVE, FileData
from gosc_env.options.files.coordinates import check_names
from gosc_env.options.files.csv_tables import read_table
from gosc_env.options.files.file_io import decode, path_in, read_bytes
from gosc_env.options.files.read_settings import ReadSettings

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_UNSUPPORTED = {
    (b"\x80",): PICKLED,
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "it is compressed: unpack it first",
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): f"it is an HDF5 or netCDF file: {SAVE}",
    (b"\xff\xd8\xff", b"GIF8"): "it is a JPEG or GIF picture: save it as a greyscale PNG",
}
_OTHER_GRID = re.compile(r"\ADSAA\s|^\s*north: *[-\d]", re.M)
_FORMAT_SETTINGS = ("variable", "band", "header", "index", "black", "white")
_HEADER_LENGTH = 4096


def read_data(settings: ReadSettings, folder: Path) -> FileData:
    """Read the `values` of these settings, or their `file`, whose path starts from `folder`.

    The numbers come as floats or complex numbers, in the order in which they are stored.
    """
    if settings.file is None:
        _allow(settings, "an array")
        names = tuple(map(str, getattr(settings.values, "columns", ())))  # of a DataFrame
        if settings.is_map:
            check_names(names, settings)
            if rows := getattr(getattr(settings.values, "index", None), "name", None):
                check_names([str(rows)], settings)
        data = FileData(settings.values, names)
    else:
        data = _read_file(path_in(folder, settings.file), settings)
    if data.layout and not settings.is_map:
        raise OptionError("it is a map or a picture: give a table with a row for each slot")
    return data._replace(values=arrays.as_numbers(data.values))


def _read_file(path: Path, settings: ReadSettings) -> FileData:
    advice = f"name a file of up to {MOST_NUMBERS:,} numbers, and then any settings as ,name=value"
    data = read_bytes(path, MOST_BYTES, advice)
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        _allow(settings, "a .npy file")
        return arrays.read_npy(data)
    if data.startswith(b"PK\x03\x04"):
        _allow(settings, "a .npz file", "variable")
        return arrays.read_npz(data, settings)
    if data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or (
        path.suffix.lower() == ".mat" and 0 in data[:4]  # format 4 has no signature
    ):
        _allow(settings, "a .mat file", "variable")
        return arrays.read_mat(data, settings)
    if data.startswith(_TIFF):
        _allow(settings, "a TIFF file", "band")
        return rasters.read_geotiff(path, settings)
    if data.startswith(b"\x89PNG"):
        _allow(settings, "a PNG file", "black", "white")
        return rasters.read_png(data, path, settings)._replace(is_picture=True)
    for starts, problem in _UNSUPPORTED.items():
        if data.startswith(starts):
            raise OptionError(problem)
    return _read_text(decode(data)[0], path, settings)


def _read_text(text: str, path: Path, settings: ReadSettings) -> FileData:
    if "\0" in text:
        raise OptionError(f"it is neither text nor a .npy, .npz, .mat, TIFF or PNG file: {SAVE}")
    if start := rasters.ESRI_START.search(text[:_HEADER_LENGTH].replace("\r", "\n")):
        _allow(settings, "an ESRI ASCII grid")
        return rasters.read_esri_grid(text[start.start() :], path, settings)
    if settings.layout is None and _OTHER_GRID.search(text[:_HEADER_LENGTH]):
        raise OptionError("it is a grid of GRASS or Surfer: export it as a GeoTIFF or an ESRI grid")
    _allow(settings, "a table", "header", "index")
    return read_table(text, settings)


def _allow(settings: ReadSettings, kind: str, *names: str) -> None:
    """Refuse the settings of other formats, which would have no effect."""
    for name in _FORMAT_SETTINGS:
        if name not in names and getattr(settings, name) is not None:
            raise OptionError(f"{name} has no meaning for {kind}: drop it")
