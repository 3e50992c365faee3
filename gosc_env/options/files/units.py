"""Converts maps to weights or SNRs in dB and traces to power gains, and notices unlikely units."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gosc_env.errors import OptionError
from gosc_env.options.files.arrays import FileData
from gosc_env.options.files.coordinates import words_in
from gosc_env.options.files.read_settings import ReadSettings

MOST_DB = 200
_MOST_PATH_DB = 500
_MOST_GAIN = 1e12
_MEAN_GAIN_RANGE = (0.1, 5)
_UNITS = {
    "snr_linear": "linear SNRs",
    "path_gain_db": "path gains in dB",
    "path_gain_linear": "linear path gains",
    "path_loss_db": "path losses in dB",
}
_NO_SNR_IN_DB = {"loss", "pathloss", "pl", "gain", "lin", "linear", "dbm", "rss", "rssi", "rsrp"}
NODATA = "if it marks an empty cell, say so with nodata={:g}"


def to_weights(values: NDArray[Any]) -> NDArray[Any]:
    """Check that the values of a prior can serve as weights, and return them."""
    refuse_any(~np.isfinite(values), values, f"is not a finite number: {NODATA}")
    refuse_any(values < 0, values, f"is negative: give weights, not logarithms, or {NODATA}")
    if not values.any():
        raise OptionError("it is all zero: put a weight above 0 where survivors can be")
    return values


def to_snr_db(values: NDArray[Any], empty: NDArray[Any], settings: ReadSettings) -> NDArray[Any]:
    """Convert a map from its `unit`, by SNR = link budget + path gain = link budget - path loss.

    The result is in dB. It is -inf where there is no signal, and in the cells that are `empty`.
    """
    unit, budget = settings.unit or "snr_db", _link_budget(settings)
    of_path, linear = unit.startswith("path"), unit.endswith("linear")
    sign = -1 if unit == "path_loss_db" else 1
    silence = 0 if linear else sign * -np.inf
    values = np.where(empty, silence, values)
    has_signal = values != silence
    if not has_signal.any():
        raise OptionError("it has no signal anywhere, so no packet could arrive: check the file")
    refuse_any(has_signal & ~np.isfinite(values), values, f"is not a finite number: {NODATA}")
    likely = likely_unit(values[has_signal])
    other = f"; {_advice(likely)}" if likely and likely != unit else ""
    if linear:
        refuse_any(values < 0, values, f"is negative, and so not linear: {NODATA}{other}")
    else:
        beyond = has_signal & (abs(values) > (_MOST_PATH_DB if of_path else MOST_DB))
        what = "path gain or loss" if of_path else "SNR"
        refuse_any(beyond, values, f"is no {what} in dB: {NODATA}{other or '; or give its unit'}")
    with np.errstate(divide="ignore"):
        decibels = 10 * np.log10(values) if linear else sign * values
    if other and (of_path or (linear and likely == "path_gain_linear")):
        settings.warnings.append(f"its values are unlikely for unit={unit}{other}")
    elif of_path and np.median(decibels[has_signal]) > 0:
        settings.warnings.append(f"with unit={unit} most paths would amplify: check the unit")
    elif of_path and (decibels == 0).any() and not linear:
        settings.warnings.append(f"a path of 0 dB is played as a perfect one: {NODATA.format(0)}")
    snr = decibels + budget
    refuse_any(snr > MOST_DB, values, f"gives an SNR above {MOST_DB} dB: check the unit and budget")
    return np.where(snr < -MOST_DB, -np.inf, snr)


def _link_budget(settings: ReadSettings) -> float:
    """The link budget in dB, which the units of a path need and no other unit takes."""
    of_path, budget = (settings.unit or "").startswith("path"), settings.link_budget_db
    if of_path and budget is None:
        raise OptionError(
            f"unit={settings.unit} needs link_budget_db, the transmit power over the noise in dB: "
            "20 dBm over -95 dBm is link_budget_db=115"
        )
    if budget is not None and not of_path:
        raise OptionError(
            "link_budget_db needs unit=path_gain_db, path_gain_linear or path_loss_db"
        )
    return budget or 0


def likely_unit(values: NDArray[Any], offset_db: float = 0) -> str | None:
    """The unit that finite values suggest, or None if they pass as SNRs in dB with this offset."""
    low, high = values.min(), values.max()
    typical = values[values != 0]  # zeros may stand for no signal
    middle = np.median(typical[:: 1 + typical.size // 10_000]) if typical.size else 0
    if low >= 0 and 0 < middle < 0.01 and high <= 1:
        return "path_gain_linear"
    if high + offset_db < -20 or (high + offset_db <= 0 and middle + offset_db < -30):
        return "path_gain_db"
    if low >= 0 and high > 80 and middle < high / 10:
        return "snr_linear"
    perfect_everywhere = low + offset_db > 35 and high > low + 10
    return "path_loss_db" if low >= 0 and (middle > 60 or perfect_everywhere) else None


def check_variable(name: str, settings: ReadSettings) -> None:
    """Warn if a map is taken as SNRs in dB, although its variable is named for something else."""
    if settings.unit is None and _NO_SNR_IN_DB & {*words_in(name)}:
        settings.warnings.append(
            f"{name!r} is played as SNRs in dB: say which unit it has ({', '.join(_UNITS)}), "
            "or confirm unit=snr_db"
        )


def unit_warning(levels: NDArray[Any], offset_db: float) -> str | None:
    """What to tell a user whose map is taken as SNRs in dB, if it seems to be something else."""
    levels = levels[np.isfinite(levels)]
    if not (unit := likely_unit(levels, offset_db)):
        return None
    return (
        f"its values, from {levels.min():.3g} to {levels.max():.3g}, are played as SNRs in dB; "
        f"{_advice(unit)}, or confirm unit=snr_db"
    )


def to_gains(data: FileData, settings: ReadSettings) -> NDArray[Any]:
    """Convert a trace of shape (slots, columns) from its `unit` to linear power gains.

    Complex values h count as |h|². With `normalise`, each column is scaled to a mean of 1.
    """
    values, names, unit = data.values, data.names, settings.unit
    refuse_any(~np.isfinite(values), values, "is not a finite number: drop or fill in the gaps")
    if np.iscomplexobj(values):
        if unit == "db":
            raise OptionError("it has complex gains, which are not in dB: drop unit")
        values, unit = abs(values), "amplitude"
    for name in names if unit is None else ():
        if {"db", "dbm", "rssi", "rsrp"} & {*words_in(name)}:
            settings.refuse_or_warn(f"{name!r} seems to be in dB: say unit=db, or else unit=linear")
        elif {"amplitude", "amp", "magnitude", "mag", "abs", "envelope"} & {*words_in(name)}:
            settings.warnings.append(
                f"{name!r} is played as power: say unit=amplitude, or confirm unit=linear"
            )
    with np.errstate(over="ignore", invalid="ignore"):
        if unit == "db":
            beyond = abs(values) > _MOST_PATH_DB
            refuse_any(beyond, values, "is no gain in dB: drop or fill in the gaps")
            gains = 10 ** (values / 10)
        else:
            refuse_any(values < 0, values, "is negative: if these are dB, say unit=db")
            gains = values**2 if unit == "amplitude" else values
        if settings.normalise:
            gains = gains / np.where(gains.any(0), gains.mean(0), 1)
    refuse_any(~(gains <= _MOST_GAIN), values, "is too large: normalise=true scales it to mean 1")
    if not gains.any():
        raise OptionError("it is all zero, so no packet could arrive: give gains near 1")
    mean = float(gains.mean())
    if settings.normalise is None and not _MEAN_GAIN_RANGE[0] <= mean <= _MEAN_GAIN_RANGE[1]:
        in_db = "if these are dB, say unit=db; " if unit is None and 1 < mean < MOST_DB else ""
        settings.warnings.append(
            f"its mean gain is {mean:.3g}, which shifts every SNR by {10 * np.log10(mean):+.0f} "
            f"dB: {in_db}normalise=true scales it to mean 1, and normalise=false keeps it"
        )
    return np.asarray(gains)


def refuse_any(wrong: NDArray[Any], values: NDArray[Any], problem: str) -> None:
    """Refuse the first `wrong` value by its place. Braces in `problem` stand for that value."""
    if wrong.any():
        place = [int(index) for index in np.unravel_index(wrong.argmax(), wrong.shape)]
        value = values[tuple(place)]
        raise OptionError(f"{value:g} at {place} {problem.format(value)}")


def _advice(unit: str) -> str:
    budget = " with link_budget_db" if unit.startswith("path") else ""
    return f"they look like {_UNITS[unit]}: say unit={unit}{budget}"
