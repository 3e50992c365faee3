"""Scenarios: bundles of options that other options may override. Each is a TOML file, format 1."""

import dataclasses
import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gosc_env.errors import OptionError, error_context
from gosc_env.options.checks import invalid_value
from gosc_env.options.files.contents import FileCheck, path_in
from gosc_env.options.toml_files import (
    as_option,
    as_table,
    match_name,
    read_document,
    require_format,
)

FORMAT = 1
SHIPPED = Path(__file__).parent / "shipped"
SCENARIO_NAMES = ("paper", "attrition", "two_sensors", "terrain")
TASKS = ("search", "rescue")
_NOT_OF_A_WORLD = ("scenario", "task", "render_mode")

OptionsByTask = dict[str, dict[str, Any]]  # the checked options for each task


class ScenarioFile(str):
    """The name of a user's file. It carries the content, so that no copy reads the file again."""

    bundles: OptionsByTask


class ScenarioCheck(FileCheck):
    """The check of the `scenario` option. `owner` gives the dataclass that declares the options."""

    def __init__(self, owner: Callable[[], Any]) -> None:
        self._owner = owner
        self._shipped = functools.cache(lambda name: self._load(SHIPPED / f"{name}.toml"))

    def read(self, name: str, value: Any, folder: Path) -> str:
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
        """What a checked scenario sets in a task."""
        own = isinstance(scenario, ScenarioFile)
        return (scenario.bundles if own else self._shipped(scenario))[task]  # type: ignore[attr-defined]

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
        checks = {f.name: f.metadata["check"] for f in dataclasses.fields(self._owner())}
        options = as_table("it", table, [*checks, *TASKS], closed=True)
        for name in options.keys() & {*_NOT_OF_A_WORLD, *TASKS}:
            raise OptionError(
                f"{name} has no place here: write the options of both tasks at the top, and "
                "those of one under [search] or [rescue]"
            )
        return {
            name: checks[name](name, as_option(checks[name], name, value, folder))
            for name, value in options.items()
        }

    def __str__(self) -> str:
        return f"{', '.join(SCENARIO_NAMES)}, or the path of a TOML file"
