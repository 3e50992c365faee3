import itertools

import numpy as np
import pytest
from scipy import stats

import gosc_env
from gosc_env import Action, ActionError, OptionError, check_policy, evaluate, viz
from gosc_policies import MediumAccess
from missions import LISTENING_ROOM, Chatter, agent, everyone, random_steps, started

MEDIUM = {"subchannels": 2, "power_levels_db": [-6, 0, 3]}
MISSIONS, SLOTS = 100, LISTENING_ROOM["max_cycles"] - 1


def deliveries(policy, **options):
    """Whether each note got through, shaped (slots, missions, agents)."""
    env = gosc_env.vector_env(MISSIONS, **LISTENING_ROOM | options)
    env.reset(seed=0)
    found = []
    for _ in range(SLOTS):
        env.step(policy.actions(env))
        found.append(env.view.decoded_rates[..., 0] > 0)
    return np.array(found)


def assert_rate(delivered, expected):
    error = np.sqrt(expected * (1 - expected) / (MISSIONS * SLOTS))
    assert (abs(delivered.mean((0, 1)) - expected) < 4 * error).all()


@pytest.mark.parametrize(
    ("snrs_db", "powers_db", "rate"),
    [
        ([10, 10], [0, 0], 1),
        ([20, 5, 0], [0, 0, 0], 0.5),
        ([3, 6, 9, 12, 15], [0] * 5, 0.25),
        ([10, 10, 10], [-6, 0, 3], 0.5),
        ([15, 0], [-6, 3], 1.5),
    ],
)
def test_capture_under_rayleigh_fading_matches_the_closed_form(snrs_db, powers_db, rate):
    levels = [1 + MEDIUM["power_levels_db"].index(power) for power in powers_db]
    options = MEDIUM | {"subchannels": 1, "n_agents": len(snrs_db), "snr_offset_db": snrs_db}
    means, needed = 10 ** (np.add(snrs_db, powers_db) / 10), 2**rate - 1
    expected = [
        np.exp(-needed / own) / np.prod(1 + needed * np.delete(means, k) / own)
        for k, own in enumerate(means)
    ]
    assert_rate(deliveries(Chatter(rate, power=levels), **options), np.array(expected))


@pytest.mark.parametrize(("team", "channels", "chance"), [(4, 1, 0.25), (8, 1, 0.3), (6, 3, 0.5)])
def test_slotted_aloha_without_capture_matches_the_closed_form(team, channels, chance):
    steady = {"snr_offset_db": 30, "fading_trace": np.ones(5)}  # so any collision loses both
    policy = MediumAccess(Chatter(2), "aloha", chance)
    delivered = deliveries(policy, n_agents=team, subchannels=channels, **steady)
    assert_rate(delivered, chance * (1 - chance / channels) ** (team - 1))


def test_a_short_packet_is_decoded_by_its_sinr():
    options = {"n_agents": 2, "subchannels": 1, "snr_offset_db": [12, 6], "coding_gap_db": 1}
    options |= {"channel": "finite_blocklength"}
    env = started(**LISTENING_ROOM | options)
    env.step(Chatter(1).actions(env))
    uses = env.packets()[0].uses
    signals = np.random.default_rng(0).exponential(10 ** np.array([1.2, 0.6]), (10**6, 2))
    sinr = signals / (1 + signals[:, ::-1]) * 10**-0.1
    spread = np.sqrt(uses * (1 - (1 + sinr) ** -2)) * np.log2(np.e)
    chances = stats.norm.cdf((uses * (np.log2(1 + sinr) - 1) + np.log2(uses) / 2) / spread)
    assert_rate(deliveries(Chatter(1), **options), chances.mean(0))


@pytest.mark.parametrize(
    "channel", [{}, {"channel": "finite_blocklength"}, {"fading_correlation": 0.8, "rician_k": 2}]
)
def test_the_fading_is_the_same_with_and_without_the_option(channel):
    def log(**medium):
        options = LISTENING_ROOM | {"n_agents": 3, "snr_offset_db": 3} | channel | medium
        return viz.packet_log(Chatter(1), range(3), **options)["outcome"]

    alone, crowded = log(), log(subchannels=2)
    assert alone.equals(log(subchannels=3, power_levels_db=[-3, 0]))
    assert set(crowded) == {"decoded", "lost", "collided"}
    assert list(crowded == "lost") == list(alone == "lost")  # collided: decoded if it were alone
    assert "collided" not in set(crowded[1::3])  # drone 1 has subchannel 1 to itself


def test_all_of_64_subchannels_work():
    env = started(**LISTENING_ROOM | {"n_agents": 4, "subchannels": 64, "snr_offset_db": 50})
    sends = [Action(note=[1], note_rate=6, subchannel=c) for c in (63, 63, 31)] + [Action()]
    seen = env.step(dict(zip(env.agents, map(env.encode, sends), strict=True)))[0]["agent_3"]
    outcomes = [(packet.subchannel, packet.collided) for packet in env.packets()]
    assert outcomes == [(63, True), (63, True), (31, False)]
    assert agent(env, 3).busy_subchannels == [31, 63]
    assert np.flatnonzero(env.view.busy_subchannels[0, 3]).tolist() == [31, 63]
    assert np.flatnonzero(seen[-64:]).tolist() == [31, 63]
    env.step(everyone(env))
    assert not env.view.busy_subchannels.any()


def test_a_new_mission_starts_with_no_busy_subchannel():
    env = started(**LISTENING_ROOM, **MEDIUM)
    env.step(Chatter(1).actions(env))
    assert env.view.busy_subchannels.all()
    env.reset(seed=1)
    assert not env.view.busy_subchannels.any()


def test_a_drone_cannot_tell_a_collision_from_a_fade():
    def after(senders, gains):
        options = {"n_agents": 2, "subchannels": 1, "snr_offset_db": 10}
        env = started(**LISTENING_ROOM | options, fading_trace=np.array(gains))
        send = dict.fromkeys(env.agents[:senders], env.encode(Action(note=[1], note_rate=2)))
        env.step(everyone(env) | send)
        agents = env.view.agents
        plain = [name for name, field in agents.fields.items() if not field.target]
        return env.packets()[0], {name: getattr(agents, name)[0, 0].tobytes() for name in plain}

    traces = [[[2, 2], [0, 0]], [[0, 0], [2, 2]]]  # a mission may start in either row
    fading, clear = sorted(traces, key=lambda gains: after(1, gains)[0].decoded)
    (collided, known), (faded, known_alone) = after(2, clear), after(1, fading)
    assert collided.collided and not (faded.decoded or faded.collided)
    assert known == known_alone


class SensesCarrier(gosc_env.AgentPolicy):
    def act(self, view):
        free = [c for c in range(2) if c not in view.busy_subchannels]
        if not free or view.rng.random() < 0.5:
            return Action(keep=True)
        return Action(evidence_rate=1, confirm_rates=1, subchannel=free[0], power=3)


class SensesCarriers(gosc_env.Policy):
    def communicate(self, view, actions):
        actions.keep, actions.evidence_rate = True, view.best_rate * (view.uniform(1)[..., 0] < 0.3)
        actions.subchannel = 1 + view.busy_subchannels.argmin(-1)


@pytest.mark.parametrize("policy", [SensesCarrier(), SensesCarriers()])
def test_a_policy_that_reads_the_busy_subchannels_is_fair(policy):
    assert check_policy(policy, max_cycles=12, **MEDIUM).status == "fair"


def test_each_member_of_a_team_keeps_its_subchannel_and_power():
    team = gosc_env.Team([SensesCarrier(), Chatter(1, subchannel=2, power=1), Chatter(1)])
    env = started(**LISTENING_ROOM, **MEDIUM, n_agents=3)
    env.step(team.actions(env))
    assert [(p.subchannel, p.power) for p in env.packets()][-2:] == [(1, -6), (0, 0)]


@pytest.mark.parametrize("more", [{}, {"task": "rescue", "failures": 1, "latest_failure": 9}])
@pytest.mark.parametrize("reward", ["team", "local"])
def test_energy_is_uses_times_power_and_is_charged(reward, more):
    prices = {"energy_price": 0.01, "channel_price": 0.002}
    env = started(max_cycles=25, reward=reward, control="comm", **MEDIUM, **prices, **more)
    energy, charged, total, collided = np.zeros(6), np.zeros(6), 0, 0
    for _, rewards, _, _, infos in random_steps(env, 0):
        for packet in env.packets():
            energy[packet.agent] += packet.uses * 10 ** (packet.power / 10)
            collided += packet.collided
        charged -= env.step_parts()["reward_energy"]
        total, metrics = total + rewards["agent_0"], infos["agent_0"].get("metrics")
    assert metrics["energy"] == pytest.approx(energy.sum()) != metrics["channel_uses"]
    assert metrics["collided_packets"] == collided > 0
    assert charged == pytest.approx(0.01 * (energy if reward == "local" else energy.sum()))
    task = 8 * (1 - metrics["saved_fraction"]) if more else metrics["slots"]
    cost = task + 0.002 * metrics["channel_uses"] + 0.01 * energy.sum()
    assert metrics["objective"] == pytest.approx(cost)
    assert reward == "local" or total == pytest.approx(-cost)


def test_the_local_reward_charges_for_the_collisions_of_teammates():
    options = {"n_agents": 4, "subchannels": 2, "snr_offset_db": [40, 20, 20, 20]}
    env = started(**LISTENING_ROOM | options, reward="local", fading_trace=np.ones(5))
    sends = [Action(note=[1], note_rate=2, subchannel=c) for c in (0, 0, 0, 1)]
    env.step(dict(zip(env.agents, map(env.encode, sends), strict=True)))
    charges = env.step_parts()["reward_interference"]
    assert charges[0] < 0 and (charges / charges[0]).tolist() == [1, 0.5, 0.5, 0]


@pytest.mark.parametrize(
    "form",
    [
        {"action": action, "control": control, "note_bits": bits}
        for action in ("discrete", "continuous", "compact")
        for control, bits in [("full", 0), ("move", 0), ("comm", 0), ("comm", 2)]
    ]
    + [{"control": "priority"}, {"control": "pins", "note_bits": 2, "action": "continuous"}],
    ids=str,
)
def test_the_heads_work_in_every_action_form(form):
    env = started(n_agents=3, snr_db=40, **MEDIUM, **form)
    message = {"keep": True, "evidence_rate": 6} if form["control"] != "pins" else {}
    if form.get("note_bits"):
        message |= {"note": (1, 0), "note_rate": None if form["control"] == "pins" else 6}
    for subchannel, power in itertools.product([None, 0, 1], [None, -6, 0, 3]):
        actions = everyone(env, subchannel=subchannel, power=power, **message)
        decoded = env.decode(actions["agent_0"])
        assert env.action_space("agent_0").contains(actions["agent_0"])
        assert (decoded.subchannel, decoded.power) == (subchannel, power)
        env.reset(seed=0)
        env.step(actions)
        assert {(p.agent, p.subchannel, p.power) for p in env.packets()} == {
            (k, k % 2 if subchannel is None else subchannel, power or 0) for k in range(3)
        }


def test_the_compact_action_chooses_its_rates_for_its_power():
    def rate(power, snr_db):
        env = started(action="compact", snr_db=snr_db, path_loss_exponent=0, **MEDIUM)
        env.step(everyone(env, keep=True, evidence_rate=1, power=power))
        return env.packets()[0].rate

    assert rate(-6, 12) == rate(0, 6) < rate(0, 12) == rate(3, 9)


def test_under_pins_drones_back_off_until_both_notes_are_through():
    options = {"n_agents": 2, "subchannels": 1, "snr_offset_db": 30, "step_slots": 30}
    env = started(**LISTENING_ROOM | options, control="pins", fading_trace=np.ones(5))
    env.step(everyone(env, note=[1]))
    notes = [packet for packet in env.packets() if packet.kind == "note"]
    assert notes[0].collided and notes[1].collided
    assert sorted(packet.agent for packet in notes if packet.decoded) == [0, 1]


def test_the_random_policy_tries_every_subchannel_and_power():
    for action in ("discrete", "compact"):
        log = viz.packet_log("random", 0, max_cycles=60, n_agents=1, action=action, **MEDIUM)
        assert set(log["subchannel"]) == {0, 1} and set(log["power"]) == {-6, 0, 3}


@pytest.mark.slow
def test_an_sb3_model_plays_with_the_heads_and_knows_its_levels():
    sb3 = pytest.importorskip("stable_baselines3")
    from gosc_env.adapters.sb3 import SB3Policy, SB3VecEnv

    options = {"max_cycles": 10, "control": "comm", **MEDIUM}
    policy = SB3Policy(sb3.PPO("MlpPolicy", SB3VecEnv(1, **options), seed=0), deterministic=False)
    assert set(viz.packet_log(policy, 0, **options)["power"]) == {-6, 0, 3}
    for change in ({"power_levels_db": [-9, 0, 3]}, {"subchannels": 3}):
        with pytest.raises(OptionError, match=next(iter(change))):
            evaluate(policy, [0], **options | change)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"subchannels": 65}, "from 1 to 64"),
        ({"subchannels": 2, "shared_budget": 100}, "nothing can collide"),
        ({"power_levels_db": [3, 0]}, "must rise"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(OptionError, match=words):
        gosc_env.parallel_env(**options)


@pytest.mark.parametrize(
    ("options", "heads", "words"),
    [
        ({}, {"subchannel": 0}, "needs an environment with subchannels"),
        ({}, {"power": 0}, "needs an environment with power_levels_db"),
        (MEDIUM, {"subchannel": 2}, "no subchannel 2"),
        (MEDIUM, {"power": 1}, "no power 1"),
    ],
)
def test_bad_choices_are_refused(options, heads, words):
    with pytest.raises(ActionError, match=words):
        everyone(started(**options), **heads)
