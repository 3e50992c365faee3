"""Each value function against its formula."""

import numpy as np
import pytest
from hypothesis import given, settings

import formulas
import gosc_env
from gosc_env import Action
from gosc_env.messages import Codec, Evidence
from gosc_policies import GOSC, ContentIndependent, LogNormal, OrderOfMagnitude, Value
from gosc_policies.gosc.scheduler import workspace
from gosc_policies.gosc.theory_of_mind import TheoryOfMind
from missions import advance, agent, everyone, options, seeds, started


def candidates(env, policy):
    policy.actions(env)
    return workspace(env.view)[0]


def prefixes(view, found):
    for rate, length in enumerate(found.evidence_length[0, view.index]):
        if length:
            yield rate, [*view.queue, view.slot][:length]


@pytest.mark.parametrize("value", ["tom", "oracle"])
@settings(max_examples=12)
@given(options(task="search", grid_size=19, shared_budget=None, sensing_radius=2), seeds)
def test_theory_of_mind(value, options, seed):
    policy = GOSC(value=value, price=3e-4, scheduler="set_valued")
    env = started(seed, **options)
    while env.agents:
        check_theory_of_mind(env, agent(env, agent(env).slot % env.config.n_agents), policy)
        env.step(policy.actions(env))


def check_theory_of_mind(env, view, policy):
    found, me, config = candidates(env, policy), view.index, env.config
    positions, intentions = formulas.known(env, me)
    last_heard = env._simulator.knowledge.position_slots[0, env._simulator.snapshot_of[me], me]

    def utility(slots, announce):
        records, masses = view.records(slots), []
        for j in range(config.n_agents):
            knower = j if policy.value == "oracle" else me
            counts = formulas.snapshot(env, knower) + formulas.counts(config, records)
            counts += formulas.private(env, j) * (policy.value == "oracle")
            belief = formulas.without(
                formulas.posterior(config, counts), agent(env, knower).declared
            )
            masses.append(formulas.mass(config, belief))
        told_positions, told_intentions = list(positions), list(intentions)
        if slots and slots[-1] > last_heard:
            told_positions[me] = records[-1].position
        if announce:
            told_intentions[me] = view.target
        return formulas.team_utility(view, masses, told_positions, told_intentions)

    before = utility([], False)
    intent = utility([], True) - before if found.has_intent[0, me] else 0
    assert before + found.intent_value[0, me] == pytest.approx(before + intent, rel=1e-5)
    for rate, slots in prefixes(view, found):
        after = utility(slots, False)
        assert before + found.evidence_value[0, me, rate] == pytest.approx(after, rel=1e-5)
        if found.has_intent[0, me]:
            synergy = (
                max(utility(slots, True) - before, 0) - max(after - before, 0) - max(intent, 0)
            )
            assert found.synergy[0, me, rate] == pytest.approx(
                synergy, abs=1e-5 * max(before, after)
            )


class EveryValue(TheoryOfMind):
    """GOSC cannot know what a subclass does with the values, so it asks for all of them."""


@pytest.mark.parametrize(
    ("settings", "world"),
    [
        ({}, {}),
        ({"scheduler": "exact", "price": 1e-4}, {"task": "rescue", "budget": 40}),
        ({"price": 0}, {"scenario": "crowded", "shared_budget": 100}),
        ({}, {"scenario": "two_sensors", "downlink_loss": 0.3, "failures": 3}),
    ],
)
def test_skipping_messages_that_would_never_be_sent_changes_no_decision(settings, world):
    lazy, thorough = GOSC(**settings), GOSC(value=EveryValue(), **settings)
    envs, skipped = gosc_env.vector_env(4, workers=1, **world), 0
    envs.reset(seed=0)
    for _ in range(60):
        actions, values = thorough.actions(envs), workspace(envs.view)[0].evidence_value.copy()
        working = envs.view.working
        assert np.array_equal(lazy.actions(envs)[working], actions[working])
        found = workspace(envs.view)[0].evidence_value
        assert not found[found != values].any()
        skipped += (found != values).sum()
        envs.step(actions)
    assert skipped


def test_an_explanation_has_the_values_of_messages_that_are_too_dear():
    log = GOSC(price=1e3).explain([0], max_cycles=10)
    assert log.equals(GOSC(price=1e3, value=EveryValue()).explain([0], max_cycles=10))
    assert (log.value[log.kind == "evidence"] > 0).any()


def test_a_claim_is_precious_only_if_a_teammate_would_take_the_task():
    sure = {"detection_probability": 0.999999, "false_alarm_probability": 1e-6}
    values = []
    for finder in (0, 1):  # it flies off in silence, so that all go by the launch cells
        env = started(task="rescue", n_agents=2, survivors=[(27, 16)], **sure)
        distances = abs(env.view.position[0] - (27, 16)).sum(-1).tolist()
        while not agent(env, finder).on_rescue:
            flight = {f"agent_{finder}": env.encode(Action(target=(27, 16)))}
            env.step(everyone(env, target=(3, 3)) | flight)
        values.append(candidates(env, GOSC()).intent_value[0, finder])
    nearer = distances.index(min(distances))
    assert (values[nearer], values[1 - nearer]) == (0.05, 5)


def test_throughput_age_and_divergence():
    env = advance(advance(started(2), GOSC(), 12), GOSC(price=1e9), 9)
    config, checked = env.config, 0
    for view in (agent(env, k) for k in range(6)):
        me, common = (0, view.index), formulas.snapshot(env, view.index)
        for rate, slots in prefixes(view, candidates(env, GOSC())):
            bits = len(Codec().encode(Evidence(0, view.records(slots))))
            after = formulas.posterior(
                config, common + formulas.counts(config, view.records(slots))
            )
            shift = formulas.without(abs(after - view.common_belief), view.declared).sum()
            age = sum(view.slot - slot + 1 for slot in slots)
            for name, expected in [("throughput", bits), ("age", age), ("divergence", shift)]:
                assert candidates(env, GOSC(value=name)).evidence_value[me][rate] == pytest.approx(
                    expected, rel=1e-5
                )
            checked += 1
        moved = (
            5
            if view.announced_target is None
            else np.abs(np.subtract(view.target, view.announced_target)).sum()
        )
        assert candidates(env, GOSC(value="divergence")).intent_value[me] == 0.5 * min(1, moved / 5)
        assert candidates(env, GOSC(value="throughput")).intent_value[me] == 18
    assert checked > 20


def test_an_unsent_intent_ages():
    env = started(n_agents=1, hysteresis=1000)
    ages = []
    for _ in range(2):
        ages.append(candidates(env, GOSC(value="age")).intent_value.item())
        env.step(everyone(env))
    assert ages == [1, 2]


def test_a_users_function_or_class_plays_like_the_shipped_value():
    class Bits(Value):
        def assess(self, view, candidates):
            candidates.intent_value, candidates.evidence_value = 18, candidates.evidence_bits

    shipped = gosc_env.evaluate(GOSC(price=1, value="throughput"), range(2))
    for value in (lambda view, message: message.bits, Bits()):
        assert gosc_env.evaluate(GOSC(price=1, value=value, confirm_value=1e6), range(2)).equals(
            shipped
        )


def test_a_value_that_is_no_number_is_refused():
    with pytest.raises(gosc_env.PolicyError, match="finite number, not nan"):
        gosc_env.evaluate(GOSC(value=lambda view, message: float("nan")), [0])


def test_log_normal_errors_are_common_to_a_messages_options():
    envs = gosc_env.vector_env(200)
    envs.reset(seed=0)
    exact = candidates(envs, GOSC(value="throughput", threshold=0)).evidence_value[..., 4:].copy()
    noisy = candidates(envs, GOSC(value=LogNormal("throughput", sigma=2), threshold=0))
    errors = np.log(noisy.evidence_value[..., 4:] / exact)
    assert np.ptp(errors, axis=-1).max() < 1e-12
    assert (errors.mean(), errors.std()) == pytest.approx((0, 2), abs=0.15)
    assert abs(np.corrcoef(errors[..., 0].ravel(), np.log(noisy.intent_value).ravel())[0, 1]) < 0.1


def test_orders_of_magnitude():
    found = candidates(started(), GOSC(value=OrderOfMagnitude(lambda view, message: message.bits)))
    assert set(found.intent_value.ravel()) == {10} and set(found.evidence_value.ravel()) == {0, 100}


def test_content_independent_values_are_earlier_ones():
    policy = GOSC(value=ContentIndependent(lambda view, message: view.slot + 1), price=1e9)
    env, drawn = started(), set()
    for slot in range(20):
        found = candidates(env, policy)
        assert set(found.intent_value.ravel()) <= set(range(1, max(slot, 1) + 1))
        drawn |= set(found.intent_value.ravel())
        bits, values = found.evidence_bits[0, 0], found.evidence_value[0, 0]
        assert values == pytest.approx(values.max() * bits / bits.max())
        env.step(policy.actions(env))
    assert len(drawn) > 10


def test_a_function_sees_the_queues_records_and_agrees_with_its_form_over_arrays():
    def detections(view, message):
        assert message.records == view.records(message.slots) and not view.memory
        return 0.002 * sum(1 + len(record.detections) for record in message.records)

    class Detections(Value):
        def assess(self, view, candidates):
            counts = candidates.evidence_length + candidates.evidence_detections
            candidates.evidence_value = 0.002 * counts

    each, whole = (
        gosc_env.evaluate(GOSC(price=1e-3, value=value), range(50), max_cycles=8, n_agents=2)
        for value in (detections, Detections())
    )
    assert each.equals(whole) and each["channel_uses"].any()
