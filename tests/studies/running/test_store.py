import contextlib
import json
import os
import shutil
import sqlite3

import pandas as pd
import pytest

from gosc_env import PolicyError, __version__, evaluate
from gosc_env.studies import StoreError, load_study, read_missions
from gosc_env.studies.reporting.reports import read_sections
from gosc_env.studies.runner import play_studies
from gosc_env.studies.running.store import open_store
from gosc_policies import Periodic
from study_helpers import SMALL, STORED, Gated, query, refusal, write_study

PERIODIC = 'policy = "periodic"'


def play(out, *paths, workers=1):
    return play_studies([load_study(path) for path in paths], out, workers)


def test_rows_are_those_of_evaluate_with_full_options_and_version(tmp_path):
    play(tmp_path, write_study(tmp_path, f"{PERIODIC}\noptions.interval = 3"))
    stored, direct = read_missions(tmp_path, "mine"), evaluate(Periodic(3), range(4), **SMALL)
    pd.testing.assert_frame_equal(stored[direct.columns], direct)
    assert json.loads(stored["policy_options"][0]) == {
        "interval": 3,
        "threshold": None,
        "priced": False,
    }
    assert json.loads(stored["environment"][0]).items() > (SMALL | {"snr_db": 5}).items()
    assert set(stored["version"]) == {__version__}


def test_a_mission_is_played_once_and_only_for_its_own_options(tmp_path):
    first = write_study(tmp_path, PERIODIC, name="first")
    second = write_study(tmp_path, f"{PERIODIC}\ngrid.interval = [1, 2]", name="second", seeds=6)
    assert play(tmp_path, first, second) == 12
    assert play(tmp_path, second, first) == 0
    assert play(tmp_path, write_study(tmp_path, PERIODIC, head="settings.a.snr_db = 5")) == 0
    assert play(tmp_path, write_study(tmp_path, PERIODIC, head="settings.a.snr_db = 6")) == 4


def test_a_changed_default_is_noticed(tmp_path):
    study = write_study(tmp_path, PERIODIC)
    play(tmp_path, study)
    change = "UPDATE points SET environment = json_{}(environment, '$.snr_db'{}); COMMIT"
    with contextlib.closing(sqlite3.connect(tmp_path / "missions.sqlite")) as store:
        store.executescript("BEGIN;" + change.format("remove", ""))  # as before it was an option
        assert play(tmp_path, study) == 0
        store.executescript("BEGIN;" + change.format("set", ", 7"))
    with pytest.raises(StoreError, match="default of snr_db was 7"):
        play(tmp_path, study)


def test_a_failing_policy_is_located_and_finished_missions_are_kept(tmp_path, monkeypatch):
    study = write_study(tmp_path, 'policy = "study_helpers:Gated"', seeds=40)
    for name, value in {"STUDY_STARTED": "0", "STUDY_FREE": "25", "STUDY_GATE": "fail"}.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(PolicyError, match="seed 25, slot 0 .*as ordered.*kept"):
        play(tmp_path, study)
    assert read_missions(tmp_path, "mine")["seed"].tolist() == list(range(20))
    assert "unfinished" in read_sections(tmp_path)[0].notes[0]
    monkeypatch.delenv("STUDY_FREE")
    assert play(tmp_path, study) == 20
    direct = evaluate(Gated(), range(40), workers=1, **SMALL)
    pd.testing.assert_frame_equal(read_missions(tmp_path, "mine")[direct.columns], direct)


def test_missions_that_ended_in_the_failing_batch_are_kept_too(tmp_path):
    with pytest.raises(PolicyError, match="slot 12 "):
        play(tmp_path, write_study(tmp_path, 'policy = "study_helpers:Impatient"', seeds=20))
    short = evaluate(Gated(), range(20), **SMALL).query("slots <= 12")["seed"].tolist()
    assert short and read_missions(tmp_path, "mine")["seed"].tolist() == short


def test_a_failed_rerun_leaves_the_finished_study_to_be_reported(tmp_path):
    study = load_study(write_study(tmp_path, PERIODIC))
    play_studies([study], tmp_path, 1)
    with pytest.raises(PolicyError):
        play_studies([study.with_policy("study_helpers:Impatient")], tmp_path, 1)
    assert len(read_sections(tmp_path)[0].tables["comparison"].rows) == 1
    play_studies([study.with_policy("raw")], tmp_path, 1)
    assert len(read_sections(tmp_path)[0].tables["comparison"].rows) == 2


def test_rows_in_which_the_planner_stood_in_for_a_model_get_a_note(tmp_path):
    play(tmp_path, write_study(tmp_path, 'policy = "study_helpers:FallingBack"', PERIODIC))
    assert "In 4 missions the planner stood in" in read_sections(tmp_path)[0].notes[0]


def test_a_core_that_cannot_be_parallel_gets_whole_batches_in_this_process(tmp_path):
    core = f'{PERIODIC}\ncore = {{ name = "study_helpers:Batching", agents = [1] }}'
    play(tmp_path, write_study(tmp_path, core, seeds=9), workers=2)
    rows = read_missions(tmp_path, "mine")
    assert set(rows["process"]) == {os.getpid()} and set(rows["most"]) == {9}


def test_format_1_opens(tmp_path):
    shutil.copy(STORED / "store_v1.sqlite", tmp_path / "missions.sqlite")
    (section,) = read_sections(tmp_path)
    rows, table = read_missions(tmp_path, "study_v1"), section.tables["validation"].frame()
    fresh = rows.query("phase == 'fresh'").groupby(["setting", "family"])["channel_uses"].mean()
    assert len(rows) == 2 * (5 * 4 + 2 * 3) and table["channel_uses"].tolist() == fresh.tolist()
    assert section.plan.title == "Petite étude" and "probes" in section.tables
    assert play(tmp_path, write_study(tmp_path, PERIODIC)) == 4


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (None, "not a gosc-env store"),
        ("CREATE TABLE theirs (x)", "another program's database"),
        (f"PRAGMA application_id = {0x474F5343}; PRAGMA user_version = 5", "format 5"),
    ],
)
def test_a_foreign_or_newer_store_is_left_alone(tmp_path, capsys, script, words):
    (out := tmp_path / "out").mkdir()
    path = out / "missions.sqlite"
    if script is None:
        path.write_text("somebody's notes\n" * 100)
    else:
        with contextlib.closing(sqlite3.connect(path)) as store:
            store.executescript(script)
    before = path.read_bytes()
    assert words in refusal(capsys, "run", write_study(tmp_path, PERIODIC), "--out", out)
    assert words in refusal(capsys, "report", out)
    assert path.read_bytes() == before and list(out.iterdir()) == [path]


def test_a_second_run_is_refused_but_a_reader_is_not(tmp_path, capsys):
    study = write_study(tmp_path, PERIODIC)
    play(tmp_path, study)
    with open_store(tmp_path, write=True):
        assert "another run" in refusal(capsys, "run", study, "--out", tmp_path)
        assert len(read_missions(tmp_path, "mine")) == 4
    assert play(tmp_path, study) == 0


def test_a_full_disk_damages_nothing(tmp_path, monkeypatch):
    study, connect = write_study(tmp_path, PERIODIC, seeds=700), sqlite3.connect

    def cramped(*arguments, **keywords):
        connection = connect(*arguments, **keywords)
        connection.execute("PRAGMA max_page_count = 14")
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", cramped)
        with pytest.raises(StoreError, match="the disk is full"):
            play(tmp_path, study)
    kept = len(read_missions(tmp_path, "mine"))
    assert 0 < kept < 700 and query(tmp_path, "PRAGMA integrity_check") == [("ok",)]
    assert play(tmp_path, study) == 700 - kept


def test_a_folder_without_results_is_named(tmp_path, capsys):
    assert "has no missions.sqlite" in refusal(capsys, "report", tmp_path / "nowhere")
    assert not (tmp_path / "nowhere").exists()


def test_format_1_is_read_as_it_is_and_gains_the_age_column_on_the_next_run(tmp_path):
    path = shutil.copy(STORED / "store_v1.sqlite", tmp_path / "missions.sqlite")
    old = read_missions(tmp_path, "study_v1")
    assert old["information_age"].isna().all()
    assert path.read_bytes() == (STORED / "store_v1.sqlite").read_bytes()
    play(tmp_path, study := write_study(tmp_path, PERIODIC))
    pd.testing.assert_frame_equal(read_missions(tmp_path, "study_v1"), old)
    assert (read_missions(tmp_path, study.stem)["information_age"] >= 1).all()
    assert query(tmp_path, "PRAGMA user_version") == [(4,)]
    assert (old["energy"] == old["channel_uses"]).all() and not old["collided_packets"].any()


def test_format_1_keeps_a_policys_own_metric_that_bears_a_newer_columns_name(tmp_path):
    path = shutil.copy(STORED / "store_v1.sqlite", tmp_path / "missions.sqlite")
    with contextlib.closing(sqlite3.connect(path)) as store, store:
        store.execute("UPDATE missions SET extras = ?", [json.dumps({"information_age": 7.5})])
    assert (read_missions(tmp_path, "study_v1")["information_age"] == 7.5).all()
