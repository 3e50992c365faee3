"""Each format gives the map that it holds, with north up, and is measured before it is unpacked."""

import struct
import sys
import warnings
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from PIL import Image

from gosc_env import Config, GoscError, OptionError
from gosc_env.options.maps_and_traces import PRIOR, SNR_MAP, TRACE

PICTURE = np.array([[9.0, 8, 0, 1], [2, 7, 3, 1], [4, 1, 5, 6]])  # north first
ROWS = "9 8 {} 1\n2 7 3 1\n4 1 5 6\n"
HEADER = "ncols 4\nnrows 3\nxllcorner 0\nyllcorner 0\ncellsize 10\n"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def seen(value, check=PRIOR):
    """As a frame shows it."""
    return check("map", value).values.T.tolist()


def written(text):
    with open("grid.txt", "w", newline="") as file:
        file.write(text)
    return "grid.txt"


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROWS.format(-9999),
        HEADER + "NODATA_value 255\n" + ROWS.format("255.0"),
        HEADER.upper().replace("CORNER", "CENTER") + "NODATA_VALUE NaN\n" + ROWS.format("nan"),
        HEADER + "nodata_value -3.4028234663853e+38\n" + ROWS.format("-3.40282e+38"),
        HEADER + "NODATA_value null\n\n" + ROWS.format("null"),
        HEADER.replace("cellsize 10", "dx 2,5\ndy 2,5") + ROWS.format("0,0"),
        HEADER + "9 8 0 1 2\n7 3 1 4 1\n5 6",
        (HEADER + ROWS.format(0)).replace("\n", "\r").replace(" ", "\t"),
    ],
)
def test_an_esri_grid_is_read_by_its_header(text):
    assert PRIOR("prior", written(text)) == PRIOR("prior", PICTURE.T)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + ROWS.format(""), "but 11 values"),
        (HEADER + ROWS.format("1 1"), "but more values"),
        (HEADER + ROWS.format("l"), "row 1, value 3 has 'l'"),
        (HEADER.replace("nrows 3\n", "") + ROWS.format(0), "header is damaged"),
        ("ncols 99999\nnrows 99999\n1", "too large"),
        ("north: 30\nsouth: 0\nrows: 3\ncols: 4\n" + ROWS.format(0), "GRASS"),
    ],
)
def test_a_bad_grid_is_refused(text, cause):
    with pytest.raises(OptionError, match=cause):
        PRIOR("prior", written(text))


def test_cells_that_are_not_square_keep_the_maps_proportions():
    wide = PRIOR("prior", written(HEADER.replace("cellsize 10", "dx 20\ndy 10") + ROWS.format(0)))
    doubled = PRIOR("prior", {"values": PICTURE.repeat(2, 1), "layout": "north_first"})
    np.testing.assert_allclose(wide.shares(8), doubled.shares(8))
    assert wide != PRIOR("prior", PICTURE.T)


def geotiff(bands, transform=(10, 0, 0, 0, -10, 30), mask=None, scale=None, **profile):
    rasterio = pytest.importorskip("rasterio")
    bands = np.array(bands, ndmin=3)
    profile |= dict(zip(("count", "height", "width"), bands.shape, strict=True))
    profile |= {"dtype": bands.dtype, "transform": rasterio.Affine(*transform)}
    with warnings.catch_warnings(action="ignore"), rasterio.open("map.tif", "w", **profile) as file:
        file.write(bands)
        if mask is not None:
            file.write_mask(mask)
        if scale:
            file.scales, file.offsets = scale[:1], scale[1:]
    return "map.tif"


@pytest.mark.parametrize(
    ("cells", "how"),
    [
        (PICTURE, {}),
        (PICTURE, {"transform": (1, 0, 0, 0, 1, 0)}),
        (PICTURE[::-1], {"transform": (10, 0, 0, 0, 10, 0)}),
        (PICTURE[:, ::-1], {"transform": (-10, 0, 0, 0, -10, 0)}),
        (PICTURE.T, {"transform": (0, 10, 0, -10, 0, 0)}),
        (np.rot90(PICTURE), {"transform": (0, -10, 0, -10, 0, 0)}),
        (np.where(PICTURE, PICTURE, np.nan), {}),
        (np.where(PICTURE, PICTURE, 99), {"mask": PICTURE > 0}),
        (np.where(PICTURE, 2 * PICTURE + 6, 255).astype("u1"), {"nodata": 255, "scale": (0.5, -3)}),
    ],
)
def test_a_geotiff_is_read_with_north_up(cells, how):
    assert PRIOR("prior", geotiff(cells, **how)) == PRIOR("prior", PICTURE.T)


def test_a_rotated_geotiff_is_turned_north_up():
    cells = np.ones((40, 40))
    cells[:4, -4:] = 9  # the corner that a turn of 45 degrees anticlockwise takes to the north
    values = PRIOR("prior", geotiff(cells, (1, 1, 0, 1, -1, 0))).values
    assert values.shape == (57, 57) and values[0, 0] == 0
    assert np.argwhere(values == 9).mean(0) == pytest.approx([28, 2.5], abs=1)


def test_degrees_of_longitude_are_half_as_wide_at_60_north():
    file = geotiff(PICTURE, (0.001, 0, 10, 0, -0.001, 60), crs="EPSG:4326")
    assert "cells of 1:2" in repr(PRIOR("prior", file))


def test_a_geotiff_needs_a_choice_of_band_and_takes_no_layout():
    file = geotiff([PICTURE + 1, PICTURE])
    assert seen(f"{file},band=2") == PICTURE.tolist()
    for settings, cause in {"": "band=1", ",band=1,layout=rows_are_x": "drop layout"}.items():
        with pytest.raises(OptionError, match=cause):
            seen(file + settings)


def test_a_huge_geotiff_is_refused_unread():
    rasterio = pytest.importorskip("rasterio")
    shape = {"width": 10**5, "height": 10**5, "count": 1, "transform": rasterio.Affine.scale(2, -2)}
    rasterio.open("huge.tif", "w", dtype="uint8", tiled=True, sparse_ok=True, **shape).close()
    with pytest.raises(OptionError, match="too large"):
        seen("huge.tif")


def test_a_geotiff_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(GoscError, match='"geo" extra'):
        seen(written("II*\0"))


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA", "I;16"])
def test_a_grey_picture_is_read_as_it_looks(mode):
    if mode == "I;16":
        image = Image.fromarray((257 * PICTURE).astype("u2"))
    else:
        image = Image.fromarray(PICTURE.astype("u1")).convert(mode)
    (image.remap_palette(range(255, -1, -1)) if mode == "P" else image).save("map.png")
    np.testing.assert_allclose(seen("map.png,black=-5,white=250", SNR_MAP), PICTURE - 5)
    np.testing.assert_allclose(seen("map.png"), PICTURE * (257 if mode == "I;16" else 1))
    with pytest.raises(OptionError, match="black=-10,white=30"):
        seen("map.png", SNR_MAP)
    with pytest.raises(OptionError, match="row for each slot"):
        seen("map.png", TRACE)


def test_transparent_pixels_are_empty_and_colours_are_refused():
    pixels = np.dstack([PICTURE] * 3 + [np.full((3, 4), 255)]).astype("u1")
    pixels[0, 2] = 200, 0, 0, 0
    Image.fromarray(pixels).save("map.png")
    assert seen("map.png") == PICTURE.tolist()
    Image.fromarray(pixels[..., :3]).save("map.png")
    with pytest.raises(OptionError, match="in colour"):
        seen("map.png")


SAVERS = {
    "npz": lambda arrays: np.savez_compressed("map.npz", **arrays),
    "mat": lambda arrays: scipy.io.savemat("map.mat", arrays, do_compression=True),
    "4.mat": lambda arrays: scipy.io.savemat("map.4.mat", arrays, format="4"),
}


@pytest.mark.parametrize("kind", SAVERS)
def test_a_variable_is_guessed_only_if_one_fits(kind):
    SAVERS[kind]({"x": np.arange(4.0), "Map": PICTURE.T, "by": "me"})
    assert seen(f"map.{kind}") == PICTURE.tolist()
    SAVERS[kind]({"other": PICTURE, "Map": PICTURE.T, "h": np.array([1, 1j, -1])})
    assert seen(f"map.{kind},variable=Map") == PICTURE.tolist()
    assert seen(f"map.{kind},variable=h", TRACE) == [[1, 1, 1]]
    with pytest.raises(OptionError, match=r"Map \(4, 3\).*variable="):
        seen(f"map.{kind}")


def test_other_matlab_files(tmp_path):
    scipy.io.savemat("map.mat", {"map": scipy.sparse.csc_array(PICTURE.T)})
    assert seen("map.mat") == PICTURE.tolist()
    scipy.io.savemat("map.mat", {"result": {"map": PICTURE}})
    with pytest.raises(OptionError, match="'-struct', 'result'"):
        seen("map.mat")
    (tmp_path / "map.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    with pytest.raises(OptionError, match="-v7"):
        seen("map.mat")


def test_small_files_that_unpack_to_much_are_refused_unread(tmp_path):
    with zipfile.ZipFile("a.npz", "w") as archive, archive.open("map.npy", "w") as file:
        header = {"shape": (10**5, 10**5), "descr": "<f8", "fortran_order": False}
        np.lib.format.write_array_header_1_0(file, header)
    Image.new("1", (3000, 3000)).save("a.png")
    scipy.io.savemat("a.mat", {"map": scipy.sparse.csc_array((10**5, 10**5))})
    stream = zlib.compressobj(1)
    packed = b"".join(stream.compress(bytes(10**6)) for _ in range(120)) + stream.flush()
    start = (tmp_path / "a.mat").read_bytes()[:128]
    (tmp_path / "b.mat").write_bytes(start + struct.pack("=II", 15, len(packed)) + packed)
    for file in ("a.npz", "a.png", "a.mat", "b.mat"):
        with pytest.raises(OptionError, match="too large"):
            Config(prior=file)


@pytest.mark.parametrize(
    ("crs", "cells"), [("EPSG:4326", "4x3 cells of 1:2,"), ("EPSG:32633", "4x3,")]
)
def test_an_esri_grid_with_its_projection_has_the_proportions_of_the_geotiff(crs, cells):
    rasterio = pytest.importorskip("rasterio")
    place = {"crs": crs, "transform": rasterio.Affine(0.01, 0, 10, 0, -0.01, 60)}
    for name, driver in ("map.asc", "AAIGrid"), ("map.tif", "GTiff"):
        with rasterio.open(name, "w", driver, 4, 3, 1, dtype="float32", **place) as raster:
            raster.write(PICTURE, 1)
    assert PRIOR("map", "map.asc") == PRIOR("map", "map.tif")
    assert cells in repr(PRIOR("map", "map.asc"))


def test_the_indices_of_a_palette_are_not_taken_for_brightness():
    pytest.importorskip("rasterio")
    Image.fromarray(PICTURE.astype("u1")).quantize(4).save("map.tif")
    with pytest.raises(OptionError, match="palette"):
        PRIOR("map", "map.tif")
    assert seen("map.tif,band=1") == np.asarray(Image.open("map.tif")).tolist()
