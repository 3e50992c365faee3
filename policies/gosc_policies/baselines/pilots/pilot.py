"""What the teams that steer have in common: a chart, a route, and a frugal radio."""

from dataclasses import dataclass
from typing import Any

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit import radio
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import NO_CELL, Agent, xy
from gosc_policies.base import Shipped, usual_allocation
from gosc_policies.baselines.pilots.chart import Chart, Ground, update_charts
from gosc_policies.baselines.pilots.duties import duty
from gosc_policies.baselines.pilots.habits import Habits
from gosc_policies.baselines.pilots.leads import bears_on_a_suspect
from gosc_policies.baselines.pilots.route import Desk, next_cell

# What it costs to have a message a slot late, in channel uses.
_DELAY, _DELAY_OF_LAST_FIND = 20.0, 1000.0


@dataclass
class Pilot(Shipped):
    """Subclasses give their `_habits`, and may talk in `_exchange`."""

    def needs(self, config: Config) -> dict[str, Any]:
        return {"control": "full"} | usual_allocation(config, "fair")

    def communicate(self, view: BatchView, actions: Actions) -> None:
        charts, desk = view.keep((Pilot, self._identity), lambda: self._equip(view))
        # A drone that has failed gets an empty proposal. Planning for it would only waste time.
        flying = view.acting & ((view.compiled.proposal_mass > 0) | (view.proposal_slack >= 0))
        acting, records = flying.ravel(), actions.records.reshape(-1)
        leads = self._announces_suspects and any(view.config.decoys_by_kind)
        update_charts(view.compiled, acting, charts)
        self._exchange(view, flying, actions, charts)
        _fly(view.compiled, acting, records, charts, desk, leads)

    @property
    def _announces_suspects(self) -> bool:
        return True

    def _habits(self, config: Config) -> dict[str, float]:
        raise NotImplementedError

    def _exchange(self, view: BatchView, flying: Array, actions: Actions, charts: Chart) -> None:
        """Read the teammates' notes into the charts, and write the drones' own."""

    def _equip(self, view: BatchView) -> tuple[Chart, Desk]:
        charts, habits = Chart(view.shape, view.sizes), Habits((), {})
        for name, value in self._habits(view.config).items():
            setattr(habits, name, value)
        charts.connect("habits", habits)
        charts.connect("ground", Ground.of(view))
        return charts, Desk((), view.sizes)


@kernel
def _fly(
    agents: Agent, acting: Array, actions: Array, charts: Chart, desk: Desk, leads: bool
) -> None:
    for index in range(len(acting)):
        me, chart, action = agents[index], charts[index], actions[index]
        if acting[index]:
            target = duty(me, chart, desk) if me.rules.rescue else NO_CELL
            x, y = xy(next_cell(me, chart, desk, leads) if target == NO_CELL else target)
            action.target_x, action.target_y = x + 1, y + 1
            _send_confirmations(me, action)
            if leads:
                _send_leads(me, action)


@kernel
def _send_confirmations(me: Agent, action: Any) -> None:
    """In the stream, which fits any budget. A rescuer that cannot fail keeps its one task quiet."""
    rules = me.rules
    if me.n_findings > (rules.rescue and not rules.failures):
        last = not rules.rescue and me.common.n_declared + me.n_findings >= rules.n_survivors
        delay = _DELAY_OF_LAST_FIND if last else _DELAY
        action.stream_rate = frugal_rate(me, radio.cell_message_bits(rules), delay)


@kernel
def _send_leads(me: Agent, action: Any) -> None:
    """A run of records goes out once it has ended, so that they share a header."""
    action.keep = bears_on_a_suspect(me)
    if me.queue_stop > me.queue_first and not action.keep:
        most = radio.capacity(me.rules, me.budget, me.best_rate)
        _, bits = radio.longest_prefix(me, me.queue_stop - me.queue_first, most)
        action.evidence_rate = frugal_rate(me, bits, _DELAY) if bits else len(me.rules.rates) - 1


@kernel
def frugal_rate(me: Agent, bits: int, delay: float) -> int:
    """The rate at which a message gets through for the fewest channel uses, counting its delay."""
    choice, best = me.best_rate, 0.0
    for rate in range(1, len(me.rules.rates)):
        uses = radio.channel_uses(me.rules, bits, rate)
        thrift = radio.success_probability(me, rate, uses) / (uses + delay)
        if uses <= me.budget and thrift > best:
            choice, best = rate, thrift
    return int(choice)
