"""Plays an actor: a network that gives the logits of action heads, or a continuous action."""

from dataclasses import replace
from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config, OptionError
from gosc_env.toolkit.spaces import (
    DRAW_ORDER,
    MESSAGE_SETS,
    MOVES,
    ActionLayout,
    action_masks,
    option_to_restore,
    priority_size_of,
)
from gosc_policies.learned.dense import DensePlayer, draw_from_softmax

_MEDIUM = ("subchannels", "power_levels_db")  # an actor that was trained without one ignores it


class ActorPlayer(DensePlayer):
    """Takes each head's likeliest choice that the masks leave, or draws from its softmax."""

    def needs(self, config: Config) -> dict[str, Any]:
        if fix := self._layout_fix(config):
            raise OptionError(
                f"{self.name} was trained for another action layout: {fix}, or train it again"
            )
        options = self._action_options()
        needs = {n: v for n, v in options.items() if n != "action" and v not in ("comm", 0)}
        return self._checked_needs(config, **needs)

    def communicate(self, view: BatchView, actions: Actions) -> None:
        heads, names = self.network.outputs, tuple(self.network.outputs)
        key = ActionLayout, self._storage_key
        layout = view.keep(key, lambda: ActionLayout(self._own_options(view.config)))
        choices = np.zeros((*view.shape, len(layout.names)), np.int64)
        logits = np.where(action_masks(view, names, layout), self._outputs(view), -np.inf)
        parts = np.split(logits, np.cumsum(list(heads.values()))[:-1], axis=-1)
        fixed = len(DRAW_ORDER)
        draws = view.uniform(fixed + len(names)) if self.network.play == "sampled" else None
        for turn, (name, part) in enumerate(zip(names, parts, strict=True)):
            draw = DRAW_ORDER.index(name) if name in DRAW_ORDER else fixed + turn
            choice = part.argmax(-1) if draws is None else draw_from_softmax(part, draws[..., draw])
            choices[..., layout.names.index(name)] = choice
        layout.apply(choices, view.agents, actions)

    def _action_options(self) -> dict[str, Any]:
        """Returns the options of the action space that the actor's heads imply."""
        net, heads = self.network, self.network.outputs
        repeats = (1 + (net.subchannels or 0)) * (1 + len(net.power_levels_db or ()))
        sets = heads.get("choice", 0) // repeats // MESSAGE_SETS
        moves = "move" in heads or sets == len(MOVES)
        control = "move" if moves else "full" if "target_x" in heads else "comm"
        control = "pins" if "pin" in heads else control
        note_bits = sum(name.startswith("note[") for name in heads)
        if "choice" in heads and not moves:
            note_bits = max((sets - 1).bit_length() - 1, 0)
        action = "compact" if "choice" in heads else "discrete"
        options = {"control": control, "action": action, "note_bits": note_bits}
        if size := priority_size_of(heads):
            options |= {"control": "priority", "priority_size": size}
        return options

    def _own_options(self, config: Config) -> Config:
        medium = {name: getattr(self.network, name) for name in _MEDIUM}
        return replace(config, **self._action_options(), **medium)

    def _layout_fix(self, config: Config) -> str | None:
        """Returns what to change if the actor's choices would mean something else here."""
        for name in _MEDIUM:
            if getattr(self.network, name) not in (None, getattr(config, name)):
                return f"use {name}={getattr(self.network, name)}"
        heads, own = self.network.outputs, self._own_options(config)
        if fix := option_to_restore(heads, None if "choice" in heads else self.network.rates, own):
            return fix
        fits = heads.items() <= ActionLayout(own).meaning["choices"].items()
        return None if fits else "use the gosc-env that trained it"


class PinsPlayer(DensePlayer):
    """Plays a network whose outputs are a continuous action, under `control="pins"`."""

    def needs(self, config: Config) -> dict[str, Any]:
        bits = sum(name.startswith("mail_bit") for name in self.network.inputs)
        return self._checked_needs(config, control="pins", action="continuous", note_bits=bits)

    def communicate(self, view: BatchView, actions: Actions) -> None:
        medium = {name: getattr(self.network, name) for name in _MEDIUM}
        layout = view.keep(self._storage_key, lambda: ActionLayout(replace(view.config, **medium)))
        drones, elements = np.flatnonzero(view.acting), self._outputs(view)[view.acting].clip(-1, 1)
        layout.apply(layout.read(elements, drones % view.shape[1]), view.agents, actions, drones)
