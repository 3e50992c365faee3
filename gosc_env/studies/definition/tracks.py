"""The tracks of the leaderboard's suites: their settings, seeds, baselines and scales.

People cite these results, so any change to a track takes a new suite number.
"""

import itertools
from dataclasses import dataclass

from gosc_env.studies.definition.study import GENIE, Entry, Options

_COMM: Options = {"control": "comm"}
TUNED = ("gosc_tuned", "periodic_tuned")
PILOTS = ("sectors", "beacons", "learned_notes")


@dataclass(frozen=True, kw_only=True)
class Track:
    """Settings in which policies are ranked. The baseline `zero` scores 0, and `one` scores 1."""

    title: str
    description: str
    options: Options  # which no entrant may change
    scenarios: tuple[str, ...]
    tasks: tuple[str, ...] = ("search", "rescue")
    seeds: range
    baselines: tuple[Entry, ...]
    zero: str
    one: str = GENIE

    @property
    def settings(self) -> dict[str, Options]:
        return {
            f"{scenario} {task}": {"scenario": scenario, "task": task} | self.options
            for task, scenario in itertools.product(self.tasks, self.scenarios)
        }


def _shipped(*names: str, **fields: Options) -> tuple[Entry, ...]:
    return tuple(Entry(name, name, **fields) for name in names)  # type: ignore[arg-type]


def _suite_1(title: str, description: str, options: Options, pilots: tuple[str, ...]) -> Track:
    """The baselines that never steer have one `control`, so both tracks share their missions."""
    return Track(
        title=title,
        description=description,
        options=options,
        scenarios=("paper", "attrition", "two_sensors"),
        seeds=range(100_000, 100_300),
        baselines=(
            *_shipped(*TUNED, options={"suite": 1}, environment=_COMM),
            *_shipped("learned", environment=_COMM),
            *_shipped("mappo", options={"suite": 1}, environment=_COMM),
            *_shipped("report_only", GENIE, environment=_COMM),
            *_shipped(*pilots),
        ),
        zero="report_only",
    )


SUITES: dict[int, dict[str, Track]] = {
    1: {
        "planner": _suite_1(
            "the planner steers",
            "The built-in planner flies the drones, and a policy only decides what they send. "
            f"The baselines that steer ({', '.join(PILOTS)}) are in the other track.",
            _COMM,
            pilots=(),
        ),
        "policy": _suite_1(
            "the policy steers",
            "A policy may fly the drones as well. Baselines that leave this to the planner have "
            "the same missions here as in the other track. Good routes earn more here than good "
            "messages, so use suite 2 to compare communication.",
            {},
            PILOTS,
        ),
    },
    2: {
        "planner": Track(
            title="the planner track",
            description="The built-in planner flies the drones by what they know, and a policy "
            "decides which messages they send, and at which rates.",
            options=_COMM,
            scenarios=("paper", "two_sensors", "crowded", "shadowed"),
            seeds=range(100_000, 100_500),
            baselines=_shipped(
                *TUNED, "thresholds_tuned", "mappo", "periodic", "report_only", GENIE
            ),
            zero="periodic",  # report_only finishes no mission in two_sensors
        ),
        "priority": Track(
            title="the priority track",
            description="A policy decides what the drones send, and gives each a coarse map of "
            "where to look. The same route planner flies every team by those maps.",
            options={"control": "priority", "priority_size": 8},
            scenarios=("attrition", "wide", "scouts"),
            tasks=("search",),
            seeds=range(100_000, 100_500),
            baselines=(
                *_shipped("sectors", "roll_call"),
                *_shipped("beacons", options={"interval": None}),  # the tuned one
                *_shipped("commnet", "ic3net", "tarmac", "free_radio"),
            ),
            zero="sectors",
            one="free_radio",
        ),
    },
}


def study_name(suite: int, track: str) -> str:
    return f"leaderboard_{track}" if suite == 1 else f"leaderboard_{suite}_{track}"


def track_name(study: str) -> str:
    return study.rpartition("_")[2]
