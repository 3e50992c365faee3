"""Tunes policies by playing trials. These are stored like any mission, so a search resumes."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gosc_env.errors import OptionError, error_context, unknown_name
from gosc_env.jit import Array
from gosc_env.options.toml_files import canonical_name
from gosc_env.pandas_types import DataFrame
from gosc_env.studies.definition.formulas import holds_numbers
from gosc_env.studies.definition.study import Options, describe_options
from gosc_env.studies.running.optimiser import Optimiser
from gosc_env.studies.running.plan import Notify, OperatingPoint, Tunable

# Takes a label and points with their seeds, and returns the missions of each.
Play = Callable[[str, list[tuple[OperatingPoint, range]]], list[DataFrame]]


class Search:
    """The tuning of one policy in one setting."""

    def __init__(self, tunable: Tunable) -> None:
        self.tunable, self.tuning = tunable, tunable.tuning
        self._trials: list[dict[str, Any]] = []
        self._optimiser = Optimiser(list(tunable.axes.values()))
        self._proposed: Array

    @property
    def options(self) -> Options:
        """The best values so far of the options that are searched."""
        return self._options_at(self._optimiser.best)

    @property
    def string(self) -> str:
        return self.tunable.string(self.options)

    def point(self, options: Options | None = None) -> OperatingPoint:
        """The policy with these options, or else with the best so far."""
        options = self.options if options is None else options
        with error_context(f"{self.tunable.name}, tuned to {describe_options(options)}"):
            return self.tunable.point(options)

    def table(self) -> DataFrame:
        import pandas as pd

        return pd.DataFrame(self._trials)

    def notes(self) -> Iterator[str]:
        for name, value in self.options.items():
            if self.tunable.axes[name].is_limit(value):
                yield (
                    f"{self.tunable.name}: {name}={value} is an end of its range, so a wider "
                    "range may do better."
                )

    def propose(self, number: int) -> list[tuple[OperatingPoint, range]]:
        """The trials of the round with this number, and their seeds."""
        self._proposed = self._optimiser.propose(self.tuning.rounds[number])
        seeds = self.tuning.seeds[number * self.tuning.missions :][: self.tuning.missions]
        return [(self.point(self._options_at(steps)), seeds) for steps in self._proposed]

    def record(self, number: int, missions: Iterator[DataFrame]) -> None:
        """Take the missions of each trial that was proposed."""
        results = np.array([self.measure(next(missions)) for _ in self._proposed])
        self._optimiser.record(self._proposed, results)
        for steps, mean in zip(self._proposed, results.mean(1), strict=True):
            trial = {"round": number + 1} | self._options_at(steps)
            self._trials.append(trial | {self.tuning.metric: mean})

    def measure(self, missions: DataFrame) -> Array:
        """The metric that is minimised, for each of the missions."""
        if (metric := canonical_name(self.tuning.metric, missions)) not in missions:
            raise unknown_name("metric", metric, missions)
        if not (
            holds_numbers(column := missions[metric]) and np.isfinite(column.astype(float)).all()
        ):
            raise OptionError(
                f"{self.tunable.name}: {metric} is not a finite number in every mission: tune by "
                "another metric"
            )
        return column.to_numpy(float)

    def _options_at(self, steps: Array) -> Options:
        axes = self.tunable.axes.items()
        return {name: axis.values[step] for (name, axis), step in zip(axes, steps, strict=True)}


def run_searches(searches: Sequence[Search], play: Play, tell: Notify) -> None:
    """Play the rounds of all searches side by side, which keeps many workers busy."""
    total = max((len(search.tuning.rounds) for search in searches), default=0)
    for number in range(total):
        label = f"tuning, round {number + 1} of {total}"
        going = [search for search in searches if number < len(search.tuning.rounds)]
        missions = iter(
            play(label, [trial for search in going for trial in search.propose(number)])
        )
        for search in going:
            search.record(number, missions)
        tell(f"{label}: {searches[0].string}" if len(searches) == 1 else f"{label}: done")
