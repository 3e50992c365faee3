"""What the two learners of `examples/` learned under `control="pins"`, played with NumPy alone."""

from dataclasses import dataclass
from typing import Any, ClassVar

from gosc_env import Actions, BatchView, Config, OptionError
from gosc_env.toolkit.policies import write_elements
from gosc_policies.learned.dense import DensePlayer
from gosc_policies.learned.shipped_runs import ShippedRuns


class PinsPlayer(DensePlayer):
    """Plays a network whose outputs are a continuous action."""

    def needs(self, config: Config) -> dict[str, Any]:
        if (config.subchannels, config.power_levels_db) != (self.network.subchannels, None):
            raise OptionError(
                f"{self.name} can play only with subchannels={self.network.subchannels}, and "
                "without power_levels_db"
            )
        bits = sum(name.startswith("mail_bit") for name in self.network.inputs)
        return self._checked_needs(config, control="pins", action="continuous", note_bits=bits)

    def communicate(self, view: BatchView, actions: Actions) -> None:
        write_elements(view, actions, self._outputs(view)[view.acting].clip(-1, 1))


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
