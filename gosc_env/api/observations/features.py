"""The default observation: named features of what an agent knows, each within [-1, 1].

`x / (x + s)` is written "x against s": 0 for none, one half at s, and never above 1.
"""

import math
from typing import Any

import numpy as np

from gosc_env.jit import Array, as_record, kernel, lanes
from gosc_env.jit.readahead import fetch_some
from gosc_env.radio.lengths import longest_prefix
from gosc_env.radio.shared import LOWEST_PRICE
from gosc_env.radio.state import Agent
from gosc_env.world import rescue
from gosc_env.world.beliefs import belief_shift
from gosc_env.world.cells import NO_CELL, distance, xy
from gosc_env.world.findings import known_deadline
from gosc_env.world.sensing import footprint, looks, looks_at, runs_of
from gosc_env.world.state import NEVER, Scratch

NEAREST = 5
OWN = {
    "time": "Slot over `max_cycles`.",
    "rank": "The agent's index over the team size. Lower outranks higher.",
    "x": "Position over the grid size.",
    "y": "Likewise.",
    "declared": "Cells known to be declared over the number of survivors, at most 1.",
    "snr": "Mean SNR in dB over 40, clipped.",
    "best_rate": "The rate of highest goodput over the highest rate.",
    "best_success": "The chance of decoding at that rate.",
    "conventional_rate": "The rate of conventional link adaptation over the highest rate.",
    "robust_success": "The chance of decoding at the lowest rate.",
    "budget": "Channel uses a slot against 100.",
    "network_price": "Decades by which the shared uplink's price exceeds 1e-7, against 3.",
    "snapshot_age": "Slots by which its common knowledge lags, against 5.",
    "record_detections": "Detections in this slot's record against 2.",
    "record_shift": "Root of that record's belief shift (the filter's measure) against 0.5.",
    "record_unseen": "Share of its footprint that no common, queued or streamed record covers.",
    "record_follows": "1 if it follows the newest queued record, so that keeping it costs no jump.",
    "queue_length": "Records in the evidence queue against 8.",
    "queue_age": "Age of the oldest of them against 10 slots.",
    "queue_bits": "Bits of one packet with the oldest 16 of them against 100.",
    "queue_shift": "Root of the belief shift of all queued and streamed records against 1.",
    "stream_backlog": "Unsent bits of reports against 200.",
    "pending": "Pending confirmations against 1.",
    "pending_age": "Age of the oldest of them against 5 slots.",
    "pending_urgency": "Rescue: 1 minus the slots to the nearest of their deadlines against 40.",
    "intent_changed": "1 if the proposal differs from the last acknowledged target.",
    "intent_shift": "Moves between the two against 8; 1 if none was acknowledged.",
    "intent_age": "Slots since the proposal became the target against 5.",
    "position_drift": "Moves from where teammates think it is against 8.",
    "proposal_dx": "From the agent to the planner's proposal, over the grid size.",
    "proposal_dy": "Likewise.",
    "proposal_distance": "Moves to the proposal against 8.",
    "proposal_snr": "The mean SNR there against that here: above one half if the link improves.",
    "proposal_crowded": "1 minus the moves from it to a teammate's nearest intention against 8.",
    "proposal_mass": "Expected survivors in the footprint there against 0.25.",
    "claim": "1 if the proposal is a rescue task.",
    "claim_slack": "Slots to spare for it against 40; 0 if there is no claim.",
    "claim_contested": "1 if that claim is unannounced and a teammate would take the task.",
    "open_tasks": "Rescue: declared tasks still open against 2.",
}
TEAMMATE = {
    "present": "1, or 0 (like all of its features) if the team is smaller.",
    "outranks": "1 if its index is lower.",
    "dx": "From the agent to its known position, over the grid size.",
    "dy": "Likewise.",
    "age": "Age of that position against 10 slots.",
    "has_intention": "1 if its intention is known.",
    "intention_dx": "From the agent's proposal to that intention, over the grid size.",
    "intention_dy": "Likewise.",
}
NAMES = (*OWN, *(f"teammate_{rank}_{name}" for rank in range(NEAREST) for name in TEAMMATE))
LOW = np.array([-name.endswith(("dx", "dy", "snr")) for name in NAMES], np.float32)
_FEATURES = np.dtype(
    [
        *((name, np.float32) for name in OWN),
        ("teammates", [(name, np.float32) for name in TEAMMATE], (NEAREST,)),
    ]
)
_PACKED_RECORDS = 16
_LARGEST_TEAM = 64


@kernel
def fill_batch(agents: Agent, rows: Array, out: Array, scratch: Scratch) -> None:
    """`out` is (missions, agents, features)."""
    for row in rows:
        fill_features(agents[row * out.shape[1]], out[row], scratch)


@kernel
def fill_features(team: Agent, out: Array, scratch: Scratch) -> None:
    """`out` is (agents, features), and its first features are those of `NAMES`."""
    for index in range(len(out)):
        me, features = team[index], as_record(out[index], _FEATURES)
        fetch_some(scratch)
        _situation(me, features)
        _evidence(me, features)
        _confirmations(me, features)
        _intention(me, features, scratch)
        _proposal(me, features)
        _teammates(me, features.teammates, scratch)


@kernel
def against(amount: float, scale: float) -> float:
    return amount / (amount + scale)


@kernel
def _situation(me: Agent, out: Any) -> None:
    rules, (x, y) = me.rules, xy(me.position)
    out.time, out.rank = me.slot / rules.max_cycles, me.index / rules.n_agents
    out.x, out.y = x / rules.grid_size, y / rules.grid_size
    out.declared = min(me.common.n_declared / rules.n_survivors, 1.0)
    out.snr = min(max(math.log10(me.snr) / 4, -1.0), 1.0)
    out.best_rate = rules.rates[me.best_rate] / rules.rates[-1]
    out.conventional_rate = rules.rates[me.conventional_rate] / rules.rates[-1]
    out.best_success, out.robust_success = me.success[me.best_rate], me.success[1]
    out.budget = against(me.budget, 100)
    decades = math.log10(me.network_price / LOWEST_PRICE) if me.network_price else 0.0
    out.network_price = against(decades, 3)
    out.snapshot_age = against(me.slot - 1 - me.common.slot, 5)


@kernel
def _evidence(me: Agent, out: Any) -> None:
    queued = me.queue_stop - me.queue_first
    out.record_detections = against(me.n_detections[me.slot], 2)
    out.record_shift = against(math.sqrt(me.novelty), 0.5)
    out.record_unseen = _unseen(me)
    out.record_follows = queued > 0 and me.queue[me.queue_stop - 1] == me.slot - 1
    out.queue_length = against(queued, 8)
    out.queue_age = against(me.slot - me.queue[me.queue_first], 10)
    out.queue_bits = against(longest_prefix(me, min(queued, _PACKED_RECORDS), NEVER)[1], 100)
    shift = belief_shift(me.rules, me.common, me.queued) if queued or me.n_reports else 0.0
    out.queue_shift = against(math.sqrt(shift), 1)
    out.stream_backlog = against(me.backlog, 200)


@kernel
def _unseen(me: Agent) -> float:
    xs, ys = footprint(me, me.position)
    unseen = lanes.splat(0.0)
    for y in runs_of(ys):
        inside, _ = looks(0, ys.start, ys, y)
        for x in xs:
            seen = looks_at(me.common, x, y) + looks_at(me.queued, x, y)
            unseen += lanes.maximum(inside - seen, 0.0)
    return lanes.total(unseen) / (2 * me.sensor.radius + 1) ** 2


@kernel
def _confirmations(me: Agent, out: Any) -> None:
    count, oldest, deadline = 0, me.slot, NEVER
    for finding in me.findings[: me.n_findings]:
        if finding.pending:
            count, oldest = count + 1, min(oldest, finding.slot)
            if rescue.is_open(me, finding.cell, known_deadline(me, finding.cell)):
                deadline = min(deadline, known_deadline(me, finding.cell))
    out.pending, out.pending_age = against(count, 1), against(me.slot - oldest, 5)
    out.pending_urgency = 1 - against(deadline - me.slot, 40) if deadline < NEVER else 0.0


@kernel
def _intention(me: Agent, out: Any, scratch: Scratch) -> None:
    changed, claim = me.proposal != me.announced, me.proposal_slack >= 0
    out.intent_changed = changed
    out.intent_shift = (
        1.0 if me.announced == NO_CELL else against(distance(me.proposal, me.announced), 8)
    )
    out.intent_age = against(me.slot - me.target_since, 5) if me.proposal == me.target else 0.0
    out.position_drift = against(distance(me.position, me.common.positions[me.index]), 8)
    out.claim, out.claim_slack = claim, against(max(me.proposal_slack, 0), 40)
    out.claim_contested = claim and changed and rescue.is_contested(me, me.proposal, scratch)
    out.open_tasks = against(me.common.n_tasks, 2)


@kernel
def _proposal(me: Agent, out: Any) -> None:
    out.proposal_dx, out.proposal_dy = _offset(me, me.position, me.proposal)
    out.proposal_distance = against(distance(me.position, me.proposal), 8)
    out.proposal_snr = against(me.rules.mean_snr[xy(me.proposal)] * me.snr_gain, me.snr)
    out.proposal_mass = against(me.proposal_mass, 0.25)
    nearest = NEVER
    for other in range(me.rules.n_agents):
        if other != me.index and me.common.intentions[other] != NO_CELL:
            nearest = min(nearest, distance(me.proposal, me.common.intentions[other]))
    out.proposal_crowded = 1 - against(nearest, 8) if nearest < NEVER else 0.0


@kernel
def _teammates(me: Agent, out: Array, scratch: Scratch) -> None:
    """The nearest by known position, nearest first. Entries past the team's size stay zero."""
    common, team, last = me.common, me.rules.n_agents, -1
    orders = scratch.ranks
    for other in range(team):
        orders[other] = distance(me.position, common.positions[other]) * _LARGEST_TEAM + other
    orders[me.index] = NEVER
    for rank in range(min(NEAREST, team - 1)):
        nearest = NEVER
        for order in orders:
            nearest = min(nearest, order if order > last else NEVER)
        last, mate = nearest, nearest % _LARGEST_TEAM
        entry, intention = out[rank], common.intentions[mate]
        entry.present, entry.outranks = 1, mate < me.index
        entry.dx, entry.dy = _offset(me, me.position, common.positions[mate])
        entry.age = against(me.slot - max(common.position_slots[mate], 0), 10)
        entry.has_intention = intention != NO_CELL
        goal = me.proposal if intention == NO_CELL else intention
        entry.intention_dx, entry.intention_dy = _offset(me, me.proposal, goal)


@kernel
def _offset(me: Agent, origin: int, cell: int) -> tuple[float, float]:
    (origin_x, origin_y), (x, y), scale = xy(origin), xy(cell), 1 / me.rules.grid_size
    return (x - origin_x) * scale, (y - origin_y) * scale
