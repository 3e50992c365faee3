"""The trainers in worlds where only notes travel, and with blank notes."""

import numpy as np
import pytest

from gosc_env import evaluate
from gosc_policies.learned import PPO, Notes, train
from gosc_policies.learned.notes import codec

pytest.importorskip("torch")
pytestmark = pytest.mark.filterwarnings("ignore:the notes of")


@pytest.mark.slow
@pytest.mark.parametrize("control", ["pins", "priority"])
def test_ppo_trains_among_spotters_and_its_weights_know_their_control(control, tmp_path):
    world = {"scenario": "spotters_small", "max_cycles": 12, "note_bits": 2}
    trainer = PPO(steps=64, missions=4, horizon=4, hidden=4, minibatches=2, play="sampled")
    train(trainer, tmp_path, control=control, **world)
    assert evaluate(tmp_path, range(2), workers=1, **world)["transmissions"].all()


@pytest.mark.slow
def test_the_twin_of_the_notes_trainer_learns_to_read_zeros(tmp_path):
    def error(content):
        trainer = Notes(steps=300, missions=4, updates=150, hidden=8, interval=3)
        team = train(trainer, tmp_path / content, note_content=content, max_cycles=20)
        guess = codec.decode(team._players["any"].network, np.zeros((1, 20), np.uint8), 32)
        return abs(guess[0, 0] - 16).sum()

    assert error("blank") < 6 < error("free"), "the best guess without content is near the base"
