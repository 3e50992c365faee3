"""The strongest silent team that we could write."""

from dataclasses import dataclass

from gosc_env import Config
from gosc_env.toolkit.options import Choice, option
from gosc_policies.baselines.pilots.habits import habits_for
from gosc_policies.baselines.pilots.pilot import Pilot


@dataclass
class Sectors(Pilot):
    """Each drone sweeps a wedge of its own, and then its neighbours'. It sends confirmations."""

    sends: str = option(
        "confirmations",
        Choice("confirmations", "suspects"),
        "Among decoys, it may also send the records that prove or clear a suspect.",
    )

    @property
    def _announces_suspects(self) -> bool:
        return self.sends == "suspects"

    def _habits(self, config: Config) -> dict[str, float]:
        return habits_for("silent", config)
