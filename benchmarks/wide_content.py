"""How far `beacons` leads the teams without content in `wide`, and in changed versions of it.

    python benchmarks/wide_content.py runs/wide

It prints the table that says why suite 3's content track leaves `wide` out. The folder keeps every
team's objectives, so a second call plays only what is new.

All constants were chosen on seeds below 99,000, by the measure of `tune_pilots.py`. Each team had
144 trials of 16 missions in the unchanged `wide`. Those found nothing better for `beacons` than its
shipped constants. `Timetable` also had some 40 trials by hand, and `Pulses` 4. In the other
settings only the options below were set, by hand, with at most two trials for a team.
"""

import sys
from pathlib import Path

import numpy as np
from knocking_teams import Pulses, Timetable

from gosc_env import evaluate
from gosc_env.toolkit.policies import statistics
from gosc_policies import Beacons

WIDE = {"scenario": "wide", "control": "priority", "priority_size": 8, "messages": "notes"}
SEEDS = range(100_000, 101_000)  # the changed settings play the first half
# The change to `wide`, the team that talks, and the teams whose notes are blank.
SETTINGS = [
    ({"note_period": 1}, Beacons(interval=None), [Timetable(), Pulses()]),
    ({"note_period": 8}, Beacons(interval=8, constants={"patience": 20}), [Timetable()]),
    (
        {"note_period": 4},
        Beacons(interval=8, constants={"patience": 14}),
        [Timetable(), Pulses(gain=0.7, constants={"patience": 20})],
    ),
    ({"channel_price": 4e-3}, Beacons(interval=30), [Timetable(interval=28.0)]),
]


def objectives(team, seeds, folder, change, **options):
    file = folder / f"{type(team).__name__} {label(change)}.npy"
    if not file.exists():
        np.save(file, evaluate(team, seeds, workers=1, **WIDE | change | options)["objective"])
    return np.load(file)


def label(change):
    return ",".join(f"{name}={value}" for name, value in change.items())


def main(folder, seeds=SEEDS, **options):
    folder.mkdir(parents=True, exist_ok=True)
    print("Mean objectives, and how far beacons is under each, with paired 95% intervals")
    for number, (change, talker, rivals) in enumerate(SETTINGS):
        played = seeds[: len(seeds) // 2] if number else seeds
        talking = objectives(talker, played, folder, change, **options)
        for rival in rivals:
            blank = objectives(rival, played, folder, change, note_content="blank", **options)
            share, low, high = statistics.ratio(talking, blank)
            print(
                f"{label(change):22}beacons {talking.mean():6.1f}   {type(rival).__name__:10}"
                f"{blank.mean():6.1f}   {1 - share:.1%} [{1 - high:.1%}, {1 - low:.1%}]",
                flush=True,
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
