"""`analyse_notes` on teams whose language is known."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import gosc_policies
from gosc_env import Config, OptionError, Policy, Team, evaluate, make_policy
from gosc_env.studies import analyse_notes
from gosc_env.studies.definition.tracks import SUITES
from gosc_env.viz import packet_log
from gosc_policies.baselines.spotters import Pointers
from gosc_policies.learned.curves import objective_curve, write_table
from gosc_policies.learned.weights import Weights

WORLD = {"scenario": "spotters_small", "workers": 1}
SEEDS = range(40)
pytestmark = pytest.mark.slow


class Inverted:
    """A view in which the bits of all notes are inverted."""

    def __init__(self, view):
        self.view, self.notes = view, 1 - view.notes

    def __getattr__(self, name):
        return getattr(self.view, name)


@dataclass
class Dialect(Pointers):
    """As good as pointers, in other words."""

    def communicate(self, view, actions):
        super().communicate(Inverted(view), actions)
        actions.note = 1 - actions.note

    def learning_curve(self, config):
        return [(1000, 150), (2000, 60)]


class Babbler(Policy):
    """Sends random bits in every fourth slot, under priority maps."""

    def needs(self, config):
        return {"control": "priority", "note_bits": 16}

    def communicate(self, view, actions):
        actions.note = view.uniform(16) < 0.5
        actions.note_rate = (view.slot % 4 == 0) * view.best_rate


@pytest.fixture(scope="module")
def dialects():
    return analyse_notes(["pointers", Dialect()], SEEDS, note_bits=4, zero="silent", **WORLD)


def test_notes_are_those_of_the_packet_log_without_retries():
    notes = analyse_notes("pointers", range(6), zero="silent", **WORLD).notes
    log = packet_log("pointers", range(6), scenario="spotters_small").query("kind == 'note'")
    assert (log["outcome"] != "decoded").any()
    log = log[log["outcome"] == "decoded"]
    log = log.assign(note=["".join(map(str, bits)) for bits in log["note"]])
    keys = ["seed", "agent", "note", "suspect_x", "suspect_y"]
    logged, found = (sorted(map(tuple, table[keys].to_numpy())) for table in (log, notes))
    assert set(found) <= set(logged)
    assert len(logged) - 2 <= len(found) == len(set(found))  # but for those of a last step


def test_a_code_for_squares_tells_its_entropy(dialects):
    shares = dialects.notes.query("run == 0")["note"].value_counts(normalize=True)
    bits = dialects.information.query("place == 'suspect'")["bits"]
    assert bits.tolist() == pytest.approx([-(shares * np.log2(shares)).sum()] * 2, abs=0.3)


def test_the_objectives_are_those_that_evaluate_gives(dialects):
    def mean(policy, **options):
        return evaluate(policy, SEEDS, note_bits=4, **options, **WORLD)["objective"].mean()

    found, runs = dialects.objectives["objective"], [make_policy("pointers"), Dialect()]
    assert found["sent"] == pytest.approx(mean("pointers"))
    assert found["zero"] == pytest.approx(mean("silent"))
    assert found["blanked"] == pytest.approx(np.mean([mean(r, note_content="blank") for r in runs]))
    spotters_and_checkers = Team([runs[0], runs[0], runs[1], runs[1]])
    assert dialects.cross_play.loc[0, 1] == pytest.approx(mean(spotters_and_checkers))


def test_the_zero_is_the_content_tracks_unless_one_is_given():
    found = analyse_notes("pointers", range(3), **WORLD)
    assert f"the zero ({SUITES[3]['content'].zero})" in str(found)


def test_two_dialects_do_not_understand_each_other(dialects):
    matrix = dialects.cross_play.to_numpy()
    assert min(matrix[0, 1], matrix[1, 0]) > 1.3 * matrix.diagonal().max()


def test_it_prints_and_shows_and_saves(dialects, tmp_path):
    assert "shows dependence" in str(dialects)
    assert max(map(len, str(dialects).splitlines())) <= 80
    assert dialects._repr_html_().count("<img") == 2
    assert dialects.curves.to_numpy().tolist() == [[1, 1000, 150], [1, 2000, 60]]
    dialects.save(tmp_path / "words.png", run=1)
    assert Image.open(tmp_path / "words.png").width > 1000
    for path, message in [("words.txt", "ends in"), ("no/words.png", "no folder")]:
        with pytest.raises(OptionError, match=message):
            dialects.save(tmp_path / path)


def test_random_notes_in_a_world_without_suspects():
    found = analyse_notes(Babbler(), range(20), max_cycles=30, workers=1)
    assert found.information["place"].tolist() == ["sender"]
    assert found.information["distinct"][0] > 200
    assert abs(found.information["bits"][0]) < 0.05
    assert "zero" not in found.objectives.index
    assert "bit 15" in [text.get_text() for text in found.figure().axes[0].texts]


def test_runs_whose_needs_clash_are_not_mixed():
    found = analyse_notes(["pointers", Babbler()], range(3), max_cycles=30, zero="silent", **WORLD)
    assert found.cross_play.isna().to_numpy().tolist() == [[False, True], [True, False]]
    assert "Runs 0 and 1 cannot be mixed" in str(found)


def test_a_team_that_sends_nothing_has_no_picture():
    found = analyse_notes("silent", range(2), max_cycles=20, zero="silent", **WORLD)
    assert found.information.empty
    assert "No note was delivered" in found._repr_html_()
    with pytest.raises(OptionError, match="no words to draw"):
        found.figure()


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ([], {}, "a list with one for each"),
        ("periodic", {}, "needs notes"),
        ("pointers", {"note_content": "blank"}, "needs notes with content"),
    ],
)
def test_bad_input(policy, options, message):
    with pytest.raises(OptionError, match=message):
        analyse_notes(policy, **options)


def test_a_runs_folder_gives_its_curve(tmp_path):
    assert objective_curve(tmp_path) == []
    rows = [{"steps": 10, "missions": 0}, {"steps": 20, "missions": 2, "objective": 90.0}]
    write_table(rows, tmp_path)
    assert objective_curve(tmp_path) == [(20, 90)]
    pd.DataFrame({"other": [1]}).to_csv(tmp_path / "curve.csv")
    assert objective_curve(tmp_path) == []


def test_weights_offer_their_own_curve_or_else_their_folders(tmp_path):
    shipped = Path(gosc_policies.__file__).with_name("learned") / "shipped"
    weights = Weights.load(next(shipped.glob("learned-*.npz")))
    weights.save(tmp_path / "weights.npz")
    write_table([{"steps": 20, "missions": 2, "objective": 90.0}], tmp_path)
    replace(weights, training={"curve": [[5, 70]]}).save(tmp_path / "other.npz")
    for name, curve in [("", [(20, 90)]), ("weights.npz", [(20, 90)]), ("other.npz", [[5, 70]])]:
        assert make_policy(str(tmp_path / name)).learning_curve(Config()) == curve
