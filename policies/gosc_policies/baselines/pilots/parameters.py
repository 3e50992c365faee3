"""The tuned parameters of a pilot. `gosc tune` searches for others."""

import tomllib
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gosc_env import Config
from gosc_env.toolkit.kernels import scalar
from gosc_env.toolkit.knowledge import RouteParameters
from gosc_env.toolkit.options import Choice, Maybe, Number, Predicate, option
from gosc_policies.base import Setting, ShippedPolicy, nearest_setting

FILE = Path(__file__).with_name("parameters.toml")
_TABLES = tomllib.loads(FILE.read_text("utf-8"))
# Each team, and the one whose tables for `control="full"` it starts from.
TEAMS = {"silent": "silent", "once": "silent", "talking": "talking", "free": "talking"}

# The size of a step in tuning. It is added to these constants, and to the logarithm of the others.
_ADDED = {"near_discount": 0.04, "outward": 0.3, "others_outward": 0.5, "new_outward": 0.5}
_ADDED |= {"teammate_repulsion": 0.2, "lookahead": 1.5}
_SCALED = {"far_weight": 0.8, "edge_preference": 0.5, "teammate_suspect": 0.6, "own_suspect": 0.8}
_SCALED |= {"next_wedge": 0.6, "previous_wedge": 0.6, "further_wedge": 0.4}
_SCALED |= {"declared_wedge": 0.3, "declared_nearby": 0.5, "lost_wedge": 0.5, "patience": 0.5}
_SCALED |= {"searched_cell": 0.25, "teammate_ground": 0.7, "border_width": 0.6}
_SCALED |= {"cleared_below": 0.3, "cleared_block": 0.7}
_SCALED |= {"new_next_wedge": 0.7, "new_previous_wedge": 0.7}
_SHARES = {"teammate_repulsion", "further_wedge", "declared_wedge", "declared_nearby"}
_SHARES |= {"searched_cell", "teammate_ground", "cleared_block", "near_discount"}

_WEDGES = ["outward", "others_outward", "next_wedge", "previous_wedge", "further_wedge"]
_FINDS = ["declared_wedge", "declared_nearby"]
_TEAMMATES = ["teammate_repulsion", "teammate_ground", "border_width", "lookahead", "lost_wedge"]
_CALL = ["patience", "cleared_below", "cleared_block", "lost_wedge"]
_SEARCHED = {
    "silent": _WEDGES + _FINDS,
    "once": _WEDGES + _FINDS + _CALL + ["new_outward", "new_next_wedge", "new_previous_wedge"],
    "talking": _WEDGES + _FINDS + _TEAMMATES + ["searched_cell", "patience"],
    "free": _WEDGES + _TEAMMATES,
}


class PilotParameters(RouteParameters):
    """The route planner's constants, and those of the map, where the drone's own wedge weighs 1."""

    mean_power = scalar(float)  # of the mean over a block; below 1, it sharpens the map's borders
    # Its first priority map.
    turn = scalar(float)  # of all wedges about the base, in wedges
    outward = scalar(float)  # its own wedge's weight grows as this power of the distance from base
    next_wedge = scalar(float)  # the weight of the wedge after its own
    previous_wedge = scalar(float)  # the weight of the wedge before its own
    further_wedge = scalar(float)  # the factor for each wedge beyond those
    others_outward = scalar(float)  # like `outward`, for those wedges
    # What it makes of a teammate's declaration.
    declared_wedge = scalar(float)  # the factor for the wedge of the declared cell
    declared_nearby = scalar(float)  # the factor for the cells around the declared one
    # What it makes of notes.
    searched_cell = scalar(float)  # the factor for a cell, each time that a teammate looks at it
    teammate_repulsion = scalar(float)  # from 0 to 1, how far it keeps from teammates' headings
    patience = scalar(float)  # slots by which a note may be late before its sender counts as lost
    lost_wedge = scalar(float)  # the factor for a lost teammate's wedge
    lookahead = scalar(float)  # slots for which a teammate is taken to hold its course
    teammate_ground = scalar(float)  # the factor for ground nearer to a teammate's heading
    border_width = scalar(float)  # the difference in distance over which that factor sets in
    # When it sends them.
    interval = scalar()  # slots between beacons
    findings_first = scalar(np.bool_)  # a note waits for a slot in which nothing else is sent
    # In a roll call.
    call_slot = scalar()  # from which each drone sends its note, until that gets through
    blocks_per_side = scalar()  # of the grid by which a note describes the map
    note_length = scalar()  # how many of those blocks it describes
    cleared_below = scalar(float)  # the share of its prior belief under which a block is clear
    cleared_block = scalar(float)  # the factor for a block that somebody has reported clear
    new_outward = scalar(float)  # like `outward`, for the whole map after the call
    new_next_wedge = scalar(float)  # like `next_wedge`, among the new wedges
    new_previous_wedge = scalar(float)


def tuned_parameters(team: str, config: Config) -> dict[str, float]:
    """Returns a team's parameters in the nearest tuned scenario. `TEAMS` lists the teams.

    Those tuned under `control="priority"` are laid over those tuned under `control="full"`.
    """
    flying = _TABLES[TEAMS[team]]
    return dict(
        _TABLES["start"] | flying[_nearest(config, flying)] | priority_parameters(team, config)
    )


def priority_parameters(team: str, config: Config) -> dict[str, float]:
    """Returns what was tuned under `control="priority"`, unless a table for "full" fits as well."""
    setting = tuned_setting(team, config)
    is_tuned = setting["control"] == "priority"
    return dict(_TABLES["priority"][team][setting["scenario"]]) if is_tuned else {}


def tuned_setting(team: str, config: Config) -> dict[str, Any]:
    """Returns the options under which the last table that a team plays was tuned."""
    tuned = _TABLES["priority"][team]
    scenario = _nearest(config, tuned)
    fits_full = config.control != "priority" and scenario in _TABLES.get(team, ())
    if scenario in tuned and not fits_full:
        return {"scenario": scenario, "control": "priority"}
    return {"scenario": _nearest(config, _TABLES[TEAMS[team]]), "control": "full"}


def _nearest(config: Config, tables: dict[str, Any]) -> str:
    return nearest_setting(config, [*map(Setting, tables)]).scenario


def _nearby_values(team: str, config: Config, present: dict[str, float]) -> dict[str, list[float]]:
    """Returns the values to try for a team's constants, with the `present` one in the middle."""
    names = _SEARCHED[team]
    if config.control != "priority":  # it runs the route planner itself
        names = [*names, "near_discount", "far_weight", "edge_preference"]
        names += ["teammate_suspect", "own_suspect"] * any(config.decoys_by_kind)
    steps, values = np.linspace(-2, 2, 7), {}
    for name in names:
        if name in _ADDED:
            near = present[name] + steps * _ADDED[name]
        else:
            near = present[name] * np.exp(steps * _SCALED[name])
        values[name] = [float(f"{v:.3g}") for v in (near.clip(0, 1) if name in _SHARES else near)]
    return values


def _checked(constants: dict[str, Any]) -> dict[str, float]:
    known, number = Choice(*_ADDED, *_SCALED), Number(-1e6, 1e6)
    return {known("constant", name): number(name, value) for name, value in constants.items()}


@dataclass
class TunedTeam(ShippedPolicy):
    """Plays by the parameters of the nearest tuned scenario, or by the user's."""

    _: KW_ONLY
    constants: dict[str, float] | None = option(
        None,
        Maybe(Predicate("a dict of numbers", lambda value: isinstance(value, dict), _checked)),
        "Constants of its map and its routes, as `gosc tune` finds them, in place of the shipped "
        "ones.",
    )

    _tuning = "talking"  # its tables in `parameters.toml`

    def search_space(self, config: Config) -> dict[str, Any]:
        values = _nearby_values(self._tuning, config, self._played_parameters(config))
        return {f"constants.{name}": near for name, near in values.items()}

    def _tuned_in(self, config: Config) -> dict[str, Any] | None:
        return None if self.constants else tuned_setting(self._tuning, config)

    def _parameters(self, config: Config) -> dict[str, float]:
        return tuned_parameters(self._tuning, config)

    def _played_parameters(self, config: Config) -> dict[str, float]:
        return self._parameters(config) | (self.constants or {})
