"""`messages="notes"` and `note_content="blank"`, under every control."""

import numpy as np
import pytest

import gosc_env
from gosc_env import Action, ActionError, evaluate
from gosc_env.viz import packet_log

CONTROLS = ["full", "comm", "move", "priority", "pins"]


@pytest.mark.parametrize("control", CONTROLS)
def test_random_actions_get_nothing_through_but_notes_and_confirmations(control):
    envs = gosc_env.vector_env(4, scenario="spotters_small", control=control, max_cycles=40)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    notes = 0
    for _ in range(9):
        envs.step(envs.action_space.sample())
        parts = envs.step_parts()
        notes += parts["delivered_notes"].sum()
        assert not parts["delivered_records"].any() and not parts["delivered_intents"].any()
    assert notes and (envs.view.known_intentions < 0).all()


@pytest.mark.parametrize(
    "action", [Action(keep=True), Action(intent_rate=1.0), Action(report="raw")]
)
def test_a_built_in_message_is_refused(action):
    with pytest.raises(ActionError, match="needs messages='all'"):
        gosc_env.parallel_env(messages="notes").encode(action)


def test_the_route_planner_does_not_hover_over_a_suspect_that_it_cannot_report():
    envs = gosc_env.vector_env(8, scenario="spotters_small", control="priority", max_cycles=80)
    envs.reset(seed=0)
    for _ in range(79):
        envs.step(np.zeros(envs.action_space.shape, int))
    assert (envs.ground_truth()["looks"][:, :2] > 0).mean() > 0.9


@pytest.mark.parametrize("control", CONTROLS)
def test_a_blank_note_is_billed_and_delivered_but_arrives_as_zeros(control):
    seen, rate = {}, None if control == "pins" else 1.0
    for content in ("free", "blank"):
        env = gosc_env.parallel_env(control=control, note_bits=4, note_content=content, snr_db=60)
        env.reset(seed=0)
        env.step(dict.fromkeys(env.agents, env.encode(Action(note=(1, 1, 1), note_rate=rate))))
        seen[content] = env.view.agent(0, 1).inbox[0], env.metrics()
        assert env.note_delays()[0, 1, 0] == 1
    (free, bill), (blank, same_bill) = seen.values()
    assert free.bits[:3] == (1, 1, 1) and bill == same_bill
    assert blank == free._replace(bits=(0, 0, 0, 0)), "not even its length may tell anything"


def test_the_genie_still_tells_everything():
    genie, silent = (evaluate(p, range(20), scenario="spotters_small") for p in ("genie", "silent"))
    assert genie["objective"].mean() < silent["objective"].mean()


def test_the_log_has_the_cell_from_which_each_packet_was_sent():
    env, policy = gosc_env.parallel_env(max_cycles=6), gosc_env.make_policy("semantic")
    env.reset(seed=4)
    cells = []
    while env.agents:
        cells.append(env.view.position[0].copy())
        env.step(policy.actions(env))
    log = packet_log(policy, 4, max_cycles=6)
    expected = np.array(cells)[log["slot"], log["agent"]]
    assert len(log) > 20 and log[["sender_x", "sender_y"]].to_numpy().tolist() == expected.tolist()
