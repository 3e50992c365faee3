import numpy as np
import pytest
from scipy import integrate, stats

import gosc_env
from gosc_env import Action
from missions import agent, everyone, started


def short_packet_success(mean_snr, rate, uses):
    def decoded(gain):
        snr = mean_snr * gain
        spread = np.sqrt(uses * (1 - (1 + snr) ** -2)) * np.log2(np.e)
        return stats.norm.cdf((uses * (np.log2(1 + snr) - rate) + np.log2(uses) / 2) / spread)

    edge = min((2**rate - 1) / mean_snr, 30)
    return integrate.quad(
        lambda gain: decoded(gain) * np.exp(-gain), 1e-12, 40, points=[edge], limit=200
    )[0]


@pytest.mark.parametrize("cell", [(16, 16), (20, 13), (0, 31)])
def test_path_loss_outage_and_rate_rules(cell):
    env = started(n_agents=2, snr_offset_db=[0, -4], overhead_bits=30, survivors=[(31, 0)])
    for _ in range(40):
        env.step(everyone(env, target=cell))
    rates = np.array(env.config.rates)
    for index, offset in enumerate([0, -4]):
        view = agent(env, index)
        metres = max(10 * np.hypot(cell[0] - 16, cell[1] - 16), 10)
        assert view.snr_db == pytest.approx(5 + offset + 30 * np.log10(100 / metres))
        success = np.exp(-(2**rates - 1) / 10 ** (view.snr_db / 10))
        assert [view.success(rate) for rate in rates] == pytest.approx(success)
        assert view.best_rate == rates[((100 * rates - 30) * success).argmax()]
        assert view.conventional_rate == max([0.5, *rates[success >= 0.9]])  # 0.25 carries no bit


@pytest.mark.parametrize(
    "options",
    [
        {"budget": [40, 400], "overhead_bits": 30},
        {"snr_offset_db": [0, -9]},
        {"fading_trace": np.linspace(0.01, 2, 50)[:, None] * [1, 0.2]},
        {"grid_size": 64},  # where the two cells share a place among the kept links
    ],
)
def test_a_kept_link_serves_only_agents_whose_link_it_is(options):
    def links(*launch):
        env = started(n_agents=2, launch=launch, **options)
        views = agent(env, 0), agent(env, 1)
        return [(v.best_rate, v.conventional_rate, [*map(v.success, (1, 2, 3))]) for v in views]

    first, second, elsewhere = (20, 25), (36 if "grid_size" in options else 20, 25), (9, 9)
    together = links(first, second)
    assert together[0] != together[1] and together[1] == links(elsewhere, second)[1]


@pytest.mark.parametrize("snr_db", [-8.1, 0, 13.3])
def test_the_tabulated_success_is_the_fading_average(snr_db):
    view = agent(
        started(channel="finite_blocklength", coding_gap_db=2, snr_db=snr_db, path_loss_exponent=0)
    )
    for rate, uses in [(0.25, 72), (1, 18), (1.5, 23), (6, 3), (3, 1000)]:
        exact = short_packet_success(10 ** ((snr_db - 2) / 10), rate, uses)
        assert view.success(rate, uses) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("channel", [{}, {"channel": "finite_blocklength", "coding_gap_db": 2}])
@pytest.mark.parametrize("rate", [0.5, 2])
def test_decoding_rate_matches_the_closed_form(channel, rate):
    options = {
        "snr_db": 3,
        "path_loss_exponent": 0,
        "max_cycles": 100,
        "survivors": [(0, 0)],
        **channel,
    }

    class Chatter(gosc_env.Policy):
        def communicate(self, view, actions):
            actions.target_x = actions.target_y = 20 + view.slot % 2
            actions.report, actions.stream_rate = (
                gosc_env.Report.INTENT,
                view.config.rates.index(rate) + 1,
            )

    table = gosc_env.evaluate(
        Chatter(), range(40), stream="fresh", declaration_threshold=0.999999, **options
    )
    sent = table["transmissions"].sum()
    chance = (
        short_packet_success(10**0.1, rate, 18 / rate)
        if channel
        else np.exp(-(2**rate - 1) / 10**0.3)
    )
    assert stats.binomtest(int(sent - table["lost_packets"].sum()), int(sent), chance).pvalue > 1e-3


def test_packets_of_a_slot_share_one_fading_draw():
    env, outcomes = started(n_agents=1, snr_db=3, path_loss_exponent=0, survivors=[(0, 0)]), set()
    for slot in range(200):
        action = Action(target=(20 + slot % 9, 20), keep=True, intent_rate=0.5, evidence_rate=2)
        env.step({"agent_0": env.encode(action)})
        if len(env.packets()) == 2:
            outcomes.add(tuple(packet.decoded for packet in env.packets()))
    assert outcomes == {(True, True), (True, False), (False, False)}
