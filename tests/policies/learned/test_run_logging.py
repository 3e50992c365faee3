"""Every trainer hands each round's figures to the table, to a callback and to TensorBoard."""

import sys

import pandas as pd
import pytest

from gosc_env import GoscError, OptionError
from gosc_env.cli import main
from gosc_policies.learned import Notes, Talk, train
from learning_helpers import SHORT, tiny_evolution, tiny_ppo

pytestmark = pytest.mark.filterwarnings("ignore:the notes of .* seem to go unused")
TRAINERS = {
    "evolution": (tiny_evolution(), []),
    "ppo": (tiny_ppo(steps=128), ["value_loss", "policy_loss", "entropy_loss"]),
    "notes": (Notes(steps=60, missions=2, updates=2), ["track_loss"]),
    "talk": (
        Talk(model="ic3net", steps=60, missions=2, updates=2, batch=2),
        ["map_loss", "choice_loss", "entropy_loss"],
    ),
}


def scalars(folder, tag):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    events = EventAccumulator(str(folder / "tensorboard")).Reload().Scalars(tag)
    return {event.step: event.value for event in events}, len(events)


@pytest.mark.slow
@pytest.mark.parametrize(("trainer", "terms"), TRAINERS.values(), ids=TRAINERS)
def test_each_round_is_reported(trainer, terms, tmp_path):
    pytest.importorskip("tensorboard")
    if terms:
        pytest.importorskip("torch")
    rounds = []
    train(trainer, tmp_path, callback=rounds.append, tensorboard=True, **SHORT)
    table = pd.read_csv(tmp_path / "curve.csv")
    pd.testing.assert_frame_equal(pd.DataFrame(rounds)[table.columns], table)
    for name in ("missions", *terms):
        logged = dict(zip(table["steps"], table[name], strict=True))
        assert scalars(tmp_path, name) == (pytest.approx(logged), len(table))
    if terms:
        assert table["loss"].tolist() == pytest.approx(table[terms].sum(axis=1).tolist())


@pytest.mark.slow
def test_a_callback_can_stop_a_run_and_the_log_has_each_round_once(tmp_path):
    pytest.importorskip("tensorboard")

    def stop(figures):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        train(tiny_evolution(), tmp_path, callback=stop, tensorboard=True, **SHORT)
    assert len(pd.read_csv(tmp_path / "curve.csv")) == 1
    train(tiny_evolution(steps=1000), tmp_path, tensorboard=True, **SHORT)
    assert scalars(tmp_path, "objective")[1] == len(pd.read_csv(tmp_path / "curve.csv")) > 1


def test_what_cannot_be_logged_to_is_refused_before_any_work(tmp_path, monkeypatch, capsys):
    with pytest.raises(OptionError, match="callback must be a function"):
        train(tiny_evolution(), tmp_path / "run", callback="print")
    monkeypatch.setitem(sys.modules, "tensorboard", None)
    with pytest.raises(GoscError, match='needs the "tensorboard" extra'):
        train(tiny_evolution(), tmp_path / "run", tensorboard=True)
    with pytest.raises(SystemExit):
        main(["train", "evolution", str(tmp_path / "run"), "--tensorboard"])
    assert '"tensorboard" extra' in capsys.readouterr().err and not (tmp_path / "run").exists()
