"""What a release stored opens whole, and means what it meant. `stored.py` wrote these files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stored

from gosc_env import Config
from gosc_env.cli import main
from gosc_env.studies import load_study, read_missions, run_study
from gosc_policies.learned import train
from learning_helpers import FIXTURES, arrays_of, curve_of

PLAYED = {
    path.parent.name: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(FIXTURES.glob("*/played.json"))
}
TRAINED = [(r, name) for r in PLAYED for name in stored.TRAINERS if name in PLAYED[r]]
releases = pytest.mark.parametrize("played", PLAYED, indirect=True)
trainers = pytest.mark.parametrize(("played", "name"), TRAINED, indirect=["played"])


@pytest.fixture(autouse=True)
def played(request, tmp_path, monkeypatch):
    """What the release played with its files. The test works in a copy of their folder."""
    monkeypatch.chdir(shutil.copytree(FIXTURES / request.param, tmp_path / "stored"))
    return PLAYED[request.param]


def assert_holds(table, file):
    """The table has the rows and columns of the CSV file. Only intervals are free to improve."""
    expected = pd.read_csv(file).filter(regex="(?<!_low)(?<!_high)$")
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False, rtol=1e-9)


def stored_missions():
    read_missions(".", "study").to_csv("now.csv", index=False)
    return pd.read_csv("now.csv")


@releases
@pytest.mark.parametrize("task", ["search", "rescue"])
def test_a_scenario_reads_its_maps_and_plays_as_it_did(task, played):
    config = Config(scenario="scenario.toml", task=task)
    maps = {
        "prior": np.loadtxt("prior.csv", delimiter=","),
        "snr_map": np.load("snr.npy"),
        "fading_trace": np.loadtxt("fading.csv", delimiter=","),
    }
    assert config == Config(scenario="scenario.toml", task=task, **maps)
    assert stored.counts("gosc", task=task) == played[task]


@pytest.mark.quick_cases(1)
@releases
def test_a_store_gives_every_mission_and_its_report():
    assert_holds(stored_missions(), "missions.csv.gz")
    main(["report", "."])
    assert_holds(pd.read_csv("studies/study/validation.csv"), "validation.csv")
    assert len(pd.read_csv("studies/study/probes.csv")) > 0
    assert "A flood" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@releases
def test_a_store_takes_another_study_and_keeps_its_own():
    Path("more.toml").write_text(
        'seeds = 2\nenvironment.scenario = "scenario.toml"\n[[policies]]\npolicy = "periodic"'
    )
    run_study("more.toml", ".", workers=1)
    assert len(read_missions(".", "more")) == 2
    assert_holds(stored_missions(), "missions.csv.gz")


@pytest.mark.slow
@releases
def test_a_study_file_plays_the_same_policies_in_the_same_worlds():
    run_study(load_study("study.toml"), "again", workers=1)
    tables = read_missions("again", "study"), pd.read_csv("missions.csv.gz", keep_default_na=False)
    now, then = (table.query("phase == 'evaluation'") for table in tables)
    for column in ("setting", "family", "point", "seed"):
        assert now[column].tolist() == then[column].tolist()
    for column in ("policy_options", "environment"):
        for new, old in zip(now[column], then[column], strict=True):
            assert json.loads(new).items() >= json.loads(old).items()


@pytest.mark.slow
@trainers
def test_weights_play_as_they_did(name, played):
    if name == "talk":
        pytest.importorskip("torch")
    assert stored.counts(f"{name}/weights.npz") == played[name]


@pytest.mark.slow
@trainers
def test_a_checkpoint_resumes(name, monkeypatch):
    # Within one version, an edit to the imitated policy's package is refused as the user's own.
    monkeypatch.setattr("gosc_policies.learned.runs.__version__", "a later release")
    if name != "evolution":
        pytest.importorskip("torch")
    folder, trainer = Path(name), stored.TRAINERS[name]
    before = arrays_of(folder)
    (folder / "weights.npz").unlink()
    train(trainer(stored.STEPS), folder, **stored.WORLD)  # it is complete, so nothing is learned
    assert np.array_equal(arrays_of(folder), before)
    curve = curve_of(folder)
    train(trainer(4 * stored.STEPS), folder, **stored.WORLD)
    resumed = curve_of(folder)
    assert resumed["cpu_seconds"][: len(curve)].tolist() == curve["cpu_seconds"].tolist()
    assert resumed["steps"][-1] >= 4 * stored.STEPS > curve["steps"][-1]
    assert not np.array_equal(arrays_of(folder), before)


@pytest.mark.quick_cases(2)
@releases
@pytest.mark.parametrize("model", stored.MODELS)
def test_a_cache_replays_its_missions_without_the_model(model, played):
    assert stored.counts(stored.steered(model, cache="only", cache_dir=".")) == played[model]
