"""A suite of the leaderboard, or a part of one, as a study for each track."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from gosc_env.errors import MissingExtra, OptionError
from gosc_env.options.checks import Integer, invalid_value, is_list
from gosc_env.options.config import Config
from gosc_env.options.toml_files import as_text, match_name
from gosc_env.policy.registry import make_policy
from gosc_env.studies.definition.study import Entry, Options, Study
from gosc_env.studies.definition.submissions import Submission, admit, check_spelling
from gosc_env.studies.definition.tracks import LEARNING, NOT_STATED, SUITES, Track, study_name

Names = str | Sequence[str] | None
Learning = str | Mapping[str, str] | None


def suite_studies(
    submissions: Mapping[str, Sequence[Submission]],
    tracks: Names = None,
    scenarios: Names = None,
    tasks: Names = None,
    number: int = 1,
    learning: Learning = None,
) -> list[Study]:
    """The studies in which each name, with its training runs, meets the baselines.

    `tracks`, `scenarios` and `tasks` choose a part of the suite of this `number`. None means all.
    `learning` says how all the entrants learned, or how each did.
    """
    number = Integer(1, len(SUITES))("suite", number)
    taken = {entry.family for track in SUITES[number].values() for entry in track.baselines}
    family = {name: f"{name} (added)" if name.lower() in taken else name for name in submissions}
    named = {family[name]: runs for name, runs in submissions.items()}
    stated = {family[name]: how for name, how in _stated(learning, [*family], number).items()}
    part = _part(number, tracks, scenarios, tasks)
    for run in itertools.chain(*named.values()):  # before the others take time to be judged
        check_spelling(run)
    studies = [_study(number, track, labels, named, stated) for track, labels in part.items()]
    for name in named.keys() - {entry.family for study in studies for entry in study.entries}:
        notes = (note for study in studies for note in study.notes if note.startswith(f"{name} "))
        reasons = dict.fromkeys(notes)  # the tracks often have the same one
        raise OptionError(" ".join([f"{name} fits no part of the leaderboard.", *reasons]))
    return studies


def _stated(learning: Learning, entrants: list[str], number: int) -> dict[str, str]:
    """How each entrant learned, in the words of `LEARNING`, if the suite asks that."""
    if not any(track.asks_learning for track in SUITES[number].values()):
        if learning is not None:
            raise OptionError(
                f"suite {number} does not show how a policy learned: drop learning, or choose "
                f"suite {len(SUITES)} (--suite {len(SUITES)})"
            )
        return {}
    if learning is not None and not entrants:
        raise OptionError("learning says how your own policy learned: enter one (--policy)")
    if not isinstance(learning, Mapping | None):
        learning = dict.fromkeys(entrants, learning)
    stated = dict.fromkeys(entrants, NOT_STATED)
    spellings = {how.replace(" ", "-"): how for how in LEARNING}
    for name, how in (learning or {}).items():
        typed = match_name("way of learning", as_text("learning", how).replace(" ", "-"), spellings)
        stated[match_name("entrant", name, entrants)] = spellings[typed]
    return stated


def choices(what: str, numbers: Iterable[int] = SUITES) -> list[str]:
    """The names of each "track", "scenario" or "task" in these suites."""
    tracks = [pair for number in numbers for pair in SUITES[number].items()]
    names = ([name] if what == "track" else getattr(track, f"{what}s") for name, track in tracks)
    return list(dict.fromkeys(name for some in names for name in some))


def _part(number: int, tracks: Names, scenarios: Names, tasks: Names) -> dict[str, list[str]]:
    """For each chosen track, the labels of its chosen settings."""
    given = {"track": tracks, "scenario": scenarios, "task": tasks}
    chosen = {what: _chosen(what, names, number) for what, names in given.items()}
    part: dict[str, list[str]] = {}
    played: set[str] = set()
    for name, track in SUITES[number].items():
        for label, setting in track.settings.items():
            words = {"track": name, "scenario": setting["scenario"], "task": setting["task"]}
            if all(word in chosen[what] for what, word in words.items()):
                part.setdefault(name, []).append(label)
                played.update(words.values())
    named = [name for what in given if given[what] is not None for name in chosen[what]]
    if unplayed := [name for name in named if name not in played]:
        layout = "; ".join(
            f"the {name} track has {', '.join(track.scenarios)} in {' and '.join(track.tasks)}"
            for name, track in SUITES[number].items()
        )
        raise OptionError(f"your choice leaves no setting for {unplayed[0]}: {layout}")
    return part


def _chosen(what: str, given: Names, number: int) -> list[str]:
    known = choices(what, [number])
    if given is None:
        return known
    if not len(words := given if is_list(given) else [given]):
        raise invalid_value(f"{what}s", f"one or more of {', '.join(known)}", given)
    names = [match_name(what, word, choices(what)) for word in words]
    for name in (name for name in names if name not in known):
        other = next(other for other in SUITES if name in choices(what, [other]))
        raise OptionError(
            f"the {what} {name} is in suite {other}: choose that suite (--suite {other}), or one "
            f"of suite {number}'s: {', '.join(known)}"
        )
    return names


def _study(
    number: int,
    name: str,
    labels: list[str],
    submissions: Mapping[str, Sequence[Submission]],
    stated: dict[str, str],
) -> Study:
    track = SUITES[number][name]
    settings = {label: track.settings[label] for label in labels}
    entries, notes = _baselines(track, settings)
    if len(settings) < len(track.settings):
        notes.append("This is only a part of the suite, so its mean scores are not the suite's.")
    for entrant, runs in submissions.items():
        its_entries, its_notes = admit(entrant, runs, settings, track)
        entries += [dataclasses.replace(e, learning=stated.get(entrant, "")) for e in its_entries]
        notes += its_notes
    return Study(
        name=study_name(number, name),
        title=f"Leaderboard, suite {number}: {track.title}",
        description=track.description,
        source="the leaderboard",
        analysis="leaderboard",
        suite=number,
        seeds=track.seeds,
        settings=settings,
        entries=tuple(entries),
        notes=tuple(notes),
    )


def _baselines(track: Track, settings: dict[str, Options]) -> tuple[list[Entry], list[str]]:
    """The baselines' entries, and a note on those that need an extra which is not installed."""
    entries, lacking = list[Entry](), dict[str, MissingExtra]()
    for baseline in track.baselines:
        try:
            entries += _in_each_setting(baseline, settings)
        except MissingExtra as error:
            lacking[baseline.family] = error
    reasons = [f"The baselines {', '.join(lacking)} are left out. {e}." for e in lacking.values()]
    return entries, reasons[:1]


def _in_each_setting(baseline: Entry, settings: dict[str, Options]) -> Iterator[Entry]:
    """A tuned baseline enters as the point that it plays, so that labels show its options."""
    policy: Any = make_policy(baseline.policy, **baseline.options)
    for label, options in settings.items():
        entry = dataclasses.replace(baseline, settings=(label,))
        if hasattr(policy, "point"):
            name, point = policy.point(config := Config(**options))
            grid = {option: [value] for option, value in point.items()}
            needs = baseline.environment | policy.needs(config)
            entry = dataclasses.replace(
                entry, policy=name, options={}, grid=grid, environment=needs
            )
        yield entry
