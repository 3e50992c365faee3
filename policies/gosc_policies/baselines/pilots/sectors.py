"""The strongest silent team that we could write."""

from dataclasses import dataclass

from gosc_env.toolkit.options import Choice, option
from gosc_policies.baselines.pilots.pilot import Pilot


@dataclass
class Sectors(Pilot):
    """Each drone sweeps its own wedge of the map, then others, and sends only confirmations."""

    sends: str = option(
        "confirmations",
        Choice("confirmations", "suspects"),
        "With suspects, a drone among decoys also sends the records that show whether a "
        "suspected cell holds a survivor.",
    )

    _tuning = "silent"
