"""Admits a user's policy to a track: finds its training runs, tries them out and judges them."""

import dataclasses
import glob
import os
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from gosc_env.errors import OptionError, PolicyError, warn
from gosc_env.evaluation.evaluate import evaluate
from gosc_env.evaluation.fairness import Verdict, judge
from gosc_env.options.config import Config
from gosc_env.policy.base import OptionOverruled, Policy, configure
from gosc_env.policy.registry import as_policy, make_policy
from gosc_env.provenance import call_tracking_files
from gosc_env.studies.definition.study import Entry, Options
from gosc_env.studies.definition.tracks import Track
from gosc_env.studies.definition.worlds import changed_world_options

_PLACEHOLDERS = ("scenario", "task")
_CONSEQUENCES = {
    "unfair": "is marked † and not ranked",
    "unchecked": "is marked ‡, because its fairness could not be checked",
}


class Submission(NamedTuple):
    """A policy, or its name with options. A path may be a pattern that matches several runs."""

    policy: Any
    options: Options = {}


def is_pattern(name: str) -> bool:
    signs = ["*", "?", "[", *(f"{{{word}}}" for word in _PLACEHOLDERS)]
    return any(sign in name for sign in signs) and not os.path.exists(name)


def check_spelling(run: Submission) -> None:
    """Raise if a name or an option is mistyped, where the run is the same in every setting."""
    texts = [str(value) for value in (run.policy, *run.options.values())]
    if isinstance(run.policy, str) and not any(map(is_pattern, texts)):
        call_tracking_files(lambda: make_policy(run.policy, **run.options))


def admit(
    name: str, runs: Sequence[Submission], settings: dict[str, Options], track: Track
) -> tuple[list[Entry], list[str]]:
    """Entries for the settings in which every run gets through a mission, and notes.

    The notes name the other settings. They also give the first reason why the policy is unfair or
    unchecked, if there is one, and so does a warning.
    """
    entries, refusals, doubts = [], dict[str, list[str]](), dict[str, str]()
    for label, options in settings.items():
        try:
            matches = [match for run in runs for match in _matches(run, options)]
            trials = [call_tracking_files(_try_out, run, options, track) for run in matches]
        except (OptionError, PolicyError) as error:
            sentence = str(error) if str(error).endswith(("?", ".")) else f"{error}."
            refusals.setdefault(sentence, []).append(label)
            continue
        for run, (chosen, (status, reason)) in zip(matches, trials, strict=True):
            entry = Entry(name, *run, settings=(label,), environment=chosen, is_added=True)
            entries.append(dataclasses.replace(entry, fairness=status))
            doubts.setdefault(status, f"In {label}: {reason}")
    if not entries:
        return [], [f"{name} does not enter this track: {next(iter(refusals))}"]
    notes = [f"{name} cannot play {', '.join(at)}: {why}" for why, at in refusals.items()]
    if worst := next((status for status in _CONSEQUENCES if status in doubts), None):
        notes.append(f"{name} {_CONSEQUENCES[worst]}. {doubts[worst]}")
        warn(notes[-1], UserWarning)
    return entries, notes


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


def _try_out(run: Submission, setting: Options, track: Track) -> tuple[Options, Verdict]:
    """Judge a run under the first control with which it can play, or raise if there is none."""
    named = isinstance(run.policy, str)
    policy = make_policy(run.policy, **run.options) if named else as_policy(run.policy)
    errors = []
    for chosen in _controls(policy, setting, track):
        try:
            return chosen, _judge_in(policy, setting | chosen, track)
        except (OptionError, PolicyError) as error:
            errors.append(error)
    raise errors[0]


def _controls(policy: Policy, setting: Options, track: Track) -> list[Options]:
    """Those of the track's controls that the policy does not rule out, each as options."""
    if not track.controls:
        return [{}]
    offers: list[Options] = [{"control": control} for control in track.controls]
    needs = [(offer | policy.needs(Config(**setting | offer)))["control"] for offer in offers]
    possible = [o for o, need in zip(offers, needs, strict=True) if o["control"] == need]
    if not possible:
        offered = " or ".join(map(repr, track.controls))
        raise OptionError(f"it needs control={needs[0]!r}, and the track has {offered}")
    return possible


def _judge_in(policy: Policy, setting: Options, track: Track) -> Verdict:
    """Raise if the policy cannot play, or else judge it. Only playing shows whether it steers."""
    with warnings.catch_warnings(action="ignore", category=OptionOverruled):
        wanted, config = Config(**setting), configure(policy, **setting)
        for name, value in track.options.items():
            if (needed := getattr(config, name)) != value:
                raise OptionError(f"it needs {name}={needed!r}, and the track has {value!r}")
        if track.compares_content and config.note_bits > wanted.note_bits:
            raise OptionError(
                f"it needs note_bits={config.note_bits}, and the track allows {wanted.note_bits}"
            )
        evaluate(policy, track.seeds[:1], workers=1, **setting)
        if changed := changed_world_options(wanted, config):
            changes = ", ".join(f"{name}={getattr(config, name)!r}" for name in changed)
            return Verdict("unfair", f"It changes the world, as it plays with {changes}.")
        return judge(policy, **setting)
