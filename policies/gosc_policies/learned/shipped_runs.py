"""Shipped networks that have weights for each scenario, and for each training seed."""

import functools
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from gosc_env import Config, OptionError
from gosc_env.toolkit.options import Integer, option
from gosc_policies.base import Setting, ShippedPolicy
from gosc_policies.learned.policy import SHIPPED, Learned, Player, load_player

# Policies can share a player, which keeps nothing from one mission to the next.
shipped_player = functools.cache(load_player)


@dataclass
class ShippedRuns(Learned):
    """Loads a scenario's network when it is first played. Those of search play in rescue too."""

    run: int = option(
        0,
        Integer(0, 2),
        "The training seed of the shipped weights. Only the spotters' worlds have more than one.",
    )

    def __post_init__(self) -> None:
        if self.weights is None:
            ShippedPolicy.__post_init__(self)
        elif self.run:
            raise OptionError("run chooses among the shipped weights: drop run, or drop weights")
        else:
            super().__post_init__()

    def fingerprint(self) -> str:
        """Returns a hash of the weights, which does not depend on the file's name."""
        if self.weights is not None:
            return super().fingerprint()
        files = _files(self._family, self.run).values()
        return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()

    def _versions(self) -> dict[Setting, str]:
        return {Setting(scenario): scenario for scenario in _files(self._family, 0)}

    def _player(self, config: Config) -> Player:
        if self.weights is not None:
            return super()._player(config)
        scenario, files = self._setting(config).scenario, _files(self._family, self.run)
        if scenario not in files:
            raise OptionError(f"{self._family} was trained once for {scenario}: drop run")
        return shipped_player(files[scenario], self._family)


@functools.cache
def _files(family: str, run: int) -> dict[str, Path]:
    """Returns a run's file for each scenario. Those trained once are named by their task."""
    once = SHIPPED.glob(f"{family}-*-search.npz") if run == 0 else ()
    files = [*sorted(once), *sorted(SHIPPED.glob(f"suite_3/{family}-*-{run}.npz"))]
    return {file.stem.split("-")[1]: file for file in files}


@dataclass
class PinsPPO(ShippedRuns):
    """Stable-Baselines3's PPO, which invented its words as in `examples/sb3_language.py`."""

    _family: ClassVar[str] = "pins_ppo"
    _stand_ins: ClassVar[dict[str, str]] = {"paper": "spotters_small"}


@dataclass
class PinsDIAL(ShippedRuns):
    """A network that invented its words by DIAL, as in `examples/plain_dial.py`."""

    _family: ClassVar[str] = "pins_dial"
    _stand_ins: ClassVar[dict[str, str]] = {"paper": "spotters_small"}
