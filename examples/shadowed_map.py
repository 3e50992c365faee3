"""Draws the SNR map of the `shadowed` scenario, and saves it as shadowed.csv."""

import numpy as np
from scipy.ndimage import gaussian_filter

metres = 10 * np.hypot(*(np.indices((32, 32)) - 16))
paper_db = 5 + 30 * np.log10(100 / np.maximum(metres, 10))
shadows = gaussian_filter(np.random.default_rng(0).standard_normal((32, 32)), sigma=3)
snr_db = paper_db - 3 + 8 * (shadows - shadows.mean()) / shadows.std()
np.savetxt("shadowed.csv", snr_db, fmt="%.1f", delimiter=",")
