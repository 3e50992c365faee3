import pickle

import numpy as np
import pytest

import gosc_env
from gosc_env import OptionError, check_policy, evaluate, make_policy, studies, viz
from gosc_policies import GOSC, MediumAccess
from missions import LISTENING_ROOM, Chatter, started

CLEAR = LISTENING_ROOM | {"n_agents": 5, "subchannels": 2, "snr_offset_db": 50, "max_cycles": 12}


def test_tdma_gives_each_drone_one_slot_of_a_frame_and_nothing_collides():
    log = viz.packet_log(MediumAccess(Chatter(1)), 0, **CLEAR)
    assert len(log) == 5 * 4 and set(log["outcome"]) == {"decoded"}
    assert (log["slot"] % 3 == log["agent"] // 2).all()
    assert (log["subchannel"] == log["agent"] % 2).all()


class Once(gosc_env.Policy):
    """Asks in slots 0 and 3, and never again."""

    def communicate(self, view, actions):
        self.seen = view.note_delivered.copy()
        asks = np.isin(view.slot, (0, 3))
        actions.keep = True
        actions.evidence_rate, actions.evidence_length, actions.intent_rate = 3 * asks, asks, asks
        actions.note_rate, actions.note_length = 5 * asks, 2 * asks
        actions.note[..., 0], actions.note[..., 1] = view.slot == 0, view.slot == 3


def test_what_is_held_back_goes_out_once_in_the_next_turn():
    log = viz.packet_log(MediumAccess(Once()), 0, **CLEAR | {"budget": 400}).query("agent == 4")
    first = log.query("slot == 2")
    assert first[["kind", "rate"]].values.tolist() == [
        ["intent", 0.25],
        ["note", 2],
        ["evidence", 1],
    ]
    assert set(log["slot"]) == {2, 5} and log.query("kind == 'evidence'")["records"].eq(1).all()
    assert log.query("kind == 'note'")["note"].tolist() == [(1, 0), (0, 1)]


def test_the_policy_does_not_take_a_held_note_for_delivered():
    policy, env, beliefs = MediumAccess(Once()), started(**CLEAR), []
    for _ in range(7):
        policy.actions(env)  # asking twice changes nothing
        env.step(policy.actions(env))
        beliefs.append(policy.policy.seen[0, 4])
    assert beliefs == [False, False, False, True, False, False, True]


@pytest.mark.parametrize("scheme", ["tdma", "aloha"])
def test_gosc_loses_no_record(scheme):
    policy = MediumAccess(GOSC(threshold=None), scheme)
    env, delivered = started(0, policy, scenario="contended"), 0
    for _ in range(30):
        env.step(policy.actions(env))
        delivered += sum(packet.records for packet in env.packets() if packet.decoded)
    assert delivered > 0 and delivered + env.view.queue_length.sum() == 30 * 10


@pytest.mark.parametrize("subchannels", [6, None])
def test_with_a_channel_each_it_changes_nothing(subchannels):
    options = {"subchannels": subchannels, "workers": 1}
    assert evaluate("access", range(3), **options).equals(evaluate("gosc", range(3), **options))


@pytest.mark.parametrize("channel", ["outage", "finite_blocklength"])
def test_the_policy_sees_its_link_at_the_power_less_the_margin(channel):
    def log(policy, **options):
        return viz.packet_log(policy, 0, max_cycles=25, channel=channel, **options).query(
            "uses > 0"
        )

    louder = log(MediumAccess("gosc", "always", power=6), power_levels_db=[0, 6], snr_db=0)
    columns = ["slot", "agent", "kind", "rate", "outcome"]
    assert louder[columns].values.tolist() == log("gosc", snr_db=6)[columns].values.tolist()
    careful = log(MediumAccess("gosc", "always", margin_db=6), snr_db=6)
    assert careful["rate"].mean() < louder["rate"].mean()
    assert careful["outcome"].eq("lost").mean() < louder["outcome"].eq("lost").mean()


def test_under_pins_a_note_is_handed_over_in_the_step_of_its_turn():
    class Tells(gosc_env.Policy):
        def communicate(self, view, actions):
            actions.send, actions.note[..., 2] = view.slot == 0, view.slot == 0
            self.sending = view.sending.copy()

    policy, options = MediumAccess(Tells()), CLEAR | {"control": "pins"}
    options |= {"detection_probability": 0.06}  # so that no confirmation is in the way
    notes = viz.packet_log(policy, 0, **options).query("kind == 'note'")
    assert notes.groupby("agent")["slot"].min().tolist() == [0, 0, 4, 4, 8]
    assert notes["outcome"].eq("decoded").sum() == 5 and {note[2] for note in notes["note"]} == {1}
    assert policy.policy.sending[0].tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        ("access,power=6,margin_db=2", {"scenario": "contended"}),
        ("access,scheme=aloha,policy=random", {"scenario": "contended", "note_bits": 3}),
        ("access,policy=pointers", {"scenario": "spotters_small", "subchannels": 1}),
    ],
)
def test_it_is_fair(policy, options):
    assert check_policy(policy, max_cycles=16, **options).status == "fair"


def test_results_depend_on_neither_the_batch_nor_a_team_around_it():
    policy = make_policy("access,scheme=aloha,policy=thresholds,policy.batch=3")
    assert policy.policy.batch == 3
    options = {"scenario": "contended", "workers": 1}
    whole = evaluate(policy, range(4), **options)
    team = gosc_env.Team([policy, pickle.loads(pickle.dumps(policy))] * 5)
    assert evaluate(team, [3], **options).values.tolist() == whole.tail(1).values.tolist()


def test_it_is_tuned_together_with_its_policy(tmp_path):
    effort = {"trials": 4, "missions": 2, "workers": 1, "out": tmp_path, "max_cycles": 10}
    tuned = studies.tune("access,scheme=aloha,policy=periodic", scenario="contended", **effort)
    assert all(name in tuned.string for name in ("probability=", "power=", "policy.interval="))
    assert make_policy(tuned.string) == tuned.policy


@pytest.mark.slow
def test_in_contended_access_matters():
    def objective(policy):
        return evaluate(policy, range(60), scenario="contended", workers=1)["objective"].mean()

    free, tdma, aloha, none = map(
        objective,
        [
            "genie",
            "access,policy=thresholds",
            "access,policy=thresholds,scheme=aloha",
            "thresholds",
        ],
    )
    assert 1.25 * free < min(tdma, aloha) and 1.2 * max(tdma, aloha) < none


@pytest.mark.parametrize(
    ("policy", "options", "words"),
    [
        ("access,power=3", {"scenario": "contended"}, "not among power_levels_db"),
        ("access,probability=0.5", {}, "needs scheme='aloha'"),
        ("access,policy=3", {}, "a policy or its name"),
    ],
)
def test_what_cannot_work_is_refused(policy, options, words):
    with pytest.raises(OptionError, match=words):
        evaluate(policy, [0], **options)
