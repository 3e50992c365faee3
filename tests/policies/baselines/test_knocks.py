import numpy as np
import pytest

import gosc_env
from gosc_env import evaluate
from gosc_env.viz import packet_log
from gosc_policies import Knocks
from gosc_policies.baselines.timing_code import codebook

SMALL = {"scenario": "spotters_small"}
NEEDS = {"control": "priority", "note_bits": 1, "note_content": "blank"}
pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("code", "world"),
    [
        ({"period": 16, "bits": 0}, {}),
        ({"period": 2, "bits": 3}, {}),
        ({"period": 4, "bits": 2}, {"note_period": 1}),
        ({"period": 4, "bits": 2}, {"subchannels": 1}),
    ],
    ids=str,
)
def test_checkers_hear_words_for_what_the_spotters_saw(code, world):
    envs = gosc_env.vector_env(12, workers=1, **SMALL, **NEEDS, **world, snr_db=40)
    envs.reset(seed=0)
    policy = Knocks(**code, patience=0.2)
    book = codebook(envs.config, *code.values(), 0.2)
    for _ in range(40):
        envs.step(policy.actions(envs))
    memory = envs.view.memory(policy._storage_key, 0)
    ratios = [
        book.places[row][team["told"][row * 4 // len(book.places)] > 0].max()
        for team in memory
        for row in team["heard"][2, : team["n_heard"][2]]
    ]
    assert len(ratios) > 15 and np.median(ratios) > 10  # a flat map has 1


def test_a_word_is_likeliest_where_it_is_spoken():
    book = codebook(gosc_env.Config(**SMALL, **NEEDS), 10, 1, 0.26)
    spoken = book.words[:2, :, None] == np.arange(2)[:, None, None]
    assert spoken.any((1, 2)).mean() > 0.99  # a spotter can name any cell
    places = book.places[: len(book.places) // 2].reshape(spoken.shape)
    assert places[spoken].mean() > 10 * places[~spoken].mean()


def test_it_beats_silence_whatever_arrives_in_its_notes():
    blank, free = (
        evaluate("knocks", range(48), note_content=c, **SMALL) for c in ("blank", "free")
    )
    silent = evaluate("silent", range(48), **SMALL)
    assert blank.equals(free) and blank["objective"].mean() < 0.8 * silent["objective"].mean()


def test_without_spotters_it_sends_no_notes():
    log = packet_log("knocks", range(2), max_cycles=60)
    assert len(log) and "note" not in set(log["kind"])
