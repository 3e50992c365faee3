import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gosc_env
from gosc_env import OptionError, Team, evaluate
from gosc_env.api.batch_view import BatchView
from gosc_env.sim.simulator import Simulator
from gosc_policies import Beacons, Sectors
from gosc_policies.baselines.pilots.free_radio import FreeRadio
from gosc_policies.baselines.pilots.priority_map import WedgeLayout
from gosc_policies.baselines.pilots.roll_call import RollCall
from gosc_policies.learned import LearnedNotes
from missions import options, seeds, started

SHARERS = [Sectors(sends="suspects"), Beacons(), LearnedNotes(), FreeRadio()]
PILOTS = [Sectors(), RollCall(), RollCall(slot=3), *SHARERS]
pilots = pytest.mark.parametrize("policy", PILOTS, ids=str)
# The slots and channel uses of seeds 0 to 4, by policy, scenario and task.
GOLDEN = json.loads(Path(__file__).with_name("golden_pilots.json").read_text())
WORLDS = [
    {},
    {"launch": "scattered"},
    {"base": "side"},
    {"sensors": [{}, [1, 0.9, 0.1]], "decoys": 3},
]


def mean(policy, column, count=40, **options):
    return evaluate(policy, range(count), workers=1, **options)[column].mean()


def decisions(policy, **options):
    env = started(1, policy, **options)
    while env.agents:
        actions = policy.actions(env)
        yield env, {name: env.decode(action) for name, action in actions.items()}
        env.step(actions)


@pytest.mark.quick_cases(2)
@pilots
@pytest.mark.filterwarnings("ignore:FreeRadio by its nature")
@settings(max_examples=15)
@given(options(control="full"), seeds, st.sampled_from([None, 1, 5, 24]))
def test_a_pilot_plays_under_any_options(policy, options, seed, priority_size):
    if priority_size:
        options = options | {"control": "priority", "priority_size": priority_size}
    world = WORLDS[seed % len(WORLDS)] if options["n_agents"] > 1 else {}
    world = world | {"failures": options["n_agents"] // 3}
    table = evaluate(policy, [seed, seed + 1], workers=1, **options, **world)
    assert table.notna().all().all() and table["slots"].between(1, 30).all()


@pytest.mark.quick_cases(4)
@pilots
def test_a_mission_does_not_depend_on_the_batch_or_on_being_asked_twice(policy):
    options = {"scenario": "attrition", "task": "rescue"}
    batch = evaluate(policy, [*range(2, 51), 1], workers=1, max_cycles=70, **options).iloc[-1]
    env = started(1, policy, max_cycles=70, **options)
    while env.agents:
        policy.actions(env)
        *_, infos = env.step(policy.actions(env))
    assert infos["agent_0"]["metrics"]["objective"] == batch["objective"]


@pytest.mark.parametrize("case", dict.fromkeys(key.rpartition(" ")[0] for key in GOLDEN))
def test_pilots_fly_the_missions_of_release_0_2_0(case):
    """Another CPU's rounding may divert a few missions. A changed route diverts nearly all."""
    (name, scenario), same = case.split(), 0
    for task in ("search", "rescue"):
        table = evaluate(name, range(5), workers=1, scenario=scenario, task=task, max_cycles=120)
        played = table[["slots", "channel_uses"]].to_numpy()
        same += (played == GOLDEN[f"{case} {task}"]).all(1).sum()
    assert same >= 8


@pytest.mark.slow
def test_under_priority_wedges_beat_a_flat_map_and_beacons_beat_silence():
    world = {"scenario": "attrition", "control": "priority"}
    flat, silent, talking = (
        mean(policy, "objective", 100, **world) for policy in ("report_only", "sectors", "beacons")
    )
    assert talking < silent < flat


@pytest.mark.parametrize("task", ["search", "rescue"])
def test_under_priority_the_route_planner_follows_up_suspects(task):
    world = {"scenario": "two_sensors", "task": task, "max_cycles": 200, "control": "priority"}
    assert mean(Beacons(), "saved_fraction", 6, **world) > 0.6


def test_sectors_sends_nothing_but_confirmations():
    for _, actions in decisions(Sectors(), scenario="two_sensors", max_cycles=60):
        assert all(action == gosc_env.Action(target=action.target) for action in actions.values())
    missions = evaluate(Sectors(), range(20), scenario="attrition")
    declared = 8 * missions["saved_fraction"] + missions["false_declarations"]
    assert missions["completed"].all() and (missions["delivered_bits"] >= 18 * declared).all()
    assert (missions["delivered_bits"] <= 18 * (declared + 1)).all()


def test_wedges_share_the_ground_evenly_and_likely_ground_in_smaller_pieces():
    def sizes(**options):
        view = BatchView(Simulator(gosc_env.Config(**options), 1))
        return np.bincount(WedgeLayout.of(view).wedge.ravel())

    assert np.ptp(sizes(n_agents=7, base="side")) <= 1
    prior = np.ones((32, 32))
    prior[:, :16] = 9
    assert sizes(n_agents=4, prior=prior)[0] == pytest.approx(1024 / 6, abs=1)


@pytest.mark.slow
def test_silence_wins_the_papers_world_but_not_attrition():
    assert mean("gosc", "objective") > 1.2 * mean(Sectors(), "objective")
    silent = mean(Sectors(), "objective", 100, scenario="attrition")
    for talker in (Beacons(), LearnedNotes()):
        assert mean(talker, "objective", 100, scenario="attrition") < 0.9 * silent


@pytest.mark.parametrize("task", ["search", "rescue"])
def test_among_decoys_only_a_team_that_shares_evidence_finds_anybody(task):
    world = {"scenario": "two_sensors", "task": task, "max_cycles": 200}
    assert mean(Sectors(), "saved_fraction", 3, **world) == 0
    assert all(mean(policy, "saved_fraction", 6, **world) > 0.6 for policy in SHARERS)


def test_a_beacon_holds_the_position_and_comes_at_its_interval():
    slots = []
    for env, actions in decisions(Beacons(interval=7), channel="ideal", max_cycles=30):
        if note := actions["agent_2"].note:
            number = sum(bit << place for place, bit in enumerate(note))
            assert divmod(number, 32) == tuple(env.view.position[0, 2])
            slots.append(env.view.slot[0, 2])
    assert slots == [7, 14, 21, 28]


def test_pilots_play_in_a_team_and_refuse_what_they_cannot_do():
    assert mean(Team([Beacons(), Sectors(), "gosc"] * 2), "completed", 3) == 1
    with pytest.raises(OptionError, match="control='full'"):
        evaluate(Sectors(), [0], control="comm")
    with pytest.raises(OptionError, match="note_bits=10"):
        evaluate(Beacons(), [0], note_bits=4)
