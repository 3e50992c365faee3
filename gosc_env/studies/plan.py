"""Expands a study into the points to play. A plan is all that a report needs, besides the rows."""

import dataclasses
import itertools
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from gosc_env.bench.evaluate import MOST_MISSIONS
from gosc_env.config import Config
from gosc_env.errors import OptionError
from gosc_env.policy.base import Component, Policy, configure
from gosc_env.policy.cores import Steered, make_core
from gosc_env.policy.registry import as_policy, load_object, make_policy, option_names
from gosc_env.sim.metrics import COLUMNS
from gosc_env.studies import identity
from gosc_env.studies.documents import choose, spelling
from gosc_env.studies.errors import located
from gosc_env.studies.formulas import respell
from gosc_env.studies.study import GENIE, Design, Entry, Options, Setting, Study, describe, name_of

Note = Callable[[str], None]
_INTERFACE = {"control", "observation", "action", "allocation"}
_DEFAULTS = vars(Config())
_RADIO = {"channel", "coding_gap_db", "shared_budget"}
_SECRET = re.compile(r"key$|token$|secret|password", re.IGNORECASE)


@dataclass(frozen=True)
class Point:
    """A policy in an environment. Equal keys mean equal results."""

    key: str
    name: str
    options: Options
    policy: Policy
    config: Config
    probe: Callable[..., Any] | None = None


@dataclass(frozen=True, kw_only=True)
class Cell:
    """A point's place in a study."""

    key: str
    family: str
    label: str
    role: str  # "policy", "probe", or "target" for the genie that the protocol adds
    versus: str | None
    ideal: bool
    task: str
    setting: str
    base: str
    swept: str | None
    value: Any


@dataclass(frozen=True, kw_only=True)
class Plan(Design):
    cells: tuple[Cell, ...]
    notes: tuple[str, ...] = ()

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), default=lambda seeds: [seeds.start, seeds.stop])

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        saved = json.loads(text)
        ranges = {name: range(*saved[name]) for name in ("seeds", "fresh_seeds")}
        lists = {name: tuple(saved[name]) for name in ("matched_uses", "notes")}
        cells = tuple(Cell(**cell) for cell in saved["cells"])
        return cls(**saved | ranges | lists | {"cells": cells})

    def by_setting(self, role: str = "policy") -> dict[str, dict[str, list[Cell]]]:
        """The cells of each family in each setting."""
        settings: dict[str, dict[str, list[Cell]]] = {}
        for cell in self.cells:
            if cell.role == role:
                settings.setdefault(cell.setting, {}).setdefault(cell.family, []).append(cell)
        return settings


def make_plan(study: Study) -> tuple[Plan, dict[str, Point]]:
    """Makes every policy and checks it against its settings. Nothing is played."""
    with located(study.source):
        if (count := study.count_missions()) > MOST_MISSIONS:
            raise OptionError(
                f"it has {count:,} missions, and the limit is {MOST_MISSIONS:,}: "
                "use fewer seeds, settings or grid values"
            )
        cells, points, notes = _expand(study)
        design = {field.name: getattr(study, field.name) for field in dataclasses.fields(Design)}
        design["columns"] = _checked_columns(study.columns, points)
    return Plan(**design, cells=tuple(cells), notes=tuple(notes)), points


def _expand(study: Study) -> tuple[list[Cell], dict[str, Point], list[str]]:
    genie = Entry(GENIE, GENIE)
    entries = [*study.entries, *([genie] if study.analysis == "protocol" else [])]
    variants = [variant for entry in entries for variant in _variants(entry, study)]
    cells: dict[tuple[str, ...], Cell] = {}
    points, notes = {}, []
    for setting, variant in itertools.product(study.each_setting(), variants):
        entry = variant.entry
        if not entry.plays_in(setting.base):
            continue
        try:
            with located(f"{entry.family} in setting {setting.label!r}"):
                point = variant.point(setting, study.seeds)
        except OptionError as error:
            if not entry.guest:
                raise
            notes.append(f"Left out: {error}.")
            continue
        points[point.key] = point
        role = "target" if entry is genie else "probe" if entry.probe else "policy"
        cell = _cell(variant, setting, point, role)
        cells.setdefault((setting.label, entry.family, role, point.key), cell)
    return list(cells.values()), points, list(dict.fromkeys(notes))


def _cell(variant: "_Variant", setting: Setting, point: Point, role: str) -> Cell:
    return Cell(
        key=point.key,
        family=variant.entry.family,
        label=variant.label,
        role=role,
        versus=variant.entry.versus,
        ideal=point.config.channel == "ideal",
        task=point.config.task,
        setting=setting.label,
        base=setting.base,
        swept=setting.swept,
        value=setting.value,
    )


def _variants(entry: Entry, study: Study) -> Iterator["_Variant"]:
    kin = [other for other in study.entries if other.family == entry.family and not other.probe]
    mixed = len({name_of(other.policy) for other in kin}) > 1
    for values in itertools.product(*entry.grid.values()):
        varied = dict(zip(entry.grid, values, strict=True))
        with located(f"policy {entry.family!r}"):
            variant = _Variant(entry, entry.options | varied)
        differing = {
            name: value
            for name, value in variant.given.items()
            if name in varied or any(other.options.get(name) != value for other in kin)
        }
        differing |= {
            name: value
            for name, value in _surroundings(entry).items()
            if any(_surroundings(other).get(name) != value for other in kin)
        }
        words = [name_of(entry.policy)] * mixed + [describe(_storable(differing))]
        variant.label = " ".join(words).strip()
        yield variant


def _surroundings(entry: Entry) -> Options:
    core = entry.core
    steering = {"core": core.name, "agents": core.agents, **core.options} if core else {}
    return entry.environment | steering


class _Variant:
    """One policy of an entry's grid."""

    def __init__(self, entry: Entry, given: Options) -> None:
        self.entry, self.label = entry, ""
        named = isinstance(entry.policy, str)
        if given and not named:
            raise OptionError("options go with a policy's name: give an object its own")
        self.policy = make_policy(entry.policy, **given) if named else as_policy(entry.policy)
        self.options = full_options(self.policy, given)
        self.given = given if named else self.options
        if core := entry.core:
            made = make_core(core.name, **core.options)
            self.policy = Steered(self.policy, made, core.agents)
            steering = {"name": core.name, "agents": core.agents}
            self.options |= {"core": steering | full_options(made, core.options)}
        self.probe = load_object(entry.probe) if entry.probe else None
        if entry.probe and not callable(self.probe):
            raise OptionError(f"probe {entry.probe!r} is no function: write module:function")
        self.fingerprint = identity.fingerprint([self.policy, self.probe])

    def point(self, setting: Setting, seeds: range) -> Point:
        options = setting.options | self.entry.environment
        config = configure(self.policy, **options)
        _require_same_setting(Config.from_options(**options), config)
        key = identity.digest(
            identity.engine(),
            self.fingerprint,
            json.dumps(_changed(environment_of(config)), sort_keys=True),
            repr(seeds) if self.probe else "",
        )
        return Point(key, name_of(self.entry.policy), self.options, self.policy, config, self.probe)


def environment_of(config: Config) -> Options:
    return {name: value for name, value in vars(config).items() if name != "render_mode"}


def _changed(environment: Options) -> Options:
    return {name: value for name, value in environment.items() if value != _DEFAULTS.get(name)}


def _require_same_setting(wanted: Config, config: Config) -> None:
    """A policy may pick its interface, or be the genie, but not move to another world."""
    free = _INTERFACE | (_RADIO if config.channel == "ideal" else set())
    for name, value in environment_of(wanted).items():
        if name not in free and getattr(config, name) != value:
            raise OptionError(f"it needs {name}={getattr(config, name)!r}, not {value!r}")


def full_options(part: Component, given: Options) -> Options:
    names = option_names(type(part))
    return _storable(given | {name: getattr(part, name) for name in names if hasattr(part, name)})


def _storable(value: Any) -> Any:
    """As JSON can hold it, without credentials. Other objects are kept by their name."""
    if isinstance(value, dict):
        return {str(k): _storable(item) for k, item in value.items() if not _SECRET.search(str(k))}
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    if isinstance(value, str):
        return re.sub(r"://[^/]*@", "://", value).partition("?")[0] if "://" in value else value
    return value if value is None or isinstance(value, bool | int | float) else name_of(value)


def _checked_columns(columns: dict[str, str], points: dict[str, Point]) -> dict[str, str]:
    """Any name may be one of a policy's own metrics, but only if a policy has such."""
    extras = any(type(p.policy).metrics is not Component.metrics for p in points.values())
    checked = {}
    for heading, formula in columns.items():
        with located(f"columns.{heading}"):
            checked[heading] = respell(
                formula, lambda n: spelling(n, COLUMNS) if extras else choose("metric", n, COLUMNS)
            )
    return checked
