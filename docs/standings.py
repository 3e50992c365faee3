"""Suite 3's tables in the manual, which generate.py makes from the files in docs/standings.

To renew both: gosc leaderboard --suite 3 --out FOLDER && python docs/standings.py FOLDER
"""

import runpy
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gosc_env.evaluation.statistics import Estimate
from gosc_env.evaluation.tables import format_estimate
from gosc_env.studies.definition.tracks import SUITES, study_name

FOLDER = Path(__file__).with_name("standings")
TRACKS = SUITES[3]
WHAT_IT_IS = {
    "free_radio": "Shares everything, for free",
    "pointers": "A note names a cell",
    "knocks": "A code in the timing of blank notes",
    "silent": "Sends no notes",
    "commnet": "CommNet",
    "ic3net": "IC3Net",
    "tarmac": "TarMAC",
    "pins_ppo": "PPO",
    "pins_dial": "DIAL",
    "genie": "A perfect, free radio",
    "mappo": "PPO",
    "thresholds_tuned": "A rule of six thresholds",
    "gosc_tuned": "The paper's method",
    "periodic_tuned": "The best periodic policy",
    "periodic": "Sends everything",
}


def rows_of(track: str) -> list[dict[str, Any]]:
    """The baselines' rows, the best first."""
    rows = pd.read_csv(FOLDER / f"{track}.csv").to_dict("records")
    baselines = {entry.family for entry in TRACKS[track].baselines}
    return [row for row in rows if row["family"] in baselines]


def figure(row: dict[str, Any], key: str, style: str = "") -> str:
    estimate = Estimate(*(row[f"{key}{end}"] for end in ("", "_low", "_high")))
    exact = estimate.high - estimate.low < 1e-9  # an end of the scale
    text = f"{estimate.value:.0f}" if exact else format_estimate(estimate, style, "±")
    return text.replace("-", "\N{MINUS SIGN}")


def table(texts: Sequence[str], figures: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [[*texts, *figures], ["---"] * len(texts) + ["--:"] * len(figures), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def scores(track: str) -> str:
    rows = (
        (f"`{r['family']}`", WHAT_IT_IS[r["family"]], r["learning"], figure(r, "score", ".2f"))
        for r in rows_of(track)
    )
    return table(["Policy", "What it is", "How it learned"], ["Mean score"], rows)


def objectives(track: str, task: str) -> str:
    scenarios = TRACKS[track].scenarios
    rows = (
        (f"`{row['family']}`", *(figure(row, f"{name} {task}") for name in scenarios))
        for row in rows_of(track)
    )
    return table([f"Objective in {task}"], [f"`{name}`" for name in scenarios], rows)


def in_brief() -> str:
    """The best team of the content track for each way of learning."""
    best: dict[str, dict[str, Any]] = {}
    for row in rows_of("content"):
        if row["family"] != TRACKS["content"].one:
            best.setdefault(row["learning"], row)
    rows = ((how, f"`{r['family']}`", figure(r, "score", ".2f")) for how, r in best.items())
    return table(["How it learned", "Best team"], ["Mean score"], rows)


def generate(words: str) -> str:
    """The block "standings WORDS": "in brief", "of TRACK" or "of TRACK in TASK"."""
    if words == "in brief":
        return in_brief()
    track, _, task = words.removeprefix("of ").partition(" in ")
    return objectives(track, task) if task else scores(track)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in TRACKS:
        played = Path(sys.argv[1], "studies", study_name(3, name), "leaderboard.csv")
        shutil.copyfile(played, FOLDER / f"{name}.csv")
    runpy.run_path(str(FOLDER.with_name("generate.py")), run_name="__main__")
