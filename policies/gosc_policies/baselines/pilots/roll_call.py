"""The strongest team that we could write in which each drone speaks once.

The map is cut into square blocks. A note has a bit for each of the blocks around the sender's
wedge, which is 1 if the sender has searched that block and suspects nobody in it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, own_posterior
from gosc_env.toolkit.options import Integer, Maybe, option
from gosc_env.toolkit.radio import rate_choice
from gosc_policies.baselines.pilots.pilot import Pilot
from gosc_policies.baselines.pilots.priority_map import PriorityMap, scale_around

_DELAY = rate_choice.DELAY_OF_LAST_FIND  # the whole team is waiting for each note


@dataclass
class RollCall(Pilot):
    """Like sectors, but each drone says once where it has been, and the living divide the rest."""

    slot: int | None = option(
        None,
        Maybe(Integer(0, 10_000)),
        "The slot of the roll call. None means the one that did best in the most similar shipped "
        "scenario.",
    )

    _tuning = "once"
    sends = "confirmations"

    def needs(self, config: Config) -> dict[str, Any]:
        bits = max(config.note_bits, int(self._parameters(config)["note_length"]))
        return super().needs(config) | {"note_bits": bits}

    def search_space(self, config: Config) -> dict[str, Any]:
        slot = int(self._parameters(config)["call_slot"])
        return {"slot": (slot // 2, slot * 3 // 2 + 1)} | super().search_space(config)

    def _parameters(self, config: Config) -> dict[str, float]:
        return super()._parameters(config) | ({} if self.slot is None else {"call_slot": self.slot})

    def _exchange_notes(
        self, view: BatchView, working: Array, actions: Actions, maps: PriorityMap
    ) -> None:
        config = view.config
        blocks = view.keep((RollCall, self._storage_key), lambda: self._blocks(config, maps))
        work_before = np.empty((config.grid_size, config.grid_size))
        acting, structured = working.ravel(), actions.structured.reshape(-1)
        _exchange(view.agents, acting, structured, maps, blocks, work_before)
        # The route planner holds a drone near its own suspect until it has kept records of it.
        actions.keep = any(config.decoys_by_kind)

    def _blocks(self, config: Config, maps: PriorityMap) -> Array:
        """The corners (x, y, x_stop, y_stop) of a note's blocks, shaped (wedges, bits, 4)."""
        params, n, team = self._parameters(config), config.grid_size, config.n_agents
        side = int(params["blocks_per_side"])
        places = np.indices((side, side)).reshape(2, -1).T
        corners = np.hstack([places, places + 1]) * n // side
        x, y = (corners[:, :2] + corners[:, 2:]).T // 2
        # A drone goes on to the next wedge, so its note is centred near their border.
        offsets = maps.layout.bearing[x, y] - (np.arange(team)[:, None] + 0.8) / team
        nearest = np.argsort(abs((offsets + 0.5) % 1 - 0.5), axis=1, kind="stable")
        return corners[nearest[:, : int(params["note_length"])]]


@kernel
def _exchange(
    agents: Agent,
    acting: Array,
    actions: Array,
    maps: PriorityMap,
    blocks: Array,
    work_before: Array,
) -> None:
    for index in range(len(acting)):
        me, priority = agents[index], maps[index]
        if acting[index]:
            if me.slot >= priority.params.call_slot and not me.note_delivered:
                _write(me, priority, actions[index], blocks[priority.wedges[me.index]])
            if _take_attendance(me, priority) or (me.slot == 0 and _searches_alone(me, priority)):
                _map_remaining_work(me, priority, blocks)
                _divide(me, priority, work_before)


@kernel
def _write(me: Agent, priority: PriorityMap, action: Any, blocks: Array) -> None:
    for bit in range(len(blocks)):
        belief = prior = 0.0
        for x in range(blocks[bit, 0], blocks[bit, 2]):
            for y in range(blocks[bit, 1], blocks[bit, 3]):
                belief += own_posterior(me, x, y) * me.common.undeclared[x, y]
                prior += me.rules.prior_probabilities[x, y]
        action.note[bit] = belief < priority.params.cleared_below * prior
    action.note_length = len(blocks) % me.rules.note_bits
    action.note_rate = rate_choice.note_rate(me, len(blocks), _DELAY, 1.0)


@kernel
def _take_attendance(me: Agent, priority: PriorityMap) -> bool:
    """Once the notes are due, counts the silent as lost. Returns whether anything has changed."""
    params, changed = priority.params, False
    if me.slot >= params.call_slot + me.rules.downlink_delay + params.patience:
        for agent in range(me.rules.n_agents):
            answered = me.note_delivered if agent == me.index else me.inbox.slots[agent] >= 0
            if answered and priority.note_slot[agent] < 0:
                priority.note_slot[agent], changed = me.slot, True
            changed = changed or priority.lost[agent] == answered
            priority.lost[agent] = not answered
    return changed


@kernel
def _map_remaining_work(me: Agent, priority: PriorityMap, blocks: Array) -> None:
    """Weighs each cell by what the whole team has heard, so that all arrive at the same map."""
    n, params = me.rules.grid_size, priority.params
    for x, y in np.ndindex(n, n):
        priority.weight[x, y] = priority.layout.hub_distance[x, y] ** params.new_outward
    for agent in range(me.rules.n_agents):
        if priority.note_slot[agent] >= 0:
            note = me.note if agent == me.index else me.inbox.bits[agent]
            _read(priority, note, blocks[priority.wedges[agent]])
        elif priority.lost[agent]:
            _scale_lost_wedge(me, priority, priority.wedges[agent])
    for x, y in np.ndindex(n, n):
        if not me.common.undeclared[x, y]:
            scale_around(priority, x, y, me.sensor.radius + 1, params.declared_nearby)


@kernel
def _read(priority: PriorityMap, note: Array, blocks: Array) -> None:
    for bit in range(len(blocks)):
        for x in range(blocks[bit, 0], blocks[bit, 2] if note[bit] else 0):
            for y in range(blocks[bit, 1], blocks[bit, 3]):
                priority.weight[x, y] *= priority.params.cleared_block


@kernel
def _scale_lost_wedge(me: Agent, priority: PriorityMap, wedge: int) -> None:
    """Each find in a lost drone's wedge makes it likelier that the drone got far."""
    wedges, factor = priority.layout.wedge, priority.params.lost_wedge
    for x, y in np.ndindex(wedges.shape):
        if wedges[x, y] == wedge and not me.common.undeclared[x, y]:
            factor *= priority.params.declared_wedge
    for x, y in np.ndindex(wedges.shape):
        if wedges[x, y] == wedge:
            priority.weight[x, y] *= factor


@kernel
def _divide(me: Agent, priority: PriorityMap, work_before: Array) -> None:
    """Cuts the remaining work into equal wedges, one for each searcher, and favours its own.

    The searchers keep their order, and the cuts are turned so that the new wedges lie, on average,
    where the old ones did.
    """
    n, params, cells = me.rules.grid_size, priority.params, priority.layout.by_bearing
    total, searchers, rank, summed_places = 0.0, 0, 0, 0.0
    for cell in cells:
        work_before[divmod(cell, n)] = total
        total += priority.weight[divmod(cell, n)]
    for agent in range(me.rules.n_agents):
        if _is_searcher(me, priority, agent):
            middle = cells[int((priority.wedges[agent] + 0.5) / me.rules.n_agents * len(cells))]
            summed_places += work_before[divmod(middle, n)] / total
            searchers += 1
            rank += priority.wedges[agent] < priority.wedges[me.index]
    if not _is_searcher(me, priority, me.index):
        return
    first_cut = summed_places / searchers - 0.5
    for x, y in np.ndindex(n, n):
        ahead = (int((work_before[x, y] / total - first_cut) % 1 * searchers) - rank) % searchers
        if ahead:
            forwards = params.new_next_wedge * params.further_wedge ** (ahead - 1)
            backwards = params.new_previous_wedge * params.further_wedge ** (searchers - 1 - ahead)
            priority.weight[x, y] *= max(forwards, backwards, 1e-6)


@kernel
def _is_searcher(me: Agent, priority: PriorityMap, agent: int) -> bool:
    """Whether a drone seems to be working, and can confirm a survivor without help."""
    return not priority.lost[agent] and me.rules.sensors[me.rules.kinds[agent]].decoys == 0


@kernel
def _searches_alone(me: Agent, priority: PriorityMap) -> bool:
    """Such a drone has no use for a wedge, since it must confirm every survivor itself."""
    for agent in range(me.rules.n_agents):
        if _is_searcher(me, priority, agent) != (agent == me.index):
            return False
    return True
