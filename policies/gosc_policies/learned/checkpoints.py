"""The checkpoint of a training run, and how an older one is brought up to date."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gosc_env import OptionError
from gosc_env.toolkit.kernels import Array
from gosc_policies.learned.weights import read_archive, write_archive

FORMAT, FILE_NAME = "gosc-env checkpoint", "checkpoint.npz"

# What the PPO of version 1 did without being asked, and then the defaults that differ from today's.
_VERSION_1_PPO = {"activation": "tanh", "memory": 0, "heads": "all", "play": "sampled"}
_VERSION_1_DEFAULTS = {
    "steps": 500_000,
    "horizon": 64,
    "epochs": 2,
    "minibatches": 8,
    "learning_rate": 2e-3,
    "discount": 0.99,
    "gae_lambda": 0.8,
    "entropy": 0.002,
    "missions": 64,
    "hidden": (64, 64),
}
_VERSION_1_VALUE_SCALES = {"search": 30.0, "rescue": 1.0}
_FROZEN_COUNT = 1e30  # so many samples that no further ones can move their mean


@dataclass
class Checkpoint:
    recipe: dict[str, Any]  # what must stay the same for the run to resume
    defaults: dict[str, Any]  # for the trainer's and the environment's options, when the run began
    curve: list[dict[str, float]]
    state: dict[str, Array]
    identities: dict[str, Any] = field(default_factory=dict)  # as `Ingredients` records them

    def save(self, folder: Path) -> None:
        header = {name: value for name, value in vars(self).items() if name != "state"}
        header["teacher"] = None  # older releases look for their own record of identities here
        write_archive(folder / FILE_NAME, FORMAT, header, self.state)

    @classmethod
    def load(cls, folder: Path) -> "Checkpoint | None":
        if not (path := folder / FILE_NAME).exists():
            return None
        header, state = read_archive(path, FORMAT)
        try:
            if header["version"] == 1:
                return _from_version_1(header["recipe"], header["curve"], state)
            recipe, defaults = dict(header["recipe"]), dict(header["defaults"])
            return cls(recipe, defaults, header["curve"], state, dict(header.get("identities", {})))
        except (KeyError, TypeError, ValueError) as error:
            raise OptionError(f"{path} is damaged ({error!r}): use a new folder") from error


def _from_version_1(
    recipe: dict[str, Any], curve: list[Any], state: dict[str, Array]
) -> Checkpoint:
    """Migrates PPO's networks so that they compute the same, without standardising."""
    if recipe["trainer"] != "PPO":
        return Checkpoint(recipe, {}, curve, state)
    for name, width, std in (
        ("inputs", state["actor.0.weight"].shape[1], 1.0),
        ("clues", state["critic.0.weight"].shape[1], 1.0),  # the critic's inputs
        ("returns", 1, _VERSION_1_VALUE_SCALES[recipe["task"]]),
    ):
        state[f"{name}.mean"], state[f"{name}.count"] = np.zeros(width), np.array(_FROZEN_COUNT)
        state[f"{name}.variance"] = np.full(width, std**2)
    defaults = _VERSION_1_PPO | _VERSION_1_DEFAULTS | {"reward": "team"}
    return Checkpoint(recipe | _VERSION_1_PPO, defaults, curve, state)
