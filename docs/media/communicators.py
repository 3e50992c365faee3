"""Draws communicators.png and prints its table: python docs/media/communicators.py RUNS

RUNS holds the folders of `gosc train talk --scenario attrition --steps 50000`: bits-2 and bits-32
(CommNet with that --note-bits), price-3e-3 and price-1e-2 (IC3Net with that --channel-price), and
reward (CommNet with --loss reward).
"""

import functools
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import gosc_env
from gosc_env.evaluation.statistics import difference, mean

SEEDS = range(100_000, 101_000)
BITS = {"2 bits": "bits-2", "8 bits": "commnet", "32 bits": "bits-32"}
PRICES = {"price 1e-3": "ic3net", "3e-3": "price-3e-3", "1e-2": "price-1e-2"}
PILOTS = ("sectors", "roll_call", "beacons")


@functools.cache
def missions(runs: Path, name: str) -> pd.DataFrame:
    """The results of a folder in RUNS, or else of a shipped policy, at the scenario's price."""
    policy = runs / name if (runs / name).exists() else name
    return gosc_env.evaluate(policy, SEEDS, workers=1, scenario="attrition", control="priority")


def print_row(runs: Path, name: str) -> None:
    table = missions(runs, name)
    gap = difference(table["objective"], missions(runs, "sectors")["objective"])
    cells = name, "{:+.1f} [{:+.1f}, {:+.1f}]".format(*gap), f"{table['channel_uses'].mean():,.0f}"
    print(f"| {' | '.join(cells)} |")


def draw(runs: Path) -> None:
    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    curves = {
        "commnet, by note_bits": (BITS, "C0", "o-", (-22, -24)),
        "ic3net, by the channel_price of its training": (PRICES, "C1", "s--", (6, 12)),
        "hand-written": ({name: name for name in PILOTS}, "0.3", "D", (8, -3)),
    }
    for title, (points, colour, style, offset) in curves.items():
        tables = [missions(runs, name) for name in points.values()]
        uses = [table["channel_uses"].mean() for table in tables]
        means, lows, _ = map(pd.Series, zip(*(mean(t["objective"]) for t in tables), strict=True))
        axes.errorbar(uses, means, means - lows, fmt=style, color=colour, label=title, capsize=2)
        for label, point in zip(points, zip(uses, means, strict=True), strict=True):
            axes.annotate(label, point, offset, textcoords="offset points", color=colour)
    axes.set(xlabel="Channel uses per mission", ylabel="Objective (lower is better)")
    axes.set_xlim(0, 1.1 * axes.get_xlim()[1])
    axes.set_ylim(bottom=axes.get_ylim()[0] - 2)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).with_name("communicators.png"), dpi=110)


if __name__ == "__main__":
    runs = Path(sys.argv[1])
    for name in (*BITS.values(), *PRICES.values(), "reward"):
        print_row(runs, name)
    draw(runs)
