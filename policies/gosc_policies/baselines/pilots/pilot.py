"""The base of the teams that keep a priority map by hand and fly by the route planner."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, RouteWorkspace, block_means, next_target, xy
from gosc_env.toolkit.radio import send_findings
from gosc_policies.base import preferred_allocation
from gosc_policies.baselines.pilots.parameters import PilotParameters, TunedTeam
from gosc_policies.baselines.pilots.priority_map import (
    PriorityMap,
    WedgeLayout,
    fill_weights,
    update_maps,
)


@dataclass
class Pilot(TunedTeam):
    """A team that flies by priority maps. A subclass may talk in `_exchange_notes`.

    Under `control="priority"` a pilot hands the environment its map, averaged over blocks.
    Otherwise it runs the route planner itself, on the whole map and with its own parameters.
    """

    sends = "suspects"  # as in the option of `Sectors`

    def needs(self, config: Config) -> dict[str, Any]:
        control = "priority" if config.control == "priority" else "full"
        return {"control": control} | preferred_allocation(config, "fair")

    def communicate(self, view: BatchView, actions: Actions) -> None:
        maps, scratch = view.keep((Pilot, self._storage_key), lambda: self._allocate(view))
        config, working = view.config, view.acting & view.working
        acting, structured = working.ravel(), actions.structured.reshape(-1)
        suspects = self.sends == "suspects" and any(config.decoys_by_kind) and not config.notes_only
        update_maps(view.agents, acting, maps)
        self._exchange_notes(view, working, actions, maps)
        if config.control == "priority":
            weights = np.empty((acting.sum(), *scratch.weights.shape), np.float32)
            _fill_maps(view.agents, np.flatnonzero(acting), maps, weights)
            power, weights = maps.params.mean_power.item(0), weights[..., : config.grid_size]
            blocks = block_means(weights**power, config.priority_size) ** (1 / power)
            actions.priority[working] = blocks
        else:
            _fly(view.agents, acting, structured, maps, scratch, suspects)
        send_findings(view.agents, acting, structured, suspects)
        if maps.params.findings_first.item(0):
            actions.note_rate[(actions.stream_rate > 0) | (actions.evidence_rate > 0)] = 0

    def _exchange_notes(
        self, view: BatchView, working: Array, actions: Actions, maps: PriorityMap
    ) -> None:
        """Reads the teammates' notes into the priority maps, and writes the drones' own."""

    def _allocate(self, view: BatchView) -> tuple[PriorityMap, RouteWorkspace]:
        maps = PriorityMap(view.shape, view.sizes)
        params = PilotParameters.of(self._played_parameters(view.config), {})
        maps.connect("params", params)
        maps.connect("layout", WedgeLayout.of(view, float(params.turn)))
        return maps, RouteWorkspace((), view.sizes)


@kernel
def _fill_maps(agents: Agent, drones: Array, maps: PriorityMap, out: Array) -> None:
    for turn in range(len(drones)):
        fill_weights(agents[drones[turn]], maps[drones[turn]], out[turn])


@kernel
def _fly(
    agents: Agent,
    acting: Array,
    actions: Array,
    maps: PriorityMap,
    scratch: RouteWorkspace,
    suspects: bool,
) -> None:
    for index in range(len(acting)):
        if acting[index]:
            me, action = agents[index], actions[index]
            fill_weights(me, maps[index], scratch.weights)
            x, y = xy(next_target(me, maps[index], scratch, scratch.weights, me.queued, suspects))
            action.target_x, action.target_y = x + 1, y + 1
