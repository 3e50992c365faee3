"""An action by name: `Action` for one agent, `Actions` for a batch."""

import copy
import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gosc_env.api.tensors import as_array
from gosc_env.errors import ActionError, unknown_name
from gosc_env.jit import Array
from gosc_env.moved_classes import outdated
from gosc_env.options.checks import python_scalar
from gosc_env.radio.packet_kinds import PACKET_KINDS
from gosc_env.radio.state import ACTION, Report
from gosc_env.world.priority import LEVELS, WEIGHTS, to_levels

Frozen = TypeVar("Frozen", bound=Any)

REPORTS = tuple(report.name.lower() for report in Report)
FIELDS: tuple[str, ...] = ACTION.names or ()
RATE_HEADS = {spec.head: spec for spec in PACKET_KINDS.values()}
# The heads by the number of their random draw, in policies that sample. Other draws follow these.
# It is fixed, so that a new head changes no result.
DRAW_ORDER = (
    *("target_x", "target_y", "keep", "evidence_length", "report"),
    *(f"confirm_rates[{place}]" for place in range(4)),
    *("intent_rate", "evidence_rate", "stream_rate", "bid", "note_rate", "note_length"),
)
TARGETS = ("target_x", "target_y")
_SHORTHANDS = ("move", "choice")
_PROPERTIES = ("heads", "note", "priority")
# The name of each integer in an action, such as "keep" or "confirm_rates[0]".
HEADS = tuple(
    f"{name}[{index[0]}]" if index else name
    for name in FIELDS[:-1]
    for index in np.ndindex(ACTION[name].shape)
)
MESSAGE_HEADS = slice(HEADS.index("keep"), HEADS.index("note_length") + 1)


def _set_at_once(cls: type[Frozen]) -> type[Frozen]:
    """Speeds up a frozen dataclass, whose own constructor makes a slow call for each field.

    Every field must have a default, and be given by keyword.
    """
    defaults, constructor = {each.name: each.default for each in fields(cls)}, cls.__init__

    @functools.wraps(constructor)
    def construct(self: Frozen, **given: Any) -> None:
        if len(values := defaults | given) > len(defaults):
            constructor(self, **given)  # which names the unknown keyword
        vars(self).update(values)

    cls.__init__ = construct
    return cls


@_set_at_once
@dataclass(frozen=True, kw_only=True)
class Action:
    """One agent's action. Rates are in bits per channel use, and None sends nothing.

    `intent_rate`, `evidence_rate`, `stream_rate` and `note_rate` each send that kind of packet.
    """

    target: tuple[int | None, int | None] | None = None
    """Where to fly. None, for the cell or a coordinate, takes the planner's proposal."""
    move: str | None = None
    """In place of a target: "planner", "hover", or one cell along "+x", "-x", "+y" or "-y"."""
    priority: ArrayLike | None = None
    """In place of a target, under `control="priority"`: how much each block of the grid is worth
    searching, shaped (priority_size, priority_size) and indexed [x, y]. None is a flat map."""
    keep: bool = False
    """Put this slot's record in the evidence queue."""
    evidence_length: int = 0
    """Records in the evidence packet, oldest first. 0 is as many as fit."""
    report: str | Report = "none"
    """What to add to the stream: none, intent, bundle, semantic, raw or text."""
    confirm_rates: float | Sequence[float | None] | None = None
    """A rate for each of the four oldest pending confirmations, or one for all four."""
    intent_rate: float | None = None
    evidence_rate: float | None = None
    stream_rate: float | None = None
    bid: int = 0
    """On a shared uplink, the request's priority from 0 to 255."""
    note: Sequence[int] | None = None
    """From 1 to `note_bits` zeros and ones, to be sent at `note_rate`. Under
    `control="pins"` it is padded with zeros, and the environment chooses the rate."""
    note_rate: float | None = None
    pin: tuple[int, int] | None = None
    """Under `control="pins"`, a cell to search around."""
    pin_width: int = 1
    """The moves from the pin over which its pull halves: 1, 2, 4 and so on."""
    subchannel: int | None = None
    """From 0 to `subchannels` - 1. None takes the agent's index modulo `subchannels`."""
    power: float | None = None
    """One of `power_levels_db`. None takes the level nearest to 0 dB."""


class Actions:
    """The heads of a batch, by name, each of the `shape` (missions, agents). All start at zero.

    Assign arrays or numbers: `actions.keep = view.novelty > 0.1`. A rate head holds a rate's
    number: 0 is silent, and `n` is `config.rates[n - 1]`. `confirm_rates` has a last axis of 4,
    and a rate for each agent sets all four. `report` takes a `Report`. A target head holds the
    coordinate plus 1, or 0 for the proposal. `note` has a last axis of `note_bits` zeros and ones;
    assigning fewer also sets `note_length`. `priority` takes real numbers, and has two last axes
    of `priority_size`, for x and y; a map of zeros is a flat one. `subchannel` and `power` are
    numbered from 1, and 0 leaves the choice to the environment. Under `control="pins"`, the heads
    are `pin`, `pin_x`, `pin_y`, `pin_width`, `send` and `note`.

    Two heads are short for others, which they set. `move` takes 0 to 5, for the planner's
    proposal, hovering, +x, -x, +y and -y. `choice` takes a compact action. Every name in
    `env.action_names` is a head, including such as `"note[0]"`, and any other name is refused.
    A block such as `"priority[0,1]"` takes a level, as in the action space, and only by assignment.
    """

    __slots__ = ("_agents", "_heads", "_layout", "_note", "_priority", "_structured", "_shorthands")
    _heads: Array
    _note: Array
    _priority: Array
    _structured: Array
    # For `move` and `choice`, once used: the array that a policy may write into, and its values
    # when they were last turned into other heads. That takes the `_layout` and the `_agents`.
    _shorthands: dict[str, tuple[Array, Array]]
    _layout: Any
    _agents: Any

    def __init__(self, shape: tuple[int, ...], note_bits: int = 0, priority_size: int = 0) -> None:
        priority = np.zeros((*shape, priority_size, priority_size))
        self._hold(np.zeros(shape, ACTION), note_bits, {}, priority)

    def __getstate__(self) -> tuple[Any, ...]:
        self._expand()
        return self._structured, self._note.shape[-1], self._shorthands, self._priority

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        """Copies the arrays, whose memory may be read-only or another's."""
        if not isinstance(state, tuple) or len(state) != 4:
            raise outdated("Actions")
        stored, note_bits, shorthands, priority = state
        structured = np.zeros(stored.shape, ACTION)
        for name in stored.dtype.names:  # an earlier release had fewer heads
            structured[name] = stored[name]
        self._hold(structured, note_bits, copy.deepcopy(shorthands), priority.copy())

    def _hold(
        self, structured: Array, note_bits: int, shorthands: dict[str, Any], priority: Array
    ) -> None:
        put = object.__setattr__
        put(self, "_structured", structured)
        put(self, "_heads", structured[..., None].view(np.int64)[..., : len(HEADS)])
        put(self, "_note", structured["note"][..., :note_bits])
        put(self, "_priority", priority)
        put(self, "_shorthands", shorthands)
        put(self, "_layout", None)

    def _bind(self, layout: Any, agents: Any) -> None:
        """Gives it the `ActionLayout` and the agents, on whose state a shorthand depends."""
        object.__setattr__(self, "_layout", layout)
        object.__setattr__(self, "_agents", agents)

    @property
    def structured(self) -> Array:
        """The heads as an array with named fields, shaped (missions, agents), for kernels."""
        self._require_expanded()
        return self._structured

    @property
    def heads(self) -> Array:
        """The heads as integers, without the note's bits, shaped (missions, agents, heads)."""
        self._require_expanded()
        return self._heads

    def _note_bits(self) -> Array:
        """The zeros and ones of each agent's note, shaped (missions, agents, note_bits)."""
        self._expand()
        return self._note

    note: Any = property(_note_bits)  # assigned like any other head

    def _priority_maps(self) -> Array:
        """Each agent's priority map, shaped (missions, agents, priority_size, priority_size)."""
        return self._priority

    priority: Any = property(_priority_maps)

    def __getattr__(self, name: str) -> Array:
        if name in TARGETS:
            return self.structured[name]
        if name.startswith("_"):
            raise AttributeError(name)
        self._expand()
        if name in _SHORTHANDS:
            return self._shorthand(name)
        if name in FIELDS:
            return self._structured[name]
        if name in HEADS:
            return self.heads[..., HEADS.index(name)]
        bits = [f"note[{place}]" for place in range(self._note.shape[-1])]
        if name in bits:
            return self._note[..., bits.index(name)]
        if block := self._block(name):
            levels = to_levels(self._priority)[..., *block]
            levels.flags.writeable = False  # a copy, so writing into it would have no effect
            return levels
        known = (*_SHORTHANDS, "priority", *FIELDS)
        raise AttributeError(str(unknown_name("action head", name, known)))

    def __setattr__(self, name: str, value: Any) -> None:
        values = as_array(value)
        if block := self._block(name):
            head, values = self._priority[..., *block], _weights_of_levels(name, values)
            self._priority[self._priority == 0] = WEIGHTS[0]  # the other blocks are at level 0
        else:
            head = getattr(self, name) if name in _PROPERTIES else self.__getattr__(name)
        if name == "priority":
            check_priority(values, self._priority.shape[-1])
        elif not block and values.dtype.kind not in "biu":
            number = "move" if name == "move" else "rate"
            raise ActionError(
                f"{name} takes integers (for a {number}, its number), not {values.dtype}"
            )
        if name in RATE_HEADS and ACTION[name].shape and values.shape == self._structured.shape:
            values = values[..., None]
        elif name == "note":
            head = head[..., : note_length_of(values, head.shape[-1])]
        elif name.startswith("note["):
            note_length_of(values[..., None], 1)
        try:
            head[...] = values
        except ValueError:
            raise ActionError(
                f"{name} takes a number or an array shaped {head.shape}, not {values.shape}"
            ) from None
        if name == "note" and head.shape != self._note.shape:
            self.note_length = head.shape[-1]
        elif name in _SHORTHANDS:
            self._shorthands[name][1][...] = ~head  # all count as changed
            self._expand()

    def _block(self, name: str) -> tuple[int, int] | None:
        """The (x, y) of a head such as "priority[0,1]", or None for any other name."""
        size = self._priority.shape[-1]
        blocks = priority_heads(size) if name.startswith("priority[") else []
        return divmod(blocks.index(name), size) if name in blocks else None

    def _shorthand(self, name: str) -> Array:
        if name not in self._shorthands:
            values = np.zeros(self._structured.shape, np.int64)
            if self._layout:
                values[...] = self._layout.read_shorthand(name, self._agents, self)
            self._shorthands[name] = values, values.copy()
        return self._shorthands[name][0]

    def _require_expanded(self) -> None:
        if self._shorthands and self._expand():
            raise ActionError(
                "move and choice depend on where the agents are, so set them on the actions that "
                "communicate is given, and not on an Actions that you made or copied"
            )

    def _expand(self) -> bool:
        """Turns what has changed in `move` and `choice` into other heads. True if it cannot."""
        for name, (values, expanded) in self._shorthands.items():
            if len(places := np.flatnonzero(values != expanded)):
                if not self._layout:
                    return True
                expanded[...] = values
                self._layout.write_shorthand(name, values.flat[places], self._agents, self, places)
        return False

    def targets(self, proposal: Array) -> Array:
        """Returns each agent's target, shaped (missions, agents, 2), given the `proposal`."""
        chosen = np.stack([self.target_x, self.target_y], axis=-1)
        return np.where(chosen > 0, chosen - 1, proposal)


def priority_heads(size: int) -> list[str]:
    """The names of a priority map's blocks, with y running fastest."""
    return [f"priority[{x},{y}]" for x, y in np.ndindex(size, size)]


def priority_size_of(names: Iterable[str]) -> int:
    """The `priority_size` of an action space with these heads, or 0 if it holds no map."""
    return math.isqrt(sum(name.startswith("priority[") for name in names))


def _weights_of_levels(name: str, levels: Array) -> Array:
    if levels.dtype.kind not in "biu" or ((levels < 0) | (levels >= LEVELS)).any():
        raise ActionError(f"{name} takes levels from 0 to {LEVELS - 1}: give weights to priority")
    return np.asarray(WEIGHTS[levels.astype(np.int64)])


def check_priority(values: Array, size: int) -> None:
    """Checks the type and shape of what is assigned. The layout checks the numbers."""
    if not size:
        raise ActionError("a priority map needs an environment with control='priority'")
    if values.dtype.kind not in "biuf":
        raise ActionError("priority takes an array of positive numbers, not ragged or other data")
    if values.ndim and values.shape[-2:] != (size, size):
        raise ActionError(
            f"a priority map is shaped {size, size} under priority_size={size}, and indexed "
            f"[x, y], but this is shaped {values.shape}"
        )


def note_length_of(bits: Array, most: int) -> int:
    """Check notes that lie along the last axis, and return their length."""
    if not most:
        raise ActionError("a note needs an environment with note_bits, such as note_bits=16")
    if not 1 <= (length := bits.shape[-1] if bits.ndim else 0) <= most:
        raise ActionError(f"a note is a list of 1 to note_bits={most} bits, not of {length}")
    if len(others := bits[(bits != 0) & (bits != 1)]):
        raise ActionError(f"a note holds only zeros and ones, not {python_scalar(others[0])!r}")
    return int(length)
