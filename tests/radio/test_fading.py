import numpy as np
import pytest
from scipy import integrate, stats

import gosc_env
from gosc_env import Action, OptionError
from gosc_env.radio.fading import draw_gain
from missions import agent, everyone, started

FLAT = {"snr_db": 3, "path_loss_exponent": 0, "survivors": [(0, 0)]}
TRACE = np.random.default_rng(0).gamma(3, 0.3, 37)


def gains(missions, slots, **options):
    """Shaped (slots, missions, agents)."""
    env = gosc_env.vector_env(missions, workers=1, grid_size=8, **options)
    env.reset(seed=0)
    state, out = env._simulator.missions, np.zeros((slots, missions, env.config.n_agents))
    rows = [state[row] for row in range(missions)]
    for slot, row, index in np.ndindex(out.shape):
        state.slot[row] = slot
        out[slot, row, index] = draw_gain(rows[row], index)
    return out


def rician(k):
    return stats.ncx2(2, 2 * k, scale=1 / (2 * k + 2)) if k else stats.expon()


@pytest.mark.parametrize(("k", "rho"), [(0, 0.9), (4, 0), (4, 0.7), (0.5, 0.99)])
def test_the_gain_is_rician_in_every_slot_and_correlated_as_in_theory(k, rho):
    drawn = gains(200, 8, n_agents=30, rician_k=k, fading_correlation=rho).reshape(8, -1)
    for slot in (0, 7):
        assert stats.kstest(drawn[slot], rician(k).cdf).pvalue > 1e-3
    for lag in (1, 5):
        expected = (rho ** (2 * lag) + 2 * k * rho**lag) / (1 + 2 * k)
        assert np.corrcoef(drawn[2], drawn[2 + lag])[0, 1] == pytest.approx(expected, abs=0.04)
    assert abs(np.corrcoef(drawn[3, :-1], drawn[3, 1:])[0, 1]) < 0.04


@pytest.mark.parametrize("k", [0.3, 5, 300])
def test_the_chance_of_success_is_the_rician_tail(k):
    view = agent(started(rician_k=k, **FLAT))
    rates = np.array(view.config.rates)
    exact = rician(k).sf((2**rates - 1) / 10**0.3)
    assert [view.success(rate) for rate in rates] == pytest.approx(exact, abs=1e-5)


def test_short_packets_succeed_as_the_rician_average_says():
    view = agent(started(rician_k=5, channel="finite_blocklength", **FLAT))

    def decoded(gain, rate=1.5, uses=23):
        snr = 10**0.3 * gain
        spread = np.sqrt(uses * (1 - (1 + snr) ** -2)) * np.log2(np.e)
        return stats.norm.cdf((uses * (np.log2(1 + snr) - rate) + np.log2(uses) / 2) / spread)

    exact, _ = integrate.quad(lambda gain: decoded(gain) * rician(5).pdf(gain), 1e-9, 20)
    assert view.success(1.5, 23) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("link", [{}, {"channel": "finite_blocklength"}, {"shared_budget": 200}])
@pytest.mark.parametrize(
    "fading",
    [
        {"rician_k": 4, "fading_correlation": 0.8},
        {"fading_trace": TRACE},
        {"fading_trace": np.stack([TRACE, 2 * TRACE], 1)},
    ],
)
def test_packets_arrive_as_often_as_the_view_says(fading, link):
    """One slot of each mission is counted, so that the trials are independent."""
    env = gosc_env.vector_env(
        1500, n_agents=2, grid_size=6, max_cycles=5, note_bits=1, **FLAT, **fading, **link
    )
    env.reset(seed=0)
    for _ in range(3):
        env.step(np.tile(env.encode(Action(note=[1], note_rate=1.5)), (1500, 2, 1)))
    parts = env.step_parts()
    for index in range(2):
        chance, sent = agent(env, index).success(1.5, 6), parts["transmissions"][:, index].sum()
        assert sent == 1500
        assert stats.binomtest(parts["delivered_notes"][:, index].sum(), sent, chance).pvalue > 1e-3


def test_a_trace_is_replayed_in_order_from_a_start_that_the_seed_fixes():
    drawn = gains(5, 50, n_agents=2, fading_trace=TRACE).reshape(50, -1)
    starts = [TRACE.tolist().index(first) for first in drawn[0]]
    assert np.array_equal(drawn, TRACE[(np.arange(50)[:, None] + starts) % len(TRACE)])
    assert len(set(starts)) > 5
    side_by_side = gains(5, 50, n_agents=2, fading_trace=np.stack([TRACE, 2 * TRACE], 1))
    assert np.array_equal(side_by_side[..., 1], 2 * side_by_side[..., 0])


@pytest.mark.parametrize("fading", [{"fading_correlation": 0.9}, {"fading_trace": TRACE}])
def test_a_policy_that_was_silent_meets_the_same_fading(fading):
    fates = []
    for every in (1, 7):
        env, seen = started(2, note_bits=1, **FLAT, **fading), []
        for slot in range(60):
            heads = {"note": [1], "note_rate": 1.5} if slot % every == 0 else {}
            env.step(everyone(env, **heads))
            seen += [packet.decoded for packet in env.packets() if slot % 7 == 0]
        fates.append(seen)
    assert fates[0] == fates[1] and len(set(fates[0])) == 2


def test_an_snr_map_gives_each_cell_its_mean_snr():
    levels = np.add.outer(np.arange(32), -np.arange(32) / 2)
    env = started(n_agents=2, snr_map=levels, snr_offset_db=[0, -4], launch=[(3, 20), (9, 1)])
    assert env.view.snr_db[0] == pytest.approx([3 - 10, 9 - 0.5 - 4])
    assert agent(env).success(0.25) == pytest.approx(np.exp(-(2**0.25 - 1) / 10**-0.7))


def test_acknowledgments_are_in_the_view_and_under_memory_in_the_observation():
    env = started(
        n_agents=1, fading_trace=[1.0], note_bits=1, **FLAT
    )  # rates up to 1.5 get through
    env.step(everyone(env, intent_rate=1, note=[1], note_rate=3, keep=True, evidence_rate=2))
    env.step(everyone(env))
    observation = env.step(everyone(env, note=[1], note_rate=1.5))[0]["agent_0"]
    assert agent(env).acknowledgments == [(1.5, None), (None, None), (1, 2), (None, None)]
    assert env.view.lost_rates[0, 0].tolist() == [0, 0, 5, 0]
    named = dict(zip(env.observation_names, observation, strict=True))
    assert (named["decoded_rate[-1]"], named["lost_rate[-3]"]) == pytest.approx((1.5 / 6, 2 / 6))
    assert started(rician_k=3).observation_names == started().observation_names


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fading_trace": TRACE, "rician_k": 2}, "takes the place of rician_k"),
        ({"fading_trace": np.ones((9, 4))}, "4 columns but n_agents=6"),
        ({"snr_map": np.ones((4, 4)), "snr_db": 0}, "snr_offset_db shifts a map"),
        ({"fading_correlation": 1.2}, "from 0 to 1"),
    ],
)
def test_contradictions_are_refused(options, cause):
    with pytest.raises(OptionError, match=cause):
        gosc_env.parallel_env(**options)


def test_the_age_of_information():
    ages = {
        name: gosc_env.evaluate(name, [0], max_cycles=9, **FLAT)["information_age"].item()
        for name in ("genie", "report_only")
    }
    assert ages == {"genie": 1, "report_only": np.arange(1, 10).mean()}
    env = started(n_agents=1, **FLAT | {"snr_db": 60})
    for heads in ({}, {"keep": True}, {}, {"evidence_rate": 1}, {"intent_rate": 1}, {}):
        env.step(everyone(env, **heads))
    assert env.metrics()["information_age"] == np.mean([1, 2, 3, 3, 1, 2])
