"""The trained CommNet, IC3Net and TarMAC as policies. Importing them needs no PyTorch."""

import functools
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from gosc_env import Config
from gosc_policies.base import Setting, ShippedPolicy
from gosc_policies.learned.policy import Learned, Player, load_player
from gosc_policies.learned.trainer import require_torch


@functools.cache
def _shipped_player(family: str, scenario: str) -> Player:
    """Policies can share a player, which keeps nothing from one mission to the next."""
    path = Path(__file__).parents[1] / "shipped" / f"{family}-{scenario}-search.npz"
    return load_player(path, family)


@dataclass
class _LearnedCommunicator(Learned):
    """Loads a scenario's network when it is first played. Those of search play in rescue too."""

    _stand_ins: ClassVar[dict[str, str]] = {"paper": "attrition", "two_sensors": "scouts"}

    def __post_init__(self) -> None:
        if self.weights is not None:
            super().__post_init__()
            return
        ShippedPolicy.__post_init__(self)
        require_torch(f"Playing {self._family}")
        self._scenarios = [file.stem.split("-")[1] for file in self._shipped_files()]

    def fingerprint(self) -> str:
        """Returns a hash of the weights, which does not depend on the file's name."""
        if self.weights is not None:
            return super().fingerprint()
        return hashlib.sha256(b"".join(map(Path.read_bytes, self._shipped_files()))).hexdigest()

    def _versions(self) -> dict[Setting, str]:
        return {Setting(scenario): scenario for scenario in self._scenarios}

    def _player(self, config: Config) -> Player:
        if self.weights is not None:
            return super()._player(config)
        return _shipped_player(self._family, self._setting(config).scenario)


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
