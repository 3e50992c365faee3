"""The candidates, the prompt, when the model is asked, and what is counted."""

import itertools
import pickle

import numpy as np
import pytest

import gosc_env
from gosc_env import OptionError, PolicyError, Steered, evaluate, make_core
from gosc_policies.llm.candidates import find_target_candidates
from gosc_policies.llm.prompt import WORDING
from llm_server import CANDIDATE, failure, greedy, label, outcomes, serving


@pytest.fixture
def server(tmp_path):
    with serving(tmp_path) as server:
        yield server


def slots(policy, seed=0, **options):
    """The environment in each slot of a PettingZoo loop, with the targets that the policy gave."""
    policy = gosc_env.make_policy(policy) if isinstance(policy, str) else policy
    env = gosc_env.parallel_env(**options)
    env.reset(seed=seed)
    while env.agents:
        actions = policy.actions(env)
        yield env, [(int(x) - 1, int(y) - 1) for x, y, *_ in actions.values()]
        env.step(actions)


def steps(a, b):
    return abs(a[0] - b[0]) + abs(a[1] - b[1])


def offered(prompt):
    return {letter: (int(x), int(y)) for letter, x, y, *_ in CANDIDATE.findall(prompt)}


def test_candidates_are_the_best_cells_that_lie_apart_in_random_order():
    places_of_best = set()
    for env, _ in slots("gosc", max_cycles=25):
        view = env.view.agent(0, 2)
        found = find_target_candidates(view, 5)
        score = {
            cell: view.mass[cell] / (1 + 0.1 * steps(cell, view.position))
            for cell in np.ndindex(32, 32)
        }
        ranked = sorted(found, key=lambda candidate: -score[candidate.cell])
        places_of_best.add(found.index(ranked[0]))
        assert len(found) == 5 and found == find_target_candidates(env.view.agent(0, 2), 5)
        for x, y in (candidate.cell for candidate in ranked):
            assert score[x, y] == max(score.values())
            score = {c: s for c, s in score.items() if max(abs(c[0] - x), abs(c[1] - y)) >= 5}
    assert places_of_best == {0, 1, 2, 3, 4}


def test_the_planners_score_of_a_candidate_is_the_simulators():
    """With no hysteresis the proposal has the highest score of all cells."""
    checked = 0
    for env, _ in slots("gosc", hysteresis=1, max_cycles=40):
        for view in (env.view.agent(0, k) for k in (0, 3, 5)):
            scores = {c.cell: c.planner_score for c in find_target_candidates(view, 5)}
            if view.proposal in scores:
                checked += 1
                assert scores[view.proposal] == pytest.approx(max(scores.values()), rel=1e-5)
    assert checked > 20


def test_the_prompt_states_what_the_agent_knows_and_the_label_sets_the_target(server):
    server.respond = lambda prompt: label("D")
    for env, targets in slots(Steered("gosc", server.core(), agents=[2]), max_cycles=16):
        if not server.requests:
            continue
        prompt, view = server.prompts[0], env.view.agent(0, 2)
        server.requests.clear()
        assert targets[2] == offered(prompt)["D"]
        for letter, cell in offered(prompt).items():
            near = min(steps(cell, mate.position) for mate in view.teammates)
            assert (
                f"{letter}: cell {cell[0]},{cell[1]} mass {view.mass[cell]:.3f} "
                f"distance {steps(cell, view.position)} nearest teammate {near}\n"
            ) in prompt
        heard = [f"{m.intention[0]},{m.intention[1]}" for m in view.teammates if m.intention]
        assert f"Teammates fly to: {'; '.join(heard) or 'unknown'}\n" in prompt
    assert heard


def test_it_asks_every_five_slots_on_arrival_and_when_the_mass_has_halved(server):
    core, reasons, asked_at, asked = server.core(), set(), None, 0
    for env, targets in slots(Steered("gosc", core, agents=[0]), seed=1):
        view = env.view.agent(0, 0)
        if view.slot:
            due = (
                view.slot - asked_at[0] == 5,
                view.position == view.previous_target,
                view.mass[view.previous_target] <= asked_at[1] / 2,
            )
            reasons.add(due)
        before, asked = asked, core.metrics(env.view, 0)["llm_deliberations"]
        assert asked - before == (view.slot == 0 or any(due))
        if asked > before:
            asked_at = view.slot, view.mass[targets[0]]
        else:
            assert targets[0] == view.previous_target
    assert {(True, False, False), (False, True, False), (False, False, True)} <= reasons


def test_asking_for_the_actions_twice_in_a_slot_changes_nothing(server):
    policy = Steered("semantic", server.core(), agents=[0, 2])
    for env, _ in slots(policy, max_cycles=12):
        counts = policy.metrics(env.view, 0)
        policy.actions(env)
        assert policy.metrics(env.view, 0) == counts


def test_rescue_duties_come_first_and_the_model_is_asked_after_them(server):
    core, asked, was_busy, returns = server.core(), 0, False, 0
    for env, targets in slots(Steered("gosc", core, agents=[0]), task="rescue", n_agents=3):
        before, asked = asked, core.metrics(env.view, 0)["llm_deliberations"]
        busy = env.view.agent(0, 0).on_rescue
        if busy:
            assert asked == before and targets[0] == (-1, -1)
        elif was_busy:
            assert asked == before + 1
            returns += 1
        was_busy = busy
    assert returns


@pytest.mark.parametrize(("pick", "share"), [(max, 1), (min, 0)])
def test_agreement_counts_the_planners_candidate(server, pick, share):
    env = gosc_env.parallel_env(max_cycles=20)

    def respond(prompt):
        found = find_target_candidates(env.view.agent(0, 4), 5)
        return label("ABCDE"[found.index(pick(found, key=lambda c: c.planner_score))])

    server.respond = respond
    policy = Steered("semantic", server.core(), agents=[4])
    env.reset(seed=0)
    while env.agents:
        env.step(policy.actions(env))
    counts = policy.metrics(env.view, 0)
    assert counts["llm_deliberations"] == len(server.requests) >= 4
    assert counts["llm_agreements"] == share * len(server.requests)


def test_a_batch_plays_the_missions_of_a_pettingzoo_loop(server, tmp_path):
    table = evaluate(Steered("gosc", server.core(), agents=[0, 2, 4]), range(3), max_cycles=15)
    assert table.llm_calls.sum() == len(server.requests) == len(set(server.prompts))
    assert (table.llm_deliberations == table.llm_calls + table.llm_cache_hits).all()
    in_batch = set(server.prompts)
    server.requests.clear()
    policy = Steered("gosc", server.core(cache_dir=tmp_path / "other"), agents=[0, 2, 4])
    for seed in range(3):
        list(slots(policy, seed, max_cycles=15))
    assert set(server.prompts) == in_batch


def test_equal_prompts_in_one_slot_cost_one_call(server):
    table = evaluate(Steered("semantic", server.core(), agents=[0]), [3, 3], max_cycles=1)
    assert (list(table.llm_calls), list(table.llm_cache_hits)) == ([1, 0], [0, 1])


def test_a_failure_names_its_mission_and_loses_no_answer_and_no_finished_mission(server, tmp_path):
    def play(seeds, folder):
        policy = Steered("gosc", server.core(cache_dir=tmp_path / folder), agents=[0])
        return evaluate(policy, seeds, grid_size=14, n_survivors=2, n_agents=3)

    whole = play(range(6), "whole").set_index("seed", drop=False)
    order = whole.slots.sort_values().index.tolist()
    server.requests.clear()
    play(order[-2:-1], "alone")
    last_prompt = server.prompts[-1]
    server.requests.clear()

    server.respond = lambda prompt: label("?") if prompt == last_prompt else greedy(prompt)
    with pytest.raises(PolicyError, match="invalid answer") as caught:
        play(order[::-1], "failing")
    error = caught.value
    assert error.seed == order[-2] and 0 < whole.slots[error.seed] - error.slot <= 5
    assert set(error.finished.seed) == set(whole.seed[whole.slots <= error.slot]) != set()

    server.respond = greedy
    assert outcomes(play(range(6), "failing")).equals(outcomes(whole).reset_index(drop=True))
    assert len(server.requests) == whole.llm_calls.sum() + 1


def test_a_fallback_takes_the_planners_proposal(server):
    server.respond = lambda prompt: failure(500)
    policy = Steered("semantic", server.core(fallback="planner", retries=0), agents=[1])
    for env, targets in slots(policy, max_cycles=1):
        assert targets[1] == env.view.agent(0, 1).proposal


@pytest.mark.parametrize(("size", "most"), [(4, 0), (10, 4)])
def test_small_grids_and_lone_agents(server, size, most):
    policy = Steered("gosc", server.core())
    evaluate(policy, [0], grid_size=size, n_agents=1, n_survivors=3, max_cycles=10)
    assert max(map(len, map(offered, server.prompts)), default=0) <= most
    assert bool(server.prompts) == bool(most)
    assert not any("nearest teammate" in prompt for prompt in server.prompts)


def test_the_fingerprint_follows_what_shapes_a_mission_and_nothing_else(server, monkeypatch):
    usual = server.core().fingerprint()
    assert usual == pickle.loads(pickle.dumps(server.core())).fingerprint()
    monkeypatch.setenv("OPENAI_API_KEY", "another")
    moved = server.core(base_url=server.url + "/2", cache_dir="x", batch_size=2, retries=0)
    assert moved.fingerprint() == usual == server.core(cache="only", base_url=None).fingerprint()
    others = [
        *(server.core(**o) for o in ({"model": "b"}, {"max_tokens": 9}, {"fallback": "planner"})),
        *(make_core("llm", model="hf:a", **o) for o in ({}, {"dtype": "float16"}, {"revision": 2})),
    ]
    prints = [usual, *(core.fingerprint() for core in others)]
    monkeypatch.setitem(WORDING, "question", "Well?")
    prints.append(server.core().fingerprint())
    assert all(a != b for a, b in itertools.combinations(prints, 2))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "needs a model"),
        ({"model": "google/flan-t5-small"}, "model must be hf:NAME"),
        ({"model": "hf:"}, "model must be hf:NAME"),
        ({"model": "openai:tiny"}, "needs a base_url"),
        ({"model": "tiny", "base_url": "127.0.0.1:8000"}, "http or https"),
        ({"model": "tiny", "base_url": "http://127.0.0.1:port"}, "http or https"),
        ({"model": "hf:a", "base_url": "http://127.0.0.1/v1"}, "base_url is for openai: models"),
        ({"model": "openai:a", "dtype": "bfloat16"}, "dtype is for hf: models"),
        ({"model": "hf:a", "batch_size": 0}, "batch_size must be"),
        ({"model": "hf:a", "fallback": True}, "fallback must be"),
        ({"modle": "hf:a"}, "did you mean 'model'"),
    ],
)
def test_bad_options(options, said):
    with pytest.raises(OptionError, match=said):
        make_core("llm", **options)


@pytest.mark.parametrize("task", ["search", "rescue"])
@pytest.mark.parametrize("scenario", ["paper", "attrition", "two_sensors", "terrain"])
def test_it_steers_in_every_scenario_and_only_several_sensors_add_a_line(server, scenario, task):
    policy = Steered("gosc", server.core(), agents=[1])
    rows = evaluate(policy, [0], scenario=scenario, task=task, max_cycles=30)
    assert rows["llm_deliberations"][0] > 0 == rows["llm_fallbacks"][0]
    start = "Your sensor is kind 2 of 2" if scenario == "two_sensors" else "Teammates fly to"
    assert all(prompt.splitlines()[1].startswith(start) for prompt in server.prompts)
