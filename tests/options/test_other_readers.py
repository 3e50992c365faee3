"""A file means what pandas, SciPy and GDAL take it to mean."""

import struct
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

from gosc_env import Config, OptionError
from gosc_env.options.files import arrays, csv_tables

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CELLS = np.random.default_rng(0).uniform(1, 2, (12, 12)).round(4)
DRIVERS = {"m.tif": "GTiff", "m.asc": "AAIGrid", "m.png": "PNG"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize("na_rep", ["", "NA"])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("empty", [np.s_[:3], np.s_[:2, 1:], np.s_[-2:], np.s_[:, 2:]])
def test_labelled_rows_with_gaps_are_read_as_pandas_reads_them(sep, na_rep, header, empty):
    cells = CELLS.copy()
    cells[empty] = np.nan
    table = pd.DataFrame(cells, [f"x{n}" for n in range(12)], [f"y{n}" for n in range(12)])
    table.to_csv("map.csv", sep=sep, na_rep=na_rep, header=header)
    expected = pd.read_csv("map.csv", sep=sep, index_col=0, header=0 if header else None)
    prior = Config(prior="map.csv,nodata=nan" + ("" if header else ",header=false")).prior
    assert np.array_equal(prior.values, expected.fillna(0))


@pytest.mark.parametrize("sep", [",", "\t"])
def test_empty_rows_without_labels_keep_their_place(sep):
    cells = np.vstack([np.full((2, 12), np.nan), CELLS])
    pd.DataFrame(cells).to_csv("map.csv", sep=sep, header=False, index=False)
    assert np.array_equal(Config(prior="map.csv,nodata=nan").prior.values, np.nan_to_num(cells))


def test_a_row_that_may_be_a_title_is_warned_of():
    rows = ["x0" + "," * 12, *(f"x{n}," + ",".join(map(str, r)) for n, r in enumerate(CELLS, 1))]
    Path("map.csv").write_text("\n".join(rows))
    for settings, length in {"": 12, ",nodata=nan": 13}.items():
        with pytest.warns(UserWarning, match="line 1 may be a title"):
            assert len(Config(prior=f"map.csv{settings}").prior.values) == length


@pytest.mark.parametrize("first", ["10:00:00,NaN", "10:00:00,", "10:00:00,#N/A", "10:00:00,low"])
def test_a_gap_at_the_start_of_a_log_is_refused_like_any_other(first):
    Path("log.csv").write_text(f"time,snr_db\n{first}\n10:00:01,3.5\n10:00:02,1.5\n")
    with pytest.raises(OptionError, match="line 2, value 2"):
        Config(fading_trace="log.csv,unit=db")


@pytest.mark.quick_cases(3)
@pytest.mark.parametrize(
    ("separator", "rows", "columns"),
    [*((sign, 2100, 2100) for sign in " ,\t;|"), ("", 4_300_000, 1), ("  ", 1, 4_300_000)],
)
def test_a_large_table_is_refused_unparsed(separator, rows, columns, monkeypatch):
    def sample_only(text, gaps, parse=csv_tables._rows):
        assert len(text) < 2**20
        return parse(text, gaps)

    monkeypatch.setattr(csv_tables, "_rows", sample_only)
    Path("big.txt").write_text((separator.join(["7"] * columns) + "\r") * rows)
    with pytest.raises(OptionError, match="too large"):
        Config(prior="big.txt")


def test_labels_and_times_do_not_count_towards_the_limit(monkeypatch):
    for module in (csv_tables, arrays):
        monkeypatch.setattr(module, "MOST_NUMBERS", 1000)
    for length in (1000, 1002):
        table = pd.DataFrame({"time": range(length), "gain": np.resize(CELLS, length)})
        table.to_csv(f"{length}.csv", index=False)
    assert Config(fading_trace="1000.csv").fading_trace.values.shape == (1000, 1)
    with pytest.raises(OptionError, match="too large"):
        Config(fading_trace="1002.csv")


def matlab_object(name, kind, compressed):
    """The bytes in which MATLAB saves a string, a datetime or a table, and the data behind them."""

    def element(number, *parts):
        data = b"".join(parts)
        return struct.pack("<II", number, len(data)) + data + bytes(-len(data) % 8)

    def array(of_class, *parts):
        return element(14, element(6, struct.pack("<II", of_class, 0)), *parts)

    def unnamed(of_class, number, size):
        shape = element(5, struct.pack("<ii", 1, 8))
        return array(of_class, shape, element(1), element(number, bytes(8 * size)))

    both = array(17, *(element(1, text) for text in (name, b"MCOS", kind)), unnamed(13, 6, 4))
    both = [both, unnamed(9, 2, 1)]
    packed = (struct.pack("<II", 15, len(z)) + z for z in map(zlib.compress, both))
    return b"".join(packed if compressed else both)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("option", ["prior", "fading_trace"])
def test_a_workspace_with_objects_gives_what_scipy_gives(compressed, option):
    values = CELLS if option == "prior" else CELLS[0]
    scipy.io.savemat("w.mat", {"values": values}, do_compression=compressed)
    saved = Path("w.mat").read_bytes()
    Path("w.mat").write_bytes(
        saved[:128] + matlab_object(b"log", b"table", compressed) + saved[128:]
    )
    read = getattr(Config(**{option: "w.mat"}), option).values
    assert np.array_equal(read.squeeze(), scipy.io.loadmat("w.mat")["values"].squeeze())
    with pytest.raises(OptionError, match="are values, and its tables"):
        Config(**{option: "w.mat,variable=log"})


def write_a_square(name, driver, crs, longitude=10, latitude=60):
    """A raster of 1s on a square of 10 km, and of 0s around it, by GDAL's own warping."""
    rasterio = pytest.importorskip("rasterio")
    from rasterio import warp

    local, square = f"+proj=aeqd +lat_0={latitude} +lon_0={longitude}", np.ones((50, 50), np.uint8)
    place, *sides = warp.calculate_default_transform(local, crs, 200, 200, -5e3, -5e3, 5e3, 5e3)
    cells, origin = np.zeros(sides[::-1], np.uint8), rasterio.Affine(200, 0, -5e3, 0, -200, 5e3)
    warp.reproject(square, cells, origin, src_crs=local, dst_transform=place, dst_crs=crs)
    with rasterio.open(name, "w", driver, *sides, 1, crs, place, "uint8") as raster:
        raster.write(cells, 1)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(("name", "driver"), DRIVERS.items())
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:6933", "EPSG:4087", "EPSG:3857", "ESRI:54008"])
def test_a_square_of_ground_is_square_in_any_projection(name, driver, crs):
    write_a_square(name, driver, crs, longitude=30)
    for sidecar in Path().glob("*.prj"):
        sidecar.rename("M.Prj")
    shares = Config(prior=name).prior.shares(64)
    spread = np.cov(np.indices(shares.shape).reshape(2, -1), aweights=shares.ravel())
    assert np.allclose(spread / spread[0, 0], np.eye(2), atol=0.06)


@pytest.mark.parametrize(("name", "driver"), DRIVERS.items())
def test_scale_offset_and_no_data_are_those_that_gdal_finds(name, driver):
    rasterio = pytest.importorskip("rasterio")
    place = rasterio.Affine(5, 0, 0, 0, -5, 60)
    with rasterio.open(name, "w", driver, 12, 12, 1, None, place, "uint8") as raster:
        raster.write(np.arange(144, dtype=np.uint8).reshape(12, 12), 1)
    Path(f"{name}.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>7</NoDataValue><Offset>3</Offset>'
        "<Scale>0.5</Scale></PAMRasterBand></PAMDataset>"
    )
    with warnings.catch_warnings(action="ignore"), rasterio.open(name) as raster:
        expected = raster.read(1, masked=True) * raster.scales[0] + raster.offsets[0]
    assert expected[0, 2] == 4
    assert np.array_equal(Config(prior=name).prior.values, expected.filled(0).T)
    assert Config(prior=f"{name},nodata=9").prior.values[9, 0] == 0


@pytest.mark.parametrize("sep", [",", "\t"])
@pytest.mark.parametrize(("empty", "line"), [(np.s_[:2], 2), (np.s_[-2:], 12)])
@pytest.mark.parametrize("option", ["prior", "fading_trace"])
def test_rows_of_nan_are_not_dropped_in_silence(option, empty, line, sep):
    table = pd.DataFrame(CELLS / CELLS.mean()).add_prefix("drone")
    table.iloc[empty] = np.nan
    table.to_csv("table.csv", sep=sep, index=False)
    with pytest.warns(UserWarning, match=f"line {line} is empty, and is left out"):
        Config(n_agents=12, **{option: "table.csv"})


@pytest.mark.parametrize("axis", [0, 1])
def test_totals_are_read_as_pandas_reads_them_with_a_warning(axis):
    table = pd.DataFrame(CELLS).add_prefix("x", axis=0).add_prefix("y", axis=1)
    table.loc["Total"] = table.sum()
    (table := table.T if axis else table).to_csv("map.csv")
    with pytest.warns(UserWarning, match="'Total' is read as data"):
        assert np.allclose(Config(prior="map.csv").prior.values, table)
