"""Trains the learners of suite 3's content track, and writes their weights as they are shipped.

    python benchmarks/content_learners.py FOLDER [LEARNER-SCENARIO-SEED ...]

A run is named as in pins_dial-spotters-0, and its twin without content pins_dial-spotters-0-blank.
Without names it trains all but the twins. A run whose file is in FOLDER is only played again.
Weights are kept in half precision, with a curve of their objective.
"""

import itertools
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

import gosc_env
from gosc_policies.learned import Talk, runs, train
from gosc_policies.learned.dense import DenseNetwork, Layer
from gosc_policies.learned.talk.batching import try_out
from gosc_policies.learned.talk.references import stored_model
from gosc_policies.learned.talk.saving import flat, rebuilt
from gosc_policies.learned.weights import Weights

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import plain_dial as dial  # noqa: E402
import sb3_language  # noqa: E402

SCENARIOS = ("spotters_small", "spotters", "spotters_contended")
TALK_STEPS = {"spotters_small": 32_000, "spotters": 80_000, "spotters_contended": 32_000}
PPO_SLOTS = 3_000_000
SEEDS = range(100_000, 100_750)
CURVE_SEEDS, CURVE_POINTS = range(50_000, 50_048), 6

World = dict[str, Any]


class Curve(list[tuple[int, float]]):
    """The objective on whole missions, since those of training are cut short or guided."""

    def __init__(self, world: World) -> None:
        self._world = world

    def watch(self, slots: float, total: int, policy: Callable[[], Any]) -> None:
        if slots >= total * len(self) / CURVE_POINTS:
            with torch.random.fork_rng():
                played = gosc_env.evaluate(policy(), CURVE_SEEDS, workers=1, **self._world)
            self.append((int(slots), round(float(played["objective"].mean()), 1)))


def ppo(world: World, seed: int, curve: Curve) -> Weights:
    def playing(network: Any) -> gosc_env.Policy:
        act = partial(network.predict, deterministic=True)
        return gosc_env.FunctionPolicy(lambda seen: act(seen)[0], batched=True, **dial.INTERFACE)

    def watch(local: dict[str, Any], _: Any) -> bool:
        model, config = local["self"], gosc_env.Config(**world)
        slots = model.num_timesteps * config.step_slots / config.n_agents
        curve.watch(slots, PPO_SLOTS, lambda: playing(model.policy))
        return True

    # Its short training missions would cover too little of a larger map.
    policy = sb3_language.train(PPO_SLOTS, seed, watch, **world, grid_size=24)
    curve.watch(PPO_SLOTS, 0, lambda: playing(policy.network))
    modules = [*policy.network.mlp_extractor.policy_net[::2], policy.network.action_net]
    return _dense(world, [*map(_layer, modules)], "tanh")


def plain_dial(world: World, seed: int, curve: Curve) -> Weights:
    """The actor and the speaker become one network, side by side."""
    total = dial.Settings().slots

    def watch(slots: float, drone: dial.Drone) -> None:
        curve.watch(slots, total, lambda: dial.as_policy(drone))

    drone = dial.train(world, seed, dial.Settings(), watch)
    curve.watch(total, 0, lambda: dial.as_policy(drone))
    layers = []
    for acts, speaks in zip(drone.actor[::2], drone.speaker[::2], strict=True):
        (left, left_bias), (right, right_bias) = _layer(acts), _layer(speaks)
        rows = len(left) + np.arange(len(right)) if layers else np.array(drone.rest)
        both = np.pad(left, ((0, len(right) * bool(layers)), (0, right.shape[1])))
        both[rows, left.shape[1] :] = right
        layers.append((both, np.concatenate([left_bias, right_bias])))
    return _dense(world, layers, "relu")


def _layer(linear: Any) -> Layer:
    return linear.weight.detach().half().numpy().T, linear.bias.detach().half().numpy()


def _dense(world: World, layers: list[Layer], activation: str) -> Weights:
    env, outputs = gosc_env.parallel_env(**world, **dial.INTERFACE), {"action": len(layers[-1][1])}
    shape = {"activation": activation, "subchannels": env.config.subchannels}
    network = DenseNetwork("pins", "features", env.observation_names, outputs, (*layers,), **shape)
    return network.weights()


def talk(model: str, world: World, seed: int, curve: Curve) -> Weights:
    total = TALK_STEPS[world["scenario"]]
    runs._SECONDS_BETWEEN_SAVES = 0  # the curve plays the weights in the folder
    with tempfile.TemporaryDirectory() as folder:

        def watch(row: dict[str, float]) -> None:
            curve.watch(row["steps"], total, lambda: folder)

        trainer = Talk(model=f"{model},width=64", steps=total, seed=seed)
        train(trainer, folder, workers=1, callback=watch, **world)
        full = Weights.load(Path(folder))
    half = Weights(full.header, {name: a.astype(np.float16) for name, a in full.arrays.items()})
    network = rebuilt(half, stored_model(half.header, model).model_class, model)
    outputs = {"sample_outputs": flat(try_out(network))}
    return Weights(half.header, half.arrays | outputs, full.training)


LEARNERS: dict[str, Callable[..., Weights]] = {
    "pins_ppo": ppo,
    "pins_dial": plain_dial,
    **{model: partial(talk, model) for model in ("commnet", "ic3net", "tarmac")},
}


def main(folder: Path, names: list[str]) -> None:
    torch.set_num_threads(1)
    folder.mkdir(parents=True, exist_ok=True)
    for run in names or map("-".join, itertools.product(LEARNERS, SCENARIOS, "012")):
        learner, scenario, seed, *twin = run.split("-")
        world = {"scenario": scenario} | ({"note_content": twin[0]} if twin else {})
        if not (file := folder / f"{run}.npz").exists():
            curve, start = Curve(world), time.process_time()
            weights = LEARNERS[learner](world, int(seed), curve)
            weights.training.update(curve=curve, cpu_seconds=round(time.process_time() - start))
            weights.save(file)
        played = gosc_env.evaluate(str(file), SEEDS, workers=1, **world)
        print(f"{run}: {played['objective'].mean():.1f}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
