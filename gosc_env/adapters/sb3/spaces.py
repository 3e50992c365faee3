"""Finds the options under which a model's spaces are the environment's, or says why none are."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from gosc_env.adapters.sb3.maps import channels_first_space, has_channels_first
from gosc_env.api.actions.heads import priority_size_of
from gosc_env.api.actions.layout import MEANING_ATTRIBUTE, ActionLayout, option_to_restore
from gosc_env.api.observations.layout import (
    FEATURES_ATTRIBUTE,
    MAP_OBSERVATIONS,
    OBSERVATION_KINDS,
    ObservationLayout,
)
from gosc_env.errors import OptionError, warn
from gosc_env.options.config import Config


def model_needs(
    observations: spaces.Space[Any], actions: spaces.Space[Any], config: Config
) -> dict[str, Any]:
    """The options under which the environment has these two spaces."""
    meaning = getattr(actions, MEANING_ATTRIBUTE, None)
    pins = bool(meaning and "pin" in meaning["choices"])
    if pins != (config.control == "pins"):  # whose observation is another
        other: dict[str, Any] = {"control": "pins" if pins else "full", "observation": "features"}
        config = config.replace(**other)
    if meaning and (size := priority_size_of(meaning["choices"])):  # which "talk" depends on
        config = config.replace(priority_size=size)
    return _observation_needs(observations, config) | _action_needs(actions, config)


def _observation_needs(trained: spaces.Space[Any], config: Config) -> dict[str, Any]:
    """Find the kind of observation by shape and by bounds, which reveal a rescaling wrapper."""
    kinds: tuple[Any, ...] = config.observation, *OBSERVATION_KINDS * (config.control != "pins")
    for kind in dict.fromkeys(kinds):
        layout = ObservationLayout(config.replace(observation=kind))
        moved = kind in MAP_OBSERVATIONS and has_channels_first(trained)
        shape = (layout.shape[-1], *layout.shape[:-1]) if moved else layout.shape
        if isinstance(trained, spaces.Box) and trained.shape == shape:
            names = getattr(trained, FEATURES_ATTRIBUTE, None)
            _require_same_features(names, layout.flat_names, kind)
            here = channels_first_space(layout.space()) if moved else layout.space()
            if np.array_equal(trained.low, here.low) and np.array_equal(trained.high, here.high):
                return {"observation": kind}
            raise OptionError(
                "the model was trained on observations with other bounds than the environment's: "
                "train without the wrapper that rescales them, or repeat it in a FunctionPolicy"
            )
    raise OptionError(
        f"the model was trained on observations shaped {trained.shape}, which this environment "
        "does not have: use the grid_size, scenario, note_bits, subchannels and fading of its "
        "training, and no wrapper that reshapes them"
    )


def _require_same_features(trained: Sequence[str] | None, here: Sequence[str], kind: str) -> None:
    """The shape of "layers" hardly depends on the features, so only their names can tell."""
    if trained is None:
        if kind == "layers":
            warn(
                "this model does not record which features its layers held, so nothing checks "
                "them: use the scenario, n_agents, note_bits and fading of its training",
                UserWarning,
            )
        return
    for then, now in itertools.zip_longest(trained, here, fillvalue="nothing"):
        if then != now:
            raise OptionError(
                f"the model was trained on other features: where it saw {then}, this environment "
                f"has {now}. Use the scenario, n_agents, note_bits and fading of its training"
            )


def _action_needs(trained: spaces.Space[Any], config: Config) -> dict[str, Any]:
    """The space's `MEANING_ATTRIBUTE` decides: no space tells its rates, nor a `Box` its choices.

    A space without it is older than moves, or was rebuilt by a wrapper. It is read as steering by
    moves or by priority only if `control` says so.
    """
    kinds = {spaces.Box: "continuous", spaces.Discrete: "compact"}
    action = kinds.get(type(trained), "discrete")
    meaning = getattr(trained, MEANING_ATTRIBUTE, None)
    controls = ("full", "comm", "move") if meaning else ("full", "comm")
    size = priority_size_of(meaning["choices"]) if meaning else 0
    for control in ["priority"] if size else dict.fromkeys((config.control, *controls)):
        no_room = control == "priority" or (config.note_bits and control != "comm")
        no_room = no_room or config.notes_only
        if action == "compact" and no_room:
            continue
        needs: dict[str, Any] = {"action": action, "control": control}
        needs |= {"priority_size": size} if size else {}
        layout = ActionLayout(config.replace(**needs))
        if layout.space() == trained and meaning in (None, layout.meaning):
            return needs
    if meaning:
        raise OptionError(f"the model was trained for other actions: {_advice(meaning, config)}")
    raise OptionError(
        f"the model was trained for the actions {trained}, which this environment does not have: "
        "use the control, grid_size, rates and shared_budget of its training"
    )


def _advice(meaning: dict[str, Any], config: Config) -> str:
    choices, rates = meaning["choices"], meaning["rates"]
    bits = sum(name.startswith("note[") for name in choices)
    if "choice" not in choices and bits != config.note_bits:
        return f"use note_bits={bits}"
    if (levels := meaning.get("power_levels_db")) != config.power_levels_db:
        return f"use power_levels_db={levels}"
    if rates is not None and "keep" not in choices and not config.notes_only:
        return "use messages='notes'"
    otherwise = "train it with one row for each agent, and no wrapper that changes its actions"
    return option_to_restore(choices, rates, config) or otherwise
