"""The default observation: named features of what an agent knows, each within [-1, 1]."""

import math
from typing import Any

import numpy as np

from gosc_env.jit import Array, as_record, inlined, kernel, simd
from gosc_env.jit.readahead import fetch_some
from gosc_env.radio.message_sizes import longest_prefix
from gosc_env.radio.shared_uplink import LOWEST_PRICE
from gosc_env.radio.state import Agent
from gosc_env.world import rescue
from gosc_env.world.beliefs import Changes, belief_changes, changes_under
from gosc_env.world.cells import NO_CELL, distance, xy
from gosc_env.world.confirmation import known_deadline
from gosc_env.world.sensing import footprint, look_counts, misses_and_hits, run_containing
from gosc_env.world.state import NEVER, Scratch

NEAREST = 5
OWN = {
    "time": "The slot / `max_cycles`.",
    "rank": "The agent's index / `n_agents`. An agent with a lower index has priority.",
    "x": "Its x / `grid_size`.",
    "y": "Its y / `grid_size`.",
    "declared": "min(1, the cells that it knows to be declared / `n_survivors`).",
    "snr": "Its mean SNR in dB / 40, clipped to [-1, 1].",
    "best_rate": "The rate that delivers the most bits on average / the highest rate.",
    "best_success": "The chance that a packet at that rate is decoded.",
    "conventional_rate": "The highest rate that meets `target_error_rate` / the highest rate.",
    "robust_success": "The chance that a packet at the lowest rate is decoded.",
    "budget": "b / (b + 100), where b is the channel uses that it may take in a slot.",
    "network_price": "d / (d + 3), where d = log₁₀(p / 1e-7) for the shared uplink's price p. "
    "It is 0 while the price is 0.",
    "snapshot_age": "a / (a + 5), where its common knowledge is a slots behind the edge's.",
    "record_detections": "n / (n + 2), where this slot's record has n detections.",
    "record_shift": "√s / (√s + 0.5), where s is the sum over all cells of how much this record "
    "would change the team's belief, after the agent's queued records.",
    "record_unseen": "The share of the cells under the agent that no common, queued or streamed "
    "record covers.",
    "record_follows": "1 if the newest queued record is from the previous slot. This record then "
    "needs 3 bits for its position, and otherwise 21.",
    "queue_length": "n / (n + 8), where the evidence queue holds n records.",
    "queue_age": "a / (a + 10), where the oldest queued record is a slots old.",
    "queue_bits": "b / (b + 100), where a packet with the oldest 16 queued records has b bits.",
    "queue_shift": "√s / (√s + 1), where s is the sum over all cells of how much its queued and "
    "streamed records would change the team's belief.",
    "stream_backlog": "b / (b + 200), where its stream has b unsent bits of reports.",
    "pending": "n / (n + 1), where it has n confirmations that the edge has not acknowledged.",
    "pending_age": "a / (a + 5), where the oldest of those confirmations is a slots old.",
    "pending_urgency": "In rescue, 40 / (t + 40), where the nearest deadline of those "
    "confirmations is t slots away. It is 0 if there is none.",
    "intent_changed": "1 if the planner's proposal is not the target that the edge last heard.",
    "intent_shift": "m / (m + 8), where the proposal is m moves from that target. It is 1 if the "
    "edge has heard none.",
    "intent_age": "a / (a + 5), where the proposal has been its target for a slots.",
    "position_drift": "m / (m + 8), where it is m moves from where its teammates think it is.",
    "proposal_dx": "(The proposal's x - its own x) / `grid_size`.",
    "proposal_dy": "(The proposal's y - its own y) / `grid_size`.",
    "proposal_distance": "m / (m + 8), where the proposal is m moves away.",
    "proposal_snr": "s / (s + h), where the linear mean SNR is s at the proposal and h here.",
    "proposal_crowded": "8 / (m + 8), where the nearest target that a teammate has announced is m "
    "moves from the proposal. It is 0 if none has been announced.",
    "proposal_mass": "e / (e + 0.25), where it expects to see e survivors from the proposal.",
    "claim": "1 if the proposal is a rescue task.",
    "claim_slack": "t / (t + 40), where it could finish that task with t slots to spare. It is 0 "
    "if the proposal is no task.",
    "claim_contested": "1 if it has not announced that task, and a teammate would take it too.",
    "open_tasks": "In rescue, n / (n + 2), where n declared survivors still wait to be served.",
}
TEAMMATE = {
    "present": "1 if the team has that many members. If not, all of these features are 0.",
    "outranks": "1 if the teammate has a lower index than the agent.",
    "dx": "(The teammate's last known x - the agent's x) / `grid_size`.",
    "dy": "(The teammate's last known y - the agent's y) / `grid_size`.",
    "age": "a / (a + 10), where that position is a slots old.",
    "has_intention": "1 if the teammate has announced a target.",
    "intention_dx": "(That target's x - the x of the agent's proposal) / `grid_size`.",
    "intention_dy": "(That target's y - the y of the agent's proposal) / `grid_size`.",
}
SENSORS = {  # these follow the others, where there are several kinds of sensor
    "sensor": "The number of its kind of sensor / the highest such number.",
    "record_raises": "The most by which its unqueued records raise the probability of a survivor "
    "in a cell under it.",
    "record_lowers": "The most by which they lower it.",
    "queue_raises": "The most by which its queued records would raise the team's probability of a "
    "survivor in any cell.",
    "queue_lowers": "The most by which they would lower it.",
}
NAMES = (*OWN, *(f"teammate_{rank}_{name}" for rank in range(NEAREST) for name in TEAMMATE))
LOW = np.array([-name.endswith(("dx", "dy", "snr")) for name in NAMES], np.float32)
_FEATURES = np.dtype(
    [
        *((name, np.float32) for name in OWN),
        ("teammates", [(name, np.float32) for name in TEAMMATE], (NEAREST,)),
    ]
)
_SENSOR_FEATURES = np.dtype([(name, np.float32) for name in SENSORS])
_FIRST_OF_SENSORS = len(NAMES)
_NOBODY = np.zeros(1, _FEATURES["teammates"].base)
_PACKED_RECORDS = 16
_LARGEST_TEAM = 64


@kernel
def fill_batch(agents: Agent, rows: Array, out: Array, scratch: Scratch) -> None:
    """Write the features of these rows into `out`, shaped (missions, agents, features)."""
    for row in rows:
        fill_features(agents[row * out.shape[1]], out[row], scratch)


@kernel
def fill_features(team: Agent, out: Array, scratch: Scratch) -> None:
    """Write `NAMES`, and `SENSORS` if there is room, into `out`, shaped (agents, features)."""
    for index in range(len(out)):
        me, features = team[index], as_record(out[index], _FEATURES)
        fetch_some(scratch)
        _situation(me, features)
        queue = _queue_changes(me)
        _evidence(me, queue[0], features)
        fetch_some(scratch)
        _confirmations(me, features)
        _intention(me, features, scratch)
        _proposal(me, features)
        _teammates(me, features.teammates, scratch)
        if me.rules.n_kinds > 1 and out.shape[1] > _FIRST_OF_SENSORS:
            _sensors(me, queue, as_record(out[index, _FIRST_OF_SENSORS:], _SENSOR_FEATURES))


@kernel
def saturate(amount: float, scale: float) -> float:
    """Map an amount into [0, 1), so that 0 stays 0 and `scale` becomes one half."""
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
    out.budget = saturate(me.budget, 100)
    decades = math.log10(me.network_price / LOWEST_PRICE) if me.network_price else 0.0
    out.network_price = saturate(decades, 3)
    out.snapshot_age = saturate(me.slot - 1 - me.common.slot, 5)


@inlined
def _queue_changes(me: Agent) -> Changes:
    if me.queue_stop == me.queue_first and not me.n_reports:
        return 0.0, 0.0, 0.0
    return belief_changes(me.rules, me.common, me.queued)


@kernel
def _evidence(me: Agent, shift: float, out: Any) -> None:
    queued = me.queue_stop - me.queue_first
    out.record_detections = saturate(me.n_detections[me.slot], 2)
    out.record_shift = saturate(math.sqrt(me.novelty), 0.5)
    out.record_unseen = _unseen(me)
    out.record_follows = queued > 0 and me.queue[me.queue_stop - 1] == me.slot - 1
    out.queue_length = saturate(queued, 8)
    out.queue_age = saturate(me.slot - me.queue[me.queue_first], 10)
    out.queue_bits = saturate(longest_prefix(me, min(queued, _PACKED_RECORDS), NEVER)[1], 100)
    out.queue_shift = saturate(math.sqrt(shift), 1)
    out.stream_backlog = saturate(me.backlog, 200)


@kernel
def _unseen(me: Agent) -> float:
    xs, ys = footprint(me, me.position)
    y, unseen = run_containing(me, ys), simd.splat(0.0)
    inside, _ = misses_and_hits(0, ys.start, ys, y)
    for x in xs:
        seen = look_counts(me.common, x, y) + look_counts(me.queued, x, y)
        unseen += simd.maximum(inside - seen, 0.0)
    return simd.reduce_sum(unseen) / (2 * me.sensor.radius + 1) ** 2


@kernel
def _confirmations(me: Agent, out: Any) -> None:
    count, oldest, deadline = 0, me.slot, NEVER
    for finding in me.findings[: me.n_findings]:
        if finding.pending:
            count, oldest = count + 1, min(oldest, finding.slot)
            due = known_deadline(me, finding.cell)
            if rescue.is_open(me, finding.cell, due):
                deadline = min(deadline, due)
    out.pending, out.pending_age = saturate(count, 1), saturate(me.slot - oldest, 5)
    out.pending_urgency = 1 - saturate(deadline - me.slot, 40) if deadline < NEVER else 0.0


@kernel
def _intention(me: Agent, out: Any, scratch: Scratch) -> None:
    changed, claim = me.proposal != me.announced, me.proposal_slack >= 0
    out.intent_changed = changed
    out.intent_shift = (
        1.0 if me.announced == NO_CELL else saturate(distance(me.proposal, me.announced), 8)
    )
    out.intent_age = saturate(me.slot - me.target_since, 5) if me.proposal == me.target else 0.0
    out.position_drift = saturate(distance(me.position, me.common.positions[me.index]), 8)
    out.claim, out.claim_slack = claim, saturate(max(me.proposal_slack, 0), 40)
    out.claim_contested = claim and changed and rescue.is_contested(me, me.proposal, scratch)
    out.open_tasks = saturate(me.common.n_tasks, 2)


@kernel
def _proposal(me: Agent, out: Any) -> None:
    out.proposal_dx, out.proposal_dy = _offset(me, me.position, me.proposal)
    out.proposal_distance = saturate(distance(me.position, me.proposal), 8)
    out.proposal_snr = saturate(me.rules.mean_snr[xy(me.proposal)] * me.snr_gain, me.snr)
    out.proposal_mass = saturate(me.proposal_mass, 0.25)
    nearest = NEVER
    for other in range(me.rules.n_agents):
        if other != me.index and me.common.intentions[other] != NO_CELL:
            nearest = min(nearest, distance(me.proposal, me.common.intentions[other]))
    out.proposal_crowded = 1 - saturate(nearest, 8) if nearest < NEVER else 0.0


@kernel
def _teammates(me: Agent, out: Array, scratch: Scratch) -> None:
    """Describe the teammates by known distance, nearest first, and zero any spare entries."""
    common, team, last = me.common, me.rules.n_agents, -1
    orders = scratch.ranks
    for rank in range(team - 1, NEAREST):
        out[rank] = _NOBODY[0]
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
        entry.age = saturate(me.slot - max(common.position_slots[mate], 0), 10)
        entry.has_intention = intention != NO_CELL
        goal = me.proposal if intention == NO_CELL else intention
        entry.intention_dx, entry.intention_dy = _offset(me, me.proposal, goal)


@kernel
def _sensors(me: Agent, queue: Changes, out: Any) -> None:
    out.sensor = me.sensor.kind / (me.rules.n_kinds - 1)
    out.record_raises, out.record_lowers = changes_under(me, me.queued)
    _, out.queue_raises, out.queue_lowers = queue


@kernel
def _offset(me: Agent, origin: int, cell: int) -> tuple[float, float]:
    (origin_x, origin_y), (x, y), scale = xy(origin), xy(cell), 1 / me.rules.grid_size
    return (x - origin_x) * scale, (y - origin_y) * scale
