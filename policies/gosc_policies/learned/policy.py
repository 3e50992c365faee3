"""`Learned`: trained weights as a policy, played by the trainer that made them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from gosc_env import Actions, BatchView, Config, GoscError, OptionError, Policy
from gosc_env.toolkit.options import Integer, Maybe, Predicate, option
from gosc_env.toolkit.policies import TRAINER_GROUP, installed
from gosc_policies.base import Setting, ShippedPolicy, nearest_setting
from gosc_policies.learned.curves import objective_curve
from gosc_policies.learned.weights import FILE_NAME, UNREADABLE, Weights

SHIPPED = Path(__file__).with_name("shipped")
_ANY = "any"  # shipped files are FAMILY-SCENARIO-TASK.npz, FAMILY-TASK.npz or FAMILY-any.npz
PATH = Predicate("a path", lambda value: isinstance(value, str | os.PathLike), str)


class Player(Policy):
    """The policy that plays one trainer's weights. Error messages call them by their `name`.

    A subclass raises `ValueError` or `KeyError` when it is made from weights that it cannot play.
    """

    def __init__(self, weights: Weights, name: str) -> None:
        self.weights, self.name = weights, name
        self._key = self.fingerprint()  # what it keeps with a batch belongs to any copy of it

    def fingerprint(self) -> str:
        return self.weights.fingerprint()

    def learning_curve(self, config: Config) -> Sequence[Sequence[float]]:
        return list(self.weights.training.get("curve", ()))


def load_player(path: Path, name: str) -> Player:
    """Returns the player of a file or folder of weights, from the trainer of their kind."""
    weights = Weights.load(path)
    try:
        for entry in installed(TRAINER_GROUP).values():
            if (player := entry.load().players.get(weights.header["kind"])) is not None:
                return player(weights, name)
        raise OptionError(
            f"{path} is damaged (there is no {weights.header['kind']!r} network), or its trainer "
            "is not installed: install that trainer's package, or gosc-env itself again"
        )
    except GoscError:
        raise
    except UNREADABLE as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise OptionError(f"{path} is damaged ({cause}): copy or train it again") from error


@dataclass
class Learned(ShippedPolicy):
    """GOSC's scheduler with a learned filter and values. It also plays weights that you trained.

    Args:
        weights: A file or folder that `gosc train` wrote, or None for the shipped weights.
    """

    _ranks = {"compare": 3}

    weights: str | os.PathLike[str] | None = option(
        None,
        Maybe(PATH),
        "A file or folder that `gosc train` wrote. None means the shipped weights.",
    )
    _family: ClassVar[str] = "learned"
    # For a scenario that has no weights of its own, the one whose weights play there.
    _stand_ins: ClassVar[dict[str, str]] = {}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is None:
            files = {file.stem.partition("-")[2]: file for file in self._shipped_files()}
            self._players = {name: load_player(file, self._family) for name, file in files.items()}
        else:
            self._players = {_ANY: load_player(Path(self.weights).expanduser(), str(self.weights))}

    def fingerprint(self) -> str:
        """Returns a hash of the weights, which does not depend on the file's name."""
        players = [self._players.get(task) or self._players[_ANY] for task in ("search", "rescue")]
        players += [player for name, player in self._players.items() if "-" in name]
        return "".join(player.fingerprint()[:16] for player in players)

    def needs(self, config: Config) -> dict[str, Any]:
        return self._player(config).needs(config)

    def communicate(self, view: BatchView, actions: Actions) -> None:
        self._player(view.config).communicate(view, actions)

    def learning_curve(self, config: Config) -> Sequence[Sequence[float]]:
        """Returns the curve stored with the weights for `config`, or else that in their folder."""
        if (stored := self._player(config).learning_curve(config)) or self.weights is None:
            return stored
        path = Path(self.weights).expanduser()
        return objective_curve(path.parent if path.name == FILE_NAME else path)

    def _shipped_files(self) -> list[Path]:
        """Returns the family's files. A later one replaces an earlier one of the same name."""
        return sorted(SHIPPED.glob(f"{self._family}-*.npz"))

    def _versions(self) -> dict[Setting, str]:
        """Returns the name of the shipped weights for each setting that they were trained in."""
        parts = {name: name.rpartition("-") for name in self._players}
        return {Setting(where or "paper", task): name for name, (where, _, task) in parts.items()}

    def _setting(self, config: Config) -> Setting:
        return nearest_setting(config, self._versions(), self._stand_ins)

    def _tuned_in(self, config: Config) -> dict[str, Any] | None:
        return self._setting(config)._asdict() if self.weights is None else None

    def _player(self, config: Config) -> Player:
        return self._players.get(_ANY) or self._players[self._versions()[self._setting(config)]]


@dataclass
class Mappo(Learned):
    """A network that `gosc train ppo` taught what to send, and at which rates."""

    _ranks = {"compare": 4}

    suite: int = option(
        2,
        Integer(1, 2),
        "The leaderboard suite whose shipped weights it plays. Those of suite 2 are the best "
        "that we have.",
    )
    _family: ClassVar[str] = "mappo"

    def _shipped_files(self) -> list[Path]:
        newer = sorted(SHIPPED.glob(f"suite_2/{self._family}-*.npz")) if self.suite == 2 else []
        return super()._shipped_files() + newer


@dataclass
class LearnedNotes(Learned):
    """Like beacons, but a note is the drone's path, in a code that `gosc train notes` made."""

    _ranks = {"compare": 7}
    _family: ClassVar[str] = "learned_notes"
    _stand_ins: ClassVar[dict[str, str]] = {"paper": "attrition"}

    def _versions(self) -> dict[Setting, str]:
        return {Setting("attrition"): _ANY}
