"""Trains variants of `examples/plain_dial.py`: with 4 bits, and from the mission's reward.

    python benchmarks/language.py FOLDER [SCENARIO] [LEARNERS]

FOLDER keeps each run's weights, objectives and CPU time. A run that is there is not repeated.
All play with `note_period=1`.
"""

import json
import sys
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np
import torch

import gosc_env
from gosc_env.evaluation.statistics import difference

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import plain_dial as dial  # noqa: E402

World = dict[str, Any]
SEEDS, TRAINING_SEEDS = range(100_000, 101_000), range(3)
_WIDTH_2, _WIDTH_4 = -0.4, 0.0  # as the head `pin_width` takes them
GROUPS, REPEATS = 16, 8  # missions in an update from the mission's reward, and plays of each


def from_mission_reward(
    drone: dial.Drone, world: World, slots: int, noises: tuple[float, float], rate: float
) -> dial.Drone:
    """Trains a drone by DIAL on the objective alone, with falling noise and learning rate.

    Each mission is played several times, and a play's advantage is its lead over their mean, which
    takes the luck of the mission out.
    """
    envs = gosc_env.vector_env(GROUPS * REPEATS, workers=1, **world, **dial.INTERFACE)
    optimiser, played = torch.optim.Adam(drone.parameters()), 0
    while (done := played / slots) < 1:
        seeds = torch.randint(100_000, (GROUPS,)).repeat_interleave(REPEATS).tolist()
        past = deque([torch.as_tensor(envs.reset(seed=seeds)[0])], dial.MEMORY)
        noise, steps, lasts = float(np.interp(done, (0, 1), noises)), [], []
        running = torch.ones(envs.view.shape, dtype=torch.bool)
        while running.float().mean() > 0.15:  # the stragglers count as ending with the last step
            steps.append(dial.play_step(envs, drone, past, noise, dial.Settings()))
            lasts.append(running)
            running = running & steps[-1].goes_on
        batch, counts = dial.Step(*map(torch.stack, zip(*steps, strict=True))), torch.stack(lasts)
        returns = (batch.reward * counts).sum(0).reshape(GROUPS, REPEATS, -1)
        leads = (returns - returns.mean(1, keepdim=True)).flatten(0, 1).expand_as(counts)
        played += int(counts[..., 0].sum()) * envs.config.step_slots
        counts &= batch.has_mail | (not drone.actor._forward_hooks)  # by rule, only pins matter
        optimiser.param_groups[0]["lr"] = rate * (1 - done)
        optimiser.zero_grad()
        chosen = dial.Step(*(part[counts] for part in batch))
        dial.policy_loss(drone, chosen, leads[counts], noise).backward()
        optimiser.step()
    return drone


def _envs(world: World) -> gosc_env.VectorEnv:
    return gosc_env.vector_env(1, **world, **dial.INTERFACE)


def _from_scratch(world: World, seed: int) -> dial.Drone:
    return from_mission_reward(dial.Drone(_envs(world)), world, 2_000_000, (0.5, 0.1), 5e-3)


def _by_curriculum(world: World, seed: int) -> dial.Drone:
    """Learns only words and places, with one survivor on growing maps, where each pin counts.

    A drone sends when it has a suspect, and a checker pins when it has mail. The width is 2 in
    training, and then 4, which was the best of 2, 4 and 8 on other seeds.
    """
    drone, easy = dial.Drone(_envs(world)), world | {"n_survivors": 1}
    names = _envs(world).observation_names
    rule = drone.actor.register_forward_hook(_rule(names, _WIDTH_2))
    from_mission_reward(
        drone, easy | {"grid_size": 12, "step_slots": 2}, 2_000_000, (0.5, 0.2), 5e-3
    )
    from_mission_reward(drone, easy | {"grid_size": 18}, 2_000_000, (0.25, 0.1), 3e-3)
    rule.remove()
    drone.actor.register_forward_hook(_rule(names, _WIDTH_4))
    return drone


def _fine_tuned(world: World, seed: int) -> dial.Drone:
    return from_mission_reward(_dial(world, seed), world, 1_500_000, (0.15, 0.05), 3e-4)


def _rule(names: tuple[str, ...], width: float) -> Callable[..., torch.Tensor]:
    """Fixes an actor's width, and its `pin` and `send` at values that no noise turns over."""
    mail, spotter, suspect = map(names.index, ("mail", "spotter", "suspect"))

    def hook(_: Any, inputs: tuple[torch.Tensor], moves: torch.Tensor) -> torch.Tensor:
        seen = inputs[0].detach()
        pin, send = seen[..., [mail]] * (1 - seen[..., [spotter]]), seen[..., [suspect]]
        return torch.cat([20 * pin - 10, moves[..., 1:3], 0 * pin + width, 20 * send - 10], -1)

    return hook


def _dial(world: World, seed: int) -> dial.Drone:
    return dial.train(world, seed, dial.Settings())


LEARNERS: dict[str, Callable[[World, int], Any]] = {
    "dial": _dial,
    "mission": _from_scratch,
    "curriculum": _by_curriculum,
    "fine_tuned": _fine_tuned,
}
VARIANTS: dict[str, World] = {"": {}, "4": {"note_bits": 4}}


def _world(scenario: str) -> World:
    return {"scenario": scenario, "note_period": 1}


def objectives(policy: Any, world: World) -> list[float]:
    policy = dial.as_policy(policy) if isinstance(policy, dial.Drone) else policy
    return gosc_env.evaluate(policy, SEEDS, workers=1, **world)["objective"].tolist()


def run_of(folder: Path, scenario: str, learner: str, seed: int) -> dict[str, Any]:
    """Trains and plays a learner, such as "mission" or "dial:4", unless the folder has that run."""
    name, _, variant = learner.partition(":")
    file = folder / f"{scenario}-{name}-{variant}-{seed}.json"
    if not file.exists():
        world, start = _world(scenario) | VARIANTS[variant], time.process_time()
        torch.manual_seed(seed)
        trained = LEARNERS[name](world, seed)
        minutes = (time.process_time() - start) / 60
        torch.save(trained.state_dict(), file.with_suffix(".pt"))
        file.write_text(json.dumps({"minutes": minutes, "objectives": objectives(trained, world)}))
    return json.loads(file.read_text())


def lead(ours: list[float], theirs: list[float]) -> str:
    mean, low, _ = difference(np.array(theirs), np.array(ours))
    return f"{mean:.1f} ± {mean - low:.1f}"


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.argument("scenario", default="spotters_small")
@click.argument("learners", nargs=-1)
def main(folder: Path, scenario: str, learners: tuple[str, ...]) -> None:
    torch.set_num_threads(1)
    folder.mkdir(parents=True, exist_ok=True)
    learners = learners or ("dial:4", "mission", "curriculum", "fine_tuned")
    runs = {n: [run_of(folder, scenario, n, seed) for seed in TRAINING_SEEDS] for n in learners}
    written = {"silent": objectives("silent", _world(scenario))}
    for bits in (2, 4, 6, 16):
        written[f"pointers:{bits}"] = objectives("pointers", _world(scenario) | {"note_bits": bits})
    for name, values in written.items():
        print(f"{name}: {np.mean(values):.1f} ± {1.96 * np.std(values) / len(values) ** 0.5:.1f}")
    for name, own in runs.items():
        rivals = {"silent": [written["silent"]] * len(own)}
        if name.endswith(":4"):
            rivals["pointers:4"] = [written["pointers:4"]] * len(own)
        for seed, run in enumerate(own):
            leads = (
                f"{lead(run['objectives'], them[seed])} under {n}" for n, them in rivals.items()
            )
            mean = f"{np.mean(run['objectives']):.1f} in {run['minutes']:.1f} CPU-minutes"
            print(f"{name}, seed {seed}: {mean}, {', '.join(leads)}")


if __name__ == "__main__":
    main()
