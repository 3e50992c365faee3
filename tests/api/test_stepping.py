"""What was done for speed changes nothing."""

import gc
import itertools
import sys
import threading

import numpy as np
import pytest

import gosc_env
from gosc_env import OptionError
from gosc_env.adapters.gymnasium import AgentVectorEnv
from gosc_env.api.threads import run_workers
from gosc_env.sim.memory import mission_bytes
from gosc_env.world import rules


def history(missions, slots, **options):
    env, rng = gosc_env.vector_env(missions, **options), np.random.default_rng(0)
    seen = [env.reset(seed=0)[0]]
    for _ in range(slots):
        seen += env.step(rng.integers(env.action_space.nvec))[:4]
    return seen


def same(first, second):
    return all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))


@pytest.mark.parametrize("options", [{}, {"observation": "nearby", "autoreset_mode": "next_step"}])
def test_threads_that_share_out_a_step_change_nothing(options):
    options = {"grid_size": 12, "max_cycles": 25, "reward": "local", **options}
    assert same(history(41, 60, workers=1, **options), history(41, 60, workers=5, **options))


def interrupted(function, moment):
    """Whether Ctrl-C, as that many calls have begun or returned, came before `function` ended."""
    moments = itertools.count()

    def press(frame, event, argument):
        if event != "c_call" and next(moments) == moment:
            raise KeyboardInterrupt

    try:
        sys.setprofile(press)
        function()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    return False


@pytest.mark.slow
def test_a_reset_is_sound_after_ctrl_c_at_any_moment_of_a_step():
    env = gosc_env.vector_env(16, workers=2, grid_size=12, observation="nearby")
    first, actions = env.reset(seed=0)[0], np.zeros(env.action_space.shape, int)
    env.step(actions), env.reset(seed=0)
    gc.collect()  # so that no finaliser of an earlier test is interrupted
    for moment in itertools.count():
        if not interrupted(lambda: env.step(actions), moment):
            break
        assert np.array_equal(env.reset(seed=0)[0], first)
    assert moment > 20


def test_a_reset_forgets_the_endings_of_an_interrupted_step():
    env = gosc_env.vector_env(2, grid_size=12, max_cycles=2)
    actions = np.zeros(env.action_space.shape, int)
    env.reset(seed=0), env.step(actions), env.step(actions), env.step(actions)
    gc.collect()
    for moment in itertools.count():
        if not interrupted(lambda: env.step(actions), moment):
            break
        env.reset(seed=0)
        *_, truncated, infos = env.step(actions)
        assert not truncated.any() and not infos
    assert moment > 20


@pytest.mark.parametrize("pool", [None, "step"])
def test_an_error_on_another_thread_reaches_the_caller(pool):
    def work(worker):
        assert threading.current_thread() is threading.main_thread(), "elsewhere"

    with pytest.raises(AssertionError, match="elsewhere"):
        run_workers(work, 2, pool=pool)


def test_workers_may_start_workers_whose_threads_end_afterwards():
    together, threads = threading.Barrier(9, timeout=60), set()

    def work(worker):
        together.wait()
        threads.add(threading.current_thread())

    run_workers(lambda worker: run_workers(work, 3), 3)
    assert len(threads) == 9
    for thread in threads - {threading.current_thread()}:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.parametrize("options", [{"n_agents": 17, "failures": 4}, {"n_agents": 60}])
def test_a_crowd_plans_exactly_as_each_drone_would_alone(options, monkeypatch):
    together = history(2, 40, control="comm", **options)
    monkeypatch.setattr(rules, "LARGE_TEAM", 100)
    assert same(together, history(2, 40, control="comm", **options))


@pytest.mark.parametrize("options", [{}, {"grid_size": 6, "note_bits": 5}])
def test_layers_are_the_maps_with_the_features_packed(options):
    flat, maps, layers = (
        history(2, 9, observation=kind, **options)[-4] for kind in ("features", "maps", "layers")
    )
    packed = np.moveaxis(layers[..., 10:], -1, 2).reshape(2, 6, -1)
    assert np.array_equal(layers[..., :10], maps[..., :10])
    assert np.array_equal(packed[..., : flat.shape[-1]], flat)
    assert not packed[..., flat.shape[-1] :].any()
    env = gosc_env.vector_env(2, observation="layers", **options)
    assert env.observation_space.contains(layers)
    assert np.array_equal(env._view.observation_layout.features_in(layers), flat)


def test_a_mission_fits_its_memory():
    assert mission_bytes(gosc_env.Config()) < 150_000


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_a_vector_env_renders_any_one_mission(mode):
    options, policy = {"render_mode": mode, "downlink_loss": 0.2}, gosc_env.make_policy("periodic")
    batch, alone = gosc_env.vector_env(3, **options), gosc_env.parallel_env(**options)
    batch.reset(seed=5), alone.reset(seed=7)
    for _ in range(12):
        batch.step(policy.actions(batch)), alone.step(policy.actions(alone))
    assert np.array_equal(batch.render(2), alone.render())
    assert not np.array_equal(batch.render(), alone.render())
    with pytest.raises(OptionError, match="mission must be an integer from 0 to 2"):
        batch.render(3)
    rows = AgentVectorEnv(2, **options)
    rows.reset(seed=7), alone.reset(seed=7)
    assert rows.render_mode == mode and np.array_equal(rows.render()[0], alone.render())
