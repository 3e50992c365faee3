"""Proposition 1, with and without a stale snapshot: who knows which record."""

import numpy as np
import pytest
from hypothesis import given

import formulas
from gosc_env.radio.state import Update
from missions import agent, everyone, options, random_steps, seeds, started


@pytest.mark.slow
@given(options(), seeds)
def test_belief_is_the_snapshot_plus_own_evidence_outside_it(options, seed):
    env = started(seed, **options)
    config, simulator = env.config, env._simulator
    team = range(config.n_agents)
    taken = {(k, 0): formulas.counts(config, [agent(env, k).record]) for k in team}
    nothing = 0 * taken[0, 0]
    for slot, _ in enumerate(random_steps(env, seed)):
        taken |= {(k, slot + 1): formulas.counts(config, [agent(env, k).record]) for k in team}
        news = simulator.missions.updates[0, : simulator.missions.n_updates[0]]
        records = news[news["kind"] == Update.RECORD].tolist()
        fused_at = {(sender, made): when for when, _, sender, made in records}
        assert len(fused_at) == len(records), "a record was fused twice"
        edge = sum((taken[record] for record in fused_at), nothing)
        assert (formulas.stored(env, simulator.knowledge, 0) == edge).all()
        for k in team:
            version = simulator.knowledge.slot[0, simulator.snapshot_of[k]]
            assert version <= max(slot - config.downlink_delay, -1)
            assert config.downlink_loss or version == max(slot - config.downlink_delay, -1)
            heard = {record for record, when in fused_at.items() if when <= version}
            outside = [record for record in taken if record[0] == k and record not in heard]
            assert (formulas.snapshot(env, k) == sum(map(taken.get, heard), nothing)).all()
            assert (formulas.private(env, k) == sum(map(taken.get, outside), nothing)).all()
            assert not {(k, made) for made in agent(env, k).queue} & set(fused_at)
            assert (formulas.queued(env, k) >= 0).all()
            assert (formulas.queued(env, k) <= formulas.private(env, k)).all()


@given(options(), seeds)
def test_the_edge_declares_every_cell_that_reaches_the_threshold(options, seed):
    env = started(seed, **options)
    knowledge = env._simulator.knowledge
    for _ in random_steps(env, seed):
        belief = formulas.posterior(env.config, formulas.stored(env, knowledge, 0))
        undeclared = knowledge.undeclared[0, 0, :, : env.config.grid_size]
        assert (belief * undeclared).max() < env.config.declaration_threshold


def test_nothing_is_sent_again_after_its_acknowledgment():
    sure = {"detection_probability": 0.999999, "false_alarm_probability": 1e-6, "snr_db": 60}
    env = started(n_agents=1, survivors=[(16, 16), (0, 0)], downlink_loss=1, **sure)
    rates = {"confirm_rates": 2, "intent_rate": 2, "evidence_rate": 2, "stream_rate": 2}
    env.step(everyone(env, target=(16, 16), keep=True, **rates))
    assert [packet.kind for packet in env.packets()] == ["confirm", "intent", "evidence"]
    env.step(everyone(env, target=(16, 16), **rates))
    assert env.packets() == []
    assert agent(env).declared == []  # it never heard the broadcast


def test_broadcasts_are_lost_independently_at_the_stated_rate():
    env, fresh = started(downlink_loss=0.3, survivors=[(0, 0)]), []
    for slot in range(400):
        env.step(everyone(env, target=(20, 20)))
        fresh.append(env._simulator.knowledge.slot[0, 1:] == slot)
    assert abs(np.mean(fresh) - 0.7) < 0.03
    assert abs(np.corrcoef(np.transpose(fresh))[0, 1:]).max() < 0.15
