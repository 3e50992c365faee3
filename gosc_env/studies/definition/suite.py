"""The leaderboard's suite, as one study for each track.

People cite its results, so any change to its settings or seeds takes a new `VERSION`.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence

from gosc_env.errors import OptionError
from gosc_env.options.config import Config
from gosc_env.policy.registry import find
from gosc_env.studies.definition.study import GENIE, Entry, Options, Study
from gosc_env.studies.definition.submissions import Submission, playable_entries

VERSION = 1
SEEDS = range(100_000, 100_300)
SCENARIOS, TASKS = ("paper", "attrition", "two_sensors"), ("search", "rescue")
TRACKS: dict[str, Options] = {"planner": {"control": "comm"}, "policy": {}}  # by who steers
FLOOR = "report_only"  # scores 0, as the genie scores 1
TUNED = ("gosc_tuned", "periodic_tuned")
_COMMUNICATORS = (*TUNED, "learned", "mappo", FLOOR, GENIE)
PILOTS = ("sectors", "beacons", "learned_notes")
_DESCRIPTIONS = {
    "planner": "The built-in planner flies the drones, and a policy only decides what they send. "
    f"The baselines that steer ({', '.join(PILOTS)}) are in the other track.",
    "policy": "A policy may fly the drones as well. Baselines that leave this to the planner have "
    "the same missions here as in the other track.",
}


def suite(
    submissions: Mapping[str, Sequence[Submission]],
    tracks: Sequence[str] = tuple(TRACKS),
    scenarios: Sequence[str] = SCENARIOS,
    tasks: Sequence[str] = TASKS,
) -> list[Study]:
    """The studies in which each name, with its training runs, meets the baselines."""
    worlds = {
        f"{scenario} {task}": {"scenario": scenario, "task": task}
        for task, scenario in itertools.product(TASKS, SCENARIOS)
        if scenario in scenarios and task in tasks
    }
    taken = (*_COMMUNICATORS, *PILOTS)
    named = {f"{n} (added)" if n.lower() in taken else n: runs for n, runs in submissions.items()}
    studies = [_study(track, worlds, named) for track in TRACKS if track in tracks]
    for name in named.keys() - {entry.family for study in studies for entry in study.entries}:
        notes = (note for study in studies for note in study.notes if note.startswith(f"{name} "))
        reasons = dict.fromkeys(notes)  # the tracks often have the same one
        raise OptionError(" ".join([f"{name} fits no part of the leaderboard.", *reasons]))
    return studies


def _study(
    track: str, worlds: dict[str, Options], submissions: Mapping[str, Sequence[Submission]]
) -> Study:
    settings = {label: world | TRACKS[track] for label, world in worlds.items()}
    entries, notes = list(_baselines(track, settings)), []
    if len(settings) < len(SCENARIOS) * len(TASKS):
        notes.append("This is only a part of the suite, so its mean scores are not the suite's.")
    for name, runs in submissions.items():
        its_entries, its_notes = playable_entries(name, runs, settings, SEEDS[0])
        entries, notes = entries + its_entries, notes + its_notes
    return Study(
        name=f"leaderboard_{track}",
        title=f"Leaderboard, suite {VERSION}: the {track} steers",
        description=_DESCRIPTIONS[track],
        source="the leaderboard",
        analysis="leaderboard",
        seeds=SEEDS,
        settings=settings,
        entries=tuple(entries),
        notes=tuple(notes),
    )


def _baselines(track: str, settings: dict[str, Options]) -> Iterator[Entry]:
    """Yield the baselines. Those that never steer have one `control`, so both tracks share them."""
    for name, (label, options) in itertools.product(_COMMUNICATORS, settings.items()):
        policy, point = tuned_point(name, Config(**options)) if name in TUNED else (name, {})
        grid = {option: [value] for option, value in point.items()}  # so that labels show them
        yield Entry(name, policy, grid=grid, settings=(label,), environment=TRACKS["planner"])
    if track == "policy":
        yield from (Entry(name, name) for name in PILOTS)


def tuned_point(name: str, config: Config) -> tuple[str, Options]:
    """The policy and the options that one of the `TUNED` baselines plays under `config`."""
    return find(name)().point(config)
