"""The teams that set the scale of the leaderboard's priority track."""

import tomllib

import numpy as np
import pytest

from gosc_env import Config, check_policy, evaluate
from gosc_env.policy.base import OptionOverruled
from gosc_policies import Beacons, Sectors
from gosc_policies.baselines.pilots.free_radio import FreeRadio
from gosc_policies.baselines.pilots.parameters import FILE, TEAMS, PilotParameters, tuned_parameters
from gosc_policies.baselines.pilots.roll_call import RollCall
from missions import started

SCENARIOS = ["attrition", "wide", "scouts"]
TABLES = tomllib.loads(FILE.read_text("utf-8"))


def slots_of(policy, seed=1, **options):
    env = started(seed, policy, control="priority", **options)
    while env.agents:
        actions = policy.actions(env)
        decoded = [env.decode(action) for action in actions.values()]
        env.step(actions)
        yield env.view.agents.traffic, decoded


def mean(policy, scenario, count):
    missions = evaluate(policy, range(count), workers=1, scenario=scenario, control="priority")
    return missions["objective"].mean()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_in_a_roll_call_each_living_drone_delivers_one_note_and_nothing_else(scenario):
    config = Config(scenario=scenario)
    notes = np.zeros(config.n_agents, int)
    world = {"scenario": scenario, "latest_failure": 20, "max_cycles": 60}
    for traffic, _ in slots_of(RollCall(slot=21), **world):
        notes += traffic.delivered_notes[0]
        assert not traffic.delivered_records.any() and not traffic.delivered_intents.any()
    assert notes.max() == 1 and notes.sum() == config.n_agents - config.failures


def test_after_a_roll_call_the_living_take_equal_parts_of_the_map():
    world = {"failures": 3, "earliest_failure": 0, "latest_failure": 0, "channel": "ideal"}
    policy = RollCall(slot=0)
    env = started(1, policy, control="priority", **world)
    for _ in range(8):
        actions = policy.actions(env)
        env.step(actions)
    maps = [env.decode(action).priority for action in actions.values()]
    living = np.array([maps[agent] for agent in np.flatnonzero(env.view.working[0])])
    assert np.bincount(living.argmax(0).ravel()) == pytest.approx([64 / 3] * 3, abs=5)


@pytest.mark.parametrize("control", ["full", "priority"])
def test_free_radio_shares_every_record_and_pays_nothing(control):
    world = {"scenario": "two_sensors", "control": control, "shared_budget": 60}
    with pytest.warns(OptionOverruled, match="shared_budget=None"):
        missions = evaluate(FreeRadio(), range(3), workers=1, **world)
    assert missions["completed"].all() and (missions["objective"] == missions["slots"]).all()
    assert all(traffic.delivered_records.all() for traffic, _ in slots_of(FreeRadio()))


@pytest.mark.slow
@pytest.mark.parametrize(("scenario", "count"), [("attrition", 60), ("wide", 30), ("scouts", 12)])
def test_talk_beats_silence_and_free_talk_beats_both(scenario, count):
    teams = FreeRadio(), Beacons(interval=None), Sectors()
    free, talking, silent = (mean(team, scenario, count) for team in teams)
    assert free < talking < silent


@pytest.mark.slow
def test_one_roll_call_wins_most_of_attrition_but_little_of_scouts():
    assert mean(RollCall(), "attrition", 60) < 0.92 * mean(Sectors(), "attrition", 60)
    assert mean(RollCall(), "scouts", 12) > 1.8 * mean(Beacons(interval=None), "scouts", 12)


@pytest.mark.slow
@pytest.mark.parametrize("policy", [RollCall(slot=5), Beacons(), FreeRadio()], ids=str)
def test_the_teams_are_fair(policy):
    assert check_policy(policy, scenario="attrition", control="priority").status == "fair"


def test_a_note_waits_while_a_drone_has_findings_to_send():
    waited = 0
    for _, actions in slots_of(Beacons(interval=1), scenario="scouts", max_cycles=30):
        waited += sum(bool(action.evidence_rate) for action in actions)
        assert not any(action.note_rate and action.evidence_rate for action in actions)
    assert waited


@pytest.mark.slow
def test_a_given_interval_is_kept_and_none_means_the_tuned_one():
    def first_note(interval):
        played = slots_of(Beacons(interval=interval), scenario="wide", channel="ideal")
        return next(slot for slot, (sent, _) in enumerate(played) if sent.delivered_notes.any())

    assert first_note(3) == 3
    assert first_note(None) == TABLES["priority"]["talking"]["wide"]["interval"]


@pytest.mark.parametrize("team", TEAMS)
def test_every_team_has_a_table_of_known_constants_for_each_scenario(team):
    assert set(TABLES["priority"][team]) == set(SCENARIOS)
    for scenario in SCENARIOS:
        params = tuned_parameters(team, Config(scenario=scenario, control="priority"))
        assert params.keys() == PilotParameters.fields.keys()
        assert params.items() >= TABLES["priority"][team][scenario].items()


@pytest.mark.parametrize("team", ["silent", "talking"])
@pytest.mark.parametrize("scenario", ["paper", "attrition", "two_sensors"])
def test_the_tables_for_priority_do_not_reach_the_settings_of_suite_1(team, scenario):
    assert tuned_parameters(team, Config(scenario=scenario)) == (
        TABLES["start"] | TABLES[team][scenario]
    )
