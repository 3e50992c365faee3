"""Plays the missions that show what a team's notes say, and what they are worth."""

import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env.api.batch_view import BatchView
from gosc_env.errors import OptionError
from gosc_env.evaluation.evaluate import play_missions
from gosc_env.evaluation.rollout import Rollout
from gosc_env.jit import Array
from gosc_env.options.checks import invalid_value
from gosc_env.options.config import Config
from gosc_env.policy.base import OptionOverruled, Policy, configure
from gosc_env.policy.team import Team
from gosc_env.sim.simulator import Simulator
from gosc_env.studies.analysis.information import mutual_information
from gosc_env.world.cells import to_points

NOTE_COLUMNS = ("seed", "slot", "agent", "note", "sender_x", "sender_y", "suspect_x", "suspect_y")
_MOST_NOTES = 4000  # of a run


@dataclass
class Language:
    """What was measured, as JSON can hold it. Each list has an entry for each training run."""

    grid_size: int
    seeds: list[int]
    sides: list[str]  # in a mixed team, who is from the first run and who from the second
    notes: list[dict[str, list[Any]]]  # the `NOTE_COLUMNS` of a sample of the delivered notes
    delivered: list[int]
    # For "suspect" and "sender", the bits about that place in the note, and in who sent it.
    information: list[dict[str, list[Any]]]
    objectives: list[list[list[float]]]  # by first run, second run and seed. NaN: they cannot mix.
    blanked: list[list[float]]  # by run and seed
    curves: list[list[list[float]]]
    remarks: list[str]


def measure_language(
    runs: Sequence[tuple[Policy, Config]], seeds: Array, options: dict[str, Any], cores: int
) -> Language:
    """Play each run as it is and with blank notes, and under `options` mixed with each other."""
    world, curves = runs[0][1], [curve_of(*run) for run in runs]
    objectives = np.full((len(runs), len(runs), len(seeds)), np.nan)
    notes, delivered, blanked, remarks = [], [], [], []
    for index, (policy, config) in enumerate(runs):
        objectives[index, index], table, count = _record(policy, config, seeds, cores)
        notes.append(table)
        delivered.append(count)
        blanked.append(play(policy, config.replace(note_content="blank"), seeds, cores))
    remarks += ["No note was delivered in these missions."] * (not any(delivered))
    firsts, sides = _sides(world)
    for first, second in itertools.permutations(range(len(runs)), 2):
        team = Team([runs[first if is_first else second][0] for is_first in firsts])
        try:
            with warnings.catch_warnings(action="ignore", category=OptionOverruled):
                config = configure(team, **options)
        except OptionError as error:
            low, high = sorted((first, second))
            remarks += [f"Runs {low} and {high} cannot be mixed: {error}."] * (first < second)
        else:
            objectives[first, second] = play(team, config, seeds, cores)
    information = [_information(table, world.grid_size) for table in notes]
    measured = notes, delivered, information, objectives.tolist(), blanked, curves, remarks
    return Language(world.grid_size, seeds.tolist(), sides, *measured)


def play(policy: Policy, config: Config, seeds: Array, cores: int) -> list[float]:
    """The objective of each mission."""
    missions = play_missions(policy, config, seeds, _threads(policy, cores))
    return list(map(float, missions["objective"]))


def _threads(policy: Policy, cores: int) -> int:
    return cores if policy.parallelism == "threads" else 1


def _record(
    policy: Policy, config: Config, seeds: Array, cores: int
) -> tuple[Array, dict[str, list[Any]], int]:
    """The objectives, a sample of the delivered notes, and how many of those there were.

    A note is delivered once, however often it is sent. Nobody reads those of a mission's last step.
    """
    rows: list[tuple[Any, ...]] = []

    def watch(simulator: Simulator, view: BatchView) -> None:
        agents, missions = simulator.agents, simulator.missions
        since = (missions.slot - config.slots_per_step).clip(0)[:, None]
        for me in zip(*np.nonzero(view.acting & (agents.note_delivered_at >= since)), strict=True):
            sent = agents.sent_notes[me][agents.note_delivered_at[me]]
            written, subject = int(sent["written"]), sent["subject"]
            note = (agents.note[me][: agents.note_length[me]] + ord("0")).tobytes().decode()
            cells = to_points(np.array([agents.path[me][written], subject])).ravel().tolist()
            rows.append((int(missions.seed[me[0]]), written, int(me[1]), note, *cells))

    metrics = Rollout(policy, config, seeds, watch).run(_threads(policy, cores))
    rows.sort()
    kept = np.sort(np.random.default_rng(0).permutation(len(rows))[:_MOST_NOTES])
    names = NOTE_COLUMNS if any(config.decoys_by_kind) else NOTE_COLUMNS[:-2]
    table = {name: [rows[row][column] for row in kept] for column, name in enumerate(names)}
    return metrics["objective"], table, len(rows)


def bits_of(notes: Sequence[str]) -> Array:
    """The notes as rows of 0 and 1. If their lengths vary, further columns mark where they end."""
    longest = max(map(len, notes), default=0)
    signs = np.array([list(note.ljust(longest)) for note in notes]).reshape(len(notes), longest)
    return np.hstack([signs == "1", (signs == " ")[:, (signs == " ").any(0)]])


def cells_of(notes: dict[str, list[Any]], place: str) -> Array:
    """Where the "sender" or the "suspect" of each note was: (-1, -1) if it had none."""
    return np.array([notes[f"{place}_x"], notes[f"{place}_y"]], int).T


def _information(notes: dict[str, list[Any]], grid_size: int) -> dict[str, list[Any]]:
    senders, missions, found = np.array(notes["agent"]), np.array(notes["seed"]), {}
    for place in ("suspect", "sender"):
        if max(notes.get(f"{place}_x", ()), default=-1) >= 0:
            cells = cells_of(notes, place)
            known = cells[:, 0] >= 0
            found[place] = [
                mutual_information(bits[known], cells[known], missions[known], grid_size)
                for bits in (bits_of(notes["note"]), senders[:, None] == np.unique(senders))
            ]
    return found


def _sides(config: Config) -> tuple[list[bool], list[str]]:
    """Which drones of a mixed team come from the first run, and what both sides are called."""
    spotters = [config.decoys_by_kind[kind] > 0 for kind in config.kind_of_drones]
    if any(spotters) and not all(spotters):
        return spotters, ["spotters", "checkers"]
    return [index % 2 == 0 for index in range(config.n_agents)], ["even drones", "odd drones"]


def curve_of(policy: Policy, config: Config) -> list[list[float]]:
    """The policy's learning curve, checked."""
    given = policy.learning_curve(config) if callable(policy.learning_curve) else ()
    try:
        points = [[float(slots), float(objective)] for slots, objective in given]
    except (TypeError, ValueError):
        name = f"the learning_curve of {type(policy).__name__}"
        raise invalid_value(name, "a list of pairs (slots, objective)", given) from None
    return [point for point in points if all(map(math.isfinite, point))]
