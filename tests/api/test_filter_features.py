"""The features that a learned filter and intent value rest on, against plain Python."""

import numpy as np
import pytest

import gosc_env


def test_they_match_their_definitions():
    env = gosc_env.parallel_env(grid_size=20, n_agents=3, max_cycles=40, channel="ideal")
    observations, _ = env.reset(seed=1)
    random = np.random.default_rng(0)
    covered, kept = np.zeros((3, 20, 20), bool), np.zeros(3, bool)
    while env.agents:
        view = env.view
        for index, agent in enumerate(env.agents):
            seen = dict(zip(env.observation_names, observations[agent], strict=True))
            (x, y), proposal = view.position[0, index], view.proposal[0, index]
            footprint = covered[index, max(x - 2, 0) : x + 3, max(y - 2, 0) : y + 3]
            moves = abs(proposal - (x, y)).sum()
            others = np.delete(view.known_intentions[0, index], index, axis=0)
            gaps = [abs(goal - proposal).sum() for goal in others if goal[0] >= 0]
            here, there = (max(np.hypot(*(np.array(p) - 10)), 1) ** -3 for p in ((x, y), proposal))
            expected = {
                "record_unseen": (~footprint).sum() / 25,
                "record_follows": float(kept[index]),
                "proposal_distance": moves / (moves + 8),
                "proposal_snr": there / (there + here),
                "proposal_crowded": 8 / (8 + min(gaps)) if gaps else 0,
            }
            assert {name: seen[name] for name in expected} == pytest.approx(expected, abs=1e-6)
            kept[index] = random.random() < 0.5
            footprint |= kept[index]
        actions = [env.encode(gosc_env.Action(keep=keep, intent_rate=1.0)) for keep in kept]
        observations, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
