"""The shortcuts in compiling a kernel change nothing else."""

import numpy as np
import pytest
from numba import types
from numba.core.errors import TypingError

from gosc_env.jit import Struct, array, kernel


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GOSC_CACHE_DIR", str(tmp_path))


def test_numba_is_left_as_it_was_even_after_an_error():
    before = types.Function.get_call_type
    with pytest.raises(TypingError):
        kernel(lambda x: x + (1, 2))(1)
    assert types.Function.get_call_type is before


def test_one_operator_keeps_its_meaning_for_each_type():
    assert kernel(lambda n, x: (n // 2, x // 2, n**2, n**3, x**-1))(7, 0.5) == (3, 0, 49, 343, 2)


def test_a_kernel_sees_a_field_as_numpy_does():
    class Boxes(Struct):
        cells = array(np.int16, "x", "y", "z")

    @kernel
    def describe(box):
        cells = box.cells
        return cells.shape, cells.strides, cells.size, cells.itemsize, cells[1][2, 3]

    boxes = Boxes((2,), {"x": 3, "y": 4, "z": 5})
    boxes.cells = np.arange(120).reshape(2, 3, 4, 5)
    cells = boxes.cells[1]
    assert describe(boxes[1]) == (cells.shape, cells.strides, 60, 2, cells[1, 2, 3])
