"""Arrays that the user brings: a prior, a map of the SNR, and a trace of the fading."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosc_env.errors import OptionError, error_context, warn
from gosc_env.options.checks import FileCheck, invalid_value, is_list
from gosc_env.options.files import coordinates, read_settings, units
from gosc_env.options.files.arrays import FileData
from gosc_env.options.files.csv_tables import choose_columns
from gosc_env.options.files.file_io import path_in
from gosc_env.options.files.formats import read_data
from gosc_env.options.files.rasters import is_nodata
from gosc_env.options.files.read_settings import ReadSettings
from gosc_env.options.files.resampling import Floats, resample

_LONGEST_SIDE = 8192
_MOST_AGENTS = 64
_SQUARE = (1, 1)
_COMPLEX_PARTS = ([["re"], ["im"]], [["real"], ["imag"]], [["real"], ["imaginary"]], [["i"], ["q"]])


class Grid:
    """A read-only 2-D array that compares by its content, of which `repr` shows a hash.

    The settings that it was read with have been applied: a map is indexed [x, y], an SNR is in dB
    (-inf for no signal), and a trace has linear power gains by [slot, column].

    Args:
        values: The array.
        source: The name of its file with those settings, which `str` gives.
        cell: The proportions of a map's cell, along x and along y.
    """

    unit_is_assumed = False  # until the user has been warned; a copy does not warn again

    def __init__(self, values: Any, source: str = "", cell: tuple[int, int] = _SQUARE) -> None:
        self.values: Floats = np.ascontiguousarray(values, "<f8") + 0.0  # a copy, without -0
        self.values.flags.writeable = False
        self._source, self._cell = source, cell
        digest = hashlib.sha256(self.values.tobytes()).hexdigest()[:16]
        cells = "" if cell == _SQUARE else f" cells of {cell[0]}:{cell[1]}"
        self._content = f"Grid({'x'.join(map(str, self.values.shape))}{cells}, {digest})"

    def shares(self, size: int) -> Floats:
        """Resample to shape (size, size), and give each cell's share of the total."""
        mass = resample(self.values / self.values.max(), size, False, self._cell)
        return np.asarray(mass / mass.sum())

    def levels(self, size: int) -> Floats:
        """Resample to shape (size, size), and give each cell's mean level.

        Parts at -inf are left out of the mean. A cell that is more than half such parts is -inf.
        """
        known = np.isfinite(self.values)
        levels = resample(np.where(known, self.values, 0), size, True, self._cell)
        if known.all():
            return levels
        share = resample(known.astype(float), size, True, self._cell)
        return np.divide(levels, share, out=np.full_like(levels, -np.inf), where=share > 0.4999)

    def fingerprint(self) -> str:
        return self._content

    __repr__ = fingerprint

    def __str__(self) -> str:
        return self._source or self._content

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self.values, self._source, self._cell)


def warn_of_unit(snr_map: Grid, offset_db: float | tuple[float, ...]) -> None:
    """Warn once if a map without a stated unit, shifted by this offset, is unlikely to be SNRs."""
    offset = float(np.max(offset_db))
    if snr_map.unit_is_assumed and (problem := units.unit_warning(snr_map.values, offset)):
        warn(f"snr_map {str(snr_map)!r}: {problem}", UserWarning)
        snr_map.unit_is_assumed = False


@dataclass(frozen=True, eq=False)
class _GridCheck(FileCheck):
    """Takes an array, a path, or a table with either and the settings to read it with."""

    kind: str
    arrange: Callable[[FileData, ReadSettings], FileData]  # picks the 2-D array that is meant
    convert: Callable[[FileData, ReadSettings], NDArray[Any]]  # gives the values of the `Grid`

    def __call__(self, name: str, value: Any, folder: Path = Path()) -> Grid:
        with error_context(name):
            if isinstance(value, Grid):
                self.convert(FileData(value.values), ReadSettings(self.kind, values=value.values))
                return value
            table = self._table(value, folder)
        if table is None:
            raise invalid_value(name, self, value)
        settings = ReadSettings(self.kind, **table)
        place = name if settings.file is None else f"{name} {settings.file!r}"
        with error_context(place):
            data = self.arrange(read_data(settings, folder), settings)
            grid = Grid(self.convert(data, settings), _source(table), _proportions(data.aspect))
        grid.unit_is_assumed = settings.unit is None
        for problem in settings.warnings:
            warn(f"{place}: {problem}", UserWarning)
        return grid

    def _table(self, value: Any, folder: Path) -> dict[str, Any] | None:
        if isinstance(value, str) and not os.path.exists(path_in(folder, value)):
            value = read_settings.split_settings(value)
        if isinstance(value, Mapping):
            return read_settings.check_settings(value, self.kind)
        if isinstance(value, str | os.PathLike):
            return {"file": os.fspath(value)}
        return {"values": value} if is_list(value) else None

    def __str__(self) -> str:
        is_map = self.kind != "trace"
        array = "a 2-D array indexed [x, y]" if is_map else "an array with a row for each slot"
        return f"{array}, or the path of a file, with any settings to read it by"


def _arrange_map(data: FileData, settings: ReadSettings) -> FileData:
    if settings.kind == "snr" and data.is_picture and settings.black is None:
        raise OptionError(
            "a picture's grey levels have no unit: say what they stand for, as in "
            "black=-10,white=30"
        )
    values = data.values
    if np.iscomplexobj(values):
        raise OptionError("it has complex numbers: give real ones")
    if settings.nodata is not None and not data.is_picture:
        values = np.ma.masked_where(is_nodata(np.asarray(values), settings.nodata), values)
    values = values.squeeze() if values.ndim > 2 else values
    if settings.kind == "snr" and values.ndim in (2, 3):
        values = _choose_transmitter(values if values.ndim == 3 else values[None], settings)
    if settings.kind == "snr" and len(data.names) == 1:
        units.check_variable(data.names[0], settings)
    _require_map(values)
    data = data._replace(values=values)
    if data.layout is None:
        coordinates.check_map(data, settings)
    return data


def _choose_transmitter(maps: NDArray[Any], settings: ReadSettings) -> NDArray[Any]:
    if maps.shape[2] < min(maps.shape[:2]):
        raise OptionError(f"it has shape {maps.shape}: put the transmitters on the first axis")
    if settings.transmitter == "best":
        return np.ma.min(maps, 0) if settings.unit == "path_loss_db" else np.ma.max(maps, 0)
    chosen = 0 if settings.transmitter is None and len(maps) == 1 else settings.transmitter
    if not isinstance(chosen, int) or chosen >= len(maps):
        raise OptionError(
            f"it has shape {maps.shape}, with transmitters 0 to {len(maps) - 1} on its first "
            "axis: choose one, as in transmitter=0, or the strongest with transmitter=best"
        )
    return maps[chosen]


def _convert_map(data: FileData, settings: ReadSettings) -> NDArray[Any]:
    _require_map(data.values)
    values, empty = np.asarray(data.values), np.ma.getmaskarray(data.values)
    if settings.kind == "snr":
        values = units.to_snr_db(values, empty, settings)
    else:
        values = units.to_weights(np.where(empty, 0, values))
    layouts = {"rows_are_x": values, "north_first": values.T, "south_first": values[::-1].T}
    return layouts[settings.layout or data.layout or "rows_are_x"]


def _arrange_trace(data: FileData, settings: ReadSettings) -> FileData:
    values, names = np.ma.filled(data.values, np.nan), data.names
    values = values.squeeze() if values.ndim > 2 and values.size > 1 else values
    if values.ndim > 2:
        raise OptionError(f"it has shape {values.shape}: give a row for each slot")
    one_long_row = len(values) == 1 and values.size > _MOST_AGENTS and settings.layout is None
    values = values.T if settings.layout == "columns_are_slots" or one_long_row else values
    values = values.reshape(len(values), -1)
    if settings.column is not None and not data.is_table:  # a table's reader has chosen
        known = list(names) if len(names) == values.shape[1] else []
        chosen = choose_columns(settings.column, known, values.shape[1])
        values, names = values[:, chosen], tuple(known[at] for at in chosen if known)
    if [coordinates.words_in(name)[-1:] for name in names] in _COMPLEX_PARTS:
        values = values[:, :1] + 1j * values[:, 1:]
    if settings.column is None:
        coordinates.check_trace(values, names, settings)
    return FileData(values, names)


def _require_map(values: NDArray[Any]) -> None:
    if values.ndim != 2 or min(values.shape) < 2:
        raise OptionError(
            f"it has shape {values.shape}: give a map of at least 2 by 2 cells, with one axis for "
            "x and one for y"
        )
    if max(values.shape) > _LONGEST_SIDE:
        raise OptionError(f"its shape {values.shape} is too long: use sides up to {_LONGEST_SIDE}")


def _proportions(aspect: float) -> tuple[int, int]:
    """A cell's width and height as small whole numbers, to within about 1%."""
    if not 1e-3 <= aspect <= 1e3:
        raise OptionError(f"its cells are {aspect:g} times as wide as high: correct its header")
    long, short = Fraction(max(aspect, 1 / aspect)).limit_denominator(50).as_integer_ratio()
    return (long, short) if aspect > 1 else (short, long)


def _source(table: dict[str, Any]) -> str:
    """The file with its settings, as they are typed in a flag. An array has no such name."""
    if "file" not in table:
        return ""
    texts = {k: ",".join(map(str, v)) if is_list(v) else v for k, v in table.items() if k != "file"}
    return ",".join([table["file"], *(f"{key}={text}" for key, text in texts.items())])


PRIOR = _GridCheck("prior", _arrange_map, _convert_map)
SNR_MAP = _GridCheck("snr", _arrange_map, _convert_map)
TRACE = _GridCheck("trace", _arrange_trace, units.to_gains)
