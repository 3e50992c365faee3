"""Draws learning.png: python docs/media/learning.py RUNS

RUNS is a folder with the training folders search-0 to search-4 and rescue-0 to rescue-4.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import gosc_env
from gosc_policies import TunedGOSC

SEEDS = range(100_000, 104_000)
WINDOW = 40_000  # slots of training that one point averages
REFERENCES = {"tuned GOSC": TunedGOSC(suite=1), "learned": "learned", "genie": "genie"}


def curve(folder: Path) -> pd.Series:
    """The mean objective of the missions that ended in each window."""
    updates = pd.read_csv(folder / "curve.csv").dropna()
    window = (updates["steps"] // WINDOW + 0.5) * WINDOW / 1e6
    totals = (updates["objective"] * updates["missions"]).groupby(window).sum()
    return (totals / updates["missions"].groupby(window).sum()).iloc[:-1]


def main(runs: Path) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.3), layout="constrained")
    for axes, task in zip(panels, ("search", "rescue"), strict=True):
        for folder in sorted(runs.glob(f"{task}-?")):
            axes.plot(curve(folder), color="C0", linewidth=1, alpha=0.7)
        for label, policy in REFERENCES.items():
            level = gosc_env.evaluate(policy, SEEDS, task=task)["objective"].mean()
            axes.axhline(level, color="0.35", linewidth=0.8, linestyle="--")
            axes.annotate(label, (1.01, level), xycoords=("axes fraction", "data"), va="center")
        axes.set(title=f"{task.capitalize()}: PPO, five training seeds", xlim=(0, 1))
        axes.set(xlabel="Millions of slots of training", ylabel="Objective (lower is better)")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).with_name("learning.png"), dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
