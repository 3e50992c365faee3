"""Lets CI prove that every test ran, although the README's command skips those that need extras.

A test declares what it needs, with `pytest.importorskip` or a `skipif` marker. Runs that are given
the same `--outcomes` file add a line to it for each test, and `--only` chooses tests by that file.
Run as a script on the file, this module fails unless all that skipped has passed in another run.
"""

import sys
from collections import defaultdict
from pathlib import Path

import pytest


def add_options(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail each test that would skip.")
    parser.addoption("--outcomes", type=Path, help="Add each test's outcome to this file.")
    parser.addoption(
        "--only",
        choices=["skipped", "remaining"],
        help="Of the tests that have not yet run according to --outcomes, run those that "
        "skipped, or all.",
    )


def register(config):
    path, only = config.getoption("--outcomes"), config.getoption("--only")
    if only and not path:
        raise pytest.UsageError("--only chooses by earlier runs: give their --outcomes file")
    if config.getoption("--no-skips"):
        config.pluginmanager.register(NoSkips())
    if path and not hasattr(config, "workerinput"):  # xdist's workers report to their controller
        config.pluginmanager.register(Recording(path))
    if only:
        config.pluginmanager.register(Choosing(path, only))


def read_outcomes(path):
    """For each outcome, the ids of the tests, modules and folders that had it."""
    outcomes = defaultdict(set)
    for line in path.read_text(encoding="utf-8").splitlines():
        outcome, _, name = line.partition(" ")
        outcomes[outcome].add(name)
    return outcomes


def covers(name, test):
    """Whether `name` is the id of that test, or of a class, module or folder that holds it."""
    return test == name or test.startswith((f"{name}::", f"{name}/"))


def has_skipped(report):
    return report.skipped and not hasattr(report, "wasxfail")


class NoSkips:
    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_make_collect_report(self):
        return self.judge((yield))

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self):
        return self.judge((yield))

    def judge(self, report):
        if has_skipped(report):
            report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr[2]}"
        return report


class Recording:
    """Writes each line at once, so that another run can begin on what has skipped so far."""

    def __init__(self, path):
        self.path = path
        path.touch()

    def pytest_collectreport(self, report):
        if report.skipped:
            self.write("skipped", report)

    def pytest_runtest_logreport(self, report):
        if has_skipped(report):
            self.write("skipped", report)
        elif report.failed or report.when == "call":
            self.write("failed" if report.failed else "passed", report)

    def write(self, outcome, report):
        with self.path.open("a", encoding="utf-8") as file:
            file.write(f"{outcome} {report.nodeid}\n")


class Choosing:
    def __init__(self, path, only):
        outcomes = read_outcomes(path)
        self.only, self.skipped = only, outcomes["skipped"]
        self.done = outcomes["passed"] | outcomes["failed"]

    def wants(self, test):
        return test not in self.done and (
            self.only == "remaining" or any(covers(name, test) for name in self.skipped)
        )

    def pytest_collection_modifyitems(self, config, items):
        config.hook.pytest_deselected(items=[item for item in items if not self.wants(item.nodeid)])
        items[:] = [item for item in items if self.wants(item.nodeid)]

    def pytest_sessionfinish(self, session):
        if session.exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED:
            session.exitstatus = pytest.ExitCode.OK  # the earlier runs left nothing to do


def check(path):
    outcomes = read_outcomes(path)
    passed, skipped = outcomes["passed"], outcomes["skipped"]
    if missed := [name for name in skipped if not any(covers(name, test) for test in passed)]:
        sys.exit("\n".join(["These skipped, and passed in no other run:", *sorted(missed)]))
    print(f"{len(passed)} tests passed, the {len(skipped)} skipped tests and modules among them.")


if __name__ == "__main__":
    check(Path(sys.argv[1]))
