import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gosc_env import Config, OptionError
from gosc_env.options.maps_and_traces import PRIOR, SNR_MAP, TRACE, Grid
from gosc_env.provenance import identify

MAP = np.array([[0.5, 1.25, 0.0, 7.0], [2.0, 0.125, 3.5, 1.0], [4.0, 0.0, 6.75, 9.0]])
FRAME = pd.DataFrame(MAP)
PLAIN = FRAME.to_csv(header=False, index=False)
GERMAN = FRAME.to_csv(header=False, index=False, sep=";", decimal=",")


def saved(save, array, **how):
    save(file := io.BytesIO(), array, **how)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, check=PRIOR):
        path = tmp_path / "map.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return check("map", path).values

    return read


SAVED = {
    "npy": saved(np.save, np.asfortranarray(MAP, ">f4")),
    "savetxt": saved(np.savetxt, MAP, header="32 by 32, from the survey"),
    "aligned": saved(np.savetxt, MAP, fmt="%9.3f", delimiter=","),
    "bom and crlf": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "windows title": f"Übersicht 2024;;;\n;;;\n{GERMAN};;;\n".encode("cp1252"),
    "title with a number": f"Flood map, 2024\n\n{PLAIN}\n\n",
    "blank lines": PLAIN.replace("\n", ",\n\n"),
    "excel's hint": f"sep=;\n{GERMAN}",
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "quoted decimal commas": FRAME.to_csv(header=False, index=False, decimal=","),
    "pandas": FRAME.to_csv(),
    "pandas without index": FRAME.to_csv(index=False),
    "pandas without header": FRAME.to_csv(header=False),
    "named": pd.DataFrame(MAP, list("abc"), list("pqrs")).to_csv(),
    "coordinates": pd.DataFrame(MAP, [5.5, 5.0, 4.5], [10, 20, 30, 40]).to_csv(index_label="x"),
    "any corner": pd.DataFrame(MAP, [5, 15, 25], [5, 15, 25, 35]).to_csv(
        index_label="cell", float_format="%.3f"
    ),
    "size as title": f"3x4\n{PLAIN}",
    "R": pd.DataFrame(MAP, [1, 2, 3], ["V1", "V2", "V3", "V4"]).to_csv(quoting=2),
    "percent": "\n".join(",".join(f"{100 * v:g}%" for v in row) for row in MAP),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_map_reads_alike_however_it_was_saved(read, how):
    assert read(SAVED[how]).tolist() == MAP.tolist()


def test_digits_may_be_grouped(read):
    assert (
        read("1.234,5;2\n3;4").tolist()
        == read('"1,234.5",2\n3,4').tolist()
        == [[1234.5, 2], [3, 4]]
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("a,b\nc,d", "no numbers"),
        ("1,2,3\n4,5\n6,7,8", "line 2 has 2 values"),
        ("1,2,3\n4,,6", "line 2, value 2 is empty"),
        ("1,2,3\n,,\n4,5,6", "line 2, value 1 is empty"),
        (",2,9,3\n4,5,6,7\n1,1,1,1", "line 1, value 1 is empty"),
        ("1,2,x\n4,5,6\n7,8,9", "line 1, value 3 has 'x'"),
        ("nan,nan\n4,5.5\n7,8", "line 1, value 1 has 'nan'"),
        ("1,2\n3,-4.5", "-4.5 at [1, 1] is negative"),
        ("#DIV/0!,2,9\n4,5,6\n7,8,1", "line 1, value 1 has '#DIV/0!'"),
        ("l,2,3,4\n5,6,7,8\n9,1,2,3\n13,5,6,7", "'l', is no number"),
        ("oops,2,3\n5,6,7\n9,1,2", "header=true,index=true"),
        (",2,9\n4,5,6\n7,8,1", "line 1, value 1 is empty"),
        ("1;2;3\n4,5,6\n7,8,9", "line 1 has '1;2;3'"),
        ("y\\x,10,20,30\n5,1,2,3\n6,4,5,6", "layout=north_first"),
        ("gain,slot\n0.5,0\n0.7,1", "put it first"),
        ("0,0\n0,0", "all zero"),
        ("1e999,1\n1,1", "not a finite number"),
        ("1,2,3", "at least 2 by 2"),
        ("1,234;5\n6;7", "decimals or thousands"),
        ("1,5;2.5\n3;4", "other decimal signs"),
        ("0,1,2\n5,6,7\n8,9,9", "may be labels or data"),
        ("x,y,p\n0,0,0.5\n0,1,0.2\n3,1,0.1", "pivot"),
        ("\n".join(f"{x}.5,{y},0.1" for x in range(4) for y in range(4)), "pivot"),
        (pickle.dumps(MAP), "pickled"),
        (saved(np.save, MAP.astype(object)), "pickled"),
        (b"PK\x03\x04 and no more", "damaged .npz"),
        (saved(np.save, MAP)[:-9], "damaged"),
        (
            saved(np.save, MAP).replace(b"(3, 4), }" + b" " * 10, b"(300000, 400000), }"),
            "too large",
        ),
        (b"\x7fELF\x02\0\0\0", "neither"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_a_bad_or_ambiguous_file_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(OptionError, match=rf"map\.csv.*{re.escape(cause)}"):
        read(content)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"prior": 3}, "must be a 2-D array"),
        ({"prior": [[1, 2], [3]]}, "one length"),
        ({"prior": [["1", "2"], ["3", "4"]]}, "only numbers"),
        ({"prior": np.where(MAP == 7, np.nan, MAP)}, "nan at [0, 3]"),
        ({"prior": MAP * 1j}, "complex"),
        ({"prior": np.broadcast_to(1.0, (10**5, 10**5))}, "too large"),
        ({"prior": Grid(-MAP)}, "negative"),
        ({"snr_map": [[1, 2], [3, -9999]]}, "is no SNR"),
        ({"snr_map": [[1, 2], [3, np.inf]]}, "not a finite number"),
        ({"fading_trace": [-3.0, 1.0]}, "dB"),
        ({"fading_trace": []}, "give rows"),
        ({"fading_trace": np.ones((2, 2, 2))}, "a row for each slot"),
    ],
)
def test_a_bad_array_is_refused_with_the_cause(options, cause):
    with pytest.raises(OptionError, match=rf"{next(iter(options))}.*{re.escape(cause)}"):
        Config(**options)


def test_a_trace_is_power_gains_with_a_row_for_each_slot(read):
    gains, column = np.array([0.5, 2.0, 1.0]), [[0.5], [2.0], [1.0]]
    complex_gains = np.array([0.5 + 0.5j, 1 - 1j, -1])
    assert TRACE("trace", gains).values.tolist() == column
    np.testing.assert_allclose(TRACE("trace", complex_gains).values, column)
    np.testing.assert_allclose(read(saved(np.savetxt, complex_gains), TRACE), column)
    series = pd.Series(gains)
    with pytest.warns(UserWarning, match="header=false"):
        assert read(series.to_csv(index=False), TRACE).tolist() == column
    for text in (series.to_csv(), "gain\n0.5\n2\n1"):
        assert read(text, TRACE).tolist() == column
    assert read("time,gain\n0.1,0.5\n0.2,2\n0.4,1", TRACE).tolist() == column
    for text in ("0,5\n2,0\n1,0", "gain\n0,5\n2,0\n1,0"):
        with pytest.raises(OptionError, match="one number or two"):
            read(text, TRACE)


@pytest.mark.filterwarnings("ignore:.*may list points")
@given(st.integers(2, 9), st.integers(2, 9), st.integers(4, 11))
def test_resampling_is_the_mean_over_a_much_finer_map(width, height, size):
    values, side = np.random.default_rng(size).random((width, height)), max(width, height)
    fine = values.repeat(2 * size, 0).repeat(2 * size, 1)
    margins = [[(side - length) * size] * 2 for length in values.shape]

    def coarse(mode):
        return np.pad(fine, margins, mode).reshape(size, 2 * side, size, 2 * side).mean((1, 3))

    shares = PRIOR("prior", values * 1e308).shares(size)
    np.testing.assert_allclose(shares, coarse("constant") / coarse("constant").sum())
    np.testing.assert_allclose(SNR_MAP("map", values - 5).levels(size), coarse("edge") - 5)


def test_a_map_is_known_by_its_content(tmp_path):
    np.save(tmp_path / "a.npy", MAP)
    original = MAP.copy()
    from_file, from_array = PRIOR("prior", tmp_path / "a.npy"), PRIOR("prior", original)
    original[0, 0] = 99
    assert from_file == from_array != PRIOR("prior", original)
    assert len({from_file, from_array}) == 1 and Grid(MAP.reshape(4, 3)) != from_array
    assert identify(from_file).key == identify(from_array).key != identify(Grid(original)).key
    assert re.fullmatch(r"Grid\(3x4, \w{16}\)", repr(from_file))
