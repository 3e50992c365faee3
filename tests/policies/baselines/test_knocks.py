import numpy as np
import pytest

import gosc_env
from gosc_env import evaluate
from gosc_env.world.cells import to_points
from gosc_policies import Knocks

SMALL = {"scenario": "spotters_small"}


@pytest.mark.parametrize(
    ("code", "world"),
    [
        ({"period": 16, "bits": 0}, {}),
        ({"period": 2, "bits": 3}, {}),
        ({"period": 4, "bits": 2, "stagger": 1}, {"note_period": 1}),
        ({"period": 4, "bits": 2}, {"step_slots": 4}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_checkers_pin_near_what_the_spotters_saw(code, world):
    needs = {"control": "pins", "step_slots": 1, "note_bits": 1, "note_content": "blank"}
    envs = gosc_env.vector_env(12, workers=1, **SMALL, **needs | world | {"snr_db": 40})
    envs.reset(seed=0)
    policy, misses = Knocks(**code), []
    for _ in range(60 // envs.config.step_slots):
        actions = policy.actions(envs)
        for mission in np.flatnonzero(actions[:, 2, 0]):
            spotters = envs.view.agents.suspects[mission, :2], envs.view.agents.n_suspects[mission]
            cells = np.concatenate([own[:count] for own, count in zip(*spotters, strict=False)])
            seen = to_points(cells.astype(np.int64))
            misses.append(abs(seen - actions[mission, 2, 1:3]).sum(-1).min())
        envs.step(actions)
    assert len(misses) > 15 and np.mean(misses) < 3.5  # a guess misses by about 8


@pytest.mark.slow
def test_it_beats_silence_whatever_arrives_in_its_notes():
    blank, free = (
        evaluate("knocks", range(48), note_content=c, **SMALL) for c in ("blank", "free")
    )
    silent = evaluate("silent", range(48), **SMALL)
    assert blank.equals(free) and blank["objective"].mean() < 0.9 * silent["objective"].mean()


@pytest.mark.slow
def test_without_spotters_it_is_silent():
    knocks, silent = (evaluate(name, range(2), max_cycles=30) for name in ("knocks", "silent"))
    assert knocks["slots"].equals(silent["slots"]) and not knocks["collided_packets"].any()
    assert knocks["transmissions"].equals(silent["transmissions"])
