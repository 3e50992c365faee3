"""The action space for some options, and the only door through which actions enter.

An *element* of the space is read as *choices*, one integer for each of the space's `names`.
Choices are then applied to the *heads* of `Actions`, which are the same under all options.
"""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from gosc_env.api.actions import compact, moves
from gosc_env.api.actions.conversion import read_action, write_actions
from gosc_env.api.actions.heads import (
    HEADS,
    MESSAGE_HEADS,
    REPORTS,
    Action,
    Actions,
    priority_heads,
)
from gosc_env.api.tensors import as_array
from gosc_env.errors import ActionError
from gosc_env.jit import Array, kernel
from gosc_env.options.config import Config
from gosc_env.radio.packet_kinds import PACKET_KINDS, packet_kinds
from gosc_env.radio.shared_uplink import BID_LEVELS
from gosc_env.radio.state import MEDIUM_HEADS, PIN_HEADS, Agent
from gosc_env.world import priority
from gosc_env.world.pins import pin_widths

LONGEST_NAMED_EVIDENCE = 32
# An attribute of a space, which libraries save with their models.
MEANING_ATTRIBUTE = "gosc_meaning_v1"
_TARGETS = slice(0, 2)
_COMPACT = ("target", "keep", "confirm", "intent", "evidence_rate", "bid", "note_rate")  # prefixes
_NOT_COMPACT = tuple(head for head in HEADS[MESSAGE_HEADS] if not head.startswith(_COMPACT))
# The option without which a head must stay 0.
_NEEDS = {spec.head: spec.option for spec in PACKET_KINDS.values() if spec.option}
_NEEDS |= {"bid": "a shared_budget", "note_length": "note_bits"}
_NEEDS |= {"subchannel": "subchannels", "power": "power_levels_db"}
_NEEDS |= dict.fromkeys(PIN_HEADS, "control='pins'")
_BUILT_IN = ("keep", "evidence_length", "report", "intent_rate", "evidence_rate")
_NEEDS |= dict.fromkeys(_BUILT_IN, "messages='all'")


def _head_sizes(config: Config) -> dict[str, int]:
    """The number of choices of each head that exists under these options."""
    sizes = {
        "subchannel": 1 + (config.subchannels or 0),
        "power": 1 + len(config.power_levels_db or ()),
    }
    if config.control == "pins":
        sizes |= {"pin": 2, "pin_x": config.grid_size, "pin_y": config.grid_size}
        return sizes | {"pin_width": len(pin_widths(config)), "send": 1 + (config.note_bits > 0)}
    coordinates = 1 + config.grid_size * (config.control in ("full", "move"))
    sizes |= {
        "target_x": coordinates,
        "target_y": coordinates,
        "keep": 2,
        "evidence_length": 1 + LONGEST_NAMED_EVIDENCE,
        "report": len(REPORTS),
        "bid": 1 if config.shared_budget is None else BID_LEVELS,
        "note_length": 1 + config.note_bits,
    }
    sizes |= {spec.head: 1 + len(config.rates) for spec in packet_kinds(config).values()}
    return sizes | dict.fromkeys(_BUILT_IN if config.notes_only else (), 1)


class ActionLayout:
    """Maps an action space onto `Actions`. `names` and `sizes` describe the space's choices."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._continuous, self._compact = config.action == "continuous", config.action == "compact"
        steers, self._pins = config.control in ("full", "move"), config.control == "pins"
        self._blocks = config.priority_size * (config.control == "priority")  # along each side
        self._moves = config.control == "move" or (steers and self._compact)
        sizes = _head_sizes(config)
        self._head_sizes = np.array([sizes.get(head.partition("[")[0], 1) for head in HEADS])
        # The heads that are choices as they stand.
        plain = self._head_sizes > 1
        plain[_TARGETS] = config.control == "full"
        self.plain = np.flatnonzero(plain)
        choices = {"move": len(moves.MOVES)} if self._moves else {}
        if self._compact:
            notes = 1 + 2**config.note_bits * (config.note_bits > 0)
            # A compact choice is an index into an array of this shape.
            sets = compact.MESSAGE_SETS * choices.get("move", notes)
            self.compact_shape = sizes["power"], sizes["subchannel"], sets
            choices = {"choice": math.prod(self.compact_shape)}
        else:
            choices |= {HEADS[head]: self._head_sizes[head] for head in self.plain}
            choices |= {f"note[{place}]": 2 for place in range(config.note_bits)}
            choices |= dict.fromkeys(priority_heads(self._blocks), priority.LEVELS)
        # Whether every choice is a head or a bit, which the step can copy as it stands.
        self.is_plain = not (self._moves or self._compact or self._blocks or self._pins)
        self.names, self.sizes = tuple(choices), np.array(list(choices.values()))
        self.shape = () if self._compact else (len(self.names),)

    @property
    def meaning(self) -> dict[str, Any]:
        """What the choices stand for. Equal spaces can differ in it, so each space carries it."""
        choices = dict(zip(self.names, self.sizes.tolist(), strict=True))
        rates = None if self._compact or self._pins else self._config.rates
        levels = self._config.power_levels_db
        return {"choices": choices, "rates": rates} | (
            {"power_levels_db": levels} if levels else {}
        )

    def space(self, *batch: int) -> spaces.Space[Any]:
        shape = (*batch, *self.shape)
        space: spaces.Space[Any]
        if self._continuous:
            space = spaces.Box(-1, 1, shape, np.float32)
        elif shape:
            space = spaces.MultiDiscrete(np.broadcast_to(self.sizes, shape))
        else:
            space = spaces.Discrete(self.sizes.item())
        setattr(space, MEANING_ATTRIBUTE, self.meaning)
        return space

    def blank(self, agents: Agent) -> Actions:
        """Zeroed actions for a batch of agents, on which every head of this space can be set."""
        actions = self._zeros(agents.slot.shape)
        actions._bind(self, agents)
        return actions

    def encode(self, action: Action) -> Array:
        """The element of the action space that means `action`."""
        actions = self._zeros((1, 1))
        write_actions(actions, [((0, 0), action)], self._config)
        self._check_heads(actions)
        if action.move is not None and not self._moves:
            raise ActionError("a move needs control='move'")
        if action.target is not None and self._moves:
            raise ActionError("this action space steers by moves: give move, not target")
        if self._compact and any(getattr(actions, name).any() for name in _NOT_COMPACT):
            raise ActionError(f"action='compact' holds no {', '.join(_NOT_COMPACT)}")
        move = np.array([[moves.MOVES.index(action.move or "planner")]])
        return self.elements(self._choices(actions, move))[0, 0]

    def decode(self, element: Any, agents: Agent, agent: int) -> Action:
        """What an element means for `agent`. A compact one depends on the state of `agents`."""
        choices = self.read([element], np.array([agent]))
        move = self._move_of(choices).item()
        actions = self._zeros((1, agent + 1))
        self.apply(choices, agents, actions, np.array([agent]))
        if self._moves:
            actions.heads[..., _TARGETS] = 0
        return read_action(actions, (0, agent), self._config, moves.MOVES[move] if move else None)

    def read(self, elements: Any, agents: Array) -> Array:
        """Checks an element for each of these agent numbers, and gives their choices."""
        values = as_array(elements)
        numeric, wanted = values.dtype.kind in "biuf", (*agents.shape, *self.shape)
        if not numeric or values.shape not in (wanted, (*agents.shape, len(self.names))):
            one = "one integer" if self._compact else f"{len(self.names)} numbers"
            got = f"shape {values.shape}" if numeric else "ragged or non-numeric"
            raise ActionError(
                f"an action is {one} under control={self._config.control!r} and action="
                f"{self._config.action!r}, so these must be shaped {wanted}, not {got}; "
                "env.encode(Action(...)) builds one"
            )
        given = values = values.reshape(*agents.shape, len(self.names))
        if self._continuous:
            self._require(np.isfinite(values), given, agents, "a finite number")
            values = (values.clip(-1.0, 1.0) + 1) / 2 * self.sizes
            # Under pins a border belongs to the lower choice, so that zeros are a silent team.
            values = (np.ceil(values) - 1 if self._pins else values).clip(0, self.sizes - 1)
        elif values.dtype.kind == "f":
            whole = (abs(values) < np.float64(1e9)) & (values == np.floor(values))
            self._require(whole, given, agents, "an integer")
        choices = np.ascontiguousarray(values, np.int64)
        if not choices.flags.behaved:  # kernels are compiled for aligned, writable arrays
            choices = choices.copy()
        if _first_outside(choices.reshape(-1, len(self.sizes)), self.sizes) >= 0:
            self._require((choices >= 0) & (choices < self.sizes), given, agents)
        return choices

    def apply(
        self, choices: Array, agents: Agent, actions: Actions, places: Array | None = None
    ) -> None:
        """Write checked choices into `actions`: everybody's, or those at some flat `places`."""
        structured, choices = actions.structured.reshape(-1), choices.reshape(-1, len(self.names))
        places = np.arange(len(structured)) if places is None else places
        if size := self._blocks:
            choices, levels = choices[:, : -(size**2)], choices[:, -(size**2) :]
            maps = priority.from_levels(levels.reshape(-1, size, size))
            actions.priority.reshape(-1, size, size)[places] = maps
            choices = np.ascontiguousarray(choices)
        if self._moves:
            self._steer(self._move_of(choices), agents, actions, places)
        if self._compact:
            *medium, sets = np.unravel_index(choices[:, 0], self.compact_shape)
            structured["power"][places], structured["subchannel"][places] = medium
            sets = sets % compact.MESSAGE_SETS if self._moves else np.ascontiguousarray(sets)
            compact.choose_rates(agents, places, sets, structured)
        else:
            _copy_choices(choices, int(self._moves), self.plain, places, structured)

    def read_shorthand(self, name: str, agents: Agent, actions: Actions) -> Array:
        """The `move` or `choice` that the other heads of `actions` stand for."""
        move = moves.moves_of(actions.heads[..., _TARGETS], agents.position)
        if name == "move":
            return move
        self._require_compact()
        return self._choices(actions, move * self._moves)[..., 0]

    def write_shorthand(
        self, name: str, values: Array, agents: Agent, actions: Actions, places: Array
    ) -> None:
        """Check a `move` or `choice` for each of the flat `places`, and set the heads it means."""
        numbers = places % self._config.n_agents
        if name == "choice":
            self._require_compact()
            self.apply(self.read(values, numbers), agents, actions, places)
            return
        for wrong in np.flatnonzero((values < 0) | (values >= len(moves.MOVES))):
            wanted = f"{_range(name, len(moves.MOVES))} ({', '.join(moves.MOVES)})"
            raise _invalid_head(name, numbers[wrong], wanted, values[wrong])
        if self._config.control not in ("full", "move") and values.any():
            raise ActionError("a move needs control='move'")
        self._steer(values, agents, actions, places)

    def choices_of(self, actions: Actions, agents: Agent, acting: Any = True) -> Array:
        """The choices that give a batch of checked actions, for the agents of a mask at least."""
        move = self._moves_to(actions, agents) if self._moves else np.zeros((), np.int64)
        choices = self._choices(actions, move)
        if self._compact:
            again = self._zeros(actions.structured.shape)
            self.apply(choices, agents, again)
            if ((again.heads != actions.heads).any(-1) & acting).any():
                raise ActionError(
                    "action='compact' chooses the rates itself, and cannot hold this policy's "
                    "actions: make the environment with action='discrete', or use evaluate"
                )
        return choices

    def elements(self, choices: Array) -> Array:
        """Choices as elements of the action space."""
        if self._continuous:
            return ((2 * choices + 1) / self.sizes - 1).astype(np.float32)
        return choices[..., 0] if self._compact else choices

    def check(self, actions: Actions, agents: Agent) -> None:
        """Refuses heads that these options do not allow."""
        self._check_heads(actions)
        if self._config.control == "move":
            self._moves_to(actions, agents)

    def _zeros(self, shape: tuple[int, ...]) -> Actions:
        return Actions(shape, self._config.note_bits, self._blocks)

    def _require_compact(self) -> None:
        if not self._compact:
            raise ActionError("the head choice needs action='compact'")

    def _steer(self, move: Array, agents: Agent, actions: Actions, places: Array) -> None:
        targets = moves.targets_of(move, agents.position.ravel()[places], self._config.grid_size)
        actions.heads.reshape(-1, len(HEADS))[places, _TARGETS] = targets

    def _choices(self, actions: Actions, move: Array) -> Array:
        if self._compact:
            _, subchannels, sets = self.compact_shape
            first = (actions.power * subchannels + actions.subchannel) * sets
            return (first + compact.MESSAGE_SETS * move + compact.message_sets(actions))[..., None]
        parts = [move[..., None]] * self._moves + [actions.heads[..., self.plain], actions.note]
        if self._blocks:
            parts.append(priority.to_levels(actions.priority).reshape(*parts[0].shape[:-1], -1))
        return np.concatenate(parts, -1)

    def _move_of(self, choices: Array) -> Array:
        if self._compact:
            return choices[:, 0] % self.compact_shape[-1] // compact.MESSAGE_SETS * self._moves
        return choices[:, 0] * self._moves

    def _moves_to(self, actions: Actions, agents: Agent) -> Array:
        result = moves.moves_of(actions.heads[..., _TARGETS], agents.position)
        for _, agent in np.argwhere(result == moves.NO_MOVE):
            raise ActionError(
                f"agent_{agent} set a target that is more than one move away, which needs "
                "control='full' and an action that is not compact"
            )
        return result

    def _check_heads(self, actions: Actions) -> None:
        if actions.note.size and actions.note.max() > 1:
            raise ActionError(f"a note holds only zeros and ones, not {actions.note.max()}")
        if self._blocks and not 0 <= actions.priority.min() <= actions.priority.max() < np.inf:
            first = np.argwhere(~np.isfinite(actions.priority) | (actions.priority < 0))[0]
            wanted = "finite and not negative (for logits, pass their exp)"
            raise _invalid_head("priority", first[1], wanted, actions.priority[*first])
        words = actions.structured.reshape(-1, 1).view(np.int64)
        if (first := _first_outside(words, self._head_sizes)) < 0:
            return
        _, agent, head = np.unravel_index(first, actions.heads.shape)
        name, size = HEADS[head], self._head_sizes[head]
        if size == 1:
            if self._pins and name not in (*PIN_HEADS, *MEDIUM_HEADS):
                raise ActionError(
                    f"agent_{agent} set {name}, which control='pins' leaves to the environment: "
                    "pin a place and send a note, or use another control"
                )
            needed = _NEEDS.get(name.partition("[")[0], "control='full'")
            needed = "note_bits" if self._pins and name == "send" else needed
            raise ActionError(f"agent_{agent} set {name}, which needs {needed}")
        raise _invalid_head(name, agent, _range(name, size), actions.heads.flat[first])

    def _require(self, good: Array, values: Array, agents: Array, wanted: str = "") -> None:
        if not good.all():
            *place, head = first = tuple(np.argwhere(~good)[0])
            name = self.names[head]
            wanted = wanted or _range(name, self.sizes[head])
            raise _invalid_head(name, agents[tuple(place)], wanted, values[first])


def option_to_restore(choices: dict[str, int], rates: Any, config: Config) -> str | None:
    """What to change if a model's `choices` would mean other things under `config`, or else None.

    `rates` are those of its training, or None if its choices name none.
    """
    if rates not in (None, config.rates):
        return f"use rates={rates}"
    chooses_packets = rates is not None and "pin" not in choices
    if chooses_packets and ("bid" in choices) != (config.shared_budget is not None):
        return "set a shared_budget" if "bid" in choices else "drop shared_budget"
    side = choices["target_x"] - 1 if "target_x" in choices else choices.get("pin_x")
    if side not in (None, config.grid_size):
        return f"use grid_size={side}"
    return "use messages='all'" if "keep" in choices and config.notes_only else None


def _range(name: str, size: int) -> str:
    return f"from 0 to {size - 1}" + " (the coordinate plus 1)" * name.startswith("target")


def _invalid_head(name: str, agent: Any, wanted: str, value: Any) -> ActionError:
    return ActionError(f"{name} of agent_{agent} must be {wanted}, not {value}")


@kernel
def _first_outside(values: Array, sizes: Array) -> int:
    for row in range(len(values)):
        for column in range(len(sizes)):
            if not 0 <= values[row, column] < sizes[column]:
                return row * len(sizes) + column
    return -1


@kernel
def _copy_choices(choices: Array, first: int, heads: Array, places: Array, out: Array) -> None:
    for turn in range(len(places)):
        write_choices(choices[turn, first:], heads, out, places[turn])


@kernel
def write_choices(choices: Array, heads: Array, structured: Array, place: int) -> None:
    """Write one agent's choices into those `heads`, and the rest into the bits of its note."""
    words = structured[place : place + 1].view(np.int64)
    for column in range(len(heads)):
        words[heads[column]] = choices[column]
    for bit in range(len(choices) - len(heads)):
        structured[place].note[bit] = choices[len(heads) + bit]
