import dataclasses
import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from gosc_env import OptionError, viz
from gosc_env.cli import main
from gosc_env.studies import load_study, read_missions, report
from gosc_env.studies.reporting import cdf_chart, sweep_chart
from gosc_env.studies.reporting.reports import read_sections
from gosc_env.studies.runner import play_studies
from gosc_env.studies.running.plan import make_plan
from study_helpers import working_in, write_study

ROOT = Path(__file__).parents[3]
POLICIES = 'policy = "periodic"', 'policy = "study_helpers:Chatty"'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    head = 'cdf = ["Slots", "lacking"]\nfigure_size = "Column"\nsweep.snr_db = [0, 5]'
    play_studies([load_study(write_study(folder, *POLICIES, head=head, seeds=7))], folder, 1)
    return folder


def inches(path):
    image = Image.open(io.BytesIO(path.read_bytes()))
    return round(image.width / image.info["dpi"][0], 1)


def test_a_cdf_rises_by_one_share_at_each_mission(folder):
    (section,) = read_sections(folder)
    cdf_chart.draw(figure := Figure(), section.distributions["slots"], "slots")
    missions = read_missions(folder, "mine").groupby(["setting", "family"], sort=False)["slots"]
    lines = [line for axes in figure.axes for line in axes.lines]
    for line, (_, slots) in zip(lines, missions, strict=True):
        assert line.get_xdata()[1:].tolist() == sorted(slots)
        assert line.get_ydata() == pytest.approx(np.arange(8) / 7)
    assert lines[0].get_marker() != lines[1].get_marker()
    assert lines[0].get_linestyle() != lines[1].get_linestyle()
    assert any("no CDF of 'lacking'" in note for note in section.notes)


@pytest.mark.slow
def test_the_study_or_the_command_chooses_the_size_and_the_metrics(folder):
    report(folder)
    files = folder / "studies/mine"
    assert {f.stem: inches(f) for f in files.glob("*.png")} == {"snr_db": 3.5, "cdf_slots": 3.5}
    main(["report", str(folder), "--cdf", "every", "--figure-size", "page"])
    assert inches(files / "cdf_every.png") == 7.2
    with pytest.raises(OptionError, match="did you mean 'slots'"):
        report(folder, cdf="slot")


def test_a_sweep_of_integers_has_whole_ticks(folder):
    rows = read_sections(folder)[0].tables["comparison"].rows
    rows = [r | {"cell": dataclasses.replace(r["cell"], value=r["cell"].value // 5)} for r in rows]
    sweep_chart.draw(figure := Figure(), rows, "")
    assert all(tick.is_integer() for tick in figure.axes[0].get_xticks())


@pytest.mark.slow
def test_a_timeline_fits_a_column_in_readable_type():
    log = viz.packet_log("gosc", 0, max_cycles=10)
    figure = viz.timeline({"one": log, "two": log}, "column")
    figure.draw_without_rendering()
    texts = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
    assert figure.get_figwidth() == 3.5 and {t.get_fontsize() for t in texts} == {7, 8}


def test_the_example_of_a_tuned_sweep_is_short_and_can_be_planned():
    with working_in(ROOT):
        plan, points = make_plan(load_study("examples/snr_sweep.toml"))
    assert len(plan.cells) == 12 and all(point.tunable for point in points.values())
    assert len((ROOT / "examples/snr_sweep.toml").read_text("utf-8").splitlines()) < 30
