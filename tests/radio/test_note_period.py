"""`note_period`: when in a period a note was sent must tell its readers nothing."""

import numpy as np
import pytest

import gosc_env
from gosc_env import Action, evaluate

WORLD = {"n_agents": 2, "note_bits": 2, "note_period": 4, "snr_db": 60, "subchannels": 1}


def listen(notes, slots=12, **options):
    """What agent 1 has in each slot, if agent 0 sends those notes, given by their slot."""
    env = gosc_env.parallel_env(**WORLD | options)
    env.reset(seed=0)
    heard = []
    for slot in range(slots):
        speech = Action(note=notes[slot], note_rate=1) if slot in notes else Action()
        seen = env.step({"agent_0": env.encode(speech), "agent_1": env.encode(Action())})[0]
        view = env.view.agent(0, 1)
        heard.append((view.inbox.get(0), view.busy_subchannels, seen["agent_1"].tolist()))
    return heard


@pytest.mark.parametrize("options", [{}, {"downlink_delay": 3}, {"observation": "talk"}])
def test_the_slots_of_a_period_cannot_be_told_apart(options):
    first, *others = (listen({slot: (1, 0)}, **options) for slot in range(4, 9))
    assert [other == first for other in others] == [True, True, True, False]


def test_without_a_period_they_can():
    assert listen({4: (1, 0)}, note_period=1) != listen({5: (1, 0)}, note_period=1)


def test_the_latest_note_of_a_period_arrives_at_its_end():
    notes, busy, _ = zip(*listen({1: (1, 0), 2: (0, 1)}, slots=8), strict=True)
    assert notes[:3] == (None,) * 3 and (notes[3].bits, notes[3].age) == ((0, 1), 4)
    assert busy == ([],) * 3 + ([0],) * 4 + ([],)


def test_a_learner_is_told_the_step_in_which_the_note_was_really_written():
    env = gosc_env.parallel_env(**WORLD)
    env.reset(seed=0)
    for slot in range(4):
        speech = Action(note=(1, 1), note_rate=1) if slot == 2 else Action()
        env.step({"agent_0": env.encode(speech), "agent_1": env.encode(Action())})
    assert np.array_equal(env.note_delays()[0], [[0, 0], [2, 0]])


def test_a_period_of_one_step_costs_a_team_under_pins_nothing():
    world = {"scenario": "spotters_small", "drone_sensors": [0, 1, 1, 1]}
    late, prompt = (evaluate("pointers", range(8), **world, note_period=n) for n in (4, 1))
    assert late.equals(prompt)
