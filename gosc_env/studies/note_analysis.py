"""`analyse_notes`: what did a team learn to say?"""

import base64
import html
import io
import os
import textwrap
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gosc_env.api.threads import count_workers
from gosc_env.atomic_files import atomic_write
from gosc_env.errors import OptionError
from gosc_env.evaluation.evaluate import check_seeds
from gosc_env.evaluation.tables import Table
from gosc_env.options.checks import Integer, invalid_value, is_list
from gosc_env.options.config import Config, lists_options
from gosc_env.options.keywords import Options
from gosc_env.pandas_types import DataFrame
from gosc_env.policy.base import INTERFACE, Policy, configure, warn_if_off_setting
from gosc_env.policy.registry import as_policy, make_policy, name_of
from gosc_env.studies.analysis.language import Language, measure_language, play
from gosc_env.studies.analysis.language_tables import language_tables
from gosc_env.studies.definition.tracks import SUITES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Playable = Policy | str | Callable[..., Any]
_CONTENT = SUITES[3]["content"]
_SUFFIXES = (".png", ".pdf", ".svg")


@lists_options
def analyse_notes(
    policy: Playable | Sequence[Playable],
    seeds: Iterable[int] = range(200),
    *,
    zero: Playable | Sequence[Playable] | None = None,
    workers: int | None = None,
    **options: Unpack[Options],
) -> "NoteAnalysis":
    """Show what a team's notes say about places, and what they are worth.

    Each run plays the missions as it is, with its notes blank, and mixed with each other run. In a
    mixed team the spotters come from one run and the checkers from the other. In a world without
    both, the runs take turns from drone to drone.

    A note counts once, when it is delivered. Its places are where its sender was on writing it, and
    the suspect that it counts as telling, which is the sender's oldest untold one.

    The mutual information is between a note and one of 8 × 8 squares of the map, so it is 6 bits at
    most. A decoder guesses each note's square from the like notes of the other missions, among a
    sample of up to 4,000. So random notes get about 0, but a code gets less than it holds if many
    of its words are rare: play more seeds then. It does not show that anybody listens, nor what
    else a note may say. `gosc_policies.analysis.listening` also drops notes and swaps them.

    Args:
        policy: A policy, its name, a path to weights or a function, as `evaluate` takes them. Or a
            list with one of those for each training run.
        seeds: The seed of each mission.
        zero: The team without content to compare with, or a list of its runs, such as a twin that
            was trained with `note_content="blank"`. It plays with blank notes. By default it is the
            leaderboard's zero, if the scenario is one of the content track's.
        workers: The number of cores for a policy that can use threads; all by default.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        The analysis. Print it, show it in a notebook, or `save` its picture.
    """
    missions, cores = np.unique(check_seeds(seeds)), count_workers(workers)
    runs = _configured("policy", policy, {**options})
    if not all(config.note_bits and config.note_content != "blank" for _, config in runs):
        raise OptionError(
            "analyse_notes needs notes with content: pass note_bits, or a policy that asks for "
            "them, and leave note_content out"
        )
    world = {name: value for name, value in options.items() if name not in INTERFACE | {"control"}}
    if zero is None:
        name, rivals = _CONTENT.zero, _zero_of(runs[0][1], world)
    else:
        rivals = _configured("zero", zero, world)
        name = zero if isinstance(zero, str) else name_of(rivals[0][0])
    language = measure_language(runs, missions, {**options}, cores)
    if not rivals:
        language.remarks.append("This scenario has no zero of its own: name one with zero=.")
    zeros = [play(p, c.replace(note_content="blank"), missions, cores) for p, c in rivals]
    return NoteAnalysis(language, name, zeros)


def _configured(name: str, given: Any, options: dict[str, Any]) -> list[tuple[Policy, Config]]:
    policies = [as_policy(run) for run in (given if is_list(given) else [given])]
    if not policies:
        raise invalid_value(name, "a policy, or a list with one for each training run", given)
    runs = [(policy, configure(policy, **options)) for policy in policies]
    for run in runs:
        warn_if_off_setting(*run)
    return runs


def _zero_of(config: Config, world: dict[str, Any]) -> list[tuple[Policy, Config]]:
    """The runs of the content track's zero, if it has one for this scenario and task."""
    label, runs = f"{config.scenario} {config.task}", []
    for entry in _CONTENT.baselines if label in _CONTENT.settings else ():
        if entry.family == _CONTENT.zero and entry.plays_in(label):
            policy = make_policy(entry.policy, **entry.options)
            runs += _configured("zero", policy, world | entry.environment)
    return runs


class NoteAnalysis:
    """What `analyse_notes` found. It prints as tables, and a notebook shows its pictures too."""

    def __init__(self, language: Language, zero: str, zeros: list[list[float]]) -> None:
        self._language, self._zeros = language, zeros
        self._tables = {table.name: table for table in language_tables(language, zero, zeros)}

    @property
    def notes(self) -> DataFrame:
        """A row for each note of the sample: its `run`, its bits as text, and its places."""
        import pandas as pd

        runs = enumerate(self._language.notes)
        notes = pd.concat([pd.DataFrame(its).assign(run=n) for n, its in runs], ignore_index=True)
        for name in notes.columns.intersection(["suspect_x", "suspect_y"]):
            notes[name] = notes[name].astype("Int64").mask(notes[name] < 0)
        return notes

    @property
    def information(self) -> DataFrame:
        """For each run and place, the `bits` in a note, and the `sender_bits` in who sent it."""
        import pandas as pd

        table = self._tables.get("information")
        return table.frame() if table else pd.DataFrame()

    @property
    def objectives(self) -> DataFrame:
        """The rows "sent", "blanked", "zero" and "mixed": each `objective`, and its `change`."""
        table = self._tables["objectives"]
        return table.frame().set_axis([row["key"] for row in table.rows])

    @property
    def cross_play(self) -> DataFrame:
        """The mean objective by the run of the spotters (rows) and of the checkers (columns)."""
        import pandas as pd

        rows, columns = self._language.sides
        means = pd.DataFrame(np.mean(self._language.objectives, -1))
        return means.rename_axis(index=rows, columns=columns)

    @property
    def curves(self) -> DataFrame:
        """The `run`, `slots` and `objective` of each point that `Policy.learning_curve` gave."""
        import pandas as pd

        runs = enumerate(self._language.curves)
        points = [(run, *point) for run, curve in runs for point in curve]
        return pd.DataFrame(points, columns=["run", "slots", "objective"])

    def figure(self, run: int = 0) -> "Figure":
        """Draw the words of one run on the map, where (0, 0) is at the top left.

        Args:
            run: The run's place in the list, from 0.

        Returns:
            The Matplotlib figure. If the eight commonest notes are under half of all, it also has a
            map for each of the first 16 bits that vary.
        """
        from gosc_env.studies.reporting import charts, language_chart

        run = Integer(0, len(self._language.notes) - 1)("run", run)
        if not self._language.delivered[run]:
            raise OptionError(f"run {run} delivered no note, so it has no words to draw")
        return charts.styled_figure(language_chart.draw_words, self._language, run)

    def curve_figure(self) -> "Figure":
        """Draw the learning curves, beside the zero's objective.

        Returns:
            The Matplotlib figure.
        """
        from gosc_env.studies.reporting import charts, language_chart

        if not any(self._language.curves):
            raise OptionError("no run has a learning curve: give the policy learning_curve(config)")
        return charts.styled_figure(language_chart.draw_curves, self._language, self._zeros)

    def save(self, path: str | os.PathLike[str], run: int = 0) -> None:
        """Save the picture of one run's words.

        Args:
            path: A file whose name ends in .png, .pdf or .svg.
            run: The run's place in the list, from 0.
        """
        if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in _SUFFIXES:
            raise invalid_value("path", "a file name that ends in .png, .pdf or .svg", str(path))
        if not (file := Path(path).expanduser()).parent.is_dir():
            raise OptionError(f"there is no folder {file.parent}: make it, or choose another")
        with atomic_write(file) as draft:
            self.figure(run).savefig(draft, format=file.suffix[1:].lower(), dpi=170)

    def __repr__(self) -> str:
        parts = []
        for table in self._tables.values():
            grid = _texts(table).to_string(index=False)
            parts.append(f"{table.title}\n{grid}\n{textwrap.fill(table.caption, 80)}")
        return "\n\n".join([*parts, *(textwrap.fill(text, 80) for text in self._language.remarks)])

    def _repr_html_(self) -> str:
        language = self._language
        figures = [self.figure(run) for run, count in enumerate(language.delivered) if count][:1]
        parts = []
        for figure in figures + ([self.curve_figure()] if any(language.curves) else []):
            figure.savefig(png := io.BytesIO(), format="png", dpi=130)
            parts.append(
                f'<img src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
            )
        for table in self._tables.values():
            parts += [f"<h4>{table.title}</h4>", _texts(table).to_html(index=False)]
            parts.append(f"<p>{html.escape(table.caption)}</p>")
        return "\n".join([*parts, *(f"<p>{html.escape(text)}</p>" for text in language.remarks)])


def _texts(table: Table) -> DataFrame:
    import pandas as pd

    return pd.DataFrame(table.cells(), columns=table.header)
