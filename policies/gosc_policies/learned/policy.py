"""`Learned`: trained weights as a policy, run with NumPy."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from gosc_env import Actions, BatchView, Config, OptionError
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.options import Maybe, Predicate, option
from gosc_env.toolkit.spaces import HEADS, MESSAGE_SETS, MOVES, ActionLayout, action_masks
from gosc_policies.base import ShippedPolicy, nearest_scenario
from gosc_policies.gosc.scheduler import workspace
from gosc_policies.learned.inputs import flatten, input_names
from gosc_policies.learned.notes.pilot import NotePilot
from gosc_policies.learned.value_outputs import schedule_by_values
from gosc_policies.learned.weights import Weights

_SHIPPED = Path(__file__).with_name("shipped")
_TASKS = ("search", "rescue")
_ANY = "any"  # shipped files are FAMILY-SCENARIO-TASK.npz, FAMILY-TASK.npz or FAMILY-any.npz
_PATH = Predicate("a path", lambda value: isinstance(value, str | os.PathLike), str)


@dataclass
class Learned(ShippedPolicy):
    """GOSC's scheduler with a learned filter and values. It also plays weights that you trained."""

    weights: str | os.PathLike[str] | None = option(
        None,
        Maybe(_PATH),
        "A file or folder that `gosc train` wrote. None means the shipped weights.",
    )
    _family: ClassVar[str] = "learned"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is None:
            files = sorted(_SHIPPED.glob(f"{self._family}-*.npz"))
            self._networks = {path.stem.partition("-")[2]: Weights.load(path) for path in files}
        else:
            self._networks = {_ANY: Weights.load(Path(self.weights).expanduser())}
        # What it keeps with a batch belongs to these weights, and to any copy of them.
        self._key = Learned.fingerprint(self)

    def fingerprint(self) -> str:
        """A hash of the weights. It does not depend on the file's name."""
        networks = [self._networks.get(task) or self._networks[_ANY] for task in _TASKS]
        networks += [network for name, network in self._networks.items() if "-" in name]
        return "".join(network.fingerprint()[:16] for network in networks)

    def needs(self, config: Config) -> dict[str, Any]:
        network = self._network(config)
        if network.kind == "notes":
            return NotePilot(network).needs(config)
        needs: dict[str, Any] = {"observation": network.observation}
        if (control := _layout_options(network)["control"]) != "comm":
            needs["control"] = control
        if bits := _note_bits(network):
            needs["note_bits"] = bits
        if network.kind == "value" and config.shared_budget is not None:
            needs["allocation"] = "price"
        config = replace(config, **needs)
        problem = _input_problem(network, config) or _action_problem(network, config)
        if problem:
            raise OptionError(f"{self.weights or self._family} {problem}")
        if (task := network.training.get("task", config.task)) != config.task:
            warnings.warn(
                f"{self.weights} was trained for task={task!r} but plays task={config.task!r}",
                stacklevel=1,
            )
        return needs

    def communicate(self, view: BatchView, actions: Actions) -> None:
        network = self._network(view.config)
        if network.kind == "notes":
            pilot = view.keep((NotePilot, self._storage_key), lambda: NotePilot(network))
            pilot.communicate(view, actions)
        else:
            self._react(view, actions, network)

    def _react(self, view: BatchView, actions: Actions, network: Weights) -> None:
        columns = view.keep(network.inputs, lambda: _columns(network, view.config))
        inputs = flatten(view.observations, view.observation_layout).take(columns, axis=-1)
        if network.memory:
            states = view.memory(self._storage_key, np.zeros(network.memory, np.float32))
            outputs = network(inputs, following := states.copy())
            states[view.acting] = following[view.acting]
        else:
            outputs = network(inputs)
        if network.kind == "value":
            act_on_values(view, actions, outputs)
        else:
            _choose(view, actions, outputs, network)

    def _network(self, config: Config) -> Weights:
        names = f"{nearest_scenario(config)}-{config.task}", config.task, _ANY
        return next(self._networks[name] for name in names if name in self._networks)


@dataclass
class Mappo(Learned):
    """A network that `gosc train ppo` taught what to send, and at which rates."""

    _family: ClassVar[str] = "mappo"


@dataclass
class LearnedNotes(Learned):
    """Like beacons, but a note is the drone's track, in a code that `gosc train notes` made."""

    _family: ClassVar[str] = "learned_notes"


def act_on_values(view: BatchView, actions: Actions, values: Array) -> None:
    """Values are in the objective's units, so the price of a channel use is the reward's."""
    flat, structured = values.reshape(-1, values.shape[-1]), actions.structured.reshape(-1)
    acting, price = view.acting.flatten(), view.config.channel_price
    schedule_by_values(view.agents, acting, flat, *workspace(view), structured, price)


def _choose(view: BatchView, actions: Actions, logits: Array, network: Weights) -> None:
    """Each head's likeliest choice among those that the masks leave, or a draw from its softmax."""
    layout = view.keep(tuple(network.outputs.items()), lambda: _layout(network, view.config))
    names, choices = tuple(network.outputs), np.zeros((*view.shape, len(layout.names)), np.int64)
    allowed = np.where(action_masks(view, names, layout), logits, -np.inf)
    parts = np.split(allowed, np.cumsum(list(network.outputs.values()))[:-1], axis=-1)
    draws = view.uniform(len(HEADS) + len(names)) if network.play == "sampled" else None
    for turn, (name, part) in enumerate(zip(names, parts, strict=True)):
        if draws is None:
            choice = part.argmax(-1)
        else:
            odds = np.exp(part - part.max(-1, keepdims=True)).cumsum(-1)
            draw = draws[..., HEADS.index(name) if name in HEADS else len(HEADS) + turn, None]
            choice = (odds < draw * odds[..., -1:]).sum(-1)
        choices[..., layout.names.index(name)] = choice
    layout.apply(choices, view.agents, actions)


def _layout_options(network: Weights) -> dict[str, Any]:
    """The `control` and `action` whose choices an actor makes."""
    heads = network.outputs
    moves = "move" in heads or heads.get("choice") == MESSAGE_SETS * len(MOVES)
    control = "move" if moves else "full" if "target_x" in heads else "comm"
    return {"control": control, "action": "compact" if "choice" in heads else "discrete"}


def _note_bits(network: Weights) -> int:
    """Of the notes that an actor was trained to send."""
    heads = network.outputs
    if "choice" in heads and _layout_options(network)["control"] == "comm":
        notes = heads["choice"] // MESSAGE_SETS - 1
        return max(notes.bit_length() - 1, 0)
    return sum(name.startswith("note[") for name in heads)


def _layout(network: Weights, config: Config) -> ActionLayout:
    return ActionLayout(replace(config, note_bits=_note_bits(network), **_layout_options(network)))


def _columns(network: Weights, config: Config) -> Array:
    names = input_names(config)
    return np.array([names.index(name) for name in network.inputs], np.int64)


def _input_problem(network: Weights, config: Config) -> str | None:
    for name in sorted(set(network.inputs) - set(input_names(config))):
        return f"was trained on another observation layout, which had {name!r}: repeat its options"
    return None


def _action_problem(network: Weights, config: Config) -> str | None:
    if network.kind == "value":
        return None
    heads, layout = network.outputs, _layout(network, config)
    here = dict(zip(layout.names, layout.sizes.tolist(), strict=True))
    if network.rates != config.rates and "choice" not in heads:
        fix = f"use rates={network.rates}"
    elif ("bid" in heads) != ("bid" in here):
        fix = "set a shared_budget" if "bid" in heads else "drop shared_budget"
    elif heads.get("target_x") != here.get("target_x"):
        fix = f"use grid_size={heads['target_x'] - 1}"
    elif not heads.items() <= here.items():
        fix = "use the gosc-env that trained it"
    else:
        return None
    return f"was trained for another action layout: {fix}, or train it again"
