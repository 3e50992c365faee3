import itertools

import pytest
from matplotlib.figure import Figure

from gosc_env.studies import load_study
from gosc_env.studies.reporting import frontier_chart
from gosc_env.studies.reporting.frontier_chart import Label, place_labels
from gosc_env.studies.reporting.reports import read_sections
from gosc_env.studies.runner import play_studies
from study_helpers import write_study


def test_a_frontier_has_error_bars_labels_and_lines_for_the_genie_and_the_target(tmp_path):
    grid = 'policy = "periodic"\ngrid.interval = [2, 64]'
    path = write_study(tmp_path, grid, head='analysis = "frontier"', seeds=20)
    play_studies([load_study(path)], tmp_path, workers=1)
    tables = read_sections(tmp_path)[0].tables
    points, targets = tables["points"].rows, tables["at_target"].rows
    frontier_chart.draw(figure := Figure(layout="constrained"), points, targets, [])

    (axes,) = figure.axes
    assert [text.get_text() for text in axes.texts] == ["64", "2"]
    assert "interval for periodic" in frontier_chart.caption(points)
    genie, target = (line.get_ydata()[0] for line in axes.lines if list(line.get_xdata()) == [0, 1])
    assert target == pytest.approx(1.25 * genie) == targets[0]["target"]
    for bars, key, axis in zip(axes.collections, ("channel_uses", "outcome"), (0, 1), strict=True):
        assert bars.get_segments()[-1][:, axis] == pytest.approx(points[0][key][1:])


def test_crowded_labels_make_room_or_are_left_out():
    axes = Figure().add_subplot(xlim=(0, 1), ylim=(0, 1))
    place_labels(axes, [Label(f"point {n}", 0.5, 0.5, "black") for n in range(12)])
    boxes = [text.get_window_extent() for text in axes.texts]
    assert 4 <= len(boxes) < 12
    assert not any(one.count_overlaps([other]) for one, other in itertools.combinations(boxes, 2))
