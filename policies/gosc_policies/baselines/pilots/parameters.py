"""The tuned parameters of a pilot. `benchmarks/tune_pilots.py` searches for them."""

import tomllib
from pathlib import Path

from gosc_env import Config
from gosc_env.toolkit.kernels import scalar
from gosc_env.toolkit.knowledge import RouteParameters
from gosc_policies.base import nearest_scenario

FILE = Path(__file__).with_name("parameters.toml")
_TABLES = tomllib.loads(FILE.read_text("utf-8"))


class PilotParameters(RouteParameters):
    """The route planner's constants, and those of the map, where the drone's own wedge weighs 1."""

    # Its first priority map.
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


def tuned_parameters(team: str, config: Config) -> dict[str, float]:
    """Returns the parameters of the "silent" or "talking" team in the nearest tuned scenario."""
    tuned = _TABLES[team]
    return dict(_TABLES["start"] | tuned[nearest_scenario(config, tuned)])
