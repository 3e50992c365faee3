"""Drones invent a language for places, by an actor-critic whose gradients cross the radio.

    python examples/plain_dial.py [SLOTS] [--scenario spotters] [--note-bits 4] [--blank] [--seed 1]

This is the idea of DIAL (Foerster, Assael, de Freitas and Whiteson, 2016). A note is an input of
its listener and an output of its speaker, so the listener's policy gradient can flow back through
it and tell the speaker what to say instead. Nobody is given a label: the only signal is the reward.
When to send, when to pin, where and how widely are all learned by the actor-critic.
"""

import argparse
from collections import deque
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

import gosc_env

INTERFACE = {"control": "pins", "action": "continuous"}
MEMORY = 64  # steps for which we remember what a speaker saw


class Settings(NamedTuple):
    slots: int = 2_000_000  # to play in all
    missions: int = 96  # side by side
    horizon: int = 4  # steps between updates
    max_cycles: int = 48  # training missions are cut short, since most suspects are seen early
    discount: float = 0.3  # the local reward comes at once, or for a speaker a step later
    learning_rate: float = 5e-3
    first_noise: float = 0.5  # the standard deviation of exploration, which falls in a line
    last_noise: float = 0.05
    bit_noise: float = 2.0  # how much larger that is on the bits' logits


def layers(inputs: int, outputs: int, width: int = 64) -> nn.Module:
    hidden = [nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()]
    return nn.Sequential(*hidden, nn.Linear(width, outputs))


class Drone(nn.Module):
    """The networks that all drones share. Each drone runs them on its own observation.

    An action is the moves (pin, pin_x, pin_y, pin_width, send, any subchannel), and then the bits.
    """

    def __init__(self, envs) -> None:
        super().__init__()
        names, heads = envs.observation_names, envs.single_action_space.shape[-1]
        self.mail = [i for i, name in enumerate(names) if name.startswith("mail_bit")]
        self.rest = [i for i, name in enumerate(names) if i not in self.mail]
        self.speaker = layers(len(self.rest), len(self.mail))
        self.actor = layers(len(names), heads - len(self.mail))
        self.critic = layers(len(names), 1)

    def say(self, seen: Tensor) -> Tensor:
        """Returns a logit for each bit of the note. A positive one is sent as a one."""
        return self.speaker(seen[..., self.rest])

    @torch.no_grad()
    def act(self, observations: np.ndarray) -> np.ndarray:
        """Returns the actions without exploration, as `evaluate` wants them."""
        seen = torch.as_tensor(observations)
        return torch.cat([self.actor(seen), self.say(seen)], -1).numpy()


class Step(NamedTuple):
    """One step of every drone, in tensors that start with the axes (missions, agents)."""

    seen: Tensor
    has_mail: Tensor
    speaker_saw: Tensor  # the observation from which the note in `seen` was written
    moves: Tensor
    reward: Tensor
    goes_on: Tensor  # False where the mission ended


def play_step(envs, drone: Drone, past: deque, noise: float, settings: Settings) -> Step:
    """Plays one step. `past[d]` holds the observations of d steps ago."""
    seen = past[0]

    # Which note reached whom, and when was it written? Under pins a drone reads one at most.
    delays = torch.as_tensor(envs.note_delays())  # shaped (missions, receiver, sender)
    delay, sender = delays.max(-1)
    has_mail, speaker_saw = (delay > 0) & (delay < len(past)), torch.zeros_like(seen)
    for steps in delay[has_mail].unique().tolist():
        mission, receiver = torch.nonzero(delay == steps, as_tuple=True)
        speaker_saw[mission, receiver] = past[steps][mission, sender[mission, receiver]]

    with torch.no_grad():
        moves, logits = drone.actor(seen), drone.say(seen)
        moves += noise * torch.randn_like(moves)
        logits += noise * settings.bit_noise * torch.randn_like(logits)  # favours robust words
    observations, reward, ended, cut_short, _ = envs.step(torch.cat([moves, logits], -1))
    past.appendleft(torch.as_tensor(observations))
    goes_on = torch.as_tensor(~(ended | cut_short))
    return Step(seen, has_mail, speaker_saw, moves, torch.as_tensor(reward).float(), goes_on)


def errors_of(drone: Drone, batch: Step, last_seen: Tensor, discount: float) -> Tensor:
    """How much better each step turned out than the critic expected. The first axis is time."""
    returns, ahead = torch.empty_like(batch.reward), drone.critic(last_seen)[..., 0].detach()
    for t in reversed(range(len(returns))):
        returns[t] = ahead = batch.reward[t] + discount * batch.goes_on[t] * ahead
    return returns - drone.critic(batch.seen)[..., 0]


def policy_loss(drone: Drone, batch: Step, advantages: Tensor, noise: float) -> Tensor:
    """The policy gradient's loss, in which each listener is joined to its speaker."""
    # The step across the channel. The listener gets the very bits that the radio delivered, but in
    # the backward pass they stand for the speaker's logits (a straight-through estimator).
    heard = batch.seen.clone()
    words = drone.say(batch.speaker_saw[batch.has_mail]).tanh()
    listeners = heard[batch.has_mail]
    listeners[:, drone.mail] += words - words.detach()
    heard[batch.has_mail] = listeners

    # The moves are Gaussian. A mean far outside [-1, 1] would never explore its way back.
    means = drone.actor(heard)
    surprise = (batch.moves - means).square().sum(-1) / (2 * noise)
    beyond = (means.abs() - 1).relu().square().sum(-1)
    return (advantages / (advantages.std() + 1e-6) * surprise + 0.1 * beyond).mean()


def train(world: dict, seed: int, settings: Settings, watch=lambda slots, drone: None) -> Drone:
    torch.manual_seed(seed)
    training = {"reward": "local", "max_cycles": settings.max_cycles}
    envs = gosc_env.vector_env(settings.missions, workers=1, **world | INTERFACE | training)
    drone = Drone(envs)
    optimiser = torch.optim.Adam(drone.parameters())
    past = deque([torch.as_tensor(envs.reset(seed=seed * settings.missions)[0])], MEMORY)

    per_update = settings.missions * settings.horizon * envs.config.step_slots
    for done in np.arange(0, settings.slots, per_update) / settings.slots:
        watch(done * settings.slots, drone)
        noise = float(np.interp(done, (0, 1), (settings.first_noise, settings.last_noise)))
        steps = [play_step(envs, drone, past, noise, settings) for _ in range(settings.horizon)]
        batch = Step(*map(torch.stack, zip(*steps, strict=True)))
        errors = errors_of(drone, batch, past[0], settings.discount)
        optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - done)
        optimiser.zero_grad()
        (policy_loss(drone, batch, errors.detach(), noise) + errors.square().mean()).backward()
        optimiser.step()
    return drone


def as_policy(drone: Drone) -> gosc_env.Policy:
    return gosc_env.FunctionPolicy(drone.act, batched=True, **INTERFACE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("slots", type=int, nargs="?", default=Settings().slots)
    parser.add_argument("--scenario", default="spotters_small")
    parser.add_argument("--note-bits", type=int, default=16)
    parser.add_argument("--blank", action="store_true", help="train the twin without content")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()

    torch.set_num_threads(1)  # the networks are too small for more
    world = {"scenario": given.scenario, "note_bits": given.note_bits}
    content = {"note_content": "blank" if given.blank else "free"}
    learned = as_policy(train(world | content, given.seed, Settings(given.slots)))

    seeds = range(100_000, 100_000 + min(max(given.slots // 1000, 10), 1000))
    teams = {"learned": (learned, content), "silent": ("silent", {}), "pointers": ("pointers", {})}
    for name, (policy, options) in teams.items():
        objective = gosc_env.evaluate(policy, seeds, workers=1, **world, **options)["objective"]
        print(f"{name}: objective {objective.mean():.1f} ± {1.96 * objective.sem():.1f}")
