"""Theorems 1 and 2 and Proposition 2, on the shipped solvers."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from gosc_policies.gosc import knapsack
from missions import seeds

RATES = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6])
many = settings(max_examples=200)


def message(value, bits, snr):
    chance = np.exp(-(2**RATES - 1) / snr)
    return np.r_[0, value * chance], np.r_[0, np.ceil(bits / RATES)].astype(int)


def instance(seed):
    rng = np.random.default_rng(seed)
    snr = 10 ** rng.uniform(-0.5, 2)
    groups = [
        message(10 ** rng.uniform(-4, 0), rng.integers(18, 80), snr)
        for _ in range(rng.integers(2, 5))
    ]
    value, uses = map(np.array, zip(*groups, strict=True))
    return value, uses, rng.choice([0, 1e-5, 1e-3]), int(rng.integers(20, 200))


def totals(value, uses, price, choice):
    groups = np.arange(len(value))
    return (value - price * uses)[groups, choice].sum(-1), uses[groups, choice].sum(-1)


def brute_force(value, uses, price, budget, pair=None):
    choices = np.array(list(itertools.product(range(value.shape[1]), repeat=len(value))))
    net, used = totals(value, uses, price, choices)
    if pair is not None:
        net = net + pair[choices[:, 0], choices[:, 1]]
    return net[used <= budget].max()


@many
@given(seeds)
def test_theorem_1_threshold_and_protection(seed):
    rng = np.random.default_rng(seed)
    bits, snr, price, budget = (
        rng.integers(18, 100),
        10 ** rng.uniform(-0.3, 2),
        10 ** rng.uniform(-6, -2),
        100,
    )
    chance, uses = message(1, bits, snr)
    fits = np.flatnonzero(uses[1:] <= budget) + 1
    cost = uses[fits] / chance[fits]
    threshold = price * cost.min()

    def rate(value, snr=snr):
        return knapsack.best_option(*message(value, bits, snr), price, budget)

    assert rate(threshold * (1 - 1e-9)) == 0
    assert rate(threshold * (1 + 1e-9)) == fits[cost.argmin()]
    assert rate(threshold * (1 + 1e-9), 2 * snr) > 0
    rates = [rate(threshold * factor) for factor in np.geomspace(1 + 1e-9, 1e9, 40)]
    assert rates == sorted(rates, reverse=True)
    assert rates[-1] == fits[0]


@pytest.mark.slow
@many
@given(seeds)
def test_theorem_2_against_brute_force(seed):
    value, uses, price, budget = problem = instance(seed)
    optimum, choice = brute_force(*problem), np.zeros(len(value), int)
    multiplier = knapsack.relax(*problem, choice)
    relaxed, used = totals(value, uses, price, choice)
    assert used <= budget
    if multiplier == price:
        assert relaxed == pytest.approx(optimum)
    else:
        assert knapsack.decouple(value, uses, multiplier * (1 - 1e-6), budget, choice) > budget
        assert optimum <= relaxed + (multiplier - price) * (budget - used) + 1e-12
        assert optimum - relaxed < (value - price * uses).max()
        assert relaxed == pytest.approx(brute_force(value, uses, price, used))

    knapsack.lagrangian(*problem, choice)
    filled, used = totals(value, uses, price, choice)
    assert relaxed <= filled <= optimum + 1e-12 and used <= budget
    unsent = (value - price * uses)[choice == 0][uses[choice == 0] <= budget - used]
    assert (unsent <= 0).all(), "the greedy fill left a worthwhile message that fits"


@pytest.mark.slow
@many
@given(seeds)
def test_the_exact_solver_with_and_without_synergy(seed):
    value, uses, price, budget = instance(seed)
    pair = np.random.default_rng(seed).normal(0, value.max(), (10, 10)) * (seed % 2)
    pair[0] = pair[:, 0] = 0
    choice = np.zeros(len(value), int)
    knapsack.exact(value, uses, pair, price, budget, choice, choice.copy())
    net, used = totals(value, uses, price, choice)
    assert used <= budget
    assert net + pair[choice[0], choice[1]] == pytest.approx(
        brute_force(value, uses, price, budget, pair)
    )


@many
@given(seeds)
def test_proposition_2_errors_cost_only_at_the_margin(seed):
    rng = np.random.default_rng(seed)
    value, uses = message(10 ** rng.uniform(-4, -1), rng.integers(18, 80), 10 ** rng.uniform(0, 2))
    price, delta = 1e-4, rng.uniform(0.1, 2)
    error = np.exp(rng.uniform(-delta, delta))
    true, estimated = (knapsack.best_option(v, uses, price, 100) for v in (value, error * value))
    if (true > 0) != (estimated > 0):
        assert abs(np.log((price * uses[1:] / value[1:])[uses[1:] <= 100].min())) < delta
    net = value - price * uses
    assert (
        0
        <= net[true] - net[estimated]
        <= np.expm1(delta) * price * abs(uses[true] - uses[estimated])
    )
