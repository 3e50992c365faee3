import pytest

from gosc_env import OptionError, check_policy, evaluate, viz
from gosc_policies.learned import Learned, Notes, train
from learning_helpers import SHORT, curve_of, network_of, tiny_evolution, tiny_ppo

MEDIUM = {"subchannels": 2, "power_levels_db": [-6, 0, 6], "energy_price": 1e-4, **SHORT}


@pytest.mark.slow
@pytest.mark.parametrize(
    "form",
    [{}, {"action": "compact"}, {"action": "compact", "control": "move"}]
    + [{"action": "compact", "note_bits": 1}],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*notes")
def test_an_actor_plays_the_subchannels_and_powers_that_it_was_trained_on(tmp_path, form):
    pytest.importorskip("torch")
    train(tiny_ppo(play="sampled"), tmp_path, **MEDIUM, **form)
    network, policy = network_of(tmp_path), Learned(tmp_path)
    assert (network.subchannels, network.power_levels_db) == (2, (-6, 0, 6))
    log = viz.packet_log(policy, range(3), **MEDIUM)
    assert set(log["power"]) == {-6, 0, 6} and (log["subchannel"] != log["agent"] % 2).any()
    if "note_bits" in form:  # two of an untrained actor's three choices are notes
        assert curve_of(tmp_path)["notes_sent"][0] == pytest.approx(2 / 3, abs=0.1)
    for name, other in [("subchannels", 3), ("power_levels_db", [-3, 0, 3])]:
        with pytest.raises(OptionError, match=f"use {name}="):
            evaluate(policy, [0], **MEDIUM | {name: other})


@pytest.mark.slow
@pytest.mark.parametrize("action", ["discrete", "compact"])
def test_an_actor_that_knows_no_medium_leaves_the_choice_to_the_environment(tmp_path, action):
    pytest.importorskip("torch")
    policy = train(tiny_ppo(play="sampled"), tmp_path, action=action, **SHORT)
    log = viz.packet_log(policy, 0, **MEDIUM)
    assert set(log["power"]) == {0} and (log["subchannel"] == log["agent"] % 2).all()


def test_evolution_trains_on_missions_with_collisions(tmp_path):
    policy = train(tiny_evolution(), tmp_path, **MEDIUM)
    assert evaluate(policy, range(3), workers=1, **MEDIUM)["collided_packets"].sum() > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*notes")
def test_the_code_of_notes_trains_on_missions_with_collisions(tmp_path):
    pytest.importorskip("torch")
    policy = train(Notes(steps=20, missions=2, updates=1, interval=2), tmp_path, **MEDIUM)
    assert evaluate(policy, range(3), workers=1, **MEDIUM)["collided_packets"].sum() > 0


def test_mappo_has_weights_for_contended():
    options = {"scenario": "contended", "workers": 1}
    learned, rule = (evaluate(name, range(40), **options) for name in ("mappo", "thresholds"))
    assert learned["objective"].mean() < 0.8 * rule["objective"].mean()
    assert (learned["energy"] != learned["channel_uses"]).all()
    assert check_policy("mappo", scenario="contended", max_cycles=12).status == "fair"


@pytest.mark.slow
@pytest.mark.parametrize(("teacher", "powers"), [("access", {-6, 0, 6}), ("access,power=6", {6})])
def test_imitation_teaches_only_a_power_that_the_teacher_chose(tmp_path, teacher, powers):
    pytest.importorskip("torch")
    ppo = tiny_ppo(steps=1280, play="sampled", imitate=teacher, learning_rate=0.1, hidden=16)
    assert set(viz.packet_log(train(ppo, tmp_path, **MEDIUM), 0, **MEDIUM)["power"]) == powers
