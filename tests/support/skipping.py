"""A test that fails for want of a package of the `test-all` extra is skipped, by that name.

So tests, examples and the manual's snippets just import what they need, here or in a child
process. CI passes `--no-skips`, under which a skip of any kind is a failure.
"""

import re
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pytest

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
EXTRAS = PROJECT["project"]["optional-dependencies"]


def absent_modules(extra):
    """Of the packages that an extra installs. `dask[distributed]` stands for dask's two."""
    for requirement in EXTRAS[extra]:
        package, *parts = re.findall(r"[\w-]+", re.split("[<>=;]", requirement)[0])
        if package == "gosc-env":
            yield from (module for part in parts for module in absent_modules(part))
        elif not find_spec(module := package.replace("-", "_")):
            yield from (module, *parts)


class Skipping:
    def __init__(self, allowed):
        self.allowed = allowed
        # What a failure says, and what that shows to be missing.
        self.signs = {f"No module named '{name}'": name for name in absent_modules("test-all")}
        for extra in EXTRAS:
            if absent := next(absent_modules(extra), None):
                self.signs[f'needs the "{extra}" extra'] = absent

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_make_collect_report(self, collector):
        return self.judge((yield), collector.path)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self, item):
        return self.judge((yield), item.path)

    def judge(self, report, path):
        if report.skipped and not self.allowed and not hasattr(report, "wasxfail"):
            report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr[2]}"
        elif report.failed and self.allowed:
            said = "\n".join([report.longreprtext, *(text for _, text in report.sections)])
            if missing := next((name for sign, name in self.signs.items() if sign in said), None):
                reason = f'needs {missing}: pip install ".[test-all]"'
                report.outcome, report.longrepr = "skipped", (str(path), 1, reason)
        return report
