"""Messages survive the wire, and the simulator charges what the codec writes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gosc_env import messages
from gosc_env.messages import Bundle, Codec, Confirm, Evidence, Intent, RawScan, Record, Status
from gosc_policies import NaturalLanguage
from missions import agent, everyone, seeds, started

shapes = st.fixed_dictionaries(
    {
        "grid_size": st.sampled_from([32, 5, 128]),
        "n_agents": st.sampled_from([2, 33]),
        "sensing_radius": st.sampled_from([2, 0, 1, 7]),
        "false_alarm_probability": st.sampled_from([0.05, 0.6]),
    }
)


def length(codec, message):
    bits = codec.encode(message)
    assert codec.decode(bits) == message
    return len(bits)


@given(shapes, seeds)
def test_the_bits_charged_are_the_codecs(shape, seed):
    env, codec = (
        started(seed, channel="ideal", max_cycles=25, n_survivors=12, **shape),
        Codec(**shape),
    )
    rng, me = np.random.default_rng(seed), shape["n_agents"] - 1
    while env.agents:
        view, keep = agent(env, me), bool(rng.random() < 0.7)
        kind = rng.choice(
            ["none"] * 6 + ["evidence", "intent", "bundle", "semantic", "raw", "text"]
        )
        status = Status(me, view.record, view.proposal)
        records = view.records(view.queue + [view.slot] * keep)
        while sum(len(record.detections) for record in records) > 255:
            records = records[:-1]
        scores = tuple(rng.integers(256, size=(2 * shape["sensing_radius"] + 1) ** 2).tolist())
        sent = {
            "intent": Intent(me, view.proposal),
            "evidence": records and Evidence(me, records),
            "bundle": records and Bundle(me, records, view.proposal),
            "semantic": status,
            "raw": RawScan(me, view.position, scores),
            "text": messages.write_status(status, view.slot),
        }.get(kind)
        confirms = [Confirm(me, cell) for cell in view.pending]
        if kind == "text":
            assert messages.read(sent) == (status, view.slot)
            assert [messages.read(messages.write_confirmation(c)) for c in confirms] == confirms
            confirms = [messages.write_confirmation(confirm) for confirm in confirms]
        expected = sum(length(codec, message) for message in [sent, *confirms] if message)
        heads = {"evidence_rate": 1} if kind == "evidence" else {"report": str(kind)}
        mine = everyone(env, keep=keep, stream_rate=1, **heads)[f"agent_{me}"]
        env.step(everyone(env) | {f"agent_{me}": mine})
        assert sum(packet.bits for packet in env.packets()) == expected


def test_the_papers_sizes():
    codec, seen = Codec(), Record((4, 4), ((3, 3), (5, 6)))
    assert length(codec, Confirm(0, (1, 2))) == length(codec, Intent(0, (1, 2))) == 18
    assert length(codec, Evidence(0, (Record((4, 4)),))) == 34
    run = (seen, Record((4, 5)), Record((9, 9), gap=200))
    assert length(codec, Evidence(0, run)) == 34 + 3 * 2 + (10 + 8) + 2 * (2 + 5)
    assert length(codec, Status(0, seen, (0, 0))) == 33 + 5 * 2
    assert length(codec, RawScan(0, (4, 4), (9,) * 25)) == 218


def test_english_is_about_as_long_as_in_the_paper():
    env, codec, reports, confirmations = started(), Codec(), [], []
    while env.agents:
        for view in (agent(env, k) for k in range(6)):
            status = Status(view.index, view.record, view.proposal)
            reports.append(length(codec, messages.write_status(status, view.slot)))
            confirmations.append(
                length(codec, messages.write_confirmation(Confirm(0, view.position)))
            )
        env.step(NaturalLanguage().actions(env))
    assert np.mean(reports) == pytest.approx(1480, rel=0.05)
    assert np.mean(confirmations) == pytest.approx(670, rel=0.05)


def test_the_counts_and_the_gap_bound_a_prefix():
    quiet = {"survivors": [(0, 0)], "false_alarm_probability": 1e-6, "max_cycles": 700}
    env = started(n_agents=1, channel="ideal", **quiet)
    for slot in range(600):
        env.step(everyone(env, target=(20, 20), keep=slot < 300 or slot > 590))
    lengths = []
    for _ in range(3):
        env.step(everyone(env, evidence_rate=1))
        lengths.append(env.packets()[0].records)
    assert lengths == [255, 45, 9]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (Confirm(0, (32, 0)), "off the 32×32 grid"),
        (Confirm(0, (1, 2, 3)), "grid"),
        ("hello", "one of the types"),
        (Intent(32, (0, 0)), "does not fit"),
        (Evidence(0, ()), "first record"),
        (Status(0, Record((4, 4), ((9, 9),)), (0, 0)), "outside the footprint"),
        (RawScan(0, (0, 0), (1, 2)), "25 scores"),
    ],
)
def test_impossible_messages_are_refused(message, cause):
    with pytest.raises(ValueError, match=cause):
        Codec().encode(message)


@pytest.mark.parametrize(
    ("bits", "cause"),
    [("0" * 17, "cut short"), ("0" * 19, "follow"), ("1" * 18, "type"), ("2", '"0"')],
)
def test_damaged_bits_are_refused(bits, cause):
    with pytest.raises(ValueError, match=cause):
        Codec().decode(bits)


def test_bits_that_name_nothing_real_are_refused():
    with pytest.raises(ValueError, match="off the 20×20 grid"):
        Codec(grid_size=20).decode("0" * 8 + "1" * 9)
    with pytest.raises(ValueError, match="no record"):
        Codec().decode("010" + "0" * 31)
