"""A shipped name with the same options keeps its results. Better ones take a new name or option."""

import numpy as np
import pytest
import shipped_results

from gosc_env.errors import MissingExtra

RECORD = shipped_results.load()
PLAYED = {" ".join(map(str, filter(None, each["call"]))): each for each in RECORD["played"]}
ADD = "to record it, run python tests/project/shipped_results.py"


def differs(now, then, same_arithmetic):
    """Whether counts by world, seed and kind differ by more than a float's last digit can cause.

    That digit can settle a tie in the planner, and so turn a mission into another like it. On a CPU
    like the one that recorded them, this may happen to the odd mission, as libraries change. On
    another it may happen to any, so only a consistent shift counts.
    """
    changed = (now != then).any(-1)
    if same_arithmetic:
        return changed.sum(1).max() > 1 or changed.mean() > 0.05
    shifts = (np.log1p(now) - np.log1p(then)).reshape(changed.size, -1)
    return (abs(shifts.mean(0)) > 5 * shifts.std(0) / np.sqrt(changed.size)).any()


def play_again(recorded):
    worlds = recorded["missions"]
    now = [shipped_results.play(*recorded["call"], world) for world in worlds]
    return np.array(now), np.array(list(worlds.values()))


def test_every_name_is_recorded():
    recorded = {each["call"][0] for each in RECORD["played"]}
    assert set(shipped_results.names()) == recorded, ADD


def test_no_constant_or_weight_has_changed():
    now = shipped_results.digests()
    assert {name: now.get(name) for name in RECORD["digests"]} == RECORD["digests"]
    assert now.keys() == RECORD["digests"].keys(), ADD


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("recorded", PLAYED.values(), ids=PLAYED)
def test_a_name_plays_the_missions_that_it_played(recorded):
    try:
        now, then = play_again(recorded)
    except MissingExtra as error:
        pytest.skip(str(error))
    changed = [w for w, a, b in zip(recorded["missions"], now, then, strict=True) if (a != b).any()]
    assert not differs(now, then, recorded["cpu"] == shipped_results.arithmetic()), changed


@pytest.mark.parametrize(("same_arithmetic", "interval"), [(True, 2), (False, 8)])
def test_another_constant_is_noticed(same_arithmetic, interval):
    recorded = PLAYED["periodic"] | {"call": ["periodic", {"interval": interval}, {}]}
    assert differs(*play_again(recorded), same_arithmetic)


def test_one_mission_that_took_another_turn_is_let_pass():
    then = np.array(list(PLAYED["gosc"]["missions"].values()))
    now = then.copy()
    now[0, 0] *= 2
    assert not differs(now, then, True) and not differs(then[:, ::-1], then, False)
