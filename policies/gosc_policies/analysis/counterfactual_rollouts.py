"""What one message changes, found by copying a running mission and withholding it there."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any, Unpack

import numpy as np

from gosc_env import BatchView
from gosc_env.toolkit.knowledge import to_points
from gosc_env.toolkit.options import Integer, Options, lists_options
from gosc_env.toolkit.policies import DataFrame, configure, decide
from gosc_env.toolkit.privileged import Simulator, check_seeds, transmissions
from gosc_policies.gosc.policy import GOSC, require_gosc
from gosc_policies.gosc.scheduler import workspace


@lists_options
def counterfactuals(
    policy: GOSC, seeds: Iterable[int], every: int = 5, **options: Unpack[Options]
) -> DataFrame:
    """Measure what changes if one message is not sent. This reads hidden state.

    An intent or evidence packet that is about to be decoded is withheld in a copy of the mission,
    which then plays on with the same noise and fading (and may send it later).

    Args:
        policy: The GOSC policy to play.
        seeds: The seed of each mission.
        every: The number of slots from one withheld message to the next.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        A row for each withheld message. `changed_target` says that a teammate's next proposal
        differs, and `changed_share` for what share of them. `coverage_gained` is how much better
        those proposals cover the undeclared survivors with the message than without. A survivor
        in the footprint around a teammate's proposal counts 1 / (1 + `travel_discount` × that
        teammate's moves to get there), for its best teammate. `slots_saved` and
        `objective_saved` are the copy's result minus the real one.
    """
    import pandas as pd

    Integer(1, 10_000)("every", every)
    config, rows = configure(require_gosc(policy), **options), []
    simulator = Simulator(config, 1)
    view = BatchView(simulator)
    for seed in check_seeds(seeds).tolist():
        simulator.start(simulator.rows, seed)
        branches = list(_branches(policy, simulator, view, every))
        real = simulator.metrics(simulator.rows)[0]
        for message, other in branches:
            saved = {f"{name}_saved": other[name] - real[name] for name in ("slots", "objective")}
            rows.append({"seed": seed, **message, **saved})
    names = "seed slot agent kind value bits changed_target changed_share"
    effects = "slots_saved objective_saved coverage_gained"
    return pd.DataFrame(rows, columns=[*names.split(), *effects.split()])


def _branches(
    policy: GOSC, simulator: Simulator, view: BatchView, every: int
) -> Iterator[tuple[dict[str, Any], Any]]:
    """Play a mission. Yield each sampled message, with the metrics of the mission without it."""
    while simulator.missions.running[0]:
        actions, slot = decide(policy, view), int(simulator.missions.slot[0])
        before = copy.deepcopy((simulator, view)) if slot % every == 0 else None
        simulator.step(simulator.rows, actions.structured, actions.priority)
        sent = [p for p in transmissions(simulator, 0) if p.decoded and p.kind != "confirm"]
        if before is None or not sent:
            continue
        packet = sent[int(view.uniform(1)[0, 0, 0] * len(sent))]
        (fork, fork_view), (offers, _), me = before, workspace(view), (0, packet.agent)
        rates = getattr(actions, f"{packet.kind}_rate")
        is_intent = packet.kind == "intent"
        value = offers.intent_value[me] if is_intent else offers.evidence_value[me][rates[me]]
        rates[me] = 0
        fork.step(fork.rows, actions.structured, actions.priority)
        differs = np.delete(fork.agents.proposal[0] != simulator.agents.proposal[0], packet.agent)
        share = differs.sum() / max(len(differs), 1)
        gained = _coverage_gained(simulator, fork, packet.agent)
        while fork.missions.running[0]:
            actions = decide(policy, fork_view)
            fork.step(fork.rows, actions.structured, actions.priority)
        message = {name: getattr(packet, name) for name in ("slot", "agent", "kind", "bits")}
        message |= {"value": value, "changed_target": differs.any(), "changed_share": share}
        yield message | {"coverage_gained": gained}, fork.metrics(fork.rows)[0]


def _coverage_gained(real: Simulator, fork: Simulator, sender: int) -> float:
    """How much better the proposals of the sender's teammates cover the survivors than in `fork`.

    Both are judged on the survivors that are undeclared in the real mission, so that only the
    proposals make a difference.
    """
    config, survivors = real.config, real.missions.survivors[0]
    cells = to_points(survivors["cell"][survivors["declared_at"] > real.missions.slot[0]])
    radii = np.array([config.sensor_kinds[kind].sensing_radius for kind in config.kind_of_drones])
    teammates = real.agents.working[0] & (np.arange(config.n_agents) != sender)

    def coverage(simulator: Simulator) -> Any:
        targets = to_points(simulator.agents.proposal[0])
        moves = np.abs(targets - to_points(simulator.agents.position[0])).sum(-1)
        in_sight = np.abs(cells[:, None] - targets).max(-1) <= radii  # by survivor and agent
        return ((in_sight & teammates) / (1 + config.travel_discount * moves)).max(-1)

    return float((coverage(real) - coverage(fork)).sum())
