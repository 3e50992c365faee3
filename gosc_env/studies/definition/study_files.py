"""Study files, format 1. Everything that can be checked without a policy is checked here."""

import dataclasses
import inspect
import itertools
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from gosc_env.errors import OptionError, error_context
from gosc_env.evaluation.evaluate import MOST_MISSIONS
from gosc_env.figure_sizes import FIGURE_SIZES
from gosc_env.options.checks import Integer, ListOf, Maybe, Number, invalid_value
from gosc_env.options.config import Config
from gosc_env.options.parsing import accepts, as_integer, check_of
from gosc_env.options.toml_files import (
    as_label,
    as_labelled,
    as_list,
    as_table,
    as_text,
    canonical_name,
    match_name,
    read_document,
    require_format,
)
from gosc_env.policy import cores, registry
from gosc_env.provenance import call_tracking_files
from gosc_env.studies.definition.formulas import as_formula, as_metrics
from gosc_env.studies.definition.study import (
    WITH_TARGET,
    CoreEntry,
    Design,
    Entry,
    Options,
    Study,
    Tuning,
)

FORMAT = 1
SHIPPED = Path(__file__).parent / "shipped"
_KEYS = (
    *("format", "title", "description", "analysis", "baseline", "targets", "matched_uses"),
    *("columns", "seeds", "environment", "settings", "sweep", "policies"),
    *("tuning", "cdf", "figure_size"),
)
_ENTRY_KEYS = (
    *("policy", "family", "options", "grid", "settings"),
    *("environment", "core", "versus", "probe", "tune"),
)
_ONLY_FOR = {"baseline": WITH_TARGET, "targets": WITH_TARGET, "matched_uses": ("frontier",)}
_FIRST, _COUNT = Integer(0, 2**62), Integer(1, 2**61)


def shipped_studies() -> list[str]:
    """Return the names of the studies in the package, in the order of the paper."""
    return [path.stem.partition("-")[2] for path in sorted(SHIPPED.glob("*.toml"))]


def shipped_path(name: str) -> Path:
    return next(SHIPPED.glob(f"*-{match_name('study', name, shipped_studies())}.toml"))


def load_study(source: str | os.PathLike[str]) -> Study:
    """Read a study from its file, and check it.

    Args:
        source: The path of a TOML file, or the name of a shipped study.

    Returns:
        The study, which `run_study` plays.
    """
    path = Path(source)
    if isinstance(source, str) and re.fullmatch(r"[\w-]+", source) and not path.is_file():
        path = shipped_path(source)
    shipped = path.parent == SHIPPED
    name = path.stem.partition("-")[2] if shipped else re.sub(r"[^\w-]+", "_", path.stem.lower())
    with error_context(str(source)):
        document = require_format(read_document(path), FORMAT)
        _refuse_misplaced(document, _KEYS, Config, "environment")
        document = as_table("a study", document, _KEYS, closed=True)
        study = call_tracking_files(_study, document, name, path.parent)
    return dataclasses.replace(study, source=str(source), shipped=shipped)


def _study(document: dict[str, Any], name: str, folder: Path) -> Study:
    kinds = ("compare", "frontier", "protocol")
    analysis = match_name("analysis", document.get("analysis", "compare"), kinds)
    for key, needed in _ONLY_FOR.items():
        if key in document and analysis not in needed:
            wanted = " or ".join(f'"{kind}"' for kind in needed)
            raise OptionError(f"{key} needs analysis = {wanted}: set that, or drop {key}")
    with error_context("environment"):
        shared = _options(document.get("environment", {}), Config, folder)
    settings = _settings(document, shared, folder)
    notes: list[str] = []
    entries = _entries(document.get("policies"), list(settings), notes, folder)
    families = [entry.family for entry in entries if not entry.probe]
    with error_context("seeds"):
        seeds, fresh_seeds = _seeds(typed := document.get("seeds", {}))
    names_fresh = isinstance(typed, dict) and any("fresh" in key.lower() for key in typed)
    if names_fresh and analysis != "protocol":
        notes.append('The fresh seeds are not played: only analysis = "protocol" has them.')
    with error_context("sweep"):
        sweep = _grid(document.get("sweep", {}), Config, folder)
    with error_context("tuning"):
        tuning = Tuning(**_options(document.get("tuning", {}), Tuning, folder))
    if "tuning" in document and all(entry.tune is None for entry in entries):
        notes.append("Nothing is tuned: add tune = true to a policy, or drop tuning.")
    study = Study(
        name=name,
        title=_optional_text(document, "title") or name,
        description=_optional_text(document, "description"),
        analysis=analysis,
        seeds=seeds,
        fresh_seeds=fresh_seeds,
        baseline=_optional(document, "baseline", lambda key, name: match_name(key, name, families)),
        targets=_targets(document.get("targets", {})),
        matched_uses=_optional(document, "matched_uses", ListOf(Number(1, 1e15), 1, 100)) or (),
        columns=_columns(document.get("columns", {})),
        settings=settings,
        sweep=sweep,
        entries=entries,
        tuning=tuning,
        cdf=as_metrics(document.get("cdf", [])),
        figure_size=match_name("figure_size", document.get("figure_size", "page"), FIGURE_SIZES),
        notes=tuple(notes),
    )
    for setting in study.each_setting():
        with error_context(f"setting {setting.label!r}"):
            Config.from_options(**setting.options)
    _require_true_labels(study, shared)
    return study


def _require_true_labels(study: Study, shared: Options) -> None:
    """Refuse an entry that overrules the task or setting with which its rows are labelled."""
    for setting, entry in itertools.product(study.each_setting(), study.entries):
        own = {name for name, value in setting.options.items() if shared.get(name) != value}
        for name in entry.environment.keys() & {"task", setting.swept, *own}:
            if entry.plays_in(setting.base):
                raise OptionError(
                    f"the environment of policy {entry.family!r} overrules {name} of setting "
                    f"{setting.label!r}: give it a setting of its own under [settings]"
                )


def _refuse_misplaced(table: Any, keys: Iterable[str], maker: Any, place: str) -> None:
    options = set(registry.option_names(maker)) - set(keys)
    for name in options & as_table("it", table, options).keys():
        raise OptionError(f"{name} is an option: write {place}.{name} = ...")


def _optional(table: dict[str, Any], key: str, check: Callable[[str, Any], Any]) -> Any:
    return check(key, table[key]) if key in table else None


def _optional_text(table: dict[str, Any], key: str) -> str:
    value = table.get(key, "")
    return "" if isinstance(value, str) and not value.strip() else as_label(key, value)


def _seeds(value: Any) -> tuple[range, range]:
    keys = ("count", "first", "fresh_count", "fresh_first")
    if isinstance(value, list):
        raise invalid_value("it", "a count, or { first = 0, count = 100 }", value)
    value = value if isinstance(value, dict) else {"count": value}
    table = {key: as_integer(n) for key, n in as_table("seeds", value, keys, closed=True).items()}
    first, count = _FIRST("first", table.get("first", 0)), _COUNT("count", table.get("count", 100))
    default = Design.fresh_seeds.start
    fresh = _FIRST("fresh_first", table.get("fresh_first", max(default, first + count)))
    fresh_count = _COUNT("fresh_count", table.get("fresh_count", min(count, MOST_MISSIONS)))
    return range(first, first + count), range(fresh, fresh + fresh_count)


def _targets(value: Any) -> dict[str, float]:
    default = Design(name="").targets
    with error_context("targets"):
        table = as_table("targets", value, default, closed=True)
        return default | {task: Number(1e-3, 1e3)(task, factor) for task, factor in table.items()}


def _columns(value: Any) -> dict[str, str]:
    return {
        heading: as_formula(f"columns.{heading}", formula)
        for heading, formula in as_labelled("columns", value).items()
    }


def _settings(document: dict[str, Any], shared: Options, folder: Path) -> dict[str, Options]:
    settings = {}
    for label, options in as_labelled("settings", document.get("settings", {})).items():
        with error_context(f"settings.{label}"):
            settings[label] = shared | _options(options, Config, folder)
    return settings or {shared.get("task", "search"): shared}


def _entries(value: Any, settings: list[str], notes: list[str], folder: Path) -> tuple[Entry, ...]:
    if isinstance(value, dict):
        raise OptionError("[policies] needs double brackets: write [[policies]] above each policy")
    if not (isinstance(value, list) and value):
        raise OptionError('it needs policies: add [[policies]], and under it policy = "gosc"')
    entries: list[Entry] = []
    for number, table in enumerate(value, 1):
        with error_context(f"[[policies]] number {number}"):
            entry = _entry(as_table("it", table, _ENTRY_KEYS), settings, folder)
        family = canonical_name(entry.family, (earlier.family for earlier in entries))
        if family != entry.family:
            notes.append(f"{entry.family!r} is read as the family {family!r}, and merged with it.")
        entries.append(dataclasses.replace(entry, family=family))
    families = [entry.family for entry in entries if not entry.probe]
    return tuple(
        dataclasses.replace(e, versus=e.versus and match_name("versus", e.versus, families))
        for e in entries
    )


def _entry(table: dict[str, Any], settings: list[str], folder: Path) -> Entry:
    if "policy" not in table:
        raise OptionError('it needs a policy, such as policy = "gosc" or policy = "module:Class"')
    name, texts = registry.split_spec(as_text("policy", table["policy"]))
    maker = registry.find(name := canonical_name(name, registry.installed()))
    study_keys = {*_KEYS} - {*_ENTRY_KEYS, *registry.option_names(maker)}
    for key in as_table("it", table, _KEYS).keys() & study_keys:
        raise OptionError(f"{key} is a key of the study: move it above the first [table]")
    _refuse_misplaced(table, _ENTRY_KEYS, maker, "options")
    _refuse_misplaced(table, _ENTRY_KEYS, Config, "environment")
    as_table("it", table, _ENTRY_KEYS, closed=True)
    with error_context("options"):
        options = _options(table.get("options", {}), maker, folder, texts)
        for key, value in options.items():
            owner, option = registry.option_owner(maker, texts | options, key)
            if isinstance(value, list) and not accepts(owner, option, value):
                fix = f"to try several, write grid.{key} = [...]"
                raise OptionError(f"{key} takes one value: {fix}")
    for twice in options.keys() & texts.keys():
        raise OptionError(f"{twice} is in both policy and options: keep one")
    options = registry.read_options(maker, texts, options) | options
    with error_context("grid"):
        grid = _grid(table.get("grid", {}), maker, folder, options)
    for twice in options.keys() & grid.keys():
        raise OptionError(f"{twice} is in both options and grid: keep one")
    with error_context("tune"):
        tune = _search(table.get("tune", False), maker, folder, options)
    for twice in grid.keys() & (tune or {}):
        raise OptionError(f"{twice} is in both grid and tune: keep one")
    with error_context("environment"):
        environment = _options(table.get("environment", {}), Config, folder)
    with error_context("core"):
        core = _core(table["core"], folder) if "core" in table else None
    alone = isinstance(table.get("settings"), str)
    listed = [table["settings"]] if alone else _optional(table, "settings", as_list) or ()
    return Entry(
        family=as_label("family", table.get("family", name)),
        policy=name,
        options=options,
        grid=grid,
        settings=tuple(match_name("setting", label, settings) for label in listed),
        environment=environment,
        core=core,
        versus=_optional(table, "versus", as_text),
        probe=_optional(table, "probe", as_text),
        tune=tune,
    )


def _core(value: Any, folder: Path) -> CoreEntry:
    table = as_table("core", value, ("name", "options", "agents"), closed=True)
    name = canonical_name(as_text("name", table.get("name")), registry.installed(cores.GROUP))
    agents = Maybe(ListOf(Integer(0, 63), 1, 64))("agents", table.get("agents"))
    options = _options(table.get("options", {}), cores.find_core(name), folder)
    return CoreEntry(name, options, agents)


def _option_table(value: Any, maker: Any, opened: Iterable[str] = ()) -> Options:
    """Spell the options' names exactly. A table under an `opened` one holds options within it."""
    names = registry.option_names(maker)
    table: Options = {}
    for key, item in as_table("it", value, names).items():
        is_open = key in opened and isinstance(item, dict) and item
        table |= _dotted(item, f"{key}.") if is_open else {key: item}
    if not (inspect.isclass(maker) and inspect.getfullargspec(maker).varkw):
        for key in table:
            head = key.partition(".")[0]
            match_name("key", head if head in names and maker is not Config else key, names)
    return table


def _dotted(table: Options, prefix: str) -> Options:
    flat: Options = {}
    for key, item in table.items():
        flat |= _dotted(item, f"{prefix}{key}.") if isinstance(item, dict) else {prefix + key: item}
    return flat


def _options(value: Any, maker: Any, folder: Path, given: Options | None = None) -> Options:
    table, given = _option_table(value, maker, given or ()), given or {}
    return {key: _value(maker, key, item, folder, given | table) for key, item in table.items()}


def _grid(
    value: Any, maker: Any, folder: Path, given: Options | None = None
) -> dict[str, list[Any]]:
    opened = () if maker is Config else registry.option_names(maker)
    grid = {
        name: [_value(maker, name, item, folder, given) for item in as_list(name, items)]
        for name, items in _option_table(value, maker, opened).items()
    }
    for name, items in grid.items():
        if len(set(map(repr, items))) < len(items):
            raise OptionError(f"{name} lists a value twice: list each once")
    return grid


def _search(value: Any, maker: Any, folder: Path, given: Options) -> Options | None:
    """What `tune` adds to the policy's search space: lists as in a grid, and ranges as text."""
    if isinstance(value, bool):
        return {} if value else None
    if not isinstance(value, dict):
        raise invalid_value("it", 'true, or ranges such as tune.price = "1e-6..1e-3"', value)
    table = _option_table(value, maker, registry.option_names(maker))
    lists = {name: items for name, items in table.items() if isinstance(items, list)}
    return table | _grid(lists, maker, folder, given)


def _value(maker: Any, name: str, typed: Any, folder: Path, given: Options | None) -> Any:
    value = registry.read_options(maker, {name: typed}, given, folder)[name]
    if maker is Config:  # a policy checks its own options when it is made
        check_of(Config, name)(name, value)
    return value
