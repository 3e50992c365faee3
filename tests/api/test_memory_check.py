"""Whatever cannot fit the memory is refused before any of it is allocated."""

import tracemalloc

import pytest

import gosc_env
from gosc_env import OptionError
from gosc_env.adapters.gymnasium import AgentVectorEnv
from gosc_env.sim import memory

MAPS = {"grid_size": 64, "n_agents": 16, "observation": "maps", "note_bits": 16}  # 80 MB a step


def sb3_env(**options):
    pytest.importorskip("stable_baselines3")
    from gosc_env.adapters.sb3 import SB3VecEnv

    return SB3VecEnv(1, **options)


@pytest.fixture(autouse=True)
def _small_machine(monkeypatch):
    monkeypatch.setattr(memory, "installed_bytes", lambda: 50_000_000)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "make",
    [
        gosc_env.parallel_env,
        gosc_env.env,
        lambda **options: gosc_env.vector_env(1, **options),
        lambda **options: AgentVectorEnv(1, **options),
        sb3_env,
    ],
)
def test_every_form_refuses_observations_that_cannot_fit(make):
    make(**MAPS | {"observation": "features"})
    tracemalloc.start()
    try:
        with pytest.raises(OptionError, match="one mission needs .* use a smaller grid_size"):
            make(**MAPS)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_evaluate_refuses_them_to_a_policy_that_reads_them():
    with pytest.raises(gosc_env.GoscError, match="GB of memory"):
        gosc_env.evaluate(lambda observation: None, [0], **MAPS)


def test_a_longer_time_limit_is_checked_when_it_is_assigned(monkeypatch):
    env = gosc_env.parallel_env(n_agents=64, max_cycles=10)
    monkeypatch.setattr(memory, "installed_bytes", lambda: 2 * memory.mission_bytes(env.config))
    with pytest.raises(OptionError, match="GB of memory"):
        env.max_cycles = 10_000
    assert env.max_cycles == 10
