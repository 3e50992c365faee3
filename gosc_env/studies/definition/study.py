"""A study as its file describes it: settings × policy families × option grids × seeds."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gosc_env.errors import OptionError
from gosc_env.evaluation.evaluate import MOST_MISSIONS
from gosc_env.options.checks import Integer, Predicate, check_options, option
from gosc_env.policy.registry import name_of

Options = dict[str, Any]
GENIE = "genie"
WITH_TARGET = ("protocol", "frontier")  # analyses that also play the genie, which sets their target
_ROUND = 16  # the most trials that share their seeds
_BETTER_IF_HIGHER = ("completed", "saved_fraction", "delivered_bits")


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """How hard a policy is tuned, on which seeds, and for what."""

    trials: int = option(160, Integer(2, 2000), "The most sets of options to try.")
    missions: int = option(48, Integer(2, 100_000), "The missions that each trial plays.")
    first_seed: int = option(50_000, Integer(0, 2**62), "The first of the seeds to tune on.")
    metric: str = option(
        "objective",
        Predicate(
            "the name of a metric", lambda name: isinstance(name, str) and name.isidentifier()
        ),
        "The column of `evaluate` whose mean is minimised.",
    )

    def __post_init__(self) -> None:
        check_options(self)
        if self.metric.lower() in _BETTER_IF_HIGHER:
            raise OptionError(
                f"tuning would make {self.metric} as low as it can: tune by objective, which in "
                "rescue counts the survivors not saved"
            )

    @property
    def rounds(self) -> list[int]:
        """The number of trials in each round. A round has new seeds."""
        count = math.ceil(self.trials / _ROUND)
        return [len(range(number, self.trials, count)) for number in range(count)]

    @property
    def seeds(self) -> range:
        return range(self.first_seed, self.first_seed + len(self.rounds) * self.missions)


@dataclass(frozen=True)
class CoreEntry:
    name: str
    options: Options = field(default_factory=dict)
    agents: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Entry:
    """A policy with a grid of options. Entries with the same `family` are compared as one.

    With `tune`, which adds to the policy's search space, each point is tuned in each setting.
    """

    family: str
    policy: Any  # a name, or from Python a policy
    options: Options = field(default_factory=dict)
    grid: dict[str, list[Any]] = field(default_factory=dict)
    settings: tuple[str, ...] = ()  # where it plays; none means everywhere
    environment: Options = field(default_factory=dict)
    core: CoreEntry | None = None
    versus: str | None = None
    probe: str | None = None
    is_added: bool = False  # added to somebody else's study, so it may sit out settings
    fairness: str = "fair"  # or, as the leaderboard judged it, "unfair" or "unchecked"
    learning: str = ""  # how it learned, in a suite that asks
    tune: Options | None = None

    @property
    def size(self) -> int:
        return math.prod(map(len, self.grid.values()))

    def plays_in(self, setting: str) -> bool:
        return not self.settings or setting in self.settings


class Setting(NamedTuple):
    """An environment: the one that the file calls `base`, with `swept` set to `value`."""

    label: str
    options: Options
    base: str
    swept: str | None = None
    value: Any = None


@dataclass(frozen=True, kw_only=True)
class Design:
    """How a study's missions are drawn and analysed.

    `name`, `title`, `description`, `notes` and `columns` go into its report. The `analysis` plays
    `seeds`, and checks its choices on `fresh_seeds`. It compares policies with the `baseline`
    family, at the `targets` of each task and at `matched_uses` channel uses.
    """

    name: str
    title: str = ""
    description: str = ""
    analysis: str = "compare"
    seeds: range = range(100)
    fresh_seeds: range = range(3000, 3100)
    baseline: str | None = None
    targets: dict[str, float] = field(default_factory=lambda: {"search": 1.25, "rescue": 0.9})
    matched_uses: tuple[float, ...] = ()
    columns: dict[str, str] = field(default_factory=dict)
    shipped: bool = False  # so the paper's figures for it apply
    suite: int = 1  # of a leaderboard
    notes: tuple[str, ...] = ()
    cdf: tuple[str, ...] = ()  # the metrics whose distributions are drawn
    figure_size: str = "page"  # or "column"
    tuned_for: str = ""  # in a plan, the metric that tuning lowered

    def __post_init__(self) -> None:
        if self.analysis == "protocol":
            require_disjoint(self.seeds, self.fresh_seeds)


@dataclass(frozen=True, kw_only=True)
class Study(Design):
    """The `settings`, their `sweep` and the policies (`entries`) that a study compares.

    `load_study` reads one from a file, and errors name it by its `source`. `tuning` holds for all
    the entries that are tuned.
    """

    source: str = "study"
    settings: dict[str, Options]
    sweep: dict[str, list[Any]] = field(default_factory=dict)
    entries: tuple[Entry, ...]
    tuning: Tuning = Tuning()

    def scaled(self, count: int) -> "Study":
        """Make a copy that plays another number of seeds.

        Args:
            count: The number of evaluation seeds, and of fresh seeds.

        Returns:
            The new study. Its fresh seeds move up if the evaluation seeds would reach them.
        """
        Integer(1, MOST_MISSIONS)("seeds", count)
        seeds, start = range(self.seeds.start, self.seeds.start + count), self.fresh_seeds.start
        if start < seeds.stop and seeds.start < start + count:
            start = seeds.stop
        return dataclasses.replace(self, seeds=seeds, fresh_seeds=range(start, start + count))

    def with_policy(
        self, policy: Any, family: str | None = None, options: Options | None = None
    ) -> "Study":
        """Make a copy with one more policy.

        Args:
            policy: The policy, or its name.
            family: Its label, by default its name. Policies of one family are tuned as one.
            options: The options with which a named policy is made.

        Returns:
            The new study.
        """
        family = family or name_of(policy)
        if any(entry.family == family and not entry.is_added for entry in self.entries):
            family = f"{family} (added)"
        added = Entry(family, policy, options or {}, is_added=True)
        own = list(dict.fromkeys(e.family for e in self.entries if not (e.is_added or e.probe)))
        baseline = self.baseline or (own[-1] if own else None)
        return dataclasses.replace(self, entries=(*self.entries, added), baseline=baseline)

    def each_setting(self) -> Iterator[Setting]:
        """Yield each environment that the study plays. Swept options vary one at a time."""
        for base, options in self.settings.items():
            if not self.sweep:
                yield Setting(base, options, base)
            for name, values in self.sweep.items():
                for value in values:
                    label = f"{base}, {describe_options({name: value})}"
                    yield Setting(label, options | {name: value}, base, name, value)

    def count_missions(self) -> int:
        """Return an upper bound on the missions to play. Points that share one play it once."""
        count, protocol = 0, self.analysis == "protocol"
        for base in self.settings:
            entries = [entry for entry in self.entries if entry.plays_in(base)]
            points = sum(entry.size for entry in entries) + (self.analysis in WITH_TARGET)
            count += points * len(self.seeds)
            tuned = sum(entry.size for entry in entries if entry.tune is not None)
            count += tuned * self.tuning.trials * self.tuning.missions
            count += protocol * len({entry.family for entry in entries}) * len(self.fresh_seeds)
        return count * max(1, sum(map(len, self.sweep.values())))


def require_disjoint(seeds: range, fresh: range) -> None:
    first, last = max(seeds[0], fresh[0]), min(seeds[-1], fresh[-1])
    if first <= last:
        raise OptionError(
            f"the evaluation and fresh seeds overlap ({first} to {last}), so the validation would "
            f"be biased: start the fresh ones at {seeds[-1] + 1} or later"
        )


def describe_options(options: Options) -> str:
    return ", ".join(
        f"{name}={value:.10g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in options.items()
    )
