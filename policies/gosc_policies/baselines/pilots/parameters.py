"""The tuned parameters of a pilot. `benchmarks/tune_pilots.py` searches for them."""

import tomllib
from pathlib import Path

from gosc_env import Config
from gosc_env.toolkit.kernels import Struct, scalar
from gosc_policies.base import nearest_scenario

FILE = Path(__file__).with_name("parameters.toml")
_TABLES = tomllib.loads(FILE.read_text("utf-8"))


class PilotParameters(Struct):
    """Weights are relative to 1, which is that of the drone's own wedge."""

    constant = True

    # Its route.
    near_discount = scalar(float)  # of what it would see, per step, for the sweep at hand
    far_discount = scalar(float)  # the same for choosing where to sweep next
    far_weight = scalar(float)  # of the second kind of value against the first
    edge_preference = scalar(float)  # how much it prefers scraps and edges to open ground
    # Its first priority map.
    outward = scalar(float)  # its own wedge's weight grows as this power of the distance from base
    next_wedge = scalar(float)  # the weight of the wedge after its own
    previous_wedge = scalar(float)  # and of the one before
    further_wedge = scalar(float)  # the factor for each wedge beyond those
    others_outward = scalar(float)  # like `outward`, for those wedges
    # What it makes of a teammate's declaration.
    declared_wedge = scalar(float)  # the factor for that wedge
    declared_nearby = scalar(float)  # and for the cells around
    # What it makes of notes.
    # The factor for a cell each time that a teammate has looked at it.
    searched_cell = scalar(float)
    # How far it keeps from where teammates are heading, from 0 to 1.
    teammate_repulsion = scalar(float)
    patience = scalar(float)  # slots by which a note may be late before its sender counts as lost
    lost_wedge = scalar(float)  # the factor for a lost teammate's wedge
    # Decoys.
    # The weight of a suspect that another kind of sensor has announced.
    teammate_suspect = scalar(float)
    own_suspect = scalar(float)  # survivors' worth of a suspect of its own that it has yet to prove
    # Rescue.
    task_radius = scalar(float)  # the distance within which it takes a declared task at once
    wait_per_step = scalar(float)  # slots that a task must lie idle, for each step beyond that


def tuned_parameters(team: str, config: Config) -> dict[str, float]:
    """Those of the "silent" or the "talking" team in the nearest scenario, or in the paper's."""
    tuned = _TABLES[team]
    return dict(_TABLES["start"] | tuned.get(nearest_scenario(config), tuned["paper"]))
