"""Maps that say which way is north: ESRI ASCII grids, GeoTIFFs and greyscale PNGs.

Each reader gives a masked array, whose mask marks the empty cells.
"""

import io
import math
import re
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosc_env.errors import OptionError, needs_extra
from gosc_env.options.files.arrays import SAVE, FileData, require_size, unpacking
from gosc_env.options.files.georeferencing import on_the_ground, read_sidecars
from gosc_env.options.files.read_settings import ReadSettings

ESRI_START = re.compile(r"^[ \t]*(ncols|nrows|[xy]llc\w+|cellsize)[ \t]+[-+.\d]", re.I | re.M)
_ESRI_ENTRY = re.compile(r"\s*(?!nan\b|inf\b|null\b)([a-z_]{2,})[ \t]+(\S+)", re.I)
_ESRI_NODATA = "-9999"  # the format's default
_PNG_HEADER = struct.Struct(">16xIIBB")  # width, height, bits for each channel, type of colour


def read_esri_grid(text: str, path: Path, settings: ReadSettings) -> FileData:
    """The cells of an ESRI ASCII grid, whose `text` starts at its header. Rows may be wrapped.

    Files beside its `path` may give its projection, and a scale and an offset for its values.
    """
    _refuse_other_layout(settings)
    header, place = {}, 0
    while entry := _ESRI_ENTRY.match(text, place):
        header[entry[1].lower()], place = entry[2].replace(",", "."), entry.end()
    try:
        rows, columns = int(header["nrows"]), int(header["ncols"])
        width = float(header.get("dx", header.get("cellsize", 1)))
        height = float(header.get("dy", header.get("cellsize", width)))
        west = float(header.get("xllcorner", header.get("xllcenter", 0)))
        south = float(header.get("yllcorner", header.get("yllcenter", 0)))
    except (KeyError, ValueError) as error:
        raise OptionError(
            "its ESRI header is damaged: give ncols and nrows as whole numbers, and a cell size"
        ) from error
    require_size(rows * columns)
    count = max(rows, 0) * max(columns, 0)
    cells = text[place:].replace(",", ".").split(maxsplit=count)
    if len(cells) != count or not count:
        raise OptionError(
            f"its ESRI header has {rows} rows of {columns} cells, but "
            f"{'more' if len(cells) > count else len(cells)} values follow: correct the header, "
            "or put blanks between the values"
        )
    mark = header.get("nodata_value", header.get("nodata", _ESRI_NODATA))
    values = np.empty(count)
    for index, cell in enumerate(cells):
        try:
            values[index] = math.nan if cell == mark else float(cell)
        except ValueError:
            where = f"row {index // columns + 1}, value {index % columns + 1}"
            raise OptionError(f"{where} has {cell[:30]!r}: write a number, or {mark}") from None
    if re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", mark, re.I):
        values[is_nodata(values, float(mark))] = math.nan
    beside = read_sidecars(path)
    values = _scaled(values, beside.scale, beside.offset, settings.nodata)
    transform = abs(width), 0, west, 0, -abs(height), south + rows * abs(height)
    return on_the_ground(values.reshape(rows, columns), transform, beside.projection, settings)


def read_geotiff(path: Path, settings: ReadSettings) -> FileData:
    """The chosen `band` of a TIFF file, with its scale and offset applied, and north up."""
    with needs_extra("reading a GeoTIFF", "geo"):
        import rasterio

    quiet = warnings.catch_warnings(
        action="ignore", category=rasterio.errors.NotGeoreferencedWarning
    )
    with unpacking("TIFF"), quiet, rasterio.open(path.absolute(), driver="GTiff") as raster:
        band = _choose_band(raster, settings)
        require_size(raster.width * raster.height)
        require_size(math.prod(raster.block_shapes[band - 1]) * raster.count / 16)
        cells = raster.read(band, masked=True)
        cells = cells.astype(np.result_type(cells.dtype, float)).filled(math.nan)
        values = _scaled(cells, raster.scales[band - 1], raster.offsets[band - 1], settings.nodata)
        if raster.transform.is_identity:  # a plain picture
            if raster.gcps[0] and settings.layout is None:
                raise OptionError("only control points place it: run gdalwarp, or give its layout")
            if raster.colorinterp[band - 1].name == "palette" and settings.band is None:
                raise OptionError(
                    "its pixels are indices into a palette: save it as a greyscale PNG, or if the "
                    "indices are the values, say band=1"
                )
            return FileData(np.ma.array(values, mask=np.isnan(values)), layout="north_first")
        _refuse_other_layout(settings)
        projection = raster.crs.to_wkt() if raster.crs else ""
        return on_the_ground(values, raster.transform, projection, settings)


def read_png(data: bytes, path: Path, settings: ReadSettings) -> FileData:
    """The levels of a grey picture, scaled to run from `black` to `white` if those are given.

    Files beside its `path` may place it on the ground, unless it is given another `layout`.
    """
    from PIL import Image

    with unpacking("PNG"):
        width, height, bits, colour_type = _PNG_HEADER.unpack_from(data)
        require_size(width * height)
        if bits == 16 and colour_type:  # Pillow would keep only 8 of the bits
            raise OptionError("it has several channels of 16 bits: save it as plain greyscale")
        image = Image.open(io.BytesIO(data), formats=["PNG"])
        require_size(image.width * image.height)
        if bits == 16:
            grey, brightest = np.asarray(image, float), 2**16 - 1
            empty = grey == image.info.get("transparency", -1)
        else:
            red, green, blue, alpha = np.moveaxis(np.asarray(image.convert("RGBA")), -1, 0)
            grey, brightest, empty = red.astype(float), 2**8 - 1, alpha == 0
            if (((red != green) | (red != blue)) & ~empty).any():
                raise OptionError(
                    f"it is in colour, which has no one reading: save it in greyscale, or {SAVE}"
                )
            if len(np.unique(alpha[~empty])) > 1:
                raise OptionError("it is partly transparent: save it as plain greyscale")
    beside = read_sidecars(path, (".wld", ".pngw", ".pgw"))
    grey = _scaled(np.where(empty, math.nan, grey), 1, 0, beside.nodata, settings.nodata)
    if settings.black is not None and settings.white is not None:
        grey = settings.black + (settings.white - settings.black) * grey / brightest
    elif settings.black is not None or settings.white is not None:
        raise OptionError("black and white go together: give both")
    else:
        grey = _scaled(grey, beside.scale, beside.offset)
    if beside.transform and settings.layout in (None, "north_first"):
        return on_the_ground(grey, beside.transform, beside.projection, settings)
    return FileData(np.ma.array(grey, mask=np.isnan(grey)), layout="north_first")


def is_nodata(values: NDArray[Any], mark: float) -> NDArray[np.bool_]:
    """Where the values are this mark for no data, which may be NaN or rounded to a float32."""
    tolerance = 1e-5 if abs(mark) > 1e30 else 0 if mark.is_integer() else 1e-7
    return np.isclose(values, mark, rtol=tolerance, atol=0, equal_nan=True)


def _scaled(cells: NDArray[Any], scale: float, offset: float, *marks: float | None) -> NDArray[Any]:
    """What stored numbers stand for. Those that are one of the `marks` for no data give NaN."""
    for mark in marks:
        cells = cells if mark is None else np.where(is_nodata(cells, mark), math.nan, cells)
    return cells * scale + offset


def _refuse_other_layout(settings: ReadSettings) -> None:
    if settings.layout not in (None, "north_first"):
        raise OptionError("its header says which way is north: drop layout")


def _choose_band(raster: Any, settings: ReadSettings) -> int:
    if raster.subdatasets:
        raise OptionError("it has several pages: save the one that you mean on its own")
    kinds = zip(raster.indexes, raster.colorinterp, strict=True)
    bands = [band for band, kind in kinds if kind.name != "alpha"]
    if settings.band is None and len(bands) == 1:
        return int(bands[0])
    if settings.band is None or settings.band > raster.count:
        raise OptionError(f"its bands are 1 to {raster.count}: choose one, as in band=1")
    return settings.band
