"""What the teams that steer have in common: a priority map, a route, and a frugal radio."""

from dataclasses import dataclass
from typing import Any

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit import radio
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import NO_CELL, Agent, xy
from gosc_policies.base import ShippedPolicy, preferred_allocation
from gosc_policies.baselines.pilots.parameters import PilotParameters
from gosc_policies.baselines.pilots.priority_map import PriorityMap, WedgeLayout, update_maps
from gosc_policies.baselines.pilots.route import RouteWorkspace, next_cell
from gosc_policies.baselines.pilots.suspects import bears_on_a_suspect
from gosc_policies.baselines.pilots.task_choice import choose_task

# What it costs to have a message a slot late, in channel uses.
_DELAY, _DELAY_OF_LAST_FIND = 20.0, 1000.0


@dataclass
class Pilot(ShippedPolicy):
    """Subclasses give their `_parameters`, and may talk in `_exchange_notes`."""

    def needs(self, config: Config) -> dict[str, Any]:
        return {"control": "full"} | preferred_allocation(config, "fair")

    def communicate(self, view: BatchView, actions: Actions) -> None:
        maps, scratch = view.keep((Pilot, self._storage_key), lambda: self._allocate(view))
        # A drone that has failed gets an empty proposal. Planning for it would only waste time.
        flying = view.acting & ((view.agents.proposal_mass > 0) | (view.proposal_slack >= 0))
        acting, structured = flying.ravel(), actions.structured.reshape(-1)
        suspects = self._announces_suspects and any(view.config.decoys_by_kind)
        update_maps(view.agents, acting, maps)
        self._exchange_notes(view, flying, actions, maps)
        _fly(view.agents, acting, structured, maps, scratch, suspects)

    @property
    def _announces_suspects(self) -> bool:
        return True

    def _parameters(self, config: Config) -> dict[str, float]:
        raise NotImplementedError

    def _exchange_notes(
        self, view: BatchView, flying: Array, actions: Actions, maps: PriorityMap
    ) -> None:
        """Read the teammates' notes into the priority maps, and write the drones' own."""

    def _allocate(self, view: BatchView) -> tuple[PriorityMap, RouteWorkspace]:
        maps, params = PriorityMap(view.shape, view.sizes), PilotParameters((), {})
        for name, value in self._parameters(view.config).items():
            setattr(params, name, value)
        maps.connect("params", params)
        maps.connect("layout", WedgeLayout.of(view))
        return maps, RouteWorkspace((), view.sizes)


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
        me, priority, action = agents[index], maps[index], actions[index]
        if acting[index]:
            target = choose_task(me, priority, scratch) if me.rules.rescue else NO_CELL
            x, y = xy(next_cell(me, priority, scratch, suspects) if target == NO_CELL else target)
            action.target_x, action.target_y = x + 1, y + 1
            _send_confirmations(me, action)
            if suspects:
                _send_suspects(me, action)


@kernel
def _send_confirmations(me: Agent, action: Any) -> None:
    """In the stream, which fits any budget. A rescuer that cannot fail keeps its one task quiet."""
    rules = me.rules
    if me.n_findings > (rules.rescue and not rules.failures):
        last = not rules.rescue and me.common.n_declared + me.n_findings >= rules.n_survivors
        delay = _DELAY_OF_LAST_FIND if last else _DELAY
        action.stream_rate = cheapest_rate(me, radio.cell_message_bits(rules), delay)


@kernel
def _send_suspects(me: Agent, action: Any) -> None:
    """A run of records goes out once it has ended, so that they share a header."""
    action.keep = bears_on_a_suspect(me)
    if me.queue_stop > me.queue_first and not action.keep:
        most = radio.capacity(me.rules, me.budget, me.best_rate)
        _, bits = radio.longest_prefix(me, me.queue_stop - me.queue_first, most)
        action.evidence_rate = cheapest_rate(me, bits, _DELAY) if bits else len(me.rules.rates) - 1


@kernel
def cheapest_rate(me: Agent, bits: int, delay: float) -> int:
    """The rate at which a message gets through for the fewest channel uses, counting its delay."""
    choice, best = me.best_rate, 0.0
    for rate in range(1, len(me.rules.rates)):
        uses = radio.channel_uses(me.rules, bits, rate)
        thrift = radio.success_probability(me, rate, uses) / (uses + delay)
        if uses <= me.budget and thrift > best:
            choice, best = rate, thrift
    return int(choice)
