"""How far a team gets in suite 2's priority track when its notes say nothing, or are never sent.

    python benchmarks/content_blind.py runs/blind [TRAINING_SEED ...]

It prints the table of "What is content worth?" in docs/appendix/validity.md. The folder keeps
the networks and every team's objectives, so a second call plays only what is new.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from gosc_env import Policy, evaluate, make_policy
from gosc_env.studies.definition.tracks import SUITES
from gosc_env.toolkit import radio
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import NO_CELL, Agent, xy
from gosc_env.toolkit.policies import statistics
from gosc_policies import Beacons, RollCall
from gosc_policies.baselines.pilots import tracking
from gosc_policies.baselines.pilots.pilot import Pilot
from gosc_policies.baselines.pilots.priority_map import PriorityMap
from gosc_policies.communicators import CommNet
from gosc_policies.learned import Talk, train

TRACK = SUITES[2]["priority"]
NETWORKS = ("commnet", "ic3net", "tarmac")
DELAY_OF_INTENT = 5.0  # the cost of a slot's delay in channel uses, as for a note of beacons
STEPS = {"attrition": 50_000, "wide": 80_000}  # as for the shipped networks


class ConstantBit(CommNet):
    """CommNet's twin without content: only the arrival of its note tells anything."""

    def forward(self, observation, inbox, state):
        decision = super().forward(observation, inbox, state)
        return decision._replace(bits=torch.full_like(decision.bits, 30))


@dataclass
class Alive(RollCall):
    """A roll call of one bit, which changes no reader's map whatever its value."""

    def _parameters(self, config):
        return {**super()._parameters(config), "note_length": 1, "cleared_block": 1}


@dataclass
class Intents(Pilot):
    """Has the constants of `beacons` and no notes. It tracks teammates by the built-in intents."""

    def communicate(self, view, actions):
        super().communicate(view, actions)
        actions.intent_rate *= (actions.stream_rate == 0) & (actions.evidence_rate == 0)

    def _exchange_notes(self, view, working, actions, maps):
        _announce(view.agents, np.flatnonzero(working), actions.structured.reshape(-1), maps)


@kernel
def _announce(agents: Agent, drones: Array, actions: Array, maps: PriorityMap) -> None:
    for drone in drones:
        me, priority = agents[drone], maps[drone]
        for mate in range(me.rules.n_agents):
            if mate != me.index and me.common.intentions[mate] != NO_CELL:
                _follow(me, priority, mate)
        tracking.mark_lost_teammates(me, priority, priority.params.interval)
        if me.slot >= max(me.announced_slot, 0) + priority.params.interval:
            bits = radio.cell_message_bits(me.rules)
            actions[drone].intent_rate = radio.rate_choice.cheapest_rate(
                me, bits, DELAY_OF_INTENT, 1.0
            )


@kernel
def _follow(me: Agent, priority: PriorityMap, mate: int) -> None:
    """Takes a new intent for the teammate's position, reached in a straight line."""
    heard = me.common.intention_slots[mate] + 1
    gap = heard - priority.note_slot[mate]
    if gap > 0:
        x, y = xy(me.common.intentions[mate])
        from_x, from_y = xy(priority.last_cell[mate])
        for back in range(gap):
            on_x, on_y = x + (from_x - x) * back / gap, y + (from_y - y) * back / gap
            tracking.mark_look(me, priority, mate, on_x, on_y)
        tracking.mark_course(me, priority, mate, x, y, heard)


@dataclass
class Muted(Policy):
    """A team whose notes are neither sent nor billed."""

    team: Policy

    def needs(self, config):
        return self.team.needs(config)

    def communicate(self, view, actions):
        self.team.communicate(view, actions)
        actions.note_rate = 0


def teams(scenario, folder, training_seeds):
    """Yields the name and the policy of each team that plays in a scenario."""
    yield from ((name, name) for name in (TRACK.zero, TRACK.one, *NETWORKS))
    yield from {"beacons": Beacons(interval=None), "intents": Intents(), "alive": Alive()}.items()
    suspects = make_policy("sectors", sends="suspects")
    yield "alive or suspects", suspects if scenario == "scouts" else Alive()
    if scenario == "scouts":
        yield from ((f"muted {name}", Muted(make_policy(name))) for name in NETWORKS)
    for seed in training_seeds if scenario in STEPS else ():
        trainer = Talk(model="content_blind:ConstantBit", steps=STEPS[scenario], seed=seed)
        run = folder / f"{scenario}-{seed}"
        yield f"constant bit {seed}", train(trainer, run, scenario=scenario, note_bits=1)


def objectives(policy, options, file):
    if not file.exists():
        np.save(file, evaluate(policy, TRACK.seeds, workers=1, **options)["objective"])
    return np.load(file)


def main(folder, training_seeds):
    folder.mkdir(parents=True, exist_ok=True)
    scores = {}
    for options in TRACK.settings.values():
        scenario = options["scenario"]
        played = {
            name: objectives(policy, options, folder / f"{scenario} {name}.npy")
            for name, policy in teams(scenario, folder, training_seeds)
        }
        zero, one = played[TRACK.zero].mean(), played[TRACK.one].mean()
        print(f"\n{scenario}: the objective, and its paired differences with 95% intervals")
        for name, values in played.items():
            scores.setdefault(name, []).append((zero - values.mean()) / (zero - one))
            gaps = {rival: statistics.difference(values, played[rival]) for rival in NETWORKS}
            cells = (f"{rival} {d:+.1f} ± {high - d:.1f}" for rival, (d, _, high) in gaps.items())
            print(f"{name:18}{values.mean():6.1f}   minus", ", ".join(cells))
    print("\nMean scores")
    for name, each in scores.items():
        if len(each) == len(TRACK.scenarios):
            print(f"{name:18}{np.mean(each):6.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), [int(seed) for seed in sys.argv[2:]] or [0])
