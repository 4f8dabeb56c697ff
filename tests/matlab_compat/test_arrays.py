import numpy as np
import pytest
from scipy import sparse

from matlab_compat import Inf, NaN, diag, eig, eye, horzcat, ones, size, vertcat, zeros
from matlab_compat.cells import cell


@pytest.mark.parametrize("build", [zeros, ones, eye, NaN, Inf, cell])
@pytest.mark.parametrize(
    ("sizes", "shape"),
    [
        ((3,), (3, 3)),
        ((2, 3), (2, 3)),
        (((2, 3),), (2, 3)),
        ((np.array([[2.0]]), 1.0), (2, 1)),
        ((0, 2), (0, 2)),
        ((-1, 2), (0, 2)),
        ((2, 3, 1), (2, 3)),
    ],
)
def test_sizes_are_matlabs(build, sizes, shape):
    assert build(*sizes).shape == shape


@pytest.mark.parametrize("sizes", [(1.5,), (np.inf,), ("two",), ([1, 2], 3)])
def test_a_size_is_a_whole_number(sizes):
    with pytest.raises((TypeError, ValueError), match="zeros: sizes are"):
        zeros(*sizes)


def test_constants_are_floats_too():
    assert np.array([Inf, -Inf, 1]).tolist() == [np.inf, -np.inf, 1]
    assert np.isnan([NaN, *NaN(1, 2)[0]]).all()


@pytest.mark.parametrize(
    ("value", "shape"),
    [
        (3, (1, 1)),
        ([], (0, 0)),
        ([1, 2], (1, 2)),
        (np.ones(3), (1, 3)),
        (sparse.eye_array(2, 3), (2, 3)),
        ("th", (1, 2)),
        ({"A": 1, "B": 2}, (1, 1)),
        ([{"A": 1}, "K"], (1, 2)),
    ],
)
def test_size(value, shape):
    assert size(value) == shape
    assert [size(value, dimension) for dimension in (1, 2, 3)] == [*shape, 1]


def test_concatenation_skips_empty_blocks():
    assert vertcat(horzcat(eye(1), [], [2, 3]), [4, 5, 6]).tolist() == [[1, 2, 3], [4, 5, 6]]
    with pytest.raises(TypeError, match="mat\\("):
        horzcat("[1 2]")


def test_vectors_come_back_as_columns():
    assert diag([[1], [2]]).tolist() == [[1, 0], [0, 2]]
    assert diag([[1, 2], [3, 4]]).tolist() == [[1], [4]]
    assert eig([[1, 5], [0, 2]]).tolist() == [[1], [2]]
