"""Between one agent's `Action`, which names things, and its integer heads in `Actions`."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from gosc_env.api.actions.heads import (
    FIELDS,
    MESSAGE_HEADS,
    RATE_HEADS,
    REPORTS,
    TARGETS,
    Action,
    Actions,
    check_priority,
    note_length_of,
)
from gosc_env.api.actions.moves import MOVES
from gosc_env.api.tensors import as_array, detached
from gosc_env.errors import ActionError, unknown_name
from gosc_env.jit import Array
from gosc_env.options.checks import is_list, python_scalar
from gosc_env.options.config import Config
from gosc_env.radio.state import Report
from gosc_env.world.pins import pin_widths

# The heads between the report and the note's length, each with the packets that it has rates for.
_AFTER_REPORT = tuple(
    (name, RATE_HEADS[name].per_slot if name in RATE_HEADS else 0)
    for name in FIELDS[FIELDS.index("report") + 1 : FIELDS.index("note_length")]
)
_LARGEST = 10**9  # of the integers in an `Action`


def write_actions(
    actions: Actions, chosen: Iterable[tuple[tuple[int, int], Action]], config: Config
) -> None:
    """Set some agents' heads, for the action layout to judge. Moves are left to the caller.

    An agent that names no target keeps its own. Each action is checked before the next is taken.
    """
    heads, rates = actions.heads, (None, *config.rates)
    places: list[int] = []
    messages: list[int] = []
    for place, action in chosen:
        _check_form(action)
        if action.target is not None:
            target = [
                0 if at is None else 1 + _coordinate("target", at, config) for at in action.target
            ]
            heads[place][: len(TARGETS)] = target
        places += place
        messages += _message_heads(action, rates)
        has_note = action.note is not None or action.note_rate is not None
        messages.append(_write_note(actions, place, action, config) if has_note else 0)
        if action.pin is not None:
            _write_pin(actions.structured[place], action, config)
        if action.subchannel is not None or action.power is not None:
            _write_medium(actions.structured[place], action, config)
        if action.priority is not None:
            _write_priority(actions, place, as_array(action.priority))
    rows = np.fromiter(messages, np.int64, len(messages))
    width = MESSAGE_HEADS.stop - MESSAGE_HEADS.start
    heads[places[0::2], places[1::2], MESSAGE_HEADS] = rows.reshape(-1, width)


def _write_pin(heads: Any, action: Action, config: Config) -> None:
    pin: Any = action.pin
    if not (is_list(pin) and len(pin) == 2):
        raise ActionError(f"pin must be a cell (x, y) or None, not {action.pin!r}")
    heads["pin_x"], heads["pin_y"] = (_coordinate("pin", each, config) for each in pin)
    heads["pin"], heads["pin_width"] = 1, _number("pin_width", action.pin_width, pin_widths(config))


def _write_medium(heads: Any, action: Action, config: Config) -> None:
    offered = {
        "subchannel": ("subchannels", range(config.subchannels or 0)),
        "power": ("power_levels_db", config.power_levels_db or ()),
    }
    for name, (option, values) in offered.items():
        if (chosen := getattr(action, name)) is not None and not values:
            raise ActionError(f"a choice of {name} needs an environment with {option}")
        heads[name] = _number(name, chosen, (None, *values))


def _write_note(actions: Actions, place: tuple[int, int], action: Action, config: Config) -> int:
    """Write the bits of an agent's note, and return its head `note_length`."""
    pins = config.control == "pins"
    if not pins and (action.note is None or action.note_rate is None):
        raise ActionError("a note is sent at its note_rate: give both, or neither")
    note, most = detached(action.note), actions.note.shape[-1]
    if not (is_list(note) and np.ndim(bits := np.asarray(note, object)) == 1):
        raise ActionError(f"note must be a list of zeros and ones, not {action.note!r}")
    length = note_length_of(bits, most)
    actions.note[place][:length] = bits
    actions.structured["send"][place] = pins
    return length if length < most and not pins else 0


def _write_priority(actions: Actions, place: tuple[int, int], values: Array) -> None:
    size = actions.priority.shape[-1]
    check_priority(values, size)
    if values.ndim != 2:
        raise ActionError(f"priority is one map shaped {size, size}, not {values.shape}")
    actions.priority[place] = values


def _check_form(action: Action) -> None:
    """Checks that it is an `Action`, with a known report and at most one place to fly to."""
    if not isinstance(action, Action):
        raise ActionError(f"expected a gosc_env.Action, not {action!r}")
    if action.report not in REPORTS and not isinstance(action.report, Report):
        raise ActionError(str(unknown_name("report", action.report, REPORTS)))
    if action.move is not None and action.move not in MOVES:
        raise ActionError(f"there is no move {action.move!r}: choose from {', '.join(MOVES)}")
    if action.target is not None:
        if action.move is not None:
            raise ActionError("move and target both say where to fly: give one")
        if not (is_list(action.target) and len(action.target) == 2):
            raise ActionError(f"target must be a cell (x, y) or None, not {action.target!r}")


def _message_heads(action: Action, rates: tuple[float | None, ...]) -> list[int]:
    """The integers of `action`, in the order of `HEADS`, from `keep` up to the note's length."""
    report = action.report if isinstance(action.report, Report) else REPORTS.index(action.report)
    heads = [bool(action.keep), _integer("evidence_length", action.evidence_length), report]
    for name, packets in _AFTER_REPORT:
        given = getattr(action, name)
        if not packets:
            heads.append(_integer(name, given))
        elif packets == 1:
            heads.append(0 if given is None else _number("rate", given, rates))
        elif isinstance(given, float) or not is_list(given):  # a single rate stands for all
            heads += [_number("rate", given, rates)] * packets
        elif len(given) <= packets:
            heads += [_number("rate", rate, rates) for rate in given] + [0] * (packets - len(given))
        else:
            raise ActionError(f"{name} takes at most {packets} rates, not {given!r}")
    return heads


def read_action(
    actions: Actions, place: tuple[int, int], config: Config, move: str | None = None
) -> Action:
    """The inverse of `write_actions`, for one agent."""
    heads, rates = actions.structured[place], (None, *config.rates)
    x, y = (int(heads[name]) for name in TARGETS)
    sent: dict[str, Any] = {
        name: tuple(rates[n] for n in heads[name]) if spec.per_slot > 1 else rates[heads[name]]
        for name, spec in RATE_HEADS.items()
        if heads[name].any()
    }
    priority = actions.priority[place].tolist()
    note = actions.note[place][: heads["note_length"] or None]
    return Action(
        target=(x - 1 if x else None, y - 1 if y else None) if x or y else None,
        move=move,
        priority=tuple(map(tuple, priority)) if np.unique(priority).size > 1 else None,
        keep=bool(heads["keep"]),
        evidence_length=int(heads["evidence_length"]),
        report=REPORTS[heads["report"]],
        bid=int(heads["bid"]),
        note=tuple(note.tolist()) if heads["note_rate"] or heads["send"] else None,
        pin=(int(heads["pin_x"]), int(heads["pin_y"])) if heads["pin"] else None,
        pin_width=pin_widths(config)[heads["pin_width"] * heads["pin"]],
        subchannel=int(heads["subchannel"]) - 1 if heads["subchannel"] else None,
        power=(None, *(config.power_levels_db or ()))[heads["power"]],
        **sent,
    )


def _coordinate(name: str, coordinate: int, config: Config) -> int:
    if not 0 <= (coordinate := _integer(name, coordinate)) < config.grid_size:
        raise ActionError(
            f"a {name}'s x and y go from 0 to {config.grid_size - 1}, not {coordinate}"
        )
    return coordinate


def _number(name: str, value: float | None, offered: tuple[float | None, ...]) -> int:
    try:
        return offered.index(value)
    except ValueError:
        raise ActionError(f"there is no {name} {value!r}: choose from {offered}") from None


def _integer(name: str, value: Any) -> int:
    if type(value) is int and abs(value) <= _LARGEST:  # the usual case, and quick to see
        return value
    value = python_scalar(value)
    if not isinstance(value, numbers.Integral) or abs(int(value)) > _LARGEST:
        raise ActionError(f"{name} takes small integers, not {value!r}")
    return int(value)
