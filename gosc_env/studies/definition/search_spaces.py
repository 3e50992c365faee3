"""The values that tuning may give to each option: the policy's own ranges, and the user's."""

import math
import numbers
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gosc_env.errors import OptionError, error_context
from gosc_env.options.checks import invalid_value, is_list, python_scalar
from gosc_env.options.config import Config
from gosc_env.options.parsing import number_type
from gosc_env.policy.base import Policy, declared_space
from gosc_env.policy.registry import option_owner
from gosc_env.policy.strings import flattened
from gosc_env.studies.definition.study import Options

_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)\s*"
RANGE = re.compile(rf"{_NUMBER}\.\.(?!\.){_NUMBER}")
_FEWEST_STEPS, _MOST_STEPS = 13, 41
_WANTED = 'a range from low to high, such as "1e-6..1e-3", or a list of values'


class Axis(NamedTuple):
    """The `values` of one option. The search sets out from the one at the index `start`."""

    values: tuple[Any, ...]
    start: int
    is_range: bool = False

    @property
    def is_ordered(self) -> bool:
        return all(map(_is_number, self.values))

    def is_limit(self, value: Any) -> bool:
        """Whether a wider range might hold a better value than this one."""
        lowest = value == self.values[0] and value != (1 if isinstance(value, int) else 0)
        return self.is_range and bool(value) and (lowest or value == self.values[-1])


def search_axes(policy: Policy, given: Options, asked: Options, config: Config) -> dict[str, Axis]:
    """The policy's own search space without the options that were `given`, and those `asked`."""
    held, declared, axes = flattened(given), declared_space(policy, config), {}
    for name, values in ({n: v for n, v in declared.items() if n not in held} | asked).items():
        with error_context(f"the search of {name}"):
            present, own = _present(policy, name), declared.get(name)
            known: Any = own if is_list(own) else ()
            is_real = any(isinstance(v, float) for v in (present, *known))
            kind = number_type(*option_owner(type(policy), given, name))
            axes[name] = _axis(values, present, kind or (float if is_real else None))
    if not (axes or declared) and policy._tuned_in(config):
        raise OptionError(
            "it plays fixed constants or weights: for gosc_tuned, periodic_tuned and "
            "thresholds_tuned, tune gosc, suppressing and thresholds. For weights, use gosc train"
        )
    if not axes:
        raise OptionError(
            "it has no option left to tune: name one and its range, as in --search size=1..20 or "
            'tune.size = "1..20", or define search_space(config) in its class'
        )
    return axes


def _present(part: Any, name: str) -> Any:
    for word in name.split("."):
        part = part.get(word) if isinstance(part, Mapping) else getattr(part, word, None)
    return part


def _axis(given: Any, present: Any, kind: type | None) -> Axis:
    if isinstance(given, str) and (ends := RANGE.fullmatch(given)):
        given = tuple(
            int(end) if re.fullmatch(r"[-+]?\d+", end) else float(end) for end in ends.groups()
        )
    if not (is_list(given) and len(given)):
        raise invalid_value("it", _WANTED, given)
    values = [*map(python_scalar, given)]
    is_range = isinstance(given, tuple) and len(values) == 2 and all(map(_is_number, values))
    if is_range:
        values = _steps(*values, kind=kind)
    if not all(map(_is_number, values)):
        return Axis(tuple(values), values.index(present) if present in values else 0)
    values.sort()
    start = (
        np.abs(np.subtract(values, present)).argmin() if _is_number(present) else len(values) // 2
    )
    return Axis(tuple(values), int(start), is_range)


def _steps(low: float, high: float, *, kind: type | None) -> list[Any]:
    """Divide a range evenly, or by equal factors if it spans a factor of ten or more."""
    if not -1e100 < low < high < 1e100:
        raise invalid_value("it", _WANTED, f"{low}..{high}")
    if low > 0 and high >= 10 * low:
        doublings = math.ceil(min(math.log2(high) - math.log2(low), _MOST_STEPS - 1))
        steps, digits = np.geomspace(low, high, max(doublings + 1, _FEWEST_STEPS)), 2
    else:
        steps = np.linspace(low, high, _FEWEST_STEPS)
        digits = 3 + int(math.log10(max(abs(low), abs(high)) / (high - low)))
    if kind is int or (kind is None and isinstance(low, int) and isinstance(high, int)):
        if whole := sorted({n for step in steps if low <= (n := round(step)) <= high}):
            return whole
        raise OptionError(f"it takes whole numbers, and there is none from {low} to {high}")
    inner = (float(f"{step:.{digits}g}") for step in steps[1:-1])
    return sorted({float(low), *inner, float(high)})


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
