"""The pilots' upper reference: what they would do if talk cost nothing and never failed."""

from dataclasses import dataclass
from typing import Any

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, xy
from gosc_policies.baselines.pilots import tracking
from gosc_policies.baselines.pilots.pilot import Pilot
from gosc_policies.baselines.pilots.priority_map import PriorityMap
from gosc_policies.baselines.references import Genie


@dataclass
class FreeRadio(Pilot):
    """Like beacons, but every record reaches the whole team at once, for free."""

    _tuning = "free"
    overrules = Genie.overrules

    def needs(self, config: Config) -> dict[str, Any]:
        return super().needs(config) | Genie().needs(config)

    def communicate(self, view: BatchView, actions: Actions) -> None:
        super().communicate(view, actions)
        actions.keep, actions.evidence_rate = True, view.best_rate

    def _exchange_notes(
        self, view: BatchView, working: Array, actions: Actions, maps: PriorityMap
    ) -> None:
        _follow_teammates(view.agents, working.ravel(), maps)


@kernel
def _follow_teammates(agents: Agent, acting: Array, maps: PriorityMap) -> None:
    """A record says where it was taken, so it serves as a beacon."""
    for index in range(len(acting)):
        me, priority = agents[index], maps[index]
        if acting[index]:
            for mate in range(me.rules.n_agents):
                slot = me.common.position_slots[mate]
                if mate != me.index and slot > priority.note_slot[mate]:
                    x, y = xy(me.common.positions[mate])
                    tracking.mark_course(me, priority, mate, x, y, slot)
            tracking.mark_lost_teammates(me, priority, 1)
