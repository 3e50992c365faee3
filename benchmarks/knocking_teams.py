"""Teams for `control="priority"` whose notes are knocks: only their sender and timing are read."""

import math
from dataclasses import dataclass, fields

import numpy as np

from gosc_env import Policy
from gosc_env.toolkit.kernels import Array, Struct, array, clear, kernel, link, scalar
from gosc_env.toolkit.knowledge import Agent, wedge_of, xy
from gosc_env.toolkit.radio import rate_choice, send_findings
from gosc_policies import Beacons
from gosc_policies.baselines.pilots import tracking
from gosc_policies.baselines.pilots.pilot import Pilot
from gosc_policies.baselines.pilots.priority_map import PriorityMap, WedgeLayout


@kernel
def _last_knock(me: Agent, sender: int, period: int) -> int:
    """The date of a drone's latest knock that the team has heard. The drone knows its own too."""
    if sender != me.index:
        return me.inbox.slots[sender]
    dated = me.note_delivered_at - me.note_delivered_at % period
    return dated if me.note_delivered_at >= 0 and dated + period <= me.slot else -1


@kernel
def _knock(me: Agent, action, period: int, delay: float) -> None:
    """Knocks, unless a knock of this period has got through already."""
    if me.note_delivered_at < me.slot - me.slot % period:
        action.note_length = 1 % me.rules.note_bits
        action.note_rate = rate_choice.note_rate(me, 1, delay, 1.0)


@dataclass
class Pulses(Beacons):
    """`beacons` with a pulse-position code in place of its bits.

    Each period stands for a direction. A knock moves the team's estimate of the sender that way,
    and a drone knocks when that would bring the estimate nearer to the truth. It knows from the
    acknowledgments what the others have heard, so a lost knock leaves no lasting error.
    """

    interval: int | None = None
    turn: float = 0.382  # of the direction from one period to the next, in full circles
    step: float = 5.08  # cells by which a knock moves the estimate
    speed: float = 0.32  # further cells for each slot since the last knock
    longest: float = 12.0  # the most cells in all
    gain: float = 0.575  # a knock must cut the estimate's error to this share
    easing: float = 0.02  # by which that share grows in each slot since the last knock

    def needs(self, config):
        return Pilot.needs(self, config) | {"note_bits": max(config.note_bits, 1)}

    def search_space(self, config):
        code = {"step": (1.0, 8.0), "speed": (0.05, 0.8), "gain": (0.15, 1.0)}
        code |= {"easing": (0.005, 0.08), "longest": (6.0, 24.0)}
        return Pilot.search_space(self, config) | code

    def _parameters(self, config):
        tuned = {"others_outward": -0.359, "next_wedge": 0.102, "further_wedge": 0.434}
        tuned |= {"declared_wedge": 0.819, "teammate_ground": 0.151, "border_width": 16.3}
        return super()._parameters(config) | tuned | {"searched_cell": 0.659, "patience": 10.9}

    def _exchange_notes(self, view, working, actions, maps):
        code = (self.turn, self.step, self.speed, self.longest, self.gain, self.easing)
        drones, period = np.flatnonzero(working), view.config.note_period
        structured = actions.structured.reshape(-1)
        _pulse(view.agents, drones, structured, maps, np.array(code, float), period)


@kernel
def _pulse(
    agents: Agent, drones: Array, actions: Array, maps: PriorityMap, code: Array, period: int
) -> None:
    for drone in drones:
        me, priority = agents[drone], maps[drone]
        for sender in range(me.rules.n_agents):
            slot = _last_knock(me, sender, period)
            if slot > priority.note_slot[sender]:
                _follow(
                    me, priority, sender, slot, _decode(me, priority, sender, slot, code, period)
                )
        tracking.mark_lost_teammates(me, priority, priority.params.interval)
        slot, (x, y) = me.slot - me.slot % period, xy(me.position)
        old_x, old_y = xy(priority.last_cell[me.index])
        new_x, new_y = xy(_decode(me, priority, me.index, slot, code, period))
        gain, easing = code[4], code[5]
        share = gain + easing * (slot - priority.note_slot[me.index])
        if math.hypot(new_x - x, new_y - y) < share * math.hypot(old_x - x, old_y - y):
            _knock(me, actions[drone], period, 4 * rate_choice.DELAY / period)


@kernel
def _decode(
    me: Agent, priority: PriorityMap, sender: int, slot: int, code: Array, period: int
) -> int:
    """The cell to which a knock with that date moves the estimate of its sender."""
    turn, step, speed, longest = code[0], code[1], code[2], code[3]
    angle, (x, y) = 2 * math.pi * turn * (slot // period), xy(priority.last_cell[sender])
    reach = min(step + speed * (slot - priority.note_slot[sender]), longest)
    return tracking.nearest_cell(me, x + reach * math.cos(angle), y + reach * math.sin(angle))


@kernel
def _follow(me: Agent, priority: PriorityMap, sender: int, slot: int, cell: int) -> None:
    if sender == me.index:
        priority.note_slot[sender], priority.last_cell[sender] = slot, cell
        return
    (x, y), (old_x, old_y) = xy(cell), xy(priority.last_cell[sender])
    slots = slot - priority.note_slot[sender]
    for ago in range(slots):
        back = ago / slots
        tracking.mark_look(me, priority, sender, x + (old_x - x) * back, y + (old_y - y) * back)
    tracking.mark_course(me, priority, sender, x, y, slot)


@dataclass
class Timetable(Policy):
    """A heartbeat team. Every drone works out the same list of blocks for each, by the clock.

    A drone knocks at regular times. One that falls silent counts as lost: the blocks that it should
    have searched since its last knock are open again, and go on the lists of the living.
    """

    parallelism = "threads"
    places = 2  # on a list

    # The clocks, in slots.
    pace: float = 8.2  # for searching a block
    travel: float = 4.76  # for each block that lies between it and the last
    interval: float = 16.0  # between knocks
    patience: float = 8.0  # by which a knock may be late
    # The cost of putting a block on a list, beside the distance to it in blocks.
    fresh: float = 2.0  # falls with the logarithm of the work left in it
    openness: float = 0.2  # rises with the work left in its four neighbours
    outward: float = 0.05  # falls with its distance from the base
    home: float = 0.6  # rises with its angle from the drone's own wedge
    crowding: float = 1.5  # rises near the ends of the teammates' lists
    crowd_width: float = 2.0
    searched: float = 0.104  # the factor for the work left in a block whose time is up
    # A drone's map, in which the first block of its list weighs 1.
    ahead: float = 0.42  # the factor for each further block of its list
    elsewhere: float = 0.05  # the weight of all other blocks
    theirs: float = 0.3  # the factor for a block on a teammate's list

    def needs(self, config):
        return {"control": "priority", "note_bits": max(config.note_bits, 1)}

    def search_space(self, config):
        """From a third of each number to three times it, and less for the most sensitive."""
        factors = dict.fromkeys(_NUMBERS, 3.0) | {"pace": 1.4, "travel": 2.0, "ahead": 1.7}
        factors |= {"interval": 2.0, "patience": 2.0}
        steps = np.linspace(-1, 1, 7)
        return {
            name: [float(f"{value:.3g}") for value in getattr(self, name) * factor**steps]
            for name, factor in factors.items()
        }

    def communicate(self, view, actions):
        plans = view.keep((Timetable, self._storage_key), lambda: self._allocate(view))
        working, size = view.acting & view.working, view.config.priority_size
        drones, structured = np.flatnonzero(working), actions.structured.reshape(-1)
        maps = np.empty((len(drones), size * size), np.float32)
        _keep_time(view.agents, drones, structured, plans, maps)
        actions.priority[working] = maps.reshape(-1, size, size)
        send_findings(view.agents, working.ravel(), structured, False)
        actions.note_rate[actions.stream_rate > 0] = 0

    def _allocate(self, view):
        size = view.config.priority_size
        sizes = view.sizes | {"blocks": size * size, "places": self.places}
        plans, rules = _Plan(view.shape, sizes), _Rules((), sizes)
        for name in _NUMBERS:
            setattr(rules, name, getattr(self, name))
        rules.size, rules.period = size, view.config.note_period
        plans.connect("rules", rules)
        plans.connect("layout", WedgeLayout.of(view, 0.5))
        return plans


_NUMBERS = [field.name for field in fields(Timetable) if field.type is float]


class _Rules(Struct):
    constant = True

    vars().update(dict.fromkeys(_NUMBERS, scalar(float)))
    size = scalar()  # the blocks along a side
    period = scalar()


class _Plan(Struct):
    """One drone's copy of the team's plan. All copies are alike."""

    rules = link(_Rules)
    layout = link(WedgeLayout)
    lists = array(np.int64, "agents", "places", initial=-1)
    wedges = array(np.int64, "agents")
    due = array(float, "agents")  # the slot in which the first block of each list is done
    heard = array(np.int64, "agents", initial=0)  # the date of each drone's latest knock
    lost = array(np.bool_, "agents", initial=False)
    visits = array(np.int16, "agents", "blocks", initial=0)
    visited_at = array(np.int16, "agents", "blocks", initial=0)
    left = array(float, "agents", "blocks", initial=1)  # the share of the work that each has left
    work = array(float, "blocks")  # scratch


@kernel
def _keep_time(agents: Agent, drones: Array, actions: Array, plans: _Plan, maps: Array) -> None:
    for turn, drone in enumerate(drones):
        me, plan = agents[drone], plans[drone]
        rules = plan.rules
        if me.slot == 0:
            _launch(me, plan)
        for sender in range(me.rules.n_agents):
            _take_attendance(me, plan, sender)
        for sender in range(me.rules.n_agents):
            if me.slot >= plan.due[sender] and not plan.lost[sender]:
                _move_on(me, plan, sender)
        if me.slot >= _next_knock(plan, me.index):
            _knock(me, actions[drone], rules.period, rate_choice.DELAY)
        _draw(me, plan, maps[turn])


@kernel
def _launch(me: Agent, plan: _Plan) -> None:
    clear(plan)
    size, n = plan.rules.size, me.rules.grid_size
    for drone in range(me.rules.n_agents):
        plan.wedges[drone] = wedge_of(me.rules, plan.layout.bearing, me.common.positions, drone)
        plan.due[drone] = plan.rules.pace
    for place in range(plan.lists.shape[1]):
        for drone in range(me.rules.n_agents):
            x, y = xy(me.common.positions[drone])
            last = plan.lists[drone, place - 1] if place else x * size // n * size + y * size // n
            plan.lists[drone, place] = _next_block(me, plan, drone, last)


@kernel
def _next_knock(plan: _Plan, drone: int) -> float:
    """The slot from which a drone knocks again, which is in a later period than its last knock."""
    return plan.heard[drone] + max(plan.rules.interval, plan.rules.period)


@kernel
def _take_attendance(me: Agent, plan: _Plan, drone: int) -> None:
    rules = plan.rules
    plan.heard[drone] = max(plan.heard[drone], _last_knock(me, drone, rules.period))
    passed_on = me.slot - me.slot % rules.period  # the team has heard all knocks before this slot
    lost = passed_on > _next_knock(plan, drone) + rules.patience
    if lost != plan.lost[drone]:
        plan.lost[drone], plan.due[drone] = lost, max(plan.due[drone], me.slot)
        for block in range(len(plan.work)):
            undone = lost and plan.visited_at[drone, block] > _next_knock(plan, drone)
            plan.left[drone, block] = rules.searched ** float(plan.visits[drone, block] - undone)


@kernel
def _move_on(me: Agent, plan: _Plan, drone: int) -> None:
    rules, blocks, end = plan.rules, plan.lists[drone], plan.lists.shape[1] - 1
    done, last = blocks[0], blocks[end]
    plan.visits[drone, done] += 1
    plan.visited_at[drone, done] = me.slot
    plan.left[drone, done] *= rules.searched
    for place in range(end):
        blocks[place] = blocks[place + 1]
    blocks[end] = -1
    blocks[end] = _next_block(me, plan, drone, last)
    plan.due[drone] += rules.pace + rules.travel * max(_apart(rules.size, done, blocks[0]) - 1, 0)


@kernel
def _apart(size: int, block: int, other: int) -> int:
    return abs(block // size - other // size) + abs(block % size - other % size)


@kernel
def _next_block(me: Agent, plan: _Plan, drone: int, last: int) -> int:
    """The cheapest block to add to a drone's list after `last`."""
    rules, size, best, lowest = plan.rules, plan.rules.size, 0, math.inf
    _fill_work(plan, -1, rules.searched, plan.work)
    for block in range(len(plan.work)):
        cost = _apart(size, last, block) + _cost(me, plan, drone, block)
        if cost < lowest:
            best, lowest = block, cost
    return best


@kernel
def _cost(me: Agent, plan: _Plan, drone: int, block: int) -> float:
    rules, size, team, n = plan.rules, plan.rules.size, me.rules.n_agents, me.rules.grid_size
    i, j = divmod(block, size)
    x, y = (2 * i + 1) * n // (2 * size), (2 * j + 1) * n // (2 * size)
    angle = abs((plan.layout.bearing[x, y] - (plan.wedges[drone] + 0.5) / team + 0.5) % 1 - 0.5)
    cost = rules.home * min(angle * team, 2.0) - rules.fresh * math.log(plan.work[block] + 1e-300)
    cost -= rules.outward * plan.layout.hub_distance[x, y] * size / 2
    for near_i, near_j in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
        if 0 <= near_i < size and 0 <= near_j < size:
            cost += rules.openness * plan.work[near_i * size + near_j]
    for other in range(team):
        end = plan.lists[other, plan.lists.shape[1] - 1]
        if other != drone and end >= 0 and not plan.lost[other]:
            cost += rules.crowding / (1 + (_apart(size, end, block) / rules.crowd_width) ** 2)
    return cost


@kernel
def _fill_work(plan: _Plan, without: int, listed: float, out: Array) -> None:
    """The work that all drones but one have left, times `listed` where it is on their lists."""
    for block in range(len(out)):
        out[block] = 1
    for drone in range(len(plan.lost)):
        if drone != without:
            for block in range(len(out)):
                out[block] *= plan.left[drone, block]
            for block in plan.lists[drone]:
                if block >= 0 and not plan.lost[drone]:
                    out[block] *= listed


@kernel
def _draw(me: Agent, plan: _Plan, out: Array) -> None:
    """The drone's own belief already shows what it has searched itself."""
    _fill_work(plan, me.index, plan.rules.theirs, plan.work)
    for block in range(len(out)):
        out[block] = plan.rules.elsewhere * plan.work[block]
    for place, block in enumerate(plan.lists[me.index]):
        out[block] = max(out[block], plan.rules.ahead**place)
