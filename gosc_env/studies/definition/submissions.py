"""Finds the training runs of a user's policy, and the leaderboard's settings that they can play."""

import glob
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from gosc_env.errors import OptionError, PolicyError
from gosc_env.evaluation.evaluate import evaluate
from gosc_env.policy.registry import make_policy
from gosc_env.provenance import call_tracking_files
from gosc_env.studies.definition.study import Entry, Options

_PLACEHOLDERS = ("scenario", "task")


class Submission(NamedTuple):
    """A policy, or its name with options. A path may be a pattern that matches several runs."""

    policy: Any
    options: Options = {}


def is_pattern(name: str) -> bool:
    signs = ["*", "?", "[", *(f"{{{word}}}" for word in _PLACEHOLDERS)]
    return any(sign in name for sign in signs) and not os.path.exists(name)


def playable_entries(
    name: str, runs: Sequence[Submission], settings: dict[str, Options], seed: int
) -> tuple[list[Entry], list[str]]:
    """Entries for the settings in which every run gets through a mission, and notes on the rest."""
    entries, refusals = [], dict[str, list[str]]()
    for label, options in settings.items():
        try:
            matches = [match for run in runs for match in _matches(run, options)]
            for run in matches:
                call_tracking_files(_play_one_mission, run, options, seed)
        except (OptionError, PolicyError) as error:
            refusals.setdefault(str(error), []).append(label)
        else:
            entries += [Entry(name, *run, settings=(label,), is_added=True) for run in matches]
    if not entries:
        return [], [f"{name} does not enter this track: {next(iter(refusals))}."]
    return entries, [f"{name} cannot play {', '.join(at)}: {why}." for why, at in refusals.items()]


def _matches(run: Submission, setting: Options) -> list[Submission]:
    policy = _fill_placeholders(run.policy, setting)
    options = {name: _fill_placeholders(value, setting) for name, value in run.options.items()}
    if not (isinstance(policy, str) and is_pattern(policy)):
        return [Submission(policy, options)]
    if not (paths := sorted(glob.glob(os.path.expanduser(policy)))):
        raise OptionError(f"no file or folder matches {policy}")
    return [Submission(path, options) for path in paths]


def _fill_placeholders(value: Any, setting: Options) -> Any:
    """Replace {scenario} and {task} in a path with those of the setting."""
    if isinstance(value, str | os.PathLike):
        for word in _PLACEHOLDERS:
            value = os.fspath(value).replace(f"{{{word}}}", setting[word])
    return value


def _play_one_mission(run: Submission, setting: Options, seed: int) -> None:
    """Raise if the run cannot play. Only playing shows whether a policy steers."""
    policy = make_policy(run.policy, **run.options) if isinstance(run.policy, str) else run.policy
    evaluate(policy, [seed], workers=1, **setting)
