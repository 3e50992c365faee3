import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gosc_env
from gosc_env import Action, ActionError, GoscError, OptionError
from gosc_env.messages import Codec, Note
from missions import agent, everyone, options, random_actions, seeds, started

CLEAR = {"snr_db": 60, "path_loss_exponent": 0, "survivors": [(0, 0)]}


@given(options(), st.sampled_from([1, 5, 40]), seeds)
def test_a_note_is_heard_only_when_and_as_it_was_decoded(chosen, bits, seed):
    env, rng = started(seed, note_bits=bits, **chosen), np.random.default_rng(seed)
    team, decoded = range(env.config.n_agents), []
    heard = [{} for _ in team]
    while env.agents:
        actions = random_actions(env, rng)
        env.step(actions)
        for packet in (p for p in env.packets() if p.kind == "note"):
            assert packet.note == env.decode(actions[f"agent_{packet.agent}"]).note
            decoded += [packet] * packet.decoded
        for me in team:
            view = agent(env, me)
            snapshot = env._simulator.knowledge.slot[0, env._simulator.snapshot_of[me]]
            due = {p.agent: p for p in decoded if p.slot <= snapshot and p.agent != me}
            new = [sender in due and due[sender] != heard[me].get(sender) for sender in team]
            assert view.inbox == {j: (p.note, view.slot - p.slot, new[j]) for j, p in due.items()}
            assert env.note_arrivals()[0, me].tolist() == new
            heard[me] = due


@pytest.mark.parametrize("length", [1, 7, 12])
def test_a_note_pays_for_what_it_sends_on_both_links(length):
    env, bits = started(note_bits=12, overhead_bits=6, **CLEAR), (1, 0) * 6
    actions = everyone(env) | {"agent_2": env.encode(Action(note=bits[:length], note_rate=0.5))}
    env.step(actions)
    (packet,), metrics = env.packets(), env.metrics()
    assert packet.bits == 8 + 4 + length == len(Codec(note_bits=12).encode(Note(2, bits[:length])))
    assert metrics["channel_uses"] == 2 * (packet.bits + 6)
    assert metrics["broadcast_uses"] == (packet.bits + 6) / 2
    assert env.step_parts()["delivered_notes"].tolist() == [0, 0, 1, 0, 0, 0]


def test_a_note_takes_budget_after_the_intent_and_before_evidence():
    heads = {"keep": True, "intent_rate": 1, "evidence_rate": 1, "note": [1] * 16, "note_rate": 1}
    for budget, kinds in [(200, "intent note evidence"), (50, "intent note"), (40, "intent")]:
        env = started(n_agents=1, note_bits=16, budget=budget, **CLEAR)
        env.step(everyone(env, **heads))
        assert [packet.kind for packet in env.packets()] == kinds.split()


def test_the_edge_and_the_planner_do_not_read_notes():
    quiet, chatty = started(3), started(3, note_bits=8)
    for _ in range(30):
        before = quiet.step(everyone(quiet))[0]["agent_1"]
        after = chatty.step(everyone(chatty, note=[1] * 8, note_rate=1))[0]["agent_1"]
        assert np.array_equal(before, after[: len(before)])


def test_views_and_observation_show_the_inbox_and_the_next_mission_starts_empty():
    env = started(n_agents=3, note_bits=4, **CLEAR)
    env.step(everyone(env) | {"agent_0": env.encode(Action(note=[1, 0, 1], note_rate=1))})
    observation = env.step(everyone(env))[0]["agent_1"]
    view, named = env.view, dict(zip(env.observation_names, observation, strict=True))
    assert view.notes[0, 1, 0].tolist() == [1, 0, 1, 0]
    assert view.note_lengths[0, 1].tolist() == [3, 0, 0]
    assert view.note_ages[0, :, 0].tolist() == [-1, 2, 2]
    assert [named[f"note_2_bit[{i}]"] for i in range(4)] == [1, -1, 1, 0]
    assert (named["note_2_new"], named["note_2_age"]) == (0, pytest.approx(2 / 12))
    assert (named["note_1_age"], named["note_1_bit[0]"]) == (1, 0)
    assert env.observation_space("agent_1").contains(observation)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        twin.step(everyone(twin, note=[0, 1], note_rate=1))
        assert agent(twin, 1).inbox[2] == ((0, 1), 1, True)
    env.reset(seed=1)
    env.step(everyone(env))
    assert not env.view.note_lengths.any()


@pytest.mark.parametrize("action", ["discrete", "continuous", "compact"])
def test_every_action_form_carries_a_note(action):
    env = started(note_bits=3, action=action, control="comm", **CLEAR)
    element = env.encode(Action(note=[0, 1, 1], note_rate=6))
    assert env.action_space("agent_0").contains(element)
    assert env.decode(element).note == (0, 1, 1)
    assert env.action_masks().shape[-1] == env.view.action_layout.sizes.sum()
    env.step(dict.fromkeys(env.agents, element))
    assert agent(env).inbox[4].bits == (0, 1, 1)
    env.step(gosc_env.make_policy("random").actions(env))
    assert len({packet.note for packet in env.packets()}) > 1


class Counting(gosc_env.Policy):
    def communicate(self, view, actions):
        actions.note = view.slot[..., None] >> np.arange(3) & 1
        actions.note_rate = view.best_rate


class Listening(gosc_env.AgentPolicy):
    heard = ()

    def act(self, view):
        self.heard += tuple(note.bits for note in view.inbox.values() if note.new)
        return Action(note=np.array([1.0, 0.0]), note_rate=1)

    def metrics(self, view, mission):
        return {"right": self.heard == ((0, 0, 0), (1, 0, 0), (0, 1, 0))}


def test_batched_and_plain_policies_talk_in_one_team_and_in_the_vector_env():
    team, setting = gosc_env.Team([Counting(), Listening()]), {"n_agents": 2, "note_bits": 8}
    assert gosc_env.evaluate(team, range(3), max_cycles=4, **setting, **CLEAR)["right"].all()
    env = gosc_env.vector_env(3, **setting, **CLEAR)
    env.reset(seed=0)
    env.step(team.actions(env))
    assert env.note_arrivals().tolist() == [[[False, True], [True, False]]] * 3
    assert env.view.note_lengths[0].tolist() == [[0, 2], [3, 0]]


@given(st.integers(1, 256), st.data())
def test_the_codec_gives_a_note_back(most, data):
    bits = data.draw(st.lists(st.integers(0, 1), min_size=1, max_size=most))
    codec, note = Codec(note_bits=most), Note(3, tuple(bits))
    assert codec.decode(codec.encode(note)) == note


@pytest.mark.parametrize(
    ("heads", "cause"),
    [
        ({"note": [1, 0]}, "give both"),
        ({"note_rate": 1}, "give both"),
        ({"note": [], "note_rate": 1}, "1 to note_bits=4"),
        ({"note": [1] * 5, "note_rate": 1}, "1 to note_bits=4"),
        ({"note": [1, 256], "note_rate": 1}, "zeros and ones, not 256"),
        ({"note": [0.7], "note_rate": 1}, "zeros and ones, not 0.7"),
        ({"note": "0101", "note_rate": 1}, "a list of zeros and ones"),
        ({"note": [[1], [0]], "note_rate": 1}, "a list of zeros and ones"),
        ({"note": [1], "note_rate": 0.7}, "no rate 0.7"),
    ],
)
def test_a_bad_note_is_refused(heads, cause):
    with pytest.raises(ActionError, match=cause):
        started(note_bits=4).encode(Action(**heads))


def test_notes_without_room_for_them_are_refused():
    with pytest.raises(ActionError, match="needs an environment with note_bits"):
        started().encode(Action(note=[1], note_rate=1))
    with pytest.raises(GoscError, match="needs an environment with note_bits"):
        gosc_env.evaluate(Counting(), [0])
    with pytest.raises(OptionError, match="note_bits"):
        started().note_arrivals()
    with pytest.raises(OptionError, match="action='discrete'"):
        started(note_bits=4, action="compact", control="comm")
    with pytest.raises(GoscError, match="note_bits=0"):
        Codec().encode(Note(0, (1,)))
