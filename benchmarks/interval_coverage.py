"""How often intervals from 100 seeds hold the value from 2,000.

    python benchmarks/interval_coverage.py DIR

It plays the study `at_target` on seeds 0 to 1999, and keeps the missions in DIR, so that it can
resume. To save time, every point plays the first 200 seeds, and only those that can decide where
a frontier crosses the target play the rest.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from gosc_env.evaluation import frontiers
from gosc_env.evaluation.evaluate import play_missions
from gosc_env.evaluation.frontiers import Sweep
from gosc_env.evaluation.statistics import Estimate
from gosc_env.evaluation.tables import OUTCOMES, format_estimate
from gosc_env.studies import load_study
from gosc_env.studies.running.plan import DesignCell, make_plan

SEEDS, PILOT, BLOCK = 2000, 200, 100
DRAWS = 500  # samples of a block's size, drawn at random, as the blocks alone are few
NAMES = "GOSC", "tuned periodic", "ratio"
RARELY = 0.02  # a point that decides the crossing in fewer of the pilot's resamples is dropped

PLAN, POINTS = make_plan(load_study("at_target"))


def missions(cell: DesignCell, count: int, folder: Path) -> Any:
    """The channel uses and the losses on the first `count` seeds, shaped (2, count)."""
    point, outcome = POINTS[cell.key], OUTCOMES[cell.task]
    path = folder / f"{cell.setting} {cell.family} {cell.label}.npy"
    known = np.load(path) if path.exists() else np.empty((2, 0))
    if known.shape[1] < count:
        new = play_missions(point.policy, point.config, np.arange(known.shape[1], count))
        loss = -outcome.better * outcome.scale * new[outcome.column]
        np.save(path, known := np.hstack([known, [new["channel_uses"], loss]]))
    return known[:, :count]


def sweep_of(cells: list[DesignCell], count: int, folder: Path) -> Sweep:
    return Sweep(*np.stack([missions(cell, count, folder) for cell in cells], axis=1))


def deciding(pilot: Sweep, target: Any) -> list[int]:
    """The points without which the crossing would move, and the one with the best outcome.

    The resamples have 67 seeds, so that they stray as far as a new block does from the pilot.
    """
    picks = np.random.default_rng(0).integers(PILOT, size=(2000, PILOT * BLOCK // (PILOT + BLOCK)))
    distinct = np.sort(np.unique(pilot.uses, axis=0, return_index=True)[1])
    uses, loss = (part[distinct].T[picks].mean(1) for part in pilot)
    aim = target[picks].mean(1)
    with_all = frontiers.uses_at(uses, loss, aim)

    def moves(point: int) -> float:
        others = (np.delete(part, point, axis=1) for part in (uses, loss))
        return np.mean(~np.isclose(frontiers.uses_at(*others, aim), with_all))

    needed = (point for place, point in enumerate(distinct) if moves(place) >= RARELY)
    return sorted({*needed, pilot.loss.mean(1).argmin()})


def estimates(sweeps: list[Sweep], target: Any, seeds: Any) -> list[Estimate]:
    """GOSC's channel uses at the target, the periodic family's, and their ratio."""
    gosc, periodic = (
        frontiers.crossing(Sweep(sweep.uses[:, seeds], sweep.loss[:, seeds]), target[seeds])
        for sweep in sweeps
    )
    return [gosc.estimate(), periodic.estimate(), periodic.over(gosc)]


def holds(parts: list[Estimate], whole: list[Estimate]) -> list[bool]:
    return [part.low <= truth.value <= part.high for part, truth in zip(parts, whole, strict=True)]


def played(setting: str, folder: Path) -> tuple[list[Sweep], Any]:
    (genie,), sweeps = PLAN.by_setting("target")[setting]["genie"], []
    target = PLAN.targets[genie.task] * missions(genie, SEEDS, folder)[1]
    for cells in PLAN.by_setting()[setting].values():
        kept = deciding(sweep_of(cells, PILOT, folder), target[:PILOT])
        sweeps.append(sweep_of([cells[index] for index in kept], SEEDS, folder))
    return sweeps, target


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    blocks = np.arange(SEEDS).reshape(-1, BLOCK)
    draws = np.random.default_rng(1).integers(SEEDS, size=(DRAWS, BLOCK))
    for setting in PLAN.by_setting():
        sweeps, target = played(setting, folder)
        whole = estimates(sweeps, target, np.arange(SEEDS))
        held = [
            np.sum([holds(estimates(sweeps, target, seeds), whole) for seeds in samples], axis=0)
            for samples in (blocks, draws)
        ]
        print(f"{setting}: target {abs(target.mean()):.1f}", flush=True)
        for name, figure, by_blocks, by_draws in zip(NAMES, whole, *held, strict=True):
            counts = f"{by_blocks} of {len(blocks)} blocks, {by_draws} of {DRAWS} draws"
            print(f"  {name:16}{format_estimate(figure, '', '[]'):28}held in {counts}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
