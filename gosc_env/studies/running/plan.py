"""Expands a study into the points to play. A plan is all that a report needs, besides the rows."""

import dataclasses
import functools
import inspect
import itertools
import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gosc_env.errors import OptionError, error_context
from gosc_env.evaluation.evaluate import MOST_MISSIONS
from gosc_env.evaluation.tables import OFF_SETTING, grouped
from gosc_env.options.config import Config
from gosc_env.options.maps_and_traces import Grid
from gosc_env.options.toml_files import canonical_name, match_name
from gosc_env.policy.base import Component, OptionOverruled, Policy, configure, off_setting
from gosc_env.policy.cores import Steered, make_core
from gosc_env.policy.registry import (
    as_policy,
    construct,
    load_object,
    make_policy,
    name_of,
    number_duplicates,
    option_names,
)
from gosc_env.policy.strings import policy_string
from gosc_env.provenance import Identity, call_tracking_files, digest, engine_digest, identify
from gosc_env.sim.metrics import COLUMNS
from gosc_env.studies.definition.formulas import rename_metrics
from gosc_env.studies.definition.labels import sanitised
from gosc_env.studies.definition.lint import lint_study
from gosc_env.studies.definition.search_spaces import Axis, search_axes
from gosc_env.studies.definition.study import (
    GENIE,
    WITH_TARGET,
    Design,
    Entry,
    Options,
    Setting,
    Study,
    Tuning,
    describe_options,
)
from gosc_env.studies.definition.tracks import OVERLAP, SUITES, Track, track_name
from gosc_env.studies.definition.worlds import RADIO, changed_world_options, effective_options

Notify = Callable[[str], None]
_DEFAULTS = vars(Config())
_GENIE = Entry(GENIE, GENIE)


class Tunable(NamedTuple):
    """A policy to tune in one setting. `point` and `string` take values for its `axes`."""

    name: str
    axes: dict[str, Axis]
    tuning: Tuning
    point: Callable[[Options], "OperatingPoint"]
    string: Callable[[Options], str]

    @property
    def start(self) -> Options:
        return {name: axis.values[axis.start] for name, axis in self.axes.items()}


@dataclass(frozen=True)
class OperatingPoint:
    """A policy in an environment. Equal keys mean equal results, while its data files last."""

    key: str
    name: str
    options: Options
    policy: Policy
    config: Config
    probe: Callable[..., Any] | None
    identity: Identity
    place: str  # a digest of its name and options, which stays the same when the policy is edited
    tunable: Tunable | None = None  # if it only stands for the point that tuning will find


@dataclass(frozen=True, kw_only=True)
class DesignCell:
    """A point's place in a study."""

    key: str
    family: str
    label: str
    role: str  # "policy", "probe", or "target" for the genie that sets the target
    versus: str | None
    ideal: bool
    task: str
    setting: str
    base: str
    swept: str | None
    value: Any
    fairness: str = "fair"
    learning: str = ""
    tuned: str = ""  # the policy string that tuning found
    off_setting: bool = False  # its shipped constants or weights were made for another setting


@dataclass(frozen=True, kw_only=True)
class Plan(Design):
    cells: tuple[DesignCell, ...]

    @property
    def track(self) -> Track:
        """Only a leaderboard's plan has one."""
        return SUITES[self.suite][track_name(self.name)]

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), default=lambda seeds: [seeds.start, seeds.stop])

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        saved = json.loads(text)
        ranges = {name: range(*saved[name]) for name in ("seeds", "fresh_seeds")}
        lists = {name: tuple(saved.get(name, ())) for name in ("matched_uses", "notes", "cdf")}
        cells = tuple(DesignCell(**cell) for cell in saved["cells"])
        return cls(**saved | ranges | lists | {"cells": cells})

    def rekeyed(self, points: Mapping[str, OperatingPoint]) -> "Plan":
        cells = (dataclasses.replace(cell, key=points[cell.key].key) for cell in self.cells)
        return dataclasses.replace(self, cells=tuple(cells))

    def seeds_of(self, cell: DesignCell) -> range:
        """Where training runs divide the seeds, each has a block that reaches into the next."""
        if self.analysis != "leaderboard" or not self.track.divides_seeds:
            return self.seeds
        runs = self.by_setting()[cell.setting][cell.family]
        start, stop = ((runs.index(cell) + end) * len(self.seeds) // len(runs) for end in (0, 1))
        return self.seeds[start : stop + OVERLAP]

    def phases(self, cell: DesignCell) -> dict[str, range]:
        """The seeds of each phase, by its name."""
        fresh = {"fresh": self.fresh_seeds} if self.analysis == "protocol" else {}
        return {"evaluation": self.seeds_of(cell)} | fresh

    def with_role(self, role: str) -> list[DesignCell]:
        return [cell for cell in self.cells if cell.role == role]

    def by_setting(self, role: str = "policy") -> dict[str, dict[str, list[DesignCell]]]:
        """The cells of each family in each setting."""
        settings = grouped(self.with_role(role), lambda cell: cell.setting)
        return {name: grouped(cells, lambda cell: cell.family) for name, cells in settings.items()}


def make_plan(study: Study) -> tuple[Plan, dict[str, OperatingPoint]]:
    """Make every policy and check it against its settings. Nothing is played."""
    return make_plans([study])[0]


def make_plans(studies: Sequence[Study]) -> list[tuple[Plan, dict[str, OperatingPoint]]]:
    """The plan and the points of each study.

    All policies are made first, because making one may change what it shares with another.
    """
    variants = [_all_variants(study) for study in studies]
    return list(map(_plan, studies, variants))


def _all_variants(study: Study) -> list["_Variant"]:
    with error_context(study.source):
        if (count := study.count_missions()) > MOST_MISSIONS:
            raise OptionError(
                f"it has {count:,} missions, and the limit is {MOST_MISSIONS:,}: "
                "use fewer seeds, settings or grid values"
            )
        _require_own_tuning_seeds(study)
        entries = [*study.entries, *([_GENIE] if study.analysis in WITH_TARGET else [])]
        return [variant for entry in entries for variant in _variants(entry, study)]


def _require_own_tuning_seeds(study: Study) -> None:
    tuned, tuning = any(entry.tune is not None for entry in study.entries), study.tuning.seeds
    for seeds in (study.seeds, *[study.fresh_seeds] * (study.analysis == "protocol")):
        if tuned and max(seeds.start, tuning.start) < min(seeds.stop, tuning.stop):
            raise OptionError(
                f"it would be tuned on seeds that it is judged on ({tuning[0]} to {tuning[-1]}): "
                f"set tuning.first_seed = {max(study.seeds.stop, study.fresh_seeds.stop)}"
            )


def _plan(study: Study, variants: list["_Variant"]) -> tuple[Plan, dict[str, OperatingPoint]]:
    with error_context(study.source):
        cells, points, notes = _expand(study, variants)
        design = {field.name: getattr(study, field.name) for field in dataclasses.fields(Design)}
        columns = study.columns
        if any(point.tunable for point in points.values()):
            metric = design["tuned_for"] = study.tuning.metric
            columns = {metric: metric} | columns
        design["columns"] = _checked_columns(columns, points)
        with error_context("cdf"):
            design["cdf"] = tuple(map(_metric_speller(points), study.cdf))
        design["notes"] = tuple(dict.fromkeys([*study.notes, *lint_study(study), *notes]))
    return Plan(**design, cells=tuple(_numbered(cells, points))), points


def _expand(
    study: Study, variants: list["_Variant"]
) -> tuple[list[DesignCell], dict[str, OperatingPoint], list[str]]:
    cells: dict[tuple[str, ...], DesignCell] = {}
    points, notes = {}, [note for variant in variants for note in variant.identify_again()]
    strays: dict[tuple[str, str], dict[str, None]] = {}
    for setting, variant in itertools.product(study.each_setting(), variants):
        entry = variant.entry
        if not entry.plays_in(setting.base):
            continue
        try:
            with error_context(f"{entry.family} in setting {setting.label!r}"):
                point = variant.point(setting, study.seeds)
                if entry.tune is not None:
                    point = _to_be_tuned(point, variant, setting, study)
        except OptionError as error:
            if not entry.is_added:
                raise
            notes.append(f"Left out: {error}.")
            continue
        points[point.key] = point
        # Tuning may replace the shipped constants, so ask a policy that it could find.
        played = point.tunable.point(point.tunable.start) if point.tunable else point
        ideal = point.config.channel == "ideal"
        ends_scale = ideal and study.analysis == "leaderboard" and not entry.is_added
        if how := None if ends_scale else off_setting(played.policy, played.config):
            strays.setdefault((entry.family, how), {})[setting.label] = None
        role = "target" if entry is _GENIE else "probe" if entry.probe else "policy"
        cell = DesignCell(
            key=point.key,
            family=entry.family,
            label=variant.label,
            role=role,
            versus=entry.versus,
            ideal=ideal,
            task=point.config.task,
            setting=setting.label,
            base=setting.base,
            swept=setting.swept,
            value=str(setting.value) if isinstance(setting.value, Grid) else setting.value,
            fairness=entry.fairness,
            learning=entry.learning,
            off_setting=bool(how),
        )
        first = cells.setdefault((setting.label, entry.family, role, point.key), cell)
        if first is not cell:
            twice = f"{entry.family} {cell.label}".strip()
            notes.append(f"{twice} repeats an earlier point of its family, and has no row.")
    notes += [
        f"{OFF_SETTING} In {'; '.join(at)}: {who} {how}." for (who, how), at in strays.items()
    ]
    return list(cells.values()), points, notes


def _to_be_tuned(
    start: OperatingPoint, variant: "_Variant", setting: Setting, study: Study
) -> OperatingPoint:
    """Check the search, by making the policy at the ends of each axis and with each choice."""
    entry, given = variant.entry, variant.given

    def point(options: Options) -> OperatingPoint:
        return call_tracking_files(_Variant, entry, given | options).point(setting, study.seeds)

    def string(options: Options) -> str:
        shown = {k: sanitised(v, k) if isinstance(v, str) else v for k, v in given.items()}
        return policy_string(entry.policy, shown | options)

    if entry.probe:
        raise OptionError("a probe plays no missions to tune by: drop tune or probe")
    axes = search_axes(variant.unsteered, given, entry.tune or {}, start.config)
    _metric_speller({start.key: start})(study.tuning.metric)
    for name, axis in axes.items():
        for value in (axis.values[0], axis.values[-1]) if axis.is_ordered else axis.values:
            call_tracking_files(_make, entry.policy, given | {name: value})
    tunable = Tunable(f"{entry.family} in {setting.label}", axes, study.tuning, point, string)
    key = digest(start.key, repr((axes, study.tuning)))
    return dataclasses.replace(start, key=key, tunable=tunable)


def _make(policy: Any, options: Options) -> Policy:
    if isinstance(policy, str):
        return make_policy(policy, **options)
    if options and not inspect.isclass(policy):
        raise OptionError("options go with a policy's name: give an object its own")
    return as_policy(construct(name_of(policy), policy, options))


def _numbered(cells: list[DesignCell], points: dict[str, OperatingPoint]) -> list[DesignCell]:
    """Number the points of a family that would bear the same label."""

    def group(cell: DesignCell) -> tuple[Any, ...]:
        return cell.setting, cell.family, cell.role, id(points[cell.key].probe)

    groups = grouped(cells, group)
    labels = {key: number_duplicates(cell.label for cell in part) for key, part in groups.items()}
    return [dataclasses.replace(c, label=next(labels[group(c)])) for c in cells]


def _variants(entry: Entry, study: Study) -> Iterator["_Variant"]:
    siblings = [e for e in study.entries if e.family == entry.family and not e.probe]
    mixed = len({name_of(other.policy) for other in siblings}) > 1
    for values in itertools.product(*entry.grid.values()):
        varied = dict(zip(entry.grid, values, strict=True))
        with error_context(f"policy {entry.family!r}"):
            variant = call_tracking_files(_Variant, entry, entry.options | varied)
        differing = {
            name: value
            for name, value in variant.given.items()
            if name in varied or any(other.options.get(name) != value for other in siblings)
        }
        differing |= {
            name: value
            for name, value in _environment_and_core(entry).items()
            if any(_environment_and_core(other).get(name) != value for other in siblings)
        }
        words = [variant.name] * mixed + [describe_options(sanitised(differing))]
        variant.label = " ".join(words).strip()
        yield variant


def _environment_and_core(entry: Entry) -> Options:
    core = entry.core
    steering = {"core": core.name, "agents": core.agents, **core.options} if core else {}
    return entry.environment | steering


class _Variant:
    """One policy of an entry's grid."""

    def __init__(self, entry: Entry, given: Options) -> None:
        self.entry, self.label = entry, ""
        named = isinstance(entry.policy, str) or entry.tune is not None
        self.policy = self.unsteered = _make(entry.policy, given)
        asked = [_with_defaults(self.policy, given)]
        self.options = full_options(self.policy, given)
        self.given = given if named else self.options
        if core := entry.core:
            made = make_core(core.name, **core.options)
            asked.append(_with_defaults(made, core.options))
            self.policy = Steered(self.policy, made, core.agents)
            steering = {"name": core.name, "agents": core.agents}
            self.options |= {"core": steering | full_options(made, core.options)}
        self.probe = load_object(entry.probe) if entry.probe else None
        if entry.probe and not callable(self.probe):
            raise OptionError(f"probe {entry.probe!r} is no function: write module:function")
        self._identified = self.policy, self.probe, asked
        self.identity = identify(*self._identified)
        steered = core and [core.name, core.agents, sanitised(core.options)]
        self.name = name_of(entry.policy)
        self.place = json.dumps([self.name, sanitised(self.given), steered, entry.probe])

    def identify_again(self) -> list[str]:
        """Take its identity as it is now, and return a note if other policies have changed it."""
        if not self.identity.modules or self.identity.unreadable:
            return []
        before, self.identity = self.identity, identify(*self._identified)
        if self.identity.key == before.key:
            return []
        changes = ", ".join(self.identity.changes(before.record(opened={})))
        name = f"{self.entry.family} {self.label}".strip()
        return [f"Making another policy changed {changes}, and {name} plays with that change."]

    def point(self, setting: Setting, seeds: range) -> OperatingPoint:
        options = setting.options | self.entry.environment
        with warnings.catch_warnings(action="ignore", category=OptionOverruled):
            config = configure(self.policy, **options)  # a report marks the ideal channel itself
        for name in changed_world_options(wanted := Config.from_options(**options), config):
            is_genie = name in RADIO and config.channel == "ideal"
            if not (is_genie or self.entry.fairness == "unfair"):
                needed, given = getattr(config, name), getattr(wanted, name)
                raise OptionError(f"it needs {name}={needed!r}, not {given!r}")
        where = json.dumps(_changed(environment_of(config)), sort_keys=True)
        where += repr(seeds) if self.probe else ""
        return OperatingPoint(
            key=digest(engine_digest(), self.identity.key, where),
            name=self.name,
            options=self.options,
            policy=self.policy,
            config=config,
            probe=self.probe,
            identity=self.identity,
            place=digest(self.place, where),
        )


def _with_defaults(part: Component, given: Options) -> list[tuple[str, Any]]:
    """The given options and all defaults, so that spelling out a default changes no key."""
    parameters = inspect.signature(type(part)).parameters.values()
    return sorted(({p.name: p.default for p in parameters} | given).items())


def environment_of(config: Config) -> Options:
    """The effective options as JSON can hold them, with each map known by its content."""
    return {n: repr(v) if isinstance(v, Grid) else v for n, v in effective_options(config).items()}


def _changed(environment: Options) -> Options:
    return {name: value for name, value in environment.items() if value != _DEFAULTS.get(name)}


def full_options(part: Component, given: Options) -> Options:
    names = option_names(type(part))
    return sanitised(given | {name: getattr(part, name) for name in names if hasattr(part, name)})


def _metric_speller(points: dict[str, OperatingPoint]) -> Callable[[str], str]:
    """Spells a metric exactly. An unknown one passes if a policy reports its own."""
    extras = any(type(p.policy).metrics is not Component.metrics for p in points.values())
    resolve = canonical_name if extras else functools.partial(match_name, "metric")
    return lambda name: resolve(name, COLUMNS)


def _checked_columns(columns: dict[str, str], points: dict[str, OperatingPoint]) -> dict[str, str]:
    checked, spell = {}, _metric_speller(points)
    for heading, formula in columns.items():
        with error_context(f"columns.{heading}"):
            checked[heading] = rename_metrics(formula, spell)
    return checked
