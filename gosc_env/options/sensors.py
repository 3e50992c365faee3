"""A kind of sensor, as the `sensors` option describes it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gosc_env.errors import unknown_name
from gosc_env.options.checks import Check, Integer, Maybe, Number, invalid_value, is_list

MOST_KINDS = 8
RADIUS, DETECTION, FALSE_ALARM = Integer(0, 7), Number(0.001, 0.999999), Number(1e-6, 0.999)
_CHECKS: tuple[Check, ...] = (RADIUS, DETECTION, FALSE_ALARM)


class SensorKind(NamedTuple):
    """A kind of sensor. A field that is None takes the value of the option of that name."""

    sensing_radius: Any = None
    detection_probability: Any = None
    false_alarm_probability: Any = None


class _SensorCheck:
    def __call__(self, name: str, value: Any) -> SensorKind:
        fields = SensorKind._fields
        if is_list(value) and len(value) == len(fields):
            value = dict(zip(fields, value, strict=True))
        if not isinstance(value, Mapping):
            raise invalid_value(name, self, value)
        if "radius" in value and "sensing_radius" not in value:
            value = {"sensing_radius" if key == "radius" else key: value[key] for key in value}
        for key in value.keys() - set(fields):
            raise unknown_name(f"key of {name}:", key, fields)
        checks = zip(fields, _CHECKS, strict=True)
        return SensorKind(*(Maybe(check)(f"{name}.{key}", value.get(key)) for key, check in checks))

    def __str__(self) -> str:
        return f"a dict or list of {', '.join(SensorKind._fields)}"


SENSOR = _SensorCheck()
