"""A BenchMARL experiment as a policy."""

import contextlib
import copy
import hashlib
import io
import itertools
import os
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from benchmarl.experiment import Experiment
from benchmarl.utils import local_seed
from tensordict import TensorDict
from torchrl.envs import ExplorationType, set_exploration_type

from gosc_env.adapters.benchmarl.environment import GROUP
from gosc_env.adapters.benchmarl.task import GoscClass
from gosc_env.api.actions.heads import Actions
from gosc_env.api.actions.layout import ActionLayout
from gosc_env.api.batch_view import BatchView
from gosc_env.api.observations.layout import ObservationLayout
from gosc_env.errors import OptionError, first_line
from gosc_env.options.checks import invalid_value
from gosc_env.options.config import Config
from gosc_env.policy.base import Policy, write_elements


class BenchMARLPolicy(Policy):
    """A policy in which every agent takes the likeliest or best action of a BenchMARL experiment.

    It holds a copy of the actors as they are now, and no critic, so it never sees the global state.
    It knows the `control`, `observation` and `action` of its training. A recurrent model keeps a
    state for each agent and mission.

    Args:
        experiment: An `Experiment` on a `GoscTask`, the path of a checkpoint, or a folder with one
            experiment, whose latest checkpoint is taken. BenchMARL unpickles the experiment's
            `config.pkl`, so load only those that you trust.

    Raises:
        OptionError: If it is none of these, or if its task transforms the observations or actions.
    """

    def __init__(self, experiment: Experiment | str | os.PathLike[str]) -> None:
        is_path = isinstance(experiment, str | os.PathLike)
        trained = _load(Path(experiment)) if is_path else experiment
        if not isinstance(trained, Experiment) or not isinstance(trained.task, GoscClass):
            wanted = "a BenchMARL Experiment on a GoscTask, or the path of its checkpoint"
            raise invalid_value("experiment", wanted, experiment)
        env = trained.test_env
        if trained.task.get_env_transforms(env):
            raise OptionError(
                "the experiment's task has transforms of its own, which this policy would leave "
                "out: train without get_env_transforms, or repeat them in a FunctionPolicy"
            )
        config = env.missions.config
        self.network = copy.deepcopy(trained.algorithm.get_policy_for_loss(GROUP)).cpu().eval()
        self._description = f"{trained.algorithm_config} {trained.model_config}"
        self._needs = {name: getattr(config, name) for name in ("control", "observation", "action")}
        if config.control == "priority":
            self._needs["priority_size"] = config.priority_size
        if config.control == "pins":
            self._needs["step_slots"] = config.step_slots
        self._interface = _interface(config)
        self._hidden_shapes = {
            name: tuple(spec.shape[2:])
            for name, spec in env.full_observation_spec[GROUP].items()
            if name != "observation"
        }

    def fingerprint(self) -> str:
        """Returns a hash of the network and of what it was trained to see and do."""
        digest = hashlib.sha256(f"{self._description} {self._needs} {self._interface}".encode())
        for tensor in itertools.chain(self.network.parameters(), self.network.buffers()):
            digest.update(tensor.detach().numpy().tobytes())
        return digest.hexdigest()

    def needs(self, config: Config) -> dict[str, Any]:
        for part, now in _interface(config.replace(**self._needs)).items():
            if now != (then := self._interface.get(part)):
                raise OptionError(
                    f"the experiment was trained with {_difference(part, then, now)}: use the "
                    "scenario and options of its training, or train another for these"
                )
        return self._needs

    def communicate(self, view: BatchView, actions: Actions) -> None:
        # BenchMARL's networks take whole teams, and may have other weights for each agent.
        if not (playing := view.acting.any(axis=1)).any():
            return
        acting = view.acting[playing]
        memories = {
            name: view.memory((self._storage_key, name), np.zeros(shape, np.float32))
            for name, shape in self._hidden_shapes.items()
        }
        inputs = {"observation": view.observations, **memories}
        team = TensorDict({name: rows[playing] for name, rows in inputs.items()}, acting.shape)
        # A memory starts each mission at zero, which is all that `is_init` would see to.
        is_init = torch.zeros(len(acting), 1, dtype=torch.bool)
        with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
            out = self.network(TensorDict({GROUP: team, "is_init": is_init}, len(acting)))
        for name, memory in memories.items():
            memory[view.acting] = out["next", GROUP, name].numpy()[acting]
        write_elements(view, actions, out[GROUP, "action"].numpy()[acting])


def _interface(config: Config) -> dict[str, Any]:
    """All that must stay the same for a network's inputs and outputs to keep their meaning."""
    seen, meaning = ObservationLayout(config), ActionLayout(config).meaning
    return {
        "n_agents": config.n_agents,
        "feature": list(seen.flat_names),
        "observation shape": seen.shape,
        "action head": list(meaning["choices"].items()),
        "rates": meaning["rates"],
    } | {name: meaning[name] for name in meaning.keys() & {"power_levels_db"}}


def _difference(part: str, then: Any, now: Any) -> str:
    if isinstance(then, list):
        pairs = itertools.zip_longest(then, now, fillvalue="none")
        then, now = next((old, new) for old, new in pairs if old != new)
    return f"{part} {then}, where this environment has {now}"


def _find_checkpoint(path: Path) -> Path:
    """The file itself, or the latest checkpoint of the one experiment in a folder."""
    if path.is_file():
        return path
    found = [file for depth in ("", "*/", "*/*/") for file in path.glob(f"{depth}checkpoint_*.pt")]
    found = [file for file in found if file.stem.removeprefix("checkpoint_").isdigit()]
    if not found:
        raise OptionError(
            f"there is no checkpoint at {path}: train with checkpoint_at_end=True, and give the "
            "experiment's folder or a file in its checkpoints folder"
        )
    if len(folders := sorted({file.parent.parent for file in found})) > 1:
        raise OptionError(
            f"{path} holds {len(folders)} experiments: give one, such as {folders[0]}"
        )
    return max(found, key=lambda file: int(file.stem.removeprefix("checkpoint_")))


def _load(path: Path) -> Experiment:
    """Reload on the CPU. BenchMARL would also log, reseed and rewrite the experiment's folder."""
    checkpoint = _find_checkpoint(path.expanduser())
    on_cpu = ("sampling_device", "train_device", "buffer_device", "restore_map_location")
    with tempfile.TemporaryDirectory() as scratch, local_seed():
        changes = {"save_folder": scratch, "loggers": [], **dict.fromkeys(on_cpu, "cpu")}
        try:
            quiet = warnings.catch_warnings(action="ignore", category=DeprecationWarning)
            with quiet, contextlib.redirect_stdout(io.StringIO()):
                experiment = Experiment.reload_from_file(str(checkpoint.resolve()), changes)
        except Exception as error:
            raise OptionError(
                f"BenchMARL cannot load {checkpoint} ({first_line(error)}): give a checkpoint that "
                "lies in the folder of its experiment"
            ) from error
        experiment.close()
    return experiment
