"""The state of the world. A `Drone` reaches only what that drone could know."""

import numpy as np

from gosc_env.jit import Struct, array, link, record_dtype, scalar
from gosc_env.jit.readahead import ReadAhead
from gosc_env.world.cells import NO_CELL

MISS, HIT = 0, 1  # a map of counts has these two for each kind of sensor, along its first axis
EMPTY = -1  # a cell's occupant is the index of a survivor, this, or below this a decoy
NEVER = 1 << 30  # the slot of something that has not happened, and a false task's deadline

# Lists that have room for every cell are narrow, since they are nearly always nearly empty.
TASK = record_dtype("deadline", cell=np.uint16)
FINDING = record_dtype(cell=np.uint16, slot=np.int16, pending=np.int8)
SURVIVOR = record_dtype("cell", "deadline", "confirmed_at", "declared_at", "saved_at", "lost_at")


class CountMap(Struct):
    """The hits and misses of some records, by cell."""

    counts = array(np.int16, "outcomes", "x", "y", initial=0)
    # How many records touch each run of `LANES` cells, so that loops can pass over the others.
    cover = array(np.int16, "runs", "x_padded", initial=0)


class Sensor(Struct):
    """A kind of sensor. One row for each."""

    constant = True

    kind = scalar()
    radius = scalar()
    detection_probability = scalar(float)
    false_alarm_probability = scalar(float)
    hit_log_ratio = scalar(float)  # log-likelihood ratios
    miss_log_ratio = scalar(float)
    hit_log2_ratio = scalar(np.float32)  # the same to base 2
    miss_log2_ratio = scalar(np.float32)
    hits = scalar()  # where its counts are, along the first axis of a `CountMap`
    misses = scalar()
    plane = scalar()  # of the maps that a drone with this sensor plans on
    decoys = scalar()
    decoy = scalar()  # the occupant of a cell that fools it
    log_decoy_share = scalar(float)  # of the cells without a survivor


class WorldRules(Struct):
    """The options that kernels need, and tables computed from them. One row for all."""

    constant = True

    rescue = scalar(np.bool_)
    grid_size = scalar()
    n_agents = scalar()
    n_survivors = scalar()
    max_cycles = scalar()
    clustered = scalar(np.bool_)
    cluster_radius = scalar()
    survivor_cells = array(np.int64, "survivors", initial=NO_CELL)  # if the user chose them
    base_cell = scalar()
    scattered = scalar(np.bool_)
    launch_cells = array(np.int64, "agents", initial=NO_CELL)  # that the user chose
    failures = scalar()
    earliest_failure = scalar()
    latest_failure = scalar()
    sensors = link(Sensor)
    n_kinds = scalar()
    kinds = array(np.int64, "agents")
    widest_radius = scalar()
    patience = scalar()
    hysteresis = scalar(float)
    earliest_deadline = scalar()
    latest_deadline = scalar()
    service_time = scalar()
    declaration_threshold = scalar(float)
    uniform_prior = scalar(np.bool_)
    prior_probabilities = array(float, "x", "y")  # that each cell holds a survivor
    prior_log_odds = array(float, "x", "y")  # their log-odds
    prior_log2_odds = array(np.float32, "x", "y")  # the same to base 2
    bearings = array(float, "x", "x")  # see `wedges.bearings`
    log_empty_share = scalar(float)  # of the cells without a survivor, those without a decoy
    posteriors = array(float, "tabled", "tabled")  # by misses and hits, for one kind and one prior
    sqrt_posteriors = array(np.float32, "tabled", "tabled")  # of those posteriors
    no_records = link(CountMap)
    inside = array(np.float32, "y")  # 1 for a real column, 0 for padding
    # Functions of the offset between two cells, where an offset of 0 has the index N - 1.
    discount = array(np.float32, "x_offsets", "y_offsets")
    # exp(-d² / 2ς²) along one axis, and 1 minus that. Both go on with an infinite d, for NO_CELL.
    gaussian = array(np.float32, "offsets_and_none")
    complement = array(np.float32, "offsets_and_none")


class Knowledge(CountMap):
    """The common knowledge: the edge's own, or the snapshot of it that an agent last received."""

    slot = scalar(initial=-1)  # whose outcome it includes
    counts = array(np.int32, "outcomes", "x", "y", initial=0)
    cover = array(np.int32, "runs", "x_padded", initial=0)
    undeclared = array(np.int8, "x", "y", initial=1)
    n_declared = scalar()
    probability = array(np.float32, "planes", "x", "y")  # 0 in a declared cell
    refreshed_cover = array(np.int32, "runs", "x_padded", initial=-1)  # `cover` as of that
    tasks = array(TASK, "tasks", cold=True)  # declared and still open
    n_tasks = scalar()
    positions = array(np.int64, "agents")
    position_slots = array(np.int64, "agents", initial=-1)
    intentions = array(np.int64, "agents", initial=NO_CELL)
    intention_slots = array(np.int64, "agents", initial=0)  # in which those reached the edge


class ServiceProgress(Struct):
    """What every agent knows of a rescue at no radio cost."""

    progress = array(np.int16, "x", "y", initial=0, cold=True)  # slots of service


class Drone(Struct):
    rules = link(WorldRules)
    common = link(Knowledge)
    service = link(ServiceProgress)
    sensor = link(Sensor)
    index = scalar(initial=None)
    slot = scalar()
    working = scalar(np.bool_)  # it has not failed
    position = scalar()
    launch_cells = array(np.int64, "agents", cold=True)  # of the whole team
    target = scalar(initial=NO_CELL)  # of the previous slot, until the action is applied
    target_since = scalar()
    rescuing = scalar(np.bool_)  # that target is a rescue task
    proposal = scalar()  # the planner's target for this slot
    proposal_slack = scalar(initial=-1)  # slots to spare if it is a rescue task, else -1
    proposal_mass = scalar(float)
    # Its records, by slot.
    path = array(np.uint16, "slots")
    detections = array(np.uint8, "record_bytes", initial=0)  # a bit for each slot, x and y
    n_detections = array(np.uint8, "slots")
    private = link(CountMap)  # records not in `common`
    # With several kinds of sensor its belief is slow to work out, so two planes of it are kept:
    # the posterior, and the one that it plans on.
    belief = array(np.float32, "own_planes", "x", "y")
    belief_cover = array(np.int32, "runs", "x_padded", initial=-1, cold=True)  # its records by then
    # Cells that it confirmed and does not know to be declared, oldest first.
    findings = array(FINDING, "cells", cold=True)
    n_findings = scalar()
    # Cells that look like a survivor to its sensor and may be decoys, in the order noticed.
    suspects = array(np.uint16, "suspects", cold=True)
    n_suspects = scalar()
    # In rescue, of the survivors that it has confirmed.
    deadlines = array(TASK, "survivors", cold=True)
    n_deadlines = scalar()


class World(Struct):
    """One mission's hidden truth."""

    rules = link(WorldRules)
    agents = link(Drone)
    edge = link(Knowledge)
    service = link(ServiceProgress)
    seed = scalar(initial=None)
    slot = scalar()
    survivors = array(SURVIVOR, "survivors")
    occupant = array(np.int16, "x", "y", initial=EMPTY)
    decoys = array(np.int32, "decoys")  # their cells
    fails_at = array(np.int64, "agents", initial=NEVER)  # the first slot without each drone
    n_declared = scalar()  # of the true survivors
    n_saved = scalar()
    n_lost = scalar()
    false_declarations = scalar()


class Scratch(ReadAhead):
    """Working memory of one thread. Nothing in it outlives a decision."""

    # With rows of zeros for footprints to overhang.
    probability = array(np.float32, "x_framed", "y")
    mass = array(np.float32, "x", "y")
    score = array(np.float32, "x", "y")
    order = array(np.int32, "cells")
    # Each drone's repulsion, in a large team.
    repulsions = array(np.float32, "repulsions", "x", "y")
    points = array(np.int64, "teammates")
    ranks = array(np.int64, "agents")
    sums = array(float, "corners", "corners")  # of a map over [:x, :y]
    tasks = array(TASK, "tasks")
