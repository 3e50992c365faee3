"""`control="priority"` through every interface."""

import copy

import numpy as np
import pandas as pd
import pytest

import gosc_env
from gosc_env import Action, ActionError, AgentPolicy, OptionError, Policy, Team, evaluate
from gosc_env.api.actions.heads import DRAW_ORDER, HEADS
from gosc_env.cli import main
from gosc_env.policy.base import configure, decide
from gosc_env.studies import load_study, read_missions
from gosc_env.studies.runner import play_studies
from missions import Does, advance, everyone, finish, random_steps, setting, started
from study_helpers import write_study

PRIORITY = {"control": "priority"}
SMALL = PRIORITY | {"grid_size": 14, "n_agents": 4, "n_survivors": 5, "max_cycles": 40}
RESCUE = {"task": "rescue", "earliest_deadline": 15, "latest_deadline": 35, "service_time": 3}
RAMP = 2.0 ** -np.arange(4).reshape(2, 2)


class Noisy(Policy):
    """Its weights lie between the levels."""

    def communicate(self, view, actions):
        size = view.config.priority_size
        actions.priority = view.uniform(size**2).reshape(*view.shape, size, size) ** 4
        actions.stream_rate = view.best_rate


class OneAgent(AgentPolicy):
    def __init__(self, priority):
        self.priority = priority

    def act(self, view):
        return Action(priority=self.priority)


def paths(policy, **options):
    env = advance(started(**SMALL, priority_size=2, **options), policy, 12)
    return env._simulator.agents.path[0, :, :13].tolist()


def test_the_heads_are_levels_after_those_of_comm():
    env = started(**PRIORITY, priority_size=2, note_bits=2)
    blocks = ("priority[0,0]", "priority[0,1]", "priority[1,0]", "priority[1,1]")
    assert env.action_names == started(control="comm", note_bits=2).action_names + blocks
    assert env.encode(Action(priority=RAMP))[-4:].tolist() == [63, 59, 55, 51]
    assert not env.encode(Action()).any()
    masks = env.action_masks()
    assert masks.shape[-1] == env.action_space("agent_0").nvec.sum() and masks[..., -256:].all()


@pytest.mark.parametrize("control", ["full", "comm", "move"])
def test_priority_size_changes_nothing_under_another_control(control):
    envs = [started(control=control, max_cycles=9, priority_size=size) for size in (8, 3)]
    assert envs[0].action_space("agent_0") == envs[1].action_space("agent_0")
    assert finish(envs[0], gosc_env.make_policy("random")) == finish(
        envs[1], gosc_env.make_policy("random")
    )


def test_the_random_draws_of_heads_keep_their_numbers():
    assert tuple(name for name in HEADS if name in DRAW_ORDER) == DRAW_ORDER
    assert len(DRAW_ORDER) == 15


@pytest.mark.parametrize("form", ["discrete", "continuous"])
def test_an_action_survives_encoding(form):
    env = started(**PRIORITY, priority_size=2, note_bits=3, action=form)
    rest = {"keep": True, "note": (1, 0), "note_rate": 1.0}
    element = env.encode(Action(priority=9 * RAMP, **rest))
    assert env.action_space("agent_0").contains(element)
    assert env.decode(element, 4) == Action(priority=((1, 0.5), (0.25, 0.125)), **rest)
    assert env.decode(env.encode(Action(priority=np.full((2, 2), 3)))) == Action()


@pytest.mark.quick_cases(3)
@pytest.mark.parametrize("form", ["discrete", "continuous"])
@pytest.mark.parametrize("mode", ["same_step", "next_step", "disabled"])
@pytest.mark.parametrize("world", [{}, RESCUE | {"failures": 1}], ids=["search", "rescue"])
def test_every_autoreset_mode_plays_the_missions_of_evaluate(form, mode, world):
    envs = gosc_env.vector_env(17, workers=2, autoreset_mode=mode, action=form, **SMALL, **world)
    envs.reset(seed=0)
    rows = []
    for _ in range(85):
        infos = envs.step(Noisy().actions(envs))[-1]
        if infos := infos.get("final_info", infos):
            rows.append(pd.DataFrame(infos["metrics"])[infos["_metrics"]])
            if mode == "disabled":
                envs.reset(options={"reset_mask": infos["_metrics"]})
    played = pd.concat(rows, ignore_index=True)
    wanted = evaluate(Noisy(), played["seed"].tolist(), workers=1, **SMALL, **world)
    assert len(played) >= 34 and played[wanted.columns].equals(wanted)


@pytest.mark.parametrize("name", ["gosc", "periodic", "suppressing", "random", "mappo", "beacons"])
def test_shipped_policies_play_agent_by_agent_as_under_evaluate(name):
    policy = gosc_env.make_policy(name)
    env = gosc_env.env(**configure(policy, **SMALL, **RESCUE).given)
    env.reset(seed=3)
    for who in env.agent_iter():
        *_, terminated, truncated, info = env.last()
        env.step(None if terminated or truncated else policy.actions(env)[who])
    wanted = evaluate(policy, [3], **SMALL, **RESCUE).iloc[0]
    assert info["metrics"] == wanted[list(info["metrics"])].to_dict()


def test_every_kind_of_policy_gives_the_same_map():
    env = started(**SMALL, priority_size=2)
    element = env.encode(Action(priority=RAMP))

    def by_name(actions):
        for name, choice in zip(env.action_names, element, strict=True):
            setattr(actions, name, choice)

    function = gosc_env.FunctionPolicy(lambda observation: element)
    kinds = [OneAgent(RAMP.tolist()), function, Does(by_name), setting("priority", RAMP)]
    wanted = paths(Does(lambda actions: np.copyto(actions.priority, RAMP)))
    assert all(paths(policy) == wanted for policy in [*kinds, Team(kinds)])
    mixed = paths(Team([OneAgent(RAMP), OneAgent(None)] * 2))
    assert mixed[::2] == wanted[::2] and mixed[1::2] == paths(OneAgent(None))[1::2] != wanted[1::2]


def test_a_block_by_name_is_a_level_and_the_others_stay_at_zero():
    actions = decide(setting("priority[0,1]", 4), started(**PRIORITY, priority_size=2).view)
    assert actions.priority[0, 0] / actions.priority.max() == pytest.approx(
        np.array([[0.5, 1], [0.5, 0.5]])
    )
    assert (getattr(actions, "priority[1,1]") == 59).all()
    for wrong in (0.5, 64, -1):
        with pytest.raises(ActionError, match="levels from 0 to 63"):
            setattr(actions, "priority[0,1]", wrong)


@pytest.mark.slow
def test_a_map_may_be_a_tensor_with_a_gradient():
    torch = pytest.importorskip("torch")
    for dtype in (torch.float32, torch.bfloat16):
        tensor = torch.tensor(RAMP, dtype=dtype, requires_grad=True)
        assert (
            paths(setting("priority", tensor)) == paths(OneAgent(tensor)) == paths(OneAgent(RAMP))
        )


def test_a_team_takes_the_control_that_one_member_needs():
    needy = gosc_env.FunctionPolicy(abs, **PRIORITY)
    assert configure(Team([needy, "sectors", "gosc"] * 2)).control == "priority"
    with pytest.raises(OptionError, match="needs control='priority', not 'full'"):
        configure(Team([needy, "sectors", "gosc"] * 2), control="full")


@pytest.mark.parametrize(
    ("priority", "message"),
    [
        (np.ones((3, 3)), r"shaped \(2, 2\)"),
        (np.ones(4), r"shaped \(2, 2\)"),
        (np.ones((5, 2, 2)), "shaped"),
        ([[1, 2], [3]], "ragged"),
        ("flat", "positive numbers"),
        *((RAMP * [1, bad], "finite and not negative") for bad in (np.nan, np.inf, -1)),
    ],
)
def test_a_bad_map_is_refused_and_changes_nothing(priority, message):
    env = advance(started(**SMALL, **RESCUE, priority_size=2), Noisy(), 5)
    twin = copy.deepcopy(env)
    with pytest.raises(ActionError, match=message):
        env.encode(Action(priority=priority))
    for policy in (setting("priority", priority), OneAgent(priority)):
        with pytest.raises(ActionError, match=message):
            policy.actions(env)
    with pytest.raises(ActionError, match=r"priority\[1,1\] of agent_2 must be from 0 to 63"):
        env.step(everyone(env) | {"agent_2": [*env.encode(Action())[:-1], 64]})
    assert finish(env, Noisy()) == finish(twin, Noisy())


@pytest.mark.parametrize("control", ["full", "comm", "move"])
def test_a_map_needs_its_control(control):
    env = started(control=control)
    for policy in (setting("priority", np.ones((8, 8))), OneAgent(np.ones((8, 8)))):
        with pytest.raises(ActionError, match="control='priority'"):
            policy.actions(env)


def test_other_ways_to_steer_are_refused():
    with pytest.raises(ActionError, match="control='full'"):
        started(**PRIORITY).encode(Action(target=(1, 1)))
    with pytest.raises(ActionError, match="control='move'"):
        started(**PRIORITY).encode(Action(move="+x"))
    with pytest.raises(OptionError, match="no room for a priority map"):
        started(**PRIORITY, action="compact")
    with pytest.raises(OptionError, match="drop the core"):
        evaluate(gosc_env.Steered("sectors", gosc_env.Core()), [0], **PRIORITY)


def test_the_local_reward_does_not_charge_for_the_route_planners_choice_of_tasks():
    env, rescued = started(**SMALL, **RESCUE, reward="local"), False
    for _, rewards, *_ in random_steps(env, 0):
        terms = {n: part for n, part in env.step_parts().items() if n.startswith("reward_")}
        assert "reward_search" in terms and not {"reward_duty", "reward_claim"} & terms.keys()
        assert sum(terms.values()) == pytest.approx(list(rewards.values()))
        rescued |= env._simulator.agents.rescuing.any()
    assert rescued


def test_compare_plays_every_shipped_policy(capsys):
    main(["compare", "--control=priority", "--seeds=2", "--workers=1", "--max-cycles=8"])
    out = capsys.readouterr().out
    assert "left out" not in out and "learned_notes" in out and "mappo" in out


def test_a_study_keeps_the_rows_of_each_control_and_size_apart(tmp_path):
    def play(*options):
        head = "\n".join(f"settings.a.{option}" for option in options)
        path = write_study(tmp_path, 'policy = "sectors"', head=head)
        return play_studies([load_study(path)], tmp_path, 1)

    assert [play(), play("priority_size = 8")] == [4, 0]
    control = 'control = "priority"'
    assert [play(control), play(control), play(control, "priority_size = 4")] == [4, 0, 4]
    assert '"priority_size": 4' in read_missions(tmp_path, "mine")["environment"][0]
