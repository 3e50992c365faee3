"""The strongest silent team that we could write."""

from dataclasses import dataclass

from gosc_env import Config
from gosc_env.toolkit.options import Choice, option
from gosc_policies.baselines.pilots.parameters import priority_parameters
from gosc_policies.baselines.pilots.pilot import Pilot


@dataclass
class Sectors(Pilot):
    """Each drone sweeps its own wedge of the map, then others, and sends only confirmations."""

    _ranks = {"compare": 5}

    sends: str = option(
        "confirmations",
        Choice("confirmations", "suspects"),
        "With suspects, a drone among decoys also sends the records that show whether a "
        "suspected cell holds a survivor.",
    )

    _tuning = "silent"

    def _parameters(self, config: Config) -> dict[str, float]:
        talks = self.sends == "suspects" and any(config.decoys_by_kind)
        return super()._parameters(config) | (
            priority_parameters("talking", config) if talks else {}
        )
