"""Draws the prior of the `terrain` scenario, and saves it as terrain.csv."""

import numpy as np

x, y = (np.indices((32, 32)) + 0.5) / 32


def bump(distance, width):
    return np.exp(-((distance / width) ** 2) / 2)


river = bump(y - 0.45 - 0.22 * np.sin(2 * np.pi * x), 0.05)
villages = bump(np.hypot(x - 0.25, y - 0.2), 0.07) + bump(np.hypot(x - 0.8, y - 0.78), 0.09)
lake = np.hypot(x - 0.15, (y - 0.92) * 1.5) < 0.16
prior = np.where(lake, 0, 5 + 50 * river + 90 * villages).round()
np.savetxt("terrain.csv", prior, fmt="%d", delimiter=",")
