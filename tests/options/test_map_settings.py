"""Layouts, units and choices are said in one way, and what is not said is not guessed."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gosc_env
from gosc_env import Config, OptionError
from gosc_env.cli import flags
from gosc_env.options.maps_and_traces import PRIOR, SNR_MAP, TRACE
from gosc_env.studies.definition.study_files import load_study

RANDOM = np.random.default_rng(0)
GAIN_DB = -50 - 30 * np.log10(1 + 10 * np.hypot(*(np.indices((12, 9)) - 4)))
POINTS = RANDOM.uniform(0, 40, (30, 3)).round(1)
GAINS = RANDOM.exponential(size=20).round(3)
TIMES = np.cumsum(RANDOM.uniform(0.1, 1, 20)).round(2)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(rows, header=""):
    np.savetxt("table.csv", rows, "%.4f", ",", header=header, comments="")
    return "table.csv"


def test_python_flags_and_toml_say_the_same():
    np.save("gain.npy", [GAIN_DB.T[::-1] - 9, GAIN_DB.T[::-1]])
    how = {"unit": "path_gain_db", "link_budget_db": 115, "transmitter": 1, "layout": "south_first"}
    text = ",".join(["gain.npy", *(f"{key}={value}" for key, value in how.items())])
    inline = ", ".join(f"{key} = {value!r}" for key, value in ({"file": "gain.npy"} | how).items())
    Path("world.toml").write_text(f"snr_map = {{ {inline} }}")
    Path("study.toml").write_text(f"sweep.snr_map = ['{text}']\n[[policies]]\npolicy = 'periodic'")
    (swept,) = load_study("study.toml").sweep["snr_map"]
    configs = [
        Config(snr_map=text),
        Config(snr_map={"file": Path("gain.npy"), **how}),
        Config(snr_map={"values": np.load("gain.npy"), **how}),
        Config(**flags.read_policies(["--snr-map", text], ["periodic"])[1]),
        Config(scenario="world.toml"),
        Config(snr_map=swept),
    ]
    Path("gain.npy").unlink()
    configs += [pickle.loads(pickle.dumps(config)).replace(n_agents=2) for config in configs]
    assert {config.snr_map for config in configs} == {SNR_MAP("map", GAIN_DB + 115)}
    assert str(swept).startswith("gain.npy,unit=path_gain_db,") and "transmitter=1" in str(swept)


def test_a_map_keeps_the_identity_that_release_0_2_gave_it():
    assert repr(Config(scenario="terrain").prior) == "Grid(32x32, 81040e28ef4d67ad)"


def test_a_file_may_have_a_name_that_looks_like_settings():
    np.save("run,seed=1.npy", GAIN_DB + 115)
    assert SNR_MAP("map", "run,seed=1.npy") == SNR_MAP("map", GAIN_DB + 115)


@pytest.mark.parametrize(
    ("unit", "values"),
    [
        ("path_gain_db", GAIN_DB),
        ("path_gain_linear", 10 ** (GAIN_DB / 10)),
        ("path_loss_db", -GAIN_DB),
        ("snr_linear", 10 ** ((GAIN_DB + 72) / 10)),
    ],
)
def test_a_unit_is_converted_if_stated_and_named_once_if_not(unit, values):
    budget = 72 if unit.startswith("path") else None
    config = Config(snr_map={"values": values, "unit": unit, "link_budget_db": budget})
    np.testing.assert_allclose(config.snr_map.values, GAIN_DB + 72)
    with pytest.warns(UserWarning, match=f"unit={unit}") as caught:
        pickle.loads(pickle.dumps(Config(snr_map=values).replace(n_agents=2)))
    assert len(caught) == 1
    assert np.array_equal(
        Config(snr_map={"values": values, "unit": "snr_db"}).snr_map.values, values
    )


def test_a_stated_unit_with_the_wrong_sign_is_noticed():
    with pytest.warns(UserWarning, match="say unit=path_gain_db"):
        Config(snr_map={"values": GAIN_DB, "unit": "path_loss_db", "link_budget_db": 60})


def test_zeros_among_path_losses_are_noticed():
    losses = {"values": np.triu(-GAIN_DB), "unit": "path_loss_db", "link_budget_db": 115}
    with pytest.warns(UserWarning, match="nodata=0"):
        Config(snr_map=losses)
    assert Config(snr_map=losses | {"nodata": 0}).snr_map.values[5, 0] == -np.inf


def test_no_packet_arrives_from_where_there_is_no_signal_whatever_the_offset():
    gains = np.ma.masked_all((32, 32))
    gains[:2, :2] = -150
    world = {"snr_map": gains, "snr_offset_db": 190, "max_cycles": 5, "n_agents": 1}
    for cell, arrives in ((0, 0), True), ((25, 25), False):
        log = gosc_env.viz.packet_log("raw", 0, launch=[cell], **world)
        assert (log["outcome"] == "decoded").any() == arrives and len(log)


def test_empty_parts_are_left_out_of_a_cells_mean():
    linear = np.full((8, 8), 100.0)
    linear[0, 0] = linear[2:4, 0] = linear[3, 1] = 0
    levels = SNR_MAP("map", {"values": linear, "unit": "snr_linear"}).levels(4)
    assert levels[:, 0].tolist() == pytest.approx([20, -np.inf, 20, 20])


def test_a_table_may_mark_its_empty_cells():
    Path("map.csv").write_text(",,\n,1.5,NaN\n,2,3\n")
    assert PRIOR("map", "map.csv,nodata=nan").values.tolist() == [[0, 0, 0], [0, 1.5, 0], [0, 2, 3]]
    assert PRIOR("map", table([[1, -1], [2, 3]]) + ",nodata=-1").values[0, 1] == 0


def test_transmitters():
    maps = np.stack([GAIN_DB, GAIN_DB[::-1]]) + 115
    assert SNR_MAP("map", maps[:1]) == SNR_MAP("map", maps[0])
    assert SNR_MAP("map", {"values": maps, "transmitter": "best"}) == SNR_MAP("map", maps.max(0))
    losses = {"values": 115 - maps, "unit": "path_loss_db", "link_budget_db": 115}
    np.testing.assert_allclose(SNR_MAP("map", losses | {"transmitter": "best"}).values, maps.max(0))


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"unit": "path_gain_db"}, "needs link_budget_db"),
        ({"link_budget_db": 100}, "needs unit="),
        ({"unit": "path_gain_linear", "link_budget_db": 9}, "negative.*unit=path_gain_db"),
        ({"units": "snr_db"}, "did you mean 'unit'"),
        ({"file": "a.npy"}, "either file"),
        ({"band": 1}, "no meaning for an array"),
        ({"values": np.ones((2, 5, 6))}, "transmitter=0"),
        ({"transmitter": 1}, "transmitters 0 to 0"),
        ({"values": np.ones((5, 6, 2)), "transmitter": 0}, "first axis"),
    ],
)
def test_settings_that_do_not_fit_are_refused(how, cause):
    with pytest.raises(OptionError, match=cause):
        Config(snr_map={"values": GAIN_DB} | how)


@pytest.mark.parametrize("header", ["posX,posY,v", "Lat (deg),Long (deg),RSRP", "rx_x,rx_y,p"])
def test_named_points_are_no_map(header):
    with pytest.raises(OptionError, match="lists points"):
        PRIOR("map", table(POINTS[:4], header))


def test_a_narrow_table_is_a_map_only_with_a_layout():
    with pytest.raises(OptionError, match="may list points"):
        PRIOR("map", table(POINTS))
    with pytest.warns(UserWarning, match="may list points"):
        assert PRIOR("map", POINTS) == PRIOR("map", "table.csv,layout=rows_are_x")
    with pytest.warns(UserWarning, match="lists points"):
        PRIOR("map", pd.DataFrame(POINTS[:4], columns=["x", "y", "p"]))


def test_axes_along_the_edges_are_not_taken_as_data():
    body = POINTS.reshape(9, 10)
    file = table(np.c_[100 * np.arange(10), np.r_[[100 * np.arange(1, 11)], body]])
    with pytest.raises(OptionError, match="header=true"):
        PRIOR("map", file)
    assert PRIOR("map", f"{file},header=true,index=true") == PRIOR("map", body)
    for smooth in (np.hypot(*np.indices((9, 9))), np.indices((9, 9)).prod(0)):
        assert PRIOR("map", table(smooth)).values.shape == (9, 9)


@pytest.mark.parametrize(
    ("columns", "header", "settings"),
    [
        ([TIMES, GAINS], "t (s),gain", ""),
        ([GAINS, TIMES.round()], "gain,elapsed_ms", ""),
        ([TIMES, GAINS], "", ",column=1"),
        ([TIMES, 10 * np.log10(GAINS), GAINS], "a,RSSI,b", ",column=rssi,unit=dB"),
        ([GAINS**0.5], "", ",unit=amplitude"),
        ([0.6 * GAINS**0.5, -0.8 * GAINS**0.5], "h_re,h_im", ""),
        (np.array([GAINS]).T, "", ",layout=columns_are_slots"),
    ],
)
def test_a_trace_is_the_gains_alone(columns, header, settings):
    trace = TRACE("trace", table(np.transpose(columns), header) + settings)
    np.testing.assert_allclose(trace.values, GAINS[:, None], atol=1e-3)


@pytest.mark.parametrize(
    ("columns", "header", "cause"),
    [
        ([TIMES, GAINS], "", "column 0 runs one way"),
        ([GAINS, np.arange(20)], "a,b", "column 1 runs one way"),
        ([GAINS, GAINS], "gain,distance_m", "holds positions"),
        ([GAINS], "SNR (dB)", "unit=db"),
        ([TIMES], "time", "only times"),
        ([GAINS], "O.5", "mistyped"),
    ],
)
def test_a_doubtful_trace_is_refused(columns, header, cause):
    with pytest.raises(OptionError, match=cause):
        TRACE("trace", table(np.transpose(columns), header))


def test_a_column_of_remarks_is_no_part_of_a_trace():
    Path("log.csv").write_text("time,gain,note\n0.1,0.5,good\n0.2,1.5,bad")
    assert TRACE("trace", "log.csv").values.tolist() == [[0.5], [1.5]]


def test_a_trace_far_from_mean_one_is_noticed_or_scaled():
    rssi = {"values": 10 * np.log10(np.c_[GAINS, 5 * GAINS]) - 70, "unit": "db"}
    with pytest.warns(UserWarning, match="normalise=true"):
        kept = TRACE("trace", rssi)
    with warnings.catch_warnings(action="error"):
        assert TRACE("trace", rssi | {"normalise": False}) == kept
    scaled = TRACE("trace", rssi | {"normalise": True}).values
    np.testing.assert_allclose(scaled, np.c_[GAINS, GAINS] / GAINS.mean())
    with pytest.warns(UserWarning, match="if these are dB, say unit=db"):
        TRACE("trace", GAINS + 15)


def test_the_header_of_savetxt_names_the_columns_but_drops_none():
    with pytest.raises(OptionError, match="lists points"):
        PRIOR("map", table(POINTS[:3], "# x,y,snr"))
    with pytest.raises(OptionError, match="unit=db"):
        TRACE("trace", table(GAINS, "# snr_db"))
    with pytest.raises(OptionError, match="'time' holds"):
        TRACE("trace", table(np.c_[TIMES, GAINS], "# time,gain"))
    assert TRACE("trace", "table.csv,column=gain") == TRACE("trace", GAINS)
    np.savetxt("both.txt", np.c_[GAINS, GAINS], header="time series")
    assert TRACE("trace", "both.txt") == TRACE("trace", np.c_[GAINS, GAINS])


def test_a_log_may_have_dates_with_times():
    pd.DataFrame({"gain": GAINS}, pd.date_range("2024", periods=20, freq="100ms")).to_csv("log.csv")
    assert TRACE("trace", "log.csv") == TRACE("trace", GAINS)


@pytest.mark.parametrize("rows", [POINTS[:5], POINTS.T, POINTS[:28].reshape(21, 4)])
def test_a_strip_that_may_list_points_is_read_with_a_warning(rows):
    with pytest.warns(UserWarning, match="may list points"):
        assert PRIOR("map", table(rows)).values.tolist() == rows.tolist()


def test_rows_that_are_y_are_never_passed_off_as_x():
    with pytest.raises(OptionError, match="north_first"):
        PRIOR("map", {"values": -GAIN_DB, "layout": "rows_are_y"})
    with pytest.warns(UserWarning, match="its rows are 'y'"):
        PRIOR("map", pd.DataFrame(-GAIN_DB).rename_axis("y"))


def test_a_name_that_suggests_another_unit_is_noticed():
    np.savez("map.npz", snr_linear=GAIN_DB + 125)
    with pytest.warns(UserWarning, match="'snr_linear' is played as SNRs in dB"):
        assert SNR_MAP("map", "map.npz") == SNR_MAP("map", "map.npz,unit=snr_db")
    with pytest.warns(UserWarning, match="unit=amplitude"):
        TRACE("trace", table(GAINS, "Magnitude"))
    with pytest.raises(OptionError, match="holds angles"):
        TRACE("trace", table(np.c_[GAINS, GAINS], "gain,phase"))


@pytest.mark.parametrize(("sign", "unit"), [(1, "path_loss_db"), (-1, "path_gain_db")])
def test_the_short_paths_of_a_room_are_no_snrs(sign, unit):
    room = np.linspace(40 if sign > 0 else 10, 65, 36).reshape(6, 6)
    with pytest.warns(UserWarning, match=f"unit={unit}"):
        Config(snr_map=sign * room)
