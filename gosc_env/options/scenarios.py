"""Scenarios: presets of options that other options may override. Each is a TOML file, format 1."""

import dataclasses
import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gosc_env.errors import OptionError, error_context
from gosc_env.options.checks import FileCheck, invalid_value
from gosc_env.options.files.file_io import path_in
from gosc_env.options.parsing import check_of, option_value
from gosc_env.options.toml_files import as_table, match_name, read_document, require_format

FORMAT = 1
SHIPPED = Path(__file__).parent / "shipped"
SCENARIO_NAMES = (
    *("paper", "attrition", "two_sensors", "terrain"),
    *("crowded", "shadowed", "wide", "scouts"),
    *("contended", "spotters_small", "spotters", "spotters_contended"),
)
TASKS = ("search", "rescue")
_FORBIDDEN = ("scenario", "task", "render_mode")

OptionsByTask = dict[str, dict[str, Any]]  # the checked options for each task


class ScenarioFile(str):
    """The name of a user's file. It carries the content, so that no copy reads the file again."""

    bundles: OptionsByTask


class ScenarioCheck(FileCheck):
    """The check of the `scenario` option. `owner` gives the dataclass that declares the options."""

    def __init__(self, owner: Callable[[], Any]) -> None:
        self._owner = owner
        self._shipped = functools.cache(lambda name: self._load(SHIPPED / f"{name}.toml"))

    def __call__(self, name: str, value: Any, folder: Path = Path()) -> str:
        if isinstance(value, ScenarioFile):
            return value
        if not isinstance(value, str | os.PathLike):
            raise invalid_value(name, self, value)
        if isinstance(value, str) and re.fullmatch(r"[\w -]*", value):
            return match_name(name, value, SCENARIO_NAMES)
        scenario = ScenarioFile(os.fspath(value))
        with error_context(f"{name} {scenario!r}"):
            scenario.bundles = self._load(path_in(folder, value))
        return scenario

    def options_of(self, scenario: str, task: str) -> dict[str, Any]:
        """The options that a checked scenario sets for a task."""
        tasks = scenario.bundles if isinstance(scenario, ScenarioFile) else self._shipped(scenario)
        return tasks[task]

    def _load(self, path: Path) -> OptionsByTask:
        document = require_format(read_document(path), FORMAT)
        if not document:
            raise OptionError("it is empty: write format = 1, and below it options, one to a line")
        table = as_table("it", document, ["format", "description", *TASKS])
        table = {key: item for key, item in table.items() if key not in ("format", "description")}
        by_task = {task: table.pop(task, {}) for task in TASKS}
        shared, bundles = self._options(table, path.parent), {}
        for task, own in by_task.items():
            with error_context(f"[{task}]"):
                bundles[task] = shared | self._options(own, path.parent)
        return bundles

    def _options(self, table: Any, folder: Path) -> dict[str, Any]:
        owner = self._owner()
        names = [field.name for field in dataclasses.fields(owner)]
        options = as_table("it", table, [*names, *TASKS], closed=True)
        for name in options.keys() & {*_FORBIDDEN, *TASKS}:
            raise OptionError(
                f"{name} has no place here: write the options of both tasks at the top, and "
                "those of one under [search] or [rescue]"
            )
        return {
            name: check_of(owner, name)(name, option_value(owner, name, value, folder))
            for name, value in options.items()
        }

    def __str__(self) -> str:
        return f"{', '.join(SCENARIO_NAMES)}, or the path of a TOML file"
