"""Arrays that the user brings: a prior, a map of the SNR, and a trace of the fading."""

import abc
import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np

from gosc_env.checks import is_list, refuse
from gosc_env.errors import OptionError, located
from gosc_env.setting.arrays import as_numbers, read_array
from gosc_env.setting.files import FileCheck, path_in
from gosc_env.setting.resampling import Floats, resample

_LONGEST_SIDE = 8192
_MOST_DB = 200
_MOST_GAIN = 1e12


class Grid:
    """A read-only 2-D array that is known by its content, which `repr` sums up.

    `str` gives the name of its file, if it came from one.
    """

    def __init__(self, values: Any, source: str = "") -> None:
        self.values: Floats = np.ascontiguousarray(values, "<f8") + 0.0  # a copy, without -0
        self.values.flags.writeable = False
        self._source = source
        digest = hashlib.sha256(self.values.tobytes()).hexdigest()[:16]
        self._content = f"Grid({'x'.join(map(str, self.values.shape))}, {digest})"

    def shares(self, size: int) -> Floats:
        """Each cell's share of the mass, on a grid of that size."""
        mass = resample(self.values / self.values.max(), size, extend=False)
        return np.asarray(mass / mass.sum())

    def levels(self, size: int) -> Floats:
        """Each cell's mean level, on a grid of that size."""
        return resample(self.values, size, extend=True)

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
        return Grid, (self.values, self._source)


class _GridCheck(FileCheck):
    def read(self, name: str, value: Any, folder: Path) -> Grid:
        if isinstance(value, str | os.PathLike):
            with located(f"{name} {os.fspath(value)!r}"):
                return Grid(self.checked(read_array(path_in(folder, value))), os.fspath(value))
        if not (is_list(value) or isinstance(value, Grid)):
            raise refuse(name, self, value)
        with located(name):
            if isinstance(value, Grid):
                self.checked(value.values)
                return value
            return Grid(self.checked(as_numbers(value)))

    @abc.abstractmethod
    def checked(self, values: Any) -> Any:
        """The 2-D array that the numbers stand for."""

    def __str__(self) -> str:
        return "a 2-D array indexed [x, y], or the path of a .npy or CSV file"


class _Prior(_GridCheck):
    def checked(self, values: Any) -> Any:
        _require_map(values, "write 0 where nobody can be")
        _refuse_any(values < 0, values, "is negative: give weights of 0 or more, not logarithms")
        if not values.any():
            raise OptionError("it is all zero: put a weight above 0 where survivors can be")
        return values


class _SnrMap(_GridCheck):
    def checked(self, values: Any) -> Any:
        _require_map(values, "write a low level, such as -60, where there is no signal")
        wanted = f"give dB from -{_MOST_DB} to {_MOST_DB}, not linear ratios or marks for no data"
        _refuse_any(abs(values) > _MOST_DB, values, f"is no SNR: {wanted}")
        return values


class _Trace(_GridCheck):
    def checked(self, values: Any) -> Any:
        if values.ndim > 2:
            raise OptionError(f"it has shape {values.shape}: give a row for each slot")
        _require_finite(values, "drop or fill in the gaps")
        with np.errstate(over="ignore"):
            gains = abs(values) ** 2 if np.iscomplexobj(values) else values
        _refuse_any(gains < 0, gains, "is negative: if these are dB, give 10 ** (dB / 10)")
        _refuse_any(gains > _MOST_GAIN, gains, "is too large: scale the gains to a mean near 1")
        if not gains.any():
            raise OptionError("it is all zero, so no packet could arrive: give gains near 1")
        return gains.reshape(len(gains), -1)

    def __str__(self) -> str:
        return "an array with a row for each slot, or the path of a .npy or CSV file"


def _require_map(values: Any, for_gaps: str) -> None:
    if values.ndim != 2 or min(values.shape) < 2:
        raise OptionError(
            f"it has shape {values.shape}: give a map of at least 2 by 2 cells, with a row for "
            "each x and a column for each y"
        )
    if max(values.shape) > _LONGEST_SIDE:
        raise OptionError(f"its shape {values.shape} is too long: use sides up to {_LONGEST_SIDE}")
    if np.iscomplexobj(values):
        raise OptionError("it has complex numbers: give real ones")
    _require_finite(values, for_gaps)


def _require_finite(values: Any, advice: str) -> None:
    _refuse_any(~np.isfinite(values), values, f"is not a finite number: {advice}")


def _refuse_any(wrong: Any, values: Any, problem: str) -> None:
    if wrong.any():
        place = [int(index) for index in np.unravel_index(wrong.argmax(), wrong.shape)]
        raise OptionError(f"{values[tuple(place)]:g} at {place} {problem}")


PRIOR, SNR_MAP, TRACE = _Prior(), _SnrMap(), _Trace()
