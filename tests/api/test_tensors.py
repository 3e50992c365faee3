"""What a network returns is taken as it is: with a gradient, or in a type that NumPy lacks."""

import numpy as np
import pytest

import gosc_env
from gosc_env import Action, FunctionPolicy, evaluate
from gosc_env.adapters.gymnasium import AgentVectorEnv

torch = pytest.importorskip("torch")
OPTIONS = {"action": "continuous", "control": "comm", "max_cycles": 5}
ACTION = np.arange(-4, 6, dtype=np.float32) / 8
KINDS = {
    "leaf": lambda values: torch.tensor(values, requires_grad=True),
    "output": lambda values: torch.tensor(values, requires_grad=True) * 1,
    "bfloat16": lambda values: torch.tensor(values, requires_grad=True).bfloat16(),
    "list": lambda values: list(torch.tensor(values, requires_grad=True)),
}
kinds = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def parallel(kind):
    env = gosc_env.parallel_env(**OPTIONS)
    env.reset(seed=0)
    assert env.decode(kind(ACTION)) == env.decode(ACTION)
    return env.step(dict.fromkeys(env.agents, kind(ACTION)))[0]["agent_0"]


def aec(kind):
    env = gosc_env.env(**OPTIONS)
    env.reset(seed=0)
    for _ in range(6):
        env.step(kind(ACTION))
    return env.observe("agent_0")


def vector(kind, make=gosc_env.vector_env):
    env = make(2, **OPTIONS)
    env.reset(seed=0)
    return env.step(kind(np.broadcast_to(ACTION, env.action_space.shape).copy()))[0]


def rows(kind):
    return vector(kind, AgentVectorEnv)


def sb3(kind):
    pytest.importorskip("stable_baselines3")
    from gosc_env.adapters.sb3 import SB3VecEnv

    env = SB3VecEnv(1, **OPTIONS)
    env.seed(0), env.reset()
    return env.step(kind(np.tile(ACTION, (6, 1))))[0]


@pytest.mark.quick_cases(1)
@kinds
@pytest.mark.parametrize("step", [parallel, aec, vector, rows, sb3])
def test_step_takes_tensors(step, kind):
    assert np.array_equal(step(kind), step(np.asarray))


@pytest.mark.quick_cases(1)
@kinds
@pytest.mark.parametrize("batched", [False, True])
def test_a_function_may_return_tensors(batched, kind):
    def play(kind):
        def function(seen, state):
            return kind(ACTION + state), kind(state + np.float32(0.125))

        policy = FunctionPolicy(function, batched, initial_state=kind(np.zeros(1, np.float32)))
        return evaluate(policy, [0], **OPTIONS)

    assert play(kind).equals(play(np.asarray))


@kinds
def test_a_note_may_be_a_tensor(kind):
    env, bits = gosc_env.parallel_env(note_bits=3), np.float32([1, 0, 1])
    assert env.decode(env.encode(Action(note=kind(bits), note_rate=1.0))).note == (1, 0, 1)
