import control
import numpy as np
import pytest
from scipy import io, sparse

from hifoo_py import load_plant
from matlab_compat import MatFileError, Struct, cell, cellarray, load, save
from matlab_compat.lti import as_state_space
from matlab_compat.matfile import MatFileWarning
from matlab_compat.matfile.values import struct_of
from tests.support.matfiles import assert_same, matlab_model


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.mat"


def test_python_values_become_what_matlab_would_hold(path):
    given = {"n": 3, "row": [1, 2], "v": np.ones(2), "no": None, "ok": True, "mixed": [1, "a"]}
    save(path, given, rows=np.array(["a", "bc"]), ragged=[[1], [2, 3]])
    one = np.ones((1, 1))
    wanted = {
        "n": 3 * one,
        "row": np.array([[1.0, 2]]),
        "v": np.ones((1, 2)),
        "no": np.zeros((0, 0)),
        "ok": one > 0,
        "mixed": cellarray(one, "a"),
        "rows": np.array(["a ", "bc"]),
        "ragged": cellarray(one, np.array([[2.0, 3]])),
    }
    assert_same(load(path), wanted)
    assert io.loadmat(path)["row"].tolist() == [[1, 2]]


@pytest.mark.parametrize("flag", ["-v6", "-v7", "-v7.3"])
def test_what_was_loaded_is_saved_unchanged(path, flag):
    element = Struct(x=np.ones((1, 2), dtype=np.int16))
    variables = Struct(
        array=struct_of([element, element], (2, 1), ["x"]),
        cell=cellarray(element, cell(2, 3), "höhe"),
        K=Struct(a=np.zeros((0, 0)), b=np.zeros((0, 2)), d=np.ones((1, 2), dtype=np.float32)),
        S=sparse.csc_array([[0, 2.0]]),
    )
    save(path, variables, flag)
    assert_same(load(path), variables)


def test_variables_are_taken_from_the_caller_by_name(path):
    K1, K2, S = 1, 2, Struct(a=3, b=4)  # noqa: F841
    save(path, "K*", "S")
    assert list(load(path)) == ["K1", "K2", "S"]
    save("-v6", path, "-struct", "S", "b")
    assert load(path) == {"b": 4}
    with pytest.raises(MatFileError, match="variable 'K3' not found"):
        save(path, "K3")


def test_a_whole_workspace_leaves_out_what_is_not_data(path):
    script = "from matlab_compat import *\nimport os\ngain = 2\nthing = {1}\nsave(_path)"
    with pytest.warns(MatFileWarning, match="thing is not saved"):
        exec(script, {"_path": path})
    assert load(path) == {"gain": 2}


@pytest.mark.parametrize("flag", ["-v4", "-v7"])
def test_appending_adds_and_replaces(path, flag):
    save(path, flag, a=1, b=2)
    save(path, "-append", b=3, c=4)
    assert load(path) == {"a": 1, "b": 3, "c": 4}


def test_appending_keeps_objects_that_could_not_be_written(path, shared):
    path.write_bytes((shared / "matfiles" / "ss_2015_array_4x3.mat").read_bytes())
    save(path, "-append", f=1.5)
    assert load(path).f == 1.5
    assert len(load_plant(path, "Gss")) == 12
    with pytest.raises(MatFileError, match="Gss is an array of models"):
        save(path, load(path))


def test_a_table_keeps_every_digit(path):
    matrix = np.array([[1 / 3, -np.inf]])
    save(path, "-ascii", M=matrix)
    save(path, "-ascii", "-append", M=matrix)
    assert_same(load(path), np.vstack([matrix, matrix]))


def test_a_python_model_is_saved_as_a_struct_that_loads_as_a_plant(path):
    save(path, G=control.ss(0.5, 1, 2, 0, 0.1, inputs="valve"))
    P = load_plant(path)
    assert (P.A, P.C2, P.Ts, list(P.InputName)) == (0.5, 2, 0.1, ["valve"])


def test_a_matlab_object_in_a_v73_file(path):
    data = {"a": -2, "b": 1, "c": 3, "d": 0, "e": None, "Ts": 0.5}
    names = np.array([["höhe"]], dtype=np.dtypes.StringDType())
    model = matlab_model("ss", data, {"Input": 4}, InputName_=names, TimeUnit_="hours")
    save(path, "-v7.3", G=model)
    G = as_state_space(load(path).G)
    assert (G.A, G.C, G.Ts, G.input_delay) == (-2, 3, 0.5, 4)
    assert (G.input_names, G.time_unit) == (("höhe",), "hours")


CYCLE = Struct()
CYCLE.again = CYCLE


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([{"P": {"f": print}}], "P.f is a builtin_function_or_method"),
        ([{"P": {"2x": 1}}], "'2x' is not a MATLAB name"),
        ([{"_x": 1}], "'_x' is not a MATLAB name"),
        ([{"P": CYCLE}], "Does it hold itself"),
        ([{"P": {"A": 1}}, "-v4"], "P is not a plain matrix"),
        ([{"x": 1}, "-v6", "-v7"], "choose one of"),
        ([np.eye(2)], "where the name of a variable is needed"),
    ],
)
def test_a_refusal_keeps_the_old_file(path, arguments, message):
    save(path, old=1)
    with pytest.raises(MatFileError, match=message):
        save(path, *arguments)
    assert load(path) == {"old": 1}
    assert list(path.parent.iterdir()) == [path]
