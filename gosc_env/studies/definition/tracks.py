"""The tracks of the leaderboard's suites: their settings, seeds, baselines and scales.

People cite these results, so any change to a track takes a new suite number.
"""

import itertools
from dataclasses import dataclass
from typing import Any

from gosc_env.studies.definition.study import GENIE, Entry, Options

_COMM: Options = {"control": "comm"}
_BLANK: Options = {"note_content": "blank"}
_QUICK_AND_SHORT: Options = {"step_slots": 2, "note_bits": 10}  # which can name every cell
_PLANNER_TRACK = (
    "The built-in planner flies the drones by what they know, and a policy decides which messages "
    "they send, and at which rates."
)
TUNED = ("gosc_tuned", "periodic_tuned")
PILOTS = ("sectors", "beacons", "learned_notes")
OVERLAP = 5  # seeds that neighbouring runs both play where runs divide the seeds, to show copies
# How a policy may have learned, from the most help to the least.
LEARNING = {
    "hand-written": "written by hand, with at most a few tuned constants",
    "labels": "trained on labels, such as hidden state or another policy's actions",
    "shaped reward": "trained on a reward that says more than the objective does",
    "mission reward": "trained on the mission's own reward alone",
    "not stated": "its entrant did not say",
}
HAND_WRITTEN, LABELS, SHAPED_REWARD, _, NOT_STATED = LEARNING


@dataclass(frozen=True, kw_only=True)
class Track:
    """Settings in which policies are ranked. The baseline `zero` scores 0, and `one` scores 1.

    Baselines of one family are its training runs.
    """

    title: str
    description: str
    options: Options  # which no entrant may change
    controls: tuple[str, ...] = ()  # among which an entrant chooses, if `options` leaves it open
    scenarios: tuple[str, ...]
    tasks: tuple[str, ...] = ("search", "rescue")
    seeds: range
    divides_seeds: bool = False  # among a method's training runs. Otherwise each plays them all.
    baselines: tuple[Entry, ...]
    zero: str
    one: str = GENIE

    @property
    def compares_content(self) -> bool:
        """Whether notes are all that travels, and no longer ones than the scenario's."""
        return self.options.get("messages") == "notes"

    @property
    def asks_learning(self) -> bool:
        return any(baseline.learning for baseline in self.baselines)

    @property
    def settings(self) -> dict[str, Options]:
        return {
            f"{scenario} {task}": {"scenario": scenario, "task": task} | self.options
            for task, scenario in itertools.product(self.tasks, self.scenarios)
        }


def _shipped(*names: str, **fields: Any) -> tuple[Entry, ...]:
    return tuple(Entry(name, name, **fields) for name in names)


def _three_runs(*names: str, learning: str) -> tuple[Entry, ...]:
    runs = itertools.product(names, range(3))
    return tuple(Entry(name, name, {"run": run}, learning=learning) for name, run in runs)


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
            description=_PLANNER_TRACK,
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
    3: {
        "content": Track(
            title="the content track",
            description="Only short notes pass between the drones, and nobody has defined what "
            "they mean. Score 0 is the best team whose notes have no content, so a score above 0 "
            "means that the words did the work.",
            options={"messages": "notes", "priority_size": 8},
            controls=("pins", "priority"),
            scenarios=("spotters_small", "spotters", "spotters_contended"),
            tasks=("search",),
            seeds=range(100_000, 102_000),
            divides_seeds=True,
            baselines=(
                *_three_runs("commnet", "ic3net", "tarmac", learning=LABELS),
                *_three_runs("pins_ppo", "pins_dial", learning=SHAPED_REWARD),
                *_shipped("pointers", environment=_QUICK_AND_SHORT, learning=HAND_WRITTEN),
                *_shipped("knocks", "silent", environment=_BLANK, learning=HAND_WRITTEN),
                *_shipped("free_radio", environment={"control": "priority"}, learning=HAND_WRITTEN),
            ),
            zero="knocks",
            one="free_radio",
        ),
        "planner": Track(
            title="the planner track",
            description=_PLANNER_TRACK,
            options=_COMM,
            scenarios=("paper", "two_sensors", "crowded", "shadowed", "contended"),
            seeds=range(100_000, 100_250),
            baselines=(
                *_shipped(*TUNED, "thresholds_tuned", options={"suite": 3}, learning=HAND_WRITTEN),
                *_shipped("mappo", learning=LABELS),  # in contended, it starts by imitation
                *_shipped("periodic", GENIE, learning=HAND_WRITTEN),
            ),
            zero="periodic",
        ),
    },
}


def study_name(suite: int, track: str) -> str:
    return f"leaderboard_{track}" if suite == 1 else f"leaderboard_{suite}_{track}"


def track_name(study: str) -> str:
    return study.rpartition("_")[2]
