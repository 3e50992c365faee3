"""The paper's formulas in plain float64 NumPy, on the public view: oracles for the kernels."""

import numpy as np
from scipy import ndimage, special


def counts(config, records):
    """Misses and hits by cell."""
    n, r = config.grid_size, config.sensing_radius
    out = np.zeros((2, n, n), int)
    for record in records:
        x, y = record.position
        out[0, max(x - r, 0) : x + r + 1, max(y - r, 0) : y + r + 1] += 1
        for x, y in record.detections:
            out[:, x, y] += (-1, 1)
    return out


def posterior(config, counts):
    hit, false = config.detection_probability, config.false_alarm_probability
    prior = special.logit(config.n_survivors / config.grid_size**2)
    return special.expit(
        prior + counts[1] * np.log(hit / false) + counts[0] * np.log((1 - hit) / (1 - false))
    )


def without(belief, cells):
    belief = belief.copy()
    for cell in cells:
        belief[cell] = 0
    return belief


def mass(config, belief):
    side = 2 * config.sensing_radius + 1
    return ndimage.correlate(belief, np.ones((side, side)), mode="constant")


def score(config, mass, position, points):
    x, y = np.indices(mass.shape)
    out = mass / (1 + config.travel_discount * (abs(x - position[0]) + abs(y - position[1])))
    for qx, qy in points:
        out = out * -np.expm1(-((x - qx) ** 2 + (y - qy) ** 2) / (2 * config.repulsion_width**2))
    return out


def points(planner, positions, intentions):
    return [
        intentions[j] if j < planner and intentions[j] is not None else position
        for j, position in enumerate(positions)
        if j != planner
    ]


def team_utility(view, masses, positions, intentions, temperature=0.1):
    """Σ_j E[U_j], where teammate j plans on `masses[j]` and the given points."""
    config, me, total = view.config, view.index, 0.0
    for j in range(config.n_agents):
        if j != me:
            scores = score(config, masses[j], positions[j], points(j, positions, intentions))
            choice = special.softmax(scores / (temperature * scores.max()))
            true_positions = [view.target if i == me else p for i, p in enumerate(positions)]
            true_intentions = [view.target if i == me else g for i, g in enumerate(intentions)]
            others = points(j, true_positions, true_intentions)
            total += (choice * score(config, view.mass, positions[j], others)).sum()
    return total


def known(env, index):
    """Everybody's position and intention, as agent `index` has heard them."""
    positions = [tuple(p) for p in env.view.known_positions[0, index]]
    intentions = [tuple(g) if g[0] >= 0 else None for g in env.view.known_intentions[0, index]]
    return positions, intentions


def stored(env, tally, *row):
    return tally.counts[(0, *row)][..., : env.config.grid_size].astype(int)


def snapshot(env, index):
    simulator = env._simulator
    return stored(env, simulator.knowledge, simulator.snapshot_of[index])


def private(env, index):
    return stored(env, env._simulator.agents.private, index)


def queued(env, index):
    return stored(env, env._simulator.agents.queued, index)
