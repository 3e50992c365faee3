"""Packets, streams, grants and what they cost."""

import math

import numpy as np
import pytest
from hypothesis import assume, given

import formulas
from gosc_env import Action
from missions import agent, everyone, options, random_steps, seeds, started

CLEAR = {"snr_db": 60, "survivors": [(0, 0)], "false_alarm_probability": 1e-6}


def declarations_told(simulator, known, before):
    """By radio. A perfect downlink does not log them, and a finished task is known for free."""
    missions = simulator.missions
    if not simulator.config.perfect_downlink:
        return (missions.updates[0, : missions.n_updates[0]]["kind"] == 2).sum()
    fresh = (simulator.knowledge.undeclared[0, 0] == 0) & ~known
    assume((missions.service.progress[0][fresh] < simulator.config.service_time).all())
    known |= fresh
    return before + fresh.sum()


@given(options(), seeds)
def test_budgets_hold_and_costs_equal_a_recount(options, seed):
    env = started(seed, **options)
    config, simulator = env.config, env._simulator
    team, shared, free = config.n_agents, config.shared_budget, config.channel == "ideal"
    log, requests, grants, broadcasts, repeats = [], 0, 0, [], 0
    delivered = declarations = 0
    known = simulator.knowledge.undeclared[0, 0] == 0
    versions = np.full(team, -1)
    for _ in random_steps(env, seed):
        packets = env.packets()
        log += packets
        uses = np.bincount([p.agent for p in packets], [p.uses for p in packets], team)
        assert uses.sum() <= shared if shared else (uses <= config.budget).all()
        assert (uses <= simulator.agents.grant[0]).all()
        requests += np.count_nonzero(simulator.agents.request)
        grants += np.count_nonzero(simulator.agents.grant)
        totals = env.metrics()["delivered_bits"], declarations_told(simulator, known, declarations)
        bits = (
            totals[0]
            - delivered
            + (totals[1] - declarations) * (config.grid_size**2 - 1).bit_length()
        )
        broadcasts.append(bits + config.overhead_bits * (bits > 0))
        delivered, declarations = totals
        heard = simulator.knowledge.slot[0, simulator.snapshot_of]
        repeats += sum(
            sum(broadcasts[old + 1 : max(new, 0)]) for old, new in zip(versions, heard, strict=True)
        )
        versions = heard

    paid, priced = not free, bool(shared) and config.allocation == "price"
    uplink = sum(math.ceil((p.bits + config.overhead_bits) / p.rate) for p in log) * paid
    assert uplink == sum(p.uses for p in log)
    expected = {
        "transmissions": len(log),
        "lost_packets": sum(not p.decoded for p in log),
        "payload_bits": sum(p.bits for p in log),
        "data_uses": sum(math.ceil(p.bits / p.rate) for p in log) * paid,
        "request_uses": requests * (16 if priced else 8) * bool(shared),
        "broadcast_uses": (sum(broadcasts) + repeats) * paid / 2,
        "feedback_uses": len(log) * paid / 2,
        "grant_uses": grants * 32 * bool(shared) / 2,
        "price_uses": len(broadcasts) * 8 * priced / 2,
    }
    expected["overhead_uses"] = uplink - expected["data_uses"]
    expected["channel_uses"] = uplink + expected["request_uses"]
    expected["downlink_uses"] = sum(
        expected[f"{part}_uses"] for part in ("broadcast", "feedback", "grant", "price")
    )
    expected["total_uses"] = expected["channel_uses"] + expected["downlink_uses"]
    assert {name: env.metrics()[name] for name in expected} == expected
    whole = sum(p.bits for p in log if p.decoded and p.kind != "stream")
    assert whole <= delivered <= sum(p.bits for p in log if p.decoded)


def test_a_packet_without_content_or_room_is_counted_and_not_charged():
    env = started(n_agents=1, **CLEAR)
    env.step(everyone(env, keep=True, confirm_rates=[1], intent_rate=0.25, evidence_rate=1))
    assert [(p.kind, p.uses) for p in env.packets()] == [("intent", 72)]
    assert (env.metrics()["channel_uses"], env.metrics()["unsent_packets"]) == (72, 2)


def test_evidence_is_the_oldest_records():
    env = started(n_agents=1, **CLEAR)
    for _ in range(12):
        env.step(everyone(env, keep=True, target=(30, 30)))
    env.step(everyone(env, evidence_rate=1, evidence_length=2))
    assert agent(env).queue == list(range(2, 12))
    env.step(everyone(env, evidence_rate=0.5, evidence_length=9))  # 58 bits do not fit 50
    assert env.packets() == []
    env.step(everyone(env, evidence_rate=0.5))
    assert [(p.records, p.bits) for p in env.packets()] == [(6, 49)]


@pytest.mark.parametrize(("stream", "delivered"), [("fifo", 2), ("fresh", 6)])
def test_a_backlog_starves_fifo_but_not_fresh(stream, delivered):
    env = started(n_agents=1, stream=stream, **CLEAR)
    for _ in range(60):
        env.step(everyone(env, target=(30, 30), report="raw", stream_rate=0.25))
    assert env.metrics()["delivered_bits"] == 218 * delivered
    assert agent(env).announced_target is None  # raw reports carry no intention
    waiting = env._simulator.agents.n_reports.item()
    assert delivered + env.metrics()["dropped_reports"] + waiting == 60


def test_a_dropped_report_leaves_the_queued_evidence_and_stays_private():
    env = started(n_agents=1, report_lifetime=3, **CLEAR)
    env.step(everyone(env, keep=True, report="bundle"))
    for _ in range(3):
        assert formulas.queued(env, 0).sum() == 25
        env.step(everyone(env))
    assert (agent(env).backlog, formulas.queued(env, 0).sum(), formulas.private(env, 0).sum()) == (
        0,
        0,
        125,
    )


def test_a_confirmation_overtakes_a_started_report():
    near = {**CLEAR, "survivors": [(21, 16), (0, 0)], "detection_probability": 0.999999}
    env = started(n_agents=1, **near)
    env.step(everyone(env, target=(21, 16), report="raw", stream_rate=0.25))
    while not agent(env).pending:
        env.step(everyone(env, target=(21, 16)))
    env.step(everyone(env, stream_rate=0.25))
    assert (agent(env).declared, agent(env).backlog) == ([(21, 16)], 218 - 25 - 7)


def test_a_late_report_does_not_undo_a_newer_intent():
    env = started(n_agents=1, **CLEAR)
    env.step(everyone(env, target=(5, 5), report="intent"))
    env.step(everyone(env, target=(9, 9), intent_rate=1, stream_rate=1))
    assert len(env.packets()) == 2
    assert env.view.known_intentions[0, 0, 0].tolist() == [9, 9]


def uses_after(env, *actions):
    env.step(dict(zip(env.agents, map(env.encode, actions), strict=True)))
    return [sum(p.uses for p in env.packets() if p.agent == k) for k in range(len(actions))]


def test_bids_win_whole_grants_and_move_the_price():
    env = started(n_agents=3, shared_budget=100, **CLEAR)
    bids = [Action(intent_rate=rate, bid=bid) for rate, bid in [(0.5, 7), (0.25, 9), (1, 1)]]
    assert uses_after(env, *bids) == [0, 72, 18]
    assert agent(env).network_price == pytest.approx(1e-7 * math.exp(126 / 100 - 1))
    uses_after(env, *[Action()] * 3)
    assert agent(env).network_price == 0


def test_the_price_rises_at_most_by_e_cubed():
    env = started(n_agents=6, shared_budget=18, **CLEAR)
    uses_after(env, *[Action(intent_rate=1)] * 6)
    assert agent(env).network_price == pytest.approx(1e-7 * math.exp(3))


def test_fair_grants_fill_evenly_and_rotate_the_remainder():
    env = started(n_agents=3, shared_budget=99, allocation="fair", **CLEAR)
    small, large = Action(report="intent", stream_rate=1), Action(report="raw", stream_rate=1)
    shares = [uses_after(env, small, large, large) for _ in range(3)]
    assert shares == [[18, 41, 40], [18, 41, 40], [18, 40, 41]]


def test_a_useless_fair_grant_is_shared_out_again():
    env = started(n_agents=3, shared_budget=90, allocation="fair", overhead_bits=32, **CLEAR)
    shares = [uses_after(env, *[Action(report="raw", stream_rate=1)] * 3) for _ in range(2)]
    assert shares == [[45, 45, 0], [0, 45, 45]]
