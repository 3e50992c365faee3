"""Recognises positions and times among the numbers, so that they are never played as data."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosc_env.errors import OptionError
from gosc_env.options.files.arrays import FileData
from gosc_env.options.files.read_settings import ReadSettings

_POSITION = re.compile(
    r"(pos|loc|utm|coord)?[xy](pos|coord)?|lat(itude)?|lon(g|gitude)?|lng|easting|northing"
    r"|row|col(umn)?|dist(ance)?"
)
_TIME = re.compile(r"t|time\w*|date\w*|slots?|seconds?|secs?|elapsed|epoch|utc")
_COUNTER = re.compile(r"|unnamed: 0|index|idx|id|row|(sample|step|frame|packet|seq)s?", re.I)
_FEWEST_POINTS = {3: 5, 4: 9, 5: 20, 6: 24, 7: 28, 8: 32}  # rows that look odd, by columns
_PIVOT = "pivot it to a row for each x and a column for each y"


def words_in(name: str) -> list[str]:
    """The words of a column's name in lower case: `posX (m)` has pos, x and m."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z](?![A-Z]))", " ", re.sub("dB", " db", name))
    return re.findall(r"[^\W\d_]+", name.lower())


def is_time(name: str) -> bool:
    """Whether a column of this name holds times, or counts the rows."""
    words = words_in(re.sub(r"(?<=\S)[(\[]t[)\]]", "", name))  # f(t) is a function of time
    named = any(map(_TIME.fullmatch, words)) and not {"gain", "snr", "power", "h", "g"} & {*words}
    return named or bool(_COUNTER.fullmatch(name))


def is_position(name: str) -> bool:
    """Whether a column of this name holds a coordinate."""
    return any(map(_POSITION.fullmatch, words_in(name)))


def unnumbered_names(names: Sequence[str]) -> list[str]:
    """The names that are no part of a numbered series, such as y0, y1 and y2."""
    counts = Counter(stems := [tuple(words_in(name)) for name in names])
    return [name for name, stem in zip(names, stems, strict=True) if counts[stem] == 1]


def is_axis(values: NDArray[Any], unevenness: float | None = 0.05) -> bool:
    """Whether the values rise or fall throughout, in steps that differ by at most this share."""
    steps = np.diff(values.real)
    one_way = (steps > 0).all() or (steps < 0).all()
    return bool(one_way and (unevenness is None or np.allclose(steps, steps[:1], unevenness, 0)))


def check_names(names: Sequence[str], settings: ReadSettings) -> None:
    """Refuse or warn of a map whose column names suggest a list of points, or rows that are y."""
    unnumbered = unnumbered_names(names)
    if len(names) > 2 and sum(map(is_position, unnumbered)) > 1:
        settings.refuse_or_warn(f"it lists points with their coordinates: {_PIVOT}")
    for name in unnumbered:
        if name != names[0] and len(name) > 1 and is_time(name):
            settings.refuse_or_warn(
                f"its column {name!r} holds no values: put it first, or drop it"
            )
    if names and names[0] in unnumbered and settings.layout is None:
        axis = next(filter(_POSITION.fullmatch, words_in(names[0])), "")
        if axis.startswith(("y", "lat", "north")):
            fix = "say layout=north_first or layout=south_first"
            settings.refuse_or_warn(f"its rows are {names[0]!r}: {fix}")


def check_map(data: FileData, settings: ReadSettings) -> None:
    """Refuse or warn of a 2-D array that may list points, or have its axes along its edges.

    A `layout` says that it is a map, and `header` and `index` say what its edges are.
    """
    values = np.asarray(data.values)
    if settings.layout is None:
        _check_for_points(values, data.names, settings)
    edges = {"header": ("row", values), "index": ("column", values.T)}
    if data.is_table and data.names:
        del edges["header"]
    for setting, (edge, lines) in edges.items():
        if getattr(settings, setting) is None and _starts_with_axis(lines):
            problem = f"its first {edge} runs in even steps, and may be coordinates"
            if data.is_table:
                raise OptionError(f"{problem}: say {setting}=true if so, or {setting}=false")
            if settings.layout is None:
                settings.warnings.append(f"{problem}: drop it, or say layout=rows_are_x if not")


def _check_for_points(values: NDArray[Any], names: Sequence[str], settings: ReadSettings) -> None:
    """Refuse what is probably a list of points, and warn of a strip that might be one."""
    (rows, columns), (short, long) = values.shape, sorted(values.shape)
    problem = (
        f"its {rows} rows of {columns} values may list points with their coordinates: "
        f"{_PIVOT}, or if it is a map, say so with layout=rows_are_x or layout=north_first"
    )
    quantities = sum(len("".join(words_in(name))) > 1 for name in unnumbered_names(names))
    is_log = quantities > 2 and rows > 2 * columns
    if (columns == 3 and rows > 9) or is_log or _is_lattice(values):
        settings.refuse_or_warn(problem)
    elif rows >= _FEWEST_POINTS.get(columns, math.inf) or (short <= 4 and long >= 7 * short):
        settings.warnings.append(problem)


def check_trace(values: NDArray[Any], names: Sequence[str], settings: ReadSettings) -> None:
    """Refuse or warn of a trace, of shape (slots, columns), whose columns may not all be gains."""
    choose = "choose the columns that hold gains, by name or counting from 0, as in column=1"
    for name in unnumbered_names(names) if len(names) > 1 else ():
        if is_position(name) or is_time(name):
            settings.refuse_or_warn(f"its column {name!r} holds positions or times: {choose}")
        elif {"phase", "angle"} & {*words_in(name)}:
            settings.refuse_or_warn(f"its column {name!r} holds angles: {choose}")
    if len(values) < 4 or values.shape[1] > 65:
        return
    steps = np.diff(values.real, axis=0)
    rising = (steps >= 0).all(0) & ((steps > 0).sum(0) >= 7)
    rising |= [is_axis(column, 1e-3) for column in values.T]
    rising[0] &= settings.index is None
    if rising.any() and not rising.all():
        column = rising.argmax()
        settings.refuse_or_warn(f"its column {column} runs one way, and may be times: {choose}")


def _is_lattice(values: NDArray[Any]) -> bool:
    """Whether the first two columns list every pair of some x and some y once."""
    if len(values) < 9 or not 3 <= values.shape[1] <= 8:
        return False
    xs, ys = (len(np.unique(column)) for column in values.T[:2])
    return min(xs, ys) > 1 and xs * ys == len(values) == len(np.unique(values[:, :2], axis=0))


def _starts_with_axis(lines: NDArray[Any]) -> bool:
    """Whether the first line runs in even steps, and the next ones do not carry on from it."""
    if len(lines) < 3 or lines.shape[1] < 5:
        return False
    first, second, third = lines[:3, 1:]
    with np.errstate(all="ignore"):
        apart = abs(first - second).mean() > 2 * abs(second - third).mean()
        return bool(apart and is_axis(first, 1e-3) and np.ptp(second) and not is_axis(second))
