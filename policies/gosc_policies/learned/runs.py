"""The folder of a training run: its weights, its checkpoint and its learning curve."""

import contextlib
import dataclasses
import json
import re
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gosc_env import Config, OptionError, Policy, __version__
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.policies import as_policy, warn
from gosc_env.toolkit.runs import lock_folder, progress_bar
from gosc_policies.learned import curves
from gosc_policies.learned.checkpoints import Checkpoint
from gosc_policies.learned.curves import CURVE_METRICS, Callback, Row
from gosc_policies.learned.ingredients import Ingredients
from gosc_policies.learned.inputs import input_names
from gosc_policies.learned.weights import FILE_NAME, Weights

_FIRST_SEED = 2**40
_SECONDS_BETWEEN_SAVES = 15


def mission_seeds(random: np.random.Generator, count: int) -> Array:
    """Draws seeds for training, far from those that anybody evaluates on."""
    return random.integers(_FIRST_SEED, 2**62, count)


class Run:
    """A training run. A trainer resumes from `steps` and `state`, and calls `record` per update.

    `settings` has the trainer's name under "trainer", and its options.
    """

    def __init__(
        self,
        folder: Path,
        settings: dict[str, Any],
        config: Config,
        defaults: dict[str, Any],
        workers: int,
        progress: bool,
        callback: Callback | None,
        tensorboard: bool,
    ) -> None:
        self.folder, self.config, self.workers = folder, config, workers
        self._total_steps: int = settings["steps"]
        self.curve: list[Row] = []
        self.state: dict[str, Array] = {}
        self._recipe, self._defaults = _recipe(settings, config), defaults
        self.teacher = None if (imitate := settings.get("imitate")) is None else as_policy(imitate)
        self.ingredients = Ingredients(__version__)  # a trainer adds its own before `open`
        if self.teacher:
            self.ingredients.add("the policy to imitate", self.teacher, code_only=False)
        self.progress, self._tensorboard = progress, tensorboard
        self._callbacks = [] if callback is None else [callback]
        self._unsaved: Weights | None = None
        self._saved_at, self._clock = time.monotonic(), time.process_time()

    @property
    def steps(self) -> int:
        return int(self.curve[-1]["steps"]) if self.curve else 0

    @property
    def remaining(self) -> float:
        """The share of the steps that is still to do."""
        return max(1 - self.steps / self._total_steps, 0.0)

    def random(self) -> np.random.Generator:
        """A generator that is fixed by the seed and the steps so far."""
        return np.random.default_rng([self._recipe["seed"], self.steps])

    @contextlib.contextmanager
    def open(self) -> Iterator[None]:
        """Resume from the folder's checkpoint, and save on the way out, whatever the reason."""
        if self.folder.exists() and not self.folder.is_dir():
            raise OptionError(f"{self.folder} is a file: give a folder for the run")
        self.folder.mkdir(parents=True, exist_ok=True)
        busy = OptionError(f"{self.folder} is being trained: wait, or use another")
        with lock_folder(self.folder, busy), contextlib.ExitStack() as stack:
            self._resume()
            if self._tensorboard:
                log = stack.enter_context(curves.tensorboard_log(self.curve, self.folder))
                self._callbacks.insert(0, log)
            with progress_bar("train", self._total_steps, self.progress) as self._advance:
                self._advance(self.steps)
                finished = not self.remaining
                try:
                    yield
                finally:
                    self._save()
                    if self.curve:
                        curves.write_plot(self.curve, self.folder)
        if finished and self.progress:
            warn(
                f"Nothing was trained, since {self.folder} already has {self.steps:,} steps: ask "
                "for more, or use a new folder."
            )

    def record(
        self,
        steps: int,
        ended: Array,
        weights: Weights,
        state: dict[str, Array],
        figures: Mapping[str, float] | None = None,
    ) -> None:
        """Record an update of `steps` slots.

        `ended` has the `CURVE_METRICS` of ended missions, and `figures` further columns of the
        curve, such as the terms of the loss.
        """
        before, self._clock = self._clock, time.process_time()
        seconds = self._clock - before + (self.curve[-1]["cpu_seconds"] if self.curve else 0)
        row = {"steps": self.steps + steps, "cpu_seconds": seconds, "missions": len(ended)}
        if len(ended):
            row |= dict(zip(CURVE_METRICS, ended.mean(axis=0).tolist(), strict=True))
        row |= figures or {}
        self.curve, self.state, self._unsaved = [*self.curve, row], state, weights
        self._advance(steps)
        if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self._save()
        for callback in self._callbacks:
            callback(dict(row))

    def rebuild(self, weights: Weights) -> None:
        """Writes the weights and the curve's table, which follow from the checkpoint."""
        training = {**self._recipe, "steps": self.steps, "gosc_env": __version__}
        dataclasses.replace(weights, training=training).save(self.folder / FILE_NAME)
        curves.write_table(self.curve, self.folder)

    def _resume(self) -> None:
        for draft in self.folder.glob(".*.draft.*"):  # left by a run that was killed in a save
            draft.unlink()
        if (checkpoint := Checkpoint.load(self.folder)) is None:
            for name in (FILE_NAME, "curve.csv", "curve.png"):
                if (self.folder / name).exists():
                    raise OptionError(f"{self.folder} has {name} but no checkpoint: use another")
            return
        # An option that is newer than the checkpoint had the effect of its default.
        implied = _as_json(vars(Config(task=self.config.task)))
        for name, was in (checkpoint.recipe | implied | checkpoint.recipe).items():
            if name != "scenario" and self._recipe.get(name) != was:
                raise OptionError(
                    f"{self.folder} was trained with {name}={was!r}, not "
                    f"{self._recipe.get(name)!r}: repeat its options to resume, or use a new folder"
                )
        self.ingredients.check(checkpoint.identities, self.folder)
        self.curve, self.state = checkpoint.curve, checkpoint.state

    def _save(self) -> None:
        """Saves the checkpoint first, since all the rest can be made again from it."""
        if self._unsaved is None:
            return
        known = self.ingredients.record()
        Checkpoint(self._recipe, self._defaults, self.curve, self.state, known).save(self.folder)
        self.rebuild(self._unsaved)
        self._unsaved, self._saved_at = None, time.monotonic()
        if self.progress:
            last = self.curve[-1]
            metrics = "".join(f", {n} {last[n]:,.2f}" for n in CURVE_METRICS if n in last)
            warn(f"{self.steps:,} steps{metrics}")


def _recipe(settings: dict[str, Any], config: Config) -> dict[str, Any]:
    """Returns the options that must stay the same for a run to resume, as JSON holds them."""
    recipe = settings | vars(config)
    del recipe["steps"], recipe["scenario"]  # a scenario counts by the options that it sets
    recipe["n_inputs"] = len(input_names(config))
    return _as_json(recipe)


def _as_json(options: dict[str, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(options, default=_label))


def _label(teacher: Any) -> str:
    """Returns a policy's name and options as format 1 wrote them, without memory addresses."""
    if not isinstance(teacher, Policy):
        return re.sub(r" at 0x\w+", "", repr(teacher))
    if hasattr(teacher, "fingerprint"):
        return f"{type(teacher).__name__}({teacher.fingerprint()})"
    options = {name: value for name, value in vars(teacher).items() if name != "initial_state"}
    public = (f"{name}={_label(value)}" for name, value in options.items() if name[0] != "_")
    return f"{type(teacher).__name__}({', '.join(public)})"
