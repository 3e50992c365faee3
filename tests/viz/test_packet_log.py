import io

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import gosc_env
from gosc_env import viz
from gosc_policies import GOSC
from viz_helpers import SMALL


@pytest.fixture(autouse=True)
def off_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def log():
    return viz.packet_log("gosc", 3)


class Terse(gosc_env.AgentPolicy):
    def act(self, view):
        return gosc_env.Action(intent_rate=1.0 if view.slot == 0 else None)

    def explain(self, seeds, **options):
        rows = [(s, t, 0, "intent", t == 0, f"slot {t}") for s in seeds for t in (0, 1)]
        return pd.DataFrame(rows, columns=["seed", "slot", "agent", "kind", "sent", "thought"])


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        ("gosc", {"task": "rescue", "overhead_bits": 16}),
        ("gosc", {"shared_budget": 40}),
        ("semantic", {}),
        ("random", {}),
        ("genie", {}),
    ],
)
def test_the_log_adds_up_to_the_metrics(policy, options):
    log = viz.packet_log(policy, [1, 2], **SMALL, **options)
    missions = gosc_env.evaluate(policy, [1, 2], workers=1, **SMALL, **options).set_index("seed")
    totals = log.assign(sent=log.outcome != "held", lost=log.outcome == "lost").groupby("seed")
    assert totals.uses.sum().tolist() == (missions.channel_uses - missions.request_uses).tolist()
    assert totals.bits.sum().tolist() == missions.payload_bits.tolist()
    assert totals.sent.sum().tolist() == missions.transmissions.tolist()
    assert totals.lost.sum().tolist() == missions.lost_packets.tolist()


def test_gosc_sends_what_is_worth_its_price(log):
    sent, held = log[log.outcome != "held"], log[log.outcome == "held"]
    assert (sent.reason == "sent").all() and (sent.value > sent.delivery_price).all()
    assert set(held.reason) == {"no value", "below price", "budget full"}
    assert ((held.value > held.delivery_price) == (held.reason == "budget full")).all()
    assert held.rate.notna().all() and len(log) == len(GOSC().explain([3]))


def test_each_packet_has_its_own_reasons_even_among_several_confirmations():
    log = viz.packet_log("gosc", 0, grid_size=12, n_survivors=60, budget=10, max_cycles=30)
    sent = log[log.outcome != "held"]
    assert sent[sent.kind == "confirm"].duplicated(["slot", "agent"]).any()
    assert (log[log.kind == "confirm"].outcome == "held").any()
    assert sent.delivery_price.tolist() == pytest.approx((1e-5 * sent.uses / sent.chance).tolist())


def test_a_refused_request_is_held_back():
    log = viz.packet_log("gosc", 3, shared_budget=40, max_cycles=20)
    assert set(log[log.reason == "not granted"].outcome) == {"held"}
    assert "held" not in set(log[log.reason == "sent"].outcome)


def test_any_policy_may_explain_itself():
    log = viz.packet_log(Terse(), n_agents=2, max_cycles=3, snr_db=60)
    assert log[["slot", "agent", "outcome"]].values.tolist() == [
        [0, 0, "decoded"],
        [0, 1, "decoded"],
        [1, 0, "held"],
    ]
    assert log.thought.fillna("").tolist() == ["slot 0", "", "slot 1"]


def test_a_bad_explanation_is_refused():
    class Vague(Terse):
        def explain(self, seeds, **options):
            return "because"

    with pytest.raises(gosc_env.PolicyError, match="Vague.explain must return a DataFrame"):
        viz.packet_log(Vague(), max_cycles=1)


def marks_in(ax):
    return sum(len(line.get_xdata()) for line in ax.lines if line.get_marker() in "*^os")


def test_the_timeline_marks_every_row(log):
    lanes, reasons, rates, uses = viz.timeline(log).axes
    assert marks_in(lanes) == marks_in(reasons) == len(log)
    assert marks_in(rates) == (log.outcome != "held").sum()
    assert uses.lines[0].get_ydata()[-1] == log.uses.sum()
    for line in reasons.lines[1:]:
        if line.get_markerfacecolor() == "#0072b2":
            assert (line.get_ydata() > 1).all()


def test_one_drones_timeline_shows_the_prices_themselves(log):
    own = log[log.agent == 1]
    dashes = viz.timeline(own).axes[1].lines[0]
    assert dashes.get_ydata().tolist() == own.delivery_price.tolist()


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_odd_logs_plot_side_by_side():
    logs = {
        "$free^": viz.packet_log(GOSC(price=0), max_cycles=5),
        "mute": viz.packet_log(GOSC(price=1e9), max_cycles=5),
        "empty": viz.packet_log("report_only", max_cycles=1),
    }
    assert logs["empty"].empty and "uses" in logs["empty"]
    for shown in (logs, {"empty": logs["empty"]}):
        figure = viz.timeline(shown)
        figure.savefig(io.BytesIO(), dpi=30)
        assert [ax.get_title() for ax in figure.axes[: len(shown)]] == list(shown)


def test_the_timeline_refuses_what_it_cannot_show(log):
    with pytest.raises(gosc_env.OptionError, match=r"log\[log.seed == 3\]"):
        viz.timeline(pd.concat([log, log.assign(seed=4)]))
    for bad in ("gosc", {}, log[["slot"]]):
        with pytest.raises(gosc_env.OptionError, match="from packet_log"):
            viz.timeline(bad)
