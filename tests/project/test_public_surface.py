"""Programs written against a release keep working: its names, arguments, defaults and flags."""

import contextlib
import dataclasses
import json
from itertools import takewhile
from pathlib import Path

import pytest
import surface

HERE = Path(__file__).parent
RECORDED = {
    f"{path.stem}: {section}": (section, calls)
    for path in sorted(HERE.glob("surface_*.json"))
    for section, calls in json.loads(path.read_text(encoding="utf-8")).items()
}

# These defaults are now None, which stands for the same values unless another suite is chosen.
FOLLOW_THE_SUITE = {
    "run_leaderboard": ("seeds", "tracks", "scenarios", "tasks"),
    "gosc leaderboard": ("--track", "--scenario", "--task"),
}


def positional(words):
    return [word.partition("=")[0] for word in takewhile(lambda word: word[0] != "*", words)]


def defaults(words):
    """By name; empty for what has none."""
    return dict(word.partition("=")[::2] for word in words if word != "*")


def breaks(old, new):
    """The ways in which a call that suited `old` may fail, or mean something else, under `new`."""
    if old is None or new is None:
        return [] if old is None else ["it cannot be called"]
    before, now, places = defaults(old), defaults(new), positional(old)
    found = [] if positional(new)[: len(places)] == places else ["its arguments have moved"]
    for name, default in before.items():
        if name not in now:
            found.append(f"{name} is gone")
        elif default and not (now[name] and default in (now[name], surface.ANY)):
            found.append(f"{name} defaults to {now[name] or 'nothing'}, not {default}")
    added = [name for name in now if name not in before and name[0] != "*"]
    return found + [f"{name} is new and required" for name in added if not now[name]]


def current(section, names):
    if section == "commands":
        return surface.commands()
    if section == "entry points":
        return surface.entry_points(HERE.parents[1])
    owner, found = surface.open_owner(section), {}
    for name in names:
        if section in surface.SAMPLES or name.partition(".")[0] in owner.__all__:
            with contextlib.suppress(AttributeError):
                found[name] = surface.signature(surface.look_up(owner, name))
    return found


@pytest.mark.quick_cases(20)
@pytest.mark.parametrize(("section", "recorded"), RECORDED.values(), ids=RECORDED)
def test_what_a_release_offered_is_still_there(section, recorded):
    if section in surface.NEEDS:
        pytest.importorskip(surface.NEEDS[section])
    now = current(section, recorded)
    assert [name for name in recorded if name not in now] == []
    found = [f"{n}: {how}" for n, old in recorded.items() for how in breaks(old, now[n])]
    same = [f"{n}: {a} defaults to None," for n, names in FOLLOW_THE_SUITE.items() for a in names]
    assert [line for line in found if not line.startswith(tuple(same))] == []


@pytest.mark.parametrize("section", [*surface.MODULES, *surface.SAMPLES])
def test_the_list_of_public_names_matches_the_code_and_the_releases(section):
    if section in surface.NEEDS:
        pytest.importorskip(surface.NEEDS[section])
    owner = surface.open_owner(section)
    if section in surface.MODULES:
        assert set(surface.PUBLIC[section]) == set(owner.__all__), "update docs/public.toml"
    listed = {path: surface.look_up(owner, path) for path in surface.public_paths(section, owner)}
    options = {
        f"{path}.{field.name}"
        for path, thing in listed.items()
        if "." not in path and section in surface.MODULES and dataclasses.is_dataclass(thing)
        for field in dataclasses.fields(thing)
        if "meaning" in field.metadata and hasattr(thing, field.name)
    }
    released = {name for part, calls in RECORDED.values() if part == section for name in calls}
    assert (options | released) - set(listed) == set(), "add these to docs/public.toml"


def test_every_public_module_is_recorded():
    assert set(surface.MODULES) <= {section for section, _ in RECORDED.values()}


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, *, c=2, **more: 0, False),
        (lambda a=0, b=1, c=2, d=3, **more: 0, False),
        (lambda a, d=0, b=1, *, c=2, **more: 0, True),
        (lambda a, *, b=1, c=2, **more: 0, True),
        (lambda a, b=2, *, c=2, **more: 0, True),
        (lambda a, b, *, c=2, **more: 0, True),
        (lambda a, b=1, *, d=2, **more: 0, True),
        (lambda a, b=1, *, c=2, d, **more: 0, True),
        (lambda a, b=1, *, c=2: 0, True),
        (3, True),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(new, broken):
    assert bool(breaks(["a", "b=1", "*", "c=2", "**"], surface.signature(new))) == broken
