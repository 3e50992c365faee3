"""The report of suite 3's content track: who leads, the filter, and what each team says."""

import html
import re
from dataclasses import dataclass, replace

import pandas as pd
import pytest

from gosc_env import make_policy
from gosc_env.evaluation.statistics import Estimate
from gosc_env.policy.base import configure
from gosc_env.studies import analyse_notes, report, run_leaderboard
from gosc_env.studies.analysis import talkers
from gosc_env.studies.definition.tracks import SUITES
from gosc_env.studies.reporting.reports import read_sections
from gosc_env.studies.reporting.standings import standings
from gosc_policies import Pointers

pytestmark = pytest.mark.slow
NAME, TRACK = '<b>"mine"</b>', SUITES[3]["content"]
SEEDS = TRACK.seeds[:6]


@dataclass
class Trained(Pointers):
    def learning_curve(self, config):
        return [(1000, 150), (2000, 60)]


@dataclass
class Fussy(Pointers):
    def communicate(self, view, actions):
        assert view.config.note_content != "blank", "no blanks"
        super().communicate(view, actions)


RUNS = [Trained(width=0.2), Trained(width=1.5)]  # which beat the zero


def play(out, entrants, **more):
    """Plays the track with only the baselines that it cannot do without."""
    needed = [entry for entry in TRACK.baselines if entry.family in (TRACK.zero, TRACK.one)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(SUITES[3], "content", replace(TRACK, baselines=tuple(needed)))
        part = {"scenarios": "spotters_small", "seeds": len(SEEDS), "workers": 1}
        run_leaderboard(entrants, out, suite=3, **part, **more)
    return (out / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("content")
    play(out, {NAME: RUNS, "quiet": "silent"}, learning={NAME: "labels"})
    return out


def test_the_report_gives_what_analyse_notes_gives(folder):
    (row,) = pd.read_csv(folder / "studies/leaderboard_3_content/language.csv").to_dict("records")
    found = analyse_notes(RUNS, SEEDS, scenario="spotters_small", workers=1)
    assert row["family"] == NAME
    assert [row[key] for key in found.objectives.index] == pytest.approx(
        found.objectives["objective"].tolist()
    )
    pictures = {path.name[:5] for path in folder.glob("studies/*/*_1_*.png")}
    assert pictures == {"words", "curve"}


def test_the_page_starts_with_the_leader_and_the_scale_and_keeps_names_as_text(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert NAME not in page
    assert "<script" not in page
    start = html.unescape(page[page.index("<body>") : page.index("<table>")])
    assert f"{NAME} leads, with a score of" in start
    assert "Score 0 is the best team whose notes have no content" in start


def test_the_filter_reaches_every_row_but_the_ends_of_the_scale(folder):
    page = (folder / "report.html").read_text("utf-8")
    rows = re.findall(r'<li(?: data-learning="(.*?)")?[^>]*><span><b>(.*?)</b>', page)
    ways = {html.unescape(name): way for way, name in rows}
    assert ways == {NAME: "labels", "quiet": "not stated", TRACK.zero: "", TRACK.one: ""}
    assert 'value="labels"> labels (1)' in page
    assert 'value="mission reward" disabled>' in page


def test_nothing_is_measured_twice(folder, monkeypatch):
    monkeypatch.setattr(talkers, "measure_language", lambda *_: pytest.fail("measured again"))
    assert "The notes of" in play(
        folder, {NAME: RUNS, "quiet": "silent"}, learning={NAME: "labels"}
    )
    assert "language" in report(folder)["leaderboard_3_content"]


def test_of_many_runs_three_are_played_and_all_have_curves(tmp_path):
    page = play(tmp_path, {"many": [Trained(width=width) for width in (0.2, 1, 3, 9)]})
    (talker,) = read_sections(tmp_path)[0].talkers
    assert (len(talker.language.objectives), len(talker.language.curves)) == (3, 4)
    assert "the first 3 of its 4 training runs" in page


def test_a_baseline_under_priority_maps_plays_one_run(folder):
    cell = replace(read_sections(folder)[0].talkers[0].cell, family=TRACK.zero)
    policy = make_policy("beacons")
    run = policy, configure(policy, control="priority", max_cycles=20)
    language = talkers._measure([run, run], cell, TRACK, range(2), 1)
    assert (len(language.objectives), len(language.curves)) == (1, 2)


def test_a_team_that_fails_with_blank_notes_keeps_its_score(tmp_path, capsys):
    page = play(tmp_path, {"fussy": Fussy()})
    assert "no blanks" in capsys.readouterr().err
    assert "The notes of fussy were not analysed" in page
    assert "fussy leads" in page


def test_the_headline_names_no_unfair_team_and_doubts_a_small_lead(folder):
    tables = read_sections(folder)[0].tables
    rows = {row["family"]: row for row in tables["leaderboard"].rows}
    rows[TRACK.zero]["behind"] = Estimate(-0.5, -0.6, -0.4)
    rows["quiet"]["behind"] = Estimate(-0.1, -0.3, 0.1)
    assert standings(TRACK, tables).doubt == "Its lead over quiet may be chance."
    rows[NAME]["check"] = rows["quiet"]["check"] = "unfair"
    assert standings(TRACK, tables).headline == f"{TRACK.zero} leads."
