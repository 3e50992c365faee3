"""The tuned parameters of a pilot. `benchmarks/tune_pilots.py` searches for them."""

import tomllib
from pathlib import Path

import numpy as np

from gosc_env import Config
from gosc_env.toolkit.kernels import scalar
from gosc_env.toolkit.knowledge import RouteParameters
from gosc_policies.base import nearest_scenario

FILE = Path(__file__).with_name("parameters.toml")
_TABLES = tomllib.loads(FILE.read_text("utf-8"))
# Each team, and the one whose tables for `control="full"` it starts from.
TEAMS = {"silent": "silent", "once": "silent", "talking": "talking", "free": "talking"}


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
    tuned = _TABLES[TEAMS[team]]
    flying = _TABLES["start"] | tuned[nearest_scenario(config, tuned)]
    return dict(flying | priority_parameters(team, config))


def priority_parameters(team: str, config: Config) -> dict[str, float]:
    """Returns what was tuned under `control="priority"`, unless a table for "full" fits as well."""
    tuned = _TABLES["priority"][team]
    scenario = nearest_scenario(config, tuned)
    if config.control != "priority" and scenario in _TABLES.get(team, ()):
        return {}
    return dict(tuned.get(scenario, {}))
