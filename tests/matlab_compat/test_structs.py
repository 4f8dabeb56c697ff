import copy
import pickle

import numpy as np
import pytest
from scipy import io

from matlab_compat.cells import Cell, cell, cellarray, iscell
from matlab_compat.structs import Struct, fieldnames, isfield, isstruct, rmfield, struct


def test_assignment_creates_the_fields_on_its_way():
    options = struct()
    options.struct.d = 1
    options.struct.a = 2
    options.rho.limits.max = 3
    options.other["x"] = 4
    assert options == {"struct": {"d": 1, "a": 2}, "rho": {"limits": {"max": 3}}, "other": {"x": 4}}


def test_growth_works_in_a_long_module():
    """Past 256 names, instructions carry a prefix."""
    scope = {"s": Struct()}
    exec("\n".join(f"s.outer{k}.inner{k} = {k}" for k in range(300)), scope)
    assert scope["s"].outer299.inner299 == 299


def test_growth_survives_the_interpreter_specialising_a_hot_loop():
    for k in range(200):
        s = Struct()
        s.a.b = k
        assert s == {"a": {"b": k}}


@pytest.mark.parametrize(
    "statement",
    [
        "x = s.nrnad",
        "x = s.nrnad.deeper",
        "s.other = s.nrnad",
        "s.a.b = s.nrnad.c",
        "s.nrnad.count += 1",
        "s.nrnad[0] = 1",
        "s.nrnad.append(1)",
        "(s.nrnad if s else s).x",
        "del s.nrnad",
    ],
)
def test_a_misspelt_read_fails_at_once_and_leaves_no_trace(statement):
    s = Struct(nrand=3)
    with pytest.raises(AttributeError, match=r"'nrnad'\. Did you mean 'nrand'"):
        exec(statement, {"s": s})
    assert s == {"nrand": 3}


def test_probing_for_a_field_is_honest():
    s = struct("A", 1)
    assert not hasattr(s, "B")
    assert getattr(s, "B", None) is None
    assert (isfield(s, "A"), isfield(s, "B"), isfield(3, "A")) == (True, False, False)
    assert (isstruct(s), isstruct([s])) == (True, False)
    assert fieldnames(s) == ["A"]
    assert "A" in dir(s)


def test_a_field_outranks_a_dict_method_but_not_the_mapping_protocol():
    s = Struct({"values": 1, "keys": 2, "items": 3})
    assert s.values == 1
    assert dict(s.items()) == {"values": 1, "keys": 2, "items": 3}
    with pytest.raises(AttributeError, match=r"s\['keys'\]"):
        s.keys = 4


@pytest.mark.parametrize(
    "duplicate", [Struct.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_copies_are_independent(duplicate):
    s = struct("A", np.zeros(2), "inner", struct("x", 1))
    other = duplicate(s)
    other.A[0] = other.inner.x = 5
    assert type(other) is Struct
    assert (s.A[0], s.inner.x) == (0, 1)


def test_rmfield_leaves_the_original():
    s = struct("a", 1, "b", 2, "c", 3)
    assert (rmfield(s, "a"), rmfield(s, ["a", "c"]), len(s)) == ({"b": 2, "c": 3}, {"b": 2}, 3)
    with pytest.raises(KeyError, match="no field 'd'"):
        rmfield(s, "d")


def test_a_subclass_can_add_spellings_and_refuse_unpacking():
    class Gains(Struct):
        def __missing__(self, name):
            return dict.__getitem__(dict(self.items()), name.lower())

        def __iter__(self):
            raise TypeError("no unpacking")

    gains = Gains(d=1)
    assert (gains.D, gains["D"], dict(gains), gains.copy()) == (1, 1, {"d": 1}, {"d": 1})
    assert not hasattr(gains, "e")


def test_scipy_saves_structs_and_cells(tmp_path):
    s = struct("plants", [1.0, 2.0])
    s.inner.entries = cellarray(struct("A", -1.0), "K")
    io.savemat(tmp_path / "s.mat", {"s": s})
    back = io.loadmat(tmp_path / "s.mat", simplify_cells=True)["s"]
    assert list(back["plants"]) == [1, 2]
    assert list(back["inner"]["entries"]) == [{"A": -1.0}, "K"]


def test_numpy_takes_a_struct_as_one_object():
    assert np.array([struct("a", 1, "b", 2)] * 3, dtype=object).shape == (3,)


def test_matlab_braces_get_a_hint():
    with pytest.raises(TypeError, match=r"\[P1, P2\]"):
        _ = {struct(), struct()}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("A",), "in pairs"),
        ((1, 2), "is a string"),
        (("two words", 2), "not a valid field name"),
        (("A", 1, "A", 2), "twice"),
        (("a", cell(1, 2), "b", cell(1, 3)), "agree in shape"),
    ],
)
def test_struct_refuses(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        struct(*arguments)


def test_cell_values_make_a_struct_array():
    plants = struct("A", cellarray(-1, -2), "B", 1, "C", cellarray(3))
    assert list(plants) == [{"A": -1, "B": 1, "C": 3}, {"A": -2, "B": 1, "C": 3}]


def test_one_index_walks_a_cell_by_columns():
    grid = cell(2, 3)
    for k in range(len(grid)):
        grid[k] = [k, k]
    assert (grid[1, 0], grid[0, 1], grid[-1]) == ([1, 1], [2, 2], [5, 5])
    assert [entry[0] for entry in grid] == list(range(6))
    with pytest.raises(IndexError, match="6 entries"):
        grid[6]


def test_cell_shapes():
    assert [c.shape for c in (cell(), cell(2), cellarray(), cellarray(np.eye(2), np.eye(2)))] == [
        (0, 0),
        (2, 2),
        (0, 0),
        (1, 2),
    ]
    assert isinstance(cell(2), Cell)
    assert (iscell(cell(2)), iscell(np.eye(2))) == (True, False)
