"""`control="pins"`: what a step does, what it shows, and what it pays."""

import copy
import pickle

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import gosc_env
from gosc_env import Action, ActionError, AgentPolicy, OptionError, evaluate, make_policy
from gosc_env.viz import packet_log

SMALL = {"scenario": "spotters_small", "control": "pins"}
CLEAR = SMALL | {"snr_db": 60}
SEEDS = range(100_000, 100_200)
NOTE = (1, 0, 1, 1) * 4


def started(seed=0, **options):
    env = gosc_env.parallel_env(**CLEAR | options)
    env.reset(seed=seed)
    return env


def step(env, **actions):
    """Plays a step in which the agents that are not named take the zero action."""
    chosen = {agent: env.encode(actions.get(agent, Action())) for agent in env.agents}
    observations, rewards, *_ = env.step(chosen)
    seen = [dict(zip(env.observation_names, row, strict=True)) for row in observations.values()]
    return seen, list(rewards.values())


def bits_of(seen):
    return tuple(int(seen[f"mail_bit[{entry}]"] > 0) for entry in range(16))


def until_a_suspect(env):
    while (suspect := env.view.agent(0, 0).untold_suspect) is None:
        step(env)
    return suspect


@pytest.mark.parametrize("action", ["discrete", "continuous"])
@pytest.mark.parametrize("more", [{}, {"task": "rescue", "subchannels": 1, "failures": 1}])
def test_it_is_a_pettingzoo_environment_whose_observations_lie_in_their_space(action, more):
    env = gosc_env.parallel_env(**SMALL, action=action, reward="local", max_cycles=60, **more)
    parallel_api_test(env, 30)
    env.reset(seed=1)
    while env.agents:
        seen = env.step({agent: env.action_space(agent).sample() for agent in env.agents})[0]
        assert all(env.observation_space(agent).contains(seen[agent]) for agent in seen)


@pytest.mark.parametrize("action", ["discrete", "continuous"])
def test_the_zero_action_is_the_silent_team_and_team_rewards_add_up_to_the_objective(action):
    env, total = started(seed=5, action=action), 0
    zeros = dict.fromkeys(env.agents, np.zeros(env.action_space("agent_0").shape, int))
    while env.agents:
        total += env.step(zeros)[1]["agent_0"]
        assert {packet.kind for packet in env.packets()} <= {"stream"}
    assert total == pytest.approx(-evaluate("silent", [5], **CLEAR)["objective"].item())


@pytest.mark.parametrize("slots", [1, 4, 7])
def test_the_length_of_a_step_does_not_change_a_silent_mission(slots):
    env = started(step_slots=slots)
    step(env)
    assert env.metrics()["slots"] == slots
    played = evaluate("silent", range(5), **SMALL, step_slots=slots)
    assert played.equals(evaluate("silent", range(5), **SMALL))


def test_notes_queue_up_and_are_read_one_a_step_with_their_sender_and_delay():
    env, other = started(), (0, 1) * 8
    seen, _ = step(env, agent_0=Action(note=NOTE), agent_1=Action(note=other))
    assert (seen[2]["mail"], seen[2]["mail_from[0]"], bits_of(seen[2])) == (1, 1, NOTE)
    assert env.note_delays()[0].tolist() == [[0, 1, 0, 0], *[[1, 0, 0, 0]] * 3]
    seen, _ = step(env)
    assert (seen[2]["mail_from[0]"], seen[2]["mail_from[1]"], bits_of(seen[2])) == (0, 1, other)
    assert env.note_delays()[0].tolist() == [[0] * 4] * 2 + [[0, 2, 0, 0]] * 2
    assert [each["mail"] for each in step(env)[0]] == [0] * 4


@pytest.mark.parametrize("radio", [{"snr_db": -22}, {"snr_db": -10, "downlink_delay": 6}])
def test_a_note_is_retried_and_its_delay_leads_to_the_action_that_wrote_it(radio):
    envs = gosc_env.vector_env(20, **SMALL | radio, max_cycles=40)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    history, delays = [], set()
    for _ in range(9):
        history.append(envs.action_space.sample())
        envs.step(history[-1])
        for mission, receiver, sender in np.argwhere(ago := envs.note_delays()):
            delays.add(ago[mission, receiver, sender])
            written = history[-ago[mission, receiver, sender]][mission, sender]
            assert written[envs.action_names.index("send")] == 1
            assert envs.view.notes[mission, receiver, sender].tolist() == written[-16:].tolist()
    assert len(delays) > 2


def test_send_is_masked_while_a_note_is_on_its_way():
    env = started(snr_db=-15, path_loss_exponent=0)
    seen, _ = step(env, agent_0=Action(note=NOTE))
    assert [packet.slot for packet in env.packets()] == [0, 1, 2, 3]
    assert env.step_parts()["lost_packets"].tolist() == [4, 0, 0, 0]
    send = env.action_space("agent_0").nvec[: env.action_names.index("send")].sum() + 1
    assert env.action_masks()[0, :, send].tolist() == [False, True, True, True]
    assert [each["sending"] for each in seen] == [1, 0, 0, 0]
    step(env, agent_0=Action(note=(0,) * 16))
    assert {packet.note for packet in env.packets()} == {NOTE}


@pytest.mark.parametrize("place", [(2, 2), (21, 3), (2, 20)])
def test_a_checker_flies_to_its_pin(place):
    env = started(survivors=[(12, 0), (12, 23), (23, 12)])
    agent = 2 if place[1] < 12 else 3
    step(env, **{f"agent_{agent}": Action(pin=place)})
    for _ in range(6):
        step(env)
    assert env.ground_truth()["looks"][agent][place] > 0


def test_a_suspect_is_shown_until_a_note_has_told_it():
    env = started(seed=3)
    suspect = until_a_suspect(env)
    seen = step(env)[0][0]
    assert [(seen[f"suspect_{axis}"] + 1) * 12 - 0.5 for axis in "xy"] == pytest.approx(suspect)
    step(env, agent_0=Action(note=NOTE))
    assert [packet.suspect for packet in env.packets() if packet.kind == "note"] == [suspect]
    view = env.view.agent(0, 0)
    assert suspect in view.suspects and view.untold_suspect != suspect


@pytest.mark.slow
def test_the_local_reward_pays_listener_and_speaker_for_a_true_pin_and_nothing_for_a_guess():
    env = started(seed=3, reward="local")
    suspect = until_a_suspect(env)
    step(env, agent_0=Action(note=NOTE))

    def paid(**pin):
        step(branch := copy.deepcopy(env), agent_2=Action(**pin), agent_1=Action(**pin))
        parts = branch.step_parts()
        assert parts["reward_speaking"][0] == pytest.approx(parts["reward_listening"][2] / 2)
        assert parts["reward_listening"][1] < 0, "a spotter can confirm nothing"
        assert parts["reward_neglect"][3] < 0 == parts["reward_neglect"][2]
        return parts["reward_listening"][2]

    assert paid(pin=suspect) > paid(pin=suspect, pin_width=4) > 0
    guesses = [(x, y) for x in range(1, 24, 3) for y in range(1, 24, 3)]
    assert all(np.mean([paid(pin=at, pin_width=w) for at in guesses]) < 0 for w in (1, 4))


def test_a_copy_goes_on_as_the_original_does():
    env, policy = started(seed=2), make_policy("pointers")
    for _ in range(4):
        env.step(policy.actions(env))
    for each in (twin := pickle.loads(pickle.dumps(env)), env):
        while each.agents:
            each.step(policy.actions(each))
    played = evaluate(policy, [2], **CLEAR)["objective"].item()
    assert twin.metrics()["objective"] == env.metrics()["objective"] == played


def test_the_vector_env_plays_what_evaluate_plays_on_any_number_of_threads():
    envs, policy, objectives = (
        gosc_env.vector_env(16, workers=2, **SMALL),
        make_policy("pointers"),
        {},
    )
    envs.reset(seed=0)
    while not objectives.keys() >= set(range(16)):
        if infos := envs.step(policy.actions(envs))[4]:
            metrics, ended = infos["final_info"]["metrics"], infos["_final_info"]
            objectives |= dict(
                zip(metrics["seed"][ended], metrics["objective"][ended], strict=True)
            )
    expected = evaluate(policy, range(16), **SMALL)["objective"].tolist()
    assert [objectives[seed] for seed in range(16)] == expected


class Telling(AgentPolicy):
    def act(self, view):
        note = suspect = view.untold_suspect
        if suspect:
            note = [int(bit) for bit in f"{suspect[0]:08b}{suspect[1]:08b}"]
        for mail in view.inbox.values():
            if mail.new and view.index >= 2:
                return Action(pin=tuple(np.packbits(mail.bits)))
        return Action(note=note)


def test_an_agent_policy_can_do_what_pointers_does():
    mine, shipped = (evaluate(p, range(6), workers=1, **SMALL) for p in (Telling(), "pointers"))
    assert mine["slots"].tolist() == shipped["slots"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["spotters_small", "spotters"])
def test_content_matters(scenario):
    def mean(policy, **options):
        return evaluate(policy, SEEDS, scenario=scenario, **options)["objective"].mean()

    two, four, six = (mean("pointers", note_bits=bits) for bits in (2, 4, 6))
    without_content = min(mean("silent"), mean("knocks"))
    assert two > four > six < without_content
    assert mean("pointers", note_bits=10) < 0.8 * without_content  # earns a place in suite 3
    assert mean("pointers", note_content="blank") > 1.5 * six
    assert mean("knocks", note_content="blank") == mean("knocks")


@pytest.mark.parametrize("scenario", ["spotters_small", "spotters"])
def test_a_confirmation_cannot_tell_a_suspect(scenario):
    """Even with certain looks, a spotter cannot be sure enough to send one."""
    log = packet_log("silent", range(6), scenario=scenario, detection_probability=0.999)
    kinds = np.array(gosc_env.Config(scenario=scenario).kind_of_drones)
    assert len(log) and (kinds[log["agent"]] == 1).all()


@pytest.mark.parametrize("policy", ["silent", "knocks", "pointers"])
def test_the_shipped_teams_are_fair(policy):
    assert gosc_env.check_policy(policy, scenario="spotters_small").status == "fair"


class Peeking(gosc_env.Policy):
    def communicate(self, view, actions):
        actions.pin, actions.pin_x = True, view.untold_suspect[:, :1, 0].clip(0)


def test_a_checker_that_reads_a_spotters_suspect_is_unfair():
    with pytest.raises(gosc_env.PolicyError, match="unfair.*pin_x"):
        gosc_env.check_policy(Peeking(), **SMALL)


@pytest.mark.parametrize(
    "more",
    [
        {"task": "rescue"},
        {"shared_budget": 40},
        {"downlink_loss": 0.3},
        {"channel": "finite_blocklength"},
    ],
)
def test_talk_helps_under_other_options_too(more):
    silent, talking = (evaluate(p, range(40), **SMALL | more) for p in ("silent", "pointers"))
    assert talking["objective"].mean() < 0.8 * silent["objective"].mean()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"action": "compact"}, "action='compact'"),
        ({"observation": "maps"}, "observation='maps'"),
        ({"decoys": [1, 1]}, "decoys=0"),
        ({"budget": 2}, "note_bits"),
    ],
)
def test_an_option_that_cannot_work_is_refused_by_name(options, named):
    with pytest.raises(OptionError, match=named):
        gosc_env.parallel_env(**SMALL | options)


@pytest.mark.parametrize(
    ("action", "options", "message"),
    [
        (Action(keep=True), {}, "control='pins' leaves to the environment"),
        (Action(note=NOTE, note_rate=1.0), {}, "note_rate"),
        (Action(pin=(24, 0)), {}, "from 0 to 23"),
        (Action(pin=3), {}, "must be a cell"),
        (Action(pin=(1, 1), pin_width=3), {}, "choose from .1, 2, 4"),
        (Action(pin=(1, 1)), {"control": "comm"}, "needs control='pins'"),
    ],
)
def test_a_bad_action_is_explained(action, options, message):
    with pytest.raises(ActionError, match=message):
        started(**options).encode(action)


@pytest.mark.parametrize("form", ["discrete", "continuous"])
def test_an_action_survives_encoding(form):
    env, action = started(action=form), Action(pin=(0, 23), pin_width=8, note=NOTE)
    assert env.decode(env.encode(action)) == action
    assert env.decode(env.encode(Action())) == Action()
