"""Where a map lies on the ground, by its transform, its projection and the files beside it."""

import contextlib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from gosc_env.errors import OptionError, error_context
from gosc_env.options.files.arrays import FileData, require_size, unpacking
from gosc_env.options.files.file_io import decode, read_bytes
from gosc_env.options.files.read_settings import ReadSettings

# x by column, x by row, x of the first corner, and then the same for y, as rasterio has them.
Transform = Sequence[float]

_DEGREES = re.compile(r"\W*(GEOGCR?S|Projection\s+GEOGRAPHIC)(?!.*(\"grad|DERIVING))", re.I | re.S)
_KEEPS_SHAPES = re.compile(r"Mercator|Conformal|Stereographic|Projection\s+UTM|\ALOCAL_CS", re.I)
_LEAST_SHEAR = 0.1  # less is not worth sampling the cells anew
_MOST_SIDECAR_BYTES = 2**24


class Sidecars(NamedTuple):
    """What a map's .prj file, world file and GDAL's .aux.xml file state."""

    projection: str = ""
    transform: Transform | None = None
    scale: float = 1
    offset: float = 0
    nodata: float | None = None


def read_sidecars(path: Path, world_suffixes: Sequence[str] = ()) -> Sidecars:
    """Read the files beside a map. As in GDAL, its .aux.xml file overrules the others."""
    stated: dict[str, Any] = {"projection": _text_beside(path, f"{path.stem}.prj")}
    for suffix in world_suffixes:
        if words := _text_beside(path, path.stem + suffix).replace(",", ".").split():
            with error_context(path.stem + suffix), unpacking("world"):
                a, d, b, e, x, y = map(float, words)  # x and y are those of the first cell's centre
            stated["transform"] = a, b, x - (a + b) / 2, d, e, y - (d + e) / 2
    if text := _text_beside(path, f"{path.name}.aux.xml"):
        with error_context(f"{path.name}.aux.xml"), unpacking("XML"):
            root = ElementTree.fromstring(text)
            stated["projection"] = root.findtext("SRS") or stated["projection"]
            if numbers := root.findtext("GeoTransform"):
                x, a, b, y, d, e = map(float, numbers.split(","))
                stated["transform"] = a, b, x, d, e, y
            for name, tag in {
                "scale": "Scale",
                "offset": "Offset",
                "nodata": "NoDataValue",
            }.items():
                if number := root.findtext(f"PAMRasterBand[@band='1']/{tag}"):
                    stated[name] = float(number)
    return Sidecars(**stated)


def _text_beside(path: Path, name: str) -> str:
    """The text of the file with this name, or else with this name in another letter case."""
    found = [path.with_name(name)]
    if not found[0].is_file():
        found = []
        with contextlib.suppress(OSError):  # a folder that may not be listed
            found = sorted(p for p in path.parent.iterdir() if p.name.lower() == name.lower())
    with error_context(name):
        data = read_bytes(found[0], _MOST_SIDECAR_BYTES, "mend or remove it") if found else b""
        return decode(data)[0].strip()


def on_the_ground(
    values: NDArray[Any], transform: Transform, projection: str, settings: ReadSettings
) -> FileData:
    """A map with north first, whose cells have the shape that they have at its centre.

    Args:
        values: The cells as they are stored, with NaN for the empty ones.
        transform: From a cell's column and row to the map's coordinates.
        projection: The system of those coordinates, as WKT, or "" if it is not stated.
        settings: These get a warning if the projection cannot be followed.
    """
    matrix = np.reshape(transform[:6], (2, 3))
    steps, centre = matrix[:, :2], matrix @ [values.shape[1] / 2, values.shape[0] / 2, 1]
    if not (np.isfinite(matrix).all() and (area := abs(np.linalg.det(steps)))):
        raise OptionError("its cells have no size: correct its header")
    stretch, shear = _distortion(projection, centre[0], centre[1], math.sqrt(area), settings)
    if abs(shear * stretch) > _LEAST_SHEAR:
        steps = [[1, shear], [0, 1]] @ steps
    values, aspect = _north_up(values, steps)
    cells = np.ma.array(values, mask=np.isnan(values))
    return FileData(cells, layout="north_first", aspect=aspect * stretch)


def _distortion(
    projection: str, x: float, y: float, step: float, settings: ReadSettings
) -> tuple[float, float]:
    """The ground's length of a unit of x over that of y, and how far along x a unit of y leans."""
    if _DEGREES.match(projection):
        return math.cos(math.radians(y)) if abs(y) < 90 else 1, 0
    if not projection or _KEEPS_SHAPES.search(projection):
        return 1, 0
    try:
        import rasterio.warp

        with rasterio.Env():  # which keeps GDAL's messages off the terminal
            xs, ys = [x - step, x + step, x, x], [y, y, y - step, y + step]
            system = rasterio.CRS.from_wkt(projection)
            longitude, latitude = np.radians(rasterio.warp.transform(system, "EPSG:4326", xs, ys))
        ring = np.cos(latitude)
        globe = np.array([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
        along_x, along_y = (globe[:, 1::2] - globe[:, ::2]).T.tolist()
        squared, height = math.hypot(*along_x) ** 2, math.hypot(*np.cross(along_x, along_y))
        return squared / height, float(np.dot(along_x, along_y)) / squared
    except ImportError:
        fix = 'install the "geo" extra'
    except Exception:  # GDAL's errors have no public base class
        fix = "warp it to UTM with gdalwarp"
    settings.warnings.append(f"its projection is not followed, so it may be out of shape: {fix}")
    return 1, 0


def _north_up(values: NDArray[Any], steps: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """The cells with north first and west on the left, and their width over their height.

    A rotated or sheared raster is sampled at its nearest cells, and the corners beside it are NaN.
    """
    (x_by_column, x_by_row), (y_by_column, y_by_row) = steps.tolist()
    if not (x_by_row or y_by_column):
        turned = values[:: -1 if y_by_row > 0 else 1, :: -1 if x_by_column < 0 else 1]
        return turned, abs(x_by_column / y_by_row)
    from scipy.ndimage import affine_transform

    steps = np.array([[-y_by_row, -y_by_column], [x_by_row, x_by_column]])  # south, then east
    steps /= math.sqrt(abs(np.linalg.det(steps)))
    shape, back = np.ceil(abs(steps) @ values.shape - 1e-6), np.linalg.inv(steps)
    require_size(shape.prod())
    offset = (np.array(values.shape) - 1) / 2 - back @ (shape - 1) / 2
    sides = tuple(shape.astype(int))
    return affine_transform(
        values, back, offset, sides, order=0, mode="grid-constant", cval=math.nan
    ), 1.0
