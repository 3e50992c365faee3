"""Lets CI prove that every test ran, although the README's command leaves many out.

A test declares what it needs, with `pytest.importorskip` or a `skipif` marker. Runs that are given
the same `--outcomes` file add a line to it for each test, and `--remaining` chooses tests by that
file. Run as a script on the file, this module fails unless all that skipped has passed in another
run. Runs at the same time, even in different environments, divide their tests with `--share`.
"""

import hashlib
import itertools
import sys
from collections import defaultdict
from pathlib import Path

import pytest


def add_options(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail each test that would skip.")
    parser.addoption("--outcomes", type=Path, help="Add each test's outcome to this file.")
    parser.addoption(
        "--remaining", action="store_true", help="Run what has not yet run according to --outcomes."
    )
    parser.addoption(
        "--share",
        type=Path,
        help="Run only the files that no other run has claimed in this folder.",
    )


def register(config):
    path, remaining = config.getoption("--outcomes"), config.getoption("--remaining")
    if remaining and not path:
        raise pytest.UsageError("--remaining chooses by earlier runs: give their --outcomes file")
    if config.getoption("--no-skips"):
        config.pluginmanager.register(NoSkips())
    if path and not hasattr(config, "workerinput"):  # xdist's workers report to their controller
        config.pluginmanager.register(Recording(path))
    if remaining:
        config.pluginmanager.register(Remaining(path))
    if folder := config.getoption("--share"):
        config.pluginmanager.register(Sharing(folder))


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
    """Writes each line at once, so that several runs can add to the file together."""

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


class Remaining:
    def __init__(self, path):
        outcomes = read_outcomes(path)
        self.done = outcomes["passed"] | outcomes["failed"]

    def pytest_collection_modifyitems(self, config, items):
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid in self.done])
        items[:] = [item for item in items if item.nodeid not in self.done]

    def pytest_sessionfinish(self, session):
        if session.exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED:
            session.exitstatus = pytest.ExitCode.OK  # the earlier runs left nothing to do


class Sharing:
    """A file stays in one run, because its tests share the missions that they play."""

    def __init__(self, folder):
        self.folder = folder

    def pytest_runtestloop(self, session):
        if session.testsfailed:
            raise session.Interrupted("errors during collection")
        for file in dict.fromkeys(item.path for item in session.items):
            if self.claim(file):
                items = [item for item in session.items if item.path == file]
                for item, following in itertools.pairwise([*items, None]):
                    item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
        return True

    def claim(self, file):
        try:
            (self.folder / hashlib.sha256(bytes(file)).hexdigest()).mkdir(parents=True)
        except FileExistsError:
            return False
        return True


def check(path):
    outcomes = read_outcomes(path)
    passed, skipped = outcomes["passed"], outcomes["skipped"]
    if missed := [name for name in skipped if not any(covers(name, test) for test in passed)]:
        sys.exit("\n".join(["These skipped, and passed in no other run:", *sorted(missed)]))
    print(f"{len(passed)} tests passed, the {len(skipped)} skipped tests and modules among them.")


if __name__ == "__main__":
    check(Path(sys.argv[1]))
