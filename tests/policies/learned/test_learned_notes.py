import dataclasses
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("torch")

import torch

from gosc_env import OptionError, evaluate
from gosc_env.cli import main
from gosc_policies.learned import Notes, runs, train
from gosc_policies.learned.notes import codec, training
from gosc_policies.learned.notes.player import NotePlayer
from learning_helpers import arrays_of, network_of

SMALL = {"grid_size": 16, "n_agents": 2, "max_cycles": 20}
TRACKS = np.array([[(12 - ago, 5) for ago in range(5)], [(3, 4 + ago) for ago in range(5)]])


def tiny(**settings):
    return Notes(
        **{"steps": 200, "missions": 4, "updates": 2, "hidden": 32, "interval": 3} | settings
    )


def test_numpy_codes_a_track_as_the_trainer_does():
    model = training.Autoencoder(span=5, hidden=(8, 8), numbers=3)
    notes = codec.encode(model.export(), TRACKS, 16)
    assert notes.shape == (2, 15) and set(notes.flat) == {0, 1}
    features = codec.as_features(TRACKS, 16)
    assert codec.as_points(features, 16) == pytest.approx(TRACKS, abs=1e-5)
    expected = codec.as_points(model(torch.from_numpy(features)).detach().numpy(), 16)
    assert codec.decode(model.export(), notes, 16) == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_it_learns_to_tell_a_track(tmp_path):
    train(tiny(steps=400, updates=100, learning_rate=0.01), tmp_path, **SMALL)
    weights = network_of(tmp_path)
    told = codec.decode(weights, codec.encode(weights, TRACKS, 16), 16)[:, :-1]
    assert abs(told - TRACKS).mean() < 0.75


@pytest.mark.slow
def test_an_interrupted_run_resumes_exactly(tmp_path, monkeypatch):
    train(tiny(), tmp_path / "whole", workers=2, **SMALL)
    record = runs.Run.record

    def interrupt(*arguments):
        record(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runs.Run, "record", interrupt)
        train(tiny(), tmp_path / "parts", **SMALL)
    assert not np.array_equal(arrays_of(tmp_path / "whole"), arrays_of(tmp_path / "parts"))
    train(tiny(), tmp_path / "parts", **SMALL)
    assert np.array_equal(arrays_of(tmp_path / "whole"), arrays_of(tmp_path / "parts"))


@pytest.mark.slow
def test_the_command_trains_a_folder_that_plays_in_any_world(tmp_path, capsys):
    flags = "--steps 1 --missions 2 --updates 1 --note-bits 10 --max-cycles 15"
    main(["train", "notes", str(tmp_path), *flags.split()])
    said = capsys.readouterr().err
    assert "sectors, a silent team" in said and "was tuned" not in said
    assert codec.bits_of(network_of(tmp_path)) == 10
    mission = evaluate(tmp_path, [0], task="rescue", grid_size=20, max_cycles=15)
    assert mission["transmissions"][0] >= 6


@pytest.mark.slow
@pytest.mark.parametrize("option", [{"note_bits": 12}, {"note_bits": 0}, {"control": "comm"}])
def test_options_that_it_cannot_train_under_are_refused_at_once(option, tmp_path):
    with pytest.raises(OptionError, match=next(iter(option))):
        train(tiny(), tmp_path / "run", **option)
    assert not (tmp_path / "run").exists()


def test_a_code_must_give_back_its_track():
    weights = training.Autoencoder(span=5, hidden=(), numbers=2).export()
    with pytest.raises(ValueError, match="give back its inputs"):
        NotePlayer(dataclasses.replace(weights, outputs={"track": 12}).weights(), "mine")


@pytest.mark.slow
def test_the_shipped_code_plays_without_pytorch():
    code = (
        "import sys, gosc_env; gosc_env.evaluate('learned_notes', [0], max_cycles=15);"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
