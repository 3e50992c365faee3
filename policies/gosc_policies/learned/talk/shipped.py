"""The trained CommNet, IC3Net and TarMAC as policies. Importing them needs no PyTorch."""

from dataclasses import dataclass
from typing import ClassVar

from gosc_policies.learned.shipped_runs import ShippedRuns
from gosc_policies.learned.trainer import require_torch


@dataclass
class _LearnedCommunicator(ShippedRuns):
    _stand_ins: ClassVar[dict[str, str]] = {"paper": "attrition", "two_sensors": "scouts"}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is None:
            require_torch(f"Playing {self._family}")


@dataclass
class LearnedCommNet(_LearnedCommunicator):
    """A CommNet that learned what to say, and hears the mean of the notes. It needs PyTorch."""

    _family: ClassVar[str] = "commnet"


@dataclass
class LearnedIC3Net(_LearnedCommunicator):
    """An IC3Net that learned what to say, and when to say it. It needs PyTorch."""

    _family: ClassVar[str] = "ic3net"


@dataclass
class LearnedTarMAC(_LearnedCommunicator):
    """A TarMAC that learned what to say, and which notes to attend to. It needs PyTorch."""

    _family: ClassVar[str] = "tarmac"
