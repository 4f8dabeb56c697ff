"""Through a real Octave, in each format that it writes."""

import re

import numpy as np
import pytest
from scipy import sparse

from hifoo_py import load_plant
from matlab_compat import MatFileError, Struct, cell, cellarray, load, save
from matlab_compat.lti import as_state_space
from matlab_compat.matfile.values import struct_of
from matlab_compat.octave import run_octave
from tests.support.matfiles import assert_same

pytestmark = pytest.mark.octave

MATRICES = Struct(
    real=np.array([[0.1, np.nan, -np.inf], [1e-300, 2 / 3, 1e300]]),
    scalar=np.array([[np.pi]]),
    imaginary=np.array([[1 + 2j, complex(0, np.inf)]]),
    thin=np.zeros((0, 3)),
    spread=sparse.csc_array([[0, 1.5], [0, 0], [-2, 0]]),
    word="H2 norm",
)
VALUES = Struct(
    **MATRICES,
    pages=np.arange(12.0).reshape(2, 3, 2),
    single=np.array([[0.1, 3]], dtype=np.float32),
    byte=np.array([[-128]], dtype=np.int8),
    long=np.array([[2**64 - 1, 2**53 + 1]], dtype=np.uint64),
    mask=np.array([[True, False], [False, False]]),
    phasors=sparse.csc_array([[0, 1j]]),
    rows=np.array(["pitch", "yaw  "]),
    blank="",
    names=cellarray("Ω näher 日本 😀", "two\n# name: lines\n", cell(0, 0)),
    nested=Struct(inner=Struct(x=np.ones((1, 1))), bare=Struct()),
    records=struct_of([Struct(k=np.full((1, 1), k)) for k in (1.0, 2, 3, 4)], (2, 2), ["k"]),
)
FLAGS = ["-text", "-text -zip", "-v6", "-v7", "-v6 -zip"]
REFUSED = ["-binary", "-float-binary", "-binary -zip", "-hdf5"]
SCRIPT = """
s = load('python.mat'); m = load('matrices.mat'); plain = m.real;
o.range = 0:0.1:0.3; o.falling = 5:-2:0; o.diagonal = 2 * eye(2, 3); o.found = find([1 0 1]);
o.permutation = eye(3)(:, [2 3 1]); o.missing = NA; o.truth = sparse([true false]);
k = 2; o.anonymous = @(t) system('touch executed') * k; o.named = @sin; o.after = 1;
lti.P = mktito(ss(-1, [1 2], [3; 4], [5 6; 7 8], 0.5), 1, 1); lti.P.inname = {'wind', 'höhe'};
lti.G = tf({1, 2}, {[1 1], [1 1]}); lti.F = filt([1 2], [1 -0.5 0.06]); lti.S = ss([1 2]);
lti.E = dss([-1 0; 0 1], [1; 1], [1 1], 0, [2 0; 0 0]);
for flags = {%s}
  words = strsplit(flags{1});
  save(words{:}, ['s' flags{1}], '-struct', 's');
  save(words{:}, ['m' flags{1}], '-struct', 'm', 'scalar');
  save(words{:}, ['lti' flags{1}], '-struct', 'lti');
end
save -text own.mat -struct o; o = rmfield(o, {'anonymous', 'named'}); save -v7 own7.mat -struct o
save -v4 v4.mat -struct m; save -ascii -double table.txt plain
global shared_gain; shared_gain = 3; save global.mat shared_gain
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("it's")
    save(folder / "python.mat", VALUES)
    save(folder / "matrices.mat", MATRICES, "-v4")
    flags = ", ".join(map(repr, FLAGS + REFUSED))
    run_octave(SCRIPT % flags, packages=["control"], cwd=folder)
    return folder


@pytest.mark.parametrize("flags", FLAGS)
def test_values_come_back_unchanged(folder, flags):
    assert_same(load(folder / f"s{flags}"), VALUES)


def test_the_oldest_formats(folder):
    assert_same(load(folder / "v4.mat"), MATRICES)
    assert_same(load(folder / "table.txt"), MATRICES["real"])


@pytest.mark.parametrize("name", ["own.mat", "own7.mat"])
def test_types_that_only_octave_has(folder, name):
    found = load(folder / name)
    assert found.range.tolist() == [[0, 0.1, 0.2, 0.3]]
    assert found.falling.tolist() == [[5, 3, 1]]
    assert found.diagonal.tolist() == [[2, 0, 0], [0, 2, 0]]
    assert found.found.tolist() == [[1, 3]]
    assert found.permutation.tolist() == np.eye(3)[:, [1, 2, 0]].tolist()
    assert np.isnan(found.missing).all()
    assert_same(found.truth, sparse.csc_array([[True, False]]))


def test_function_handles_are_inert(folder, monkeypatch):
    monkeypatch.chdir(folder)
    found = load("own.mat")
    assert found.anonymous.classname == found.named.classname == "function_handle"
    assert found.after == 1
    assert not (folder / "executed").exists()
    assert load("global.mat").shared_gain == 3


@pytest.mark.parametrize("flags", FLAGS)
def test_octave_models(folder, flags):
    path = folder / f"lti{flags}"
    P = load_plant(path, "P")
    blocks = ("A", "B1", "B2", "C1", "C2", "D11", "D12", "D21", "D22")
    assert [P[name].item() for name in blocks] == [-1, *range(1, 9)]
    assert (P.Ts, list(P.InputName)) == (0.5, ["wind", "höhe"])
    G, F, S, E = (as_state_space(load(path)[name]) for name in "GFSE")
    assert pytest.approx(-1) == G.A and pytest.approx(np.array([[1, 2]])) == G.C @ G.B
    assert F.Ts == -1
    assert F.C @ np.linalg.solve(2 * np.eye(2) - F.A, F.B) + F.D == pytest.approx(2 / 0.765)
    assert (S.Ts, S.B.shape, S.D.tolist()) == (0, (0, 2), [[1, 2]])
    assert [E.A.item(), (E.C @ E.B).item(), E.D.item()] == pytest.approx([-0.5, 0.5, -1])


def test_a_refused_format_comes_with_the_command_that_mends_it(folder):
    commands = []
    for name in ["lti-binary", *(f"m{flags}" for flags in REFUSED)]:
        with pytest.raises(MatFileError, match=r"Octave's (binary|HDF5) format") as refusal:
            load(folder / name)
        commands.append(re.search("pkg load.*", str(refusal.value))[0])
    run_octave("\n".join(commands))
    assert load_plant(folder / "lti-binary_text.mat", "P").D22 == 8
    for flags in REFUSED:
        assert load(folder / f"m{flags}_text.mat").scalar.item() == pytest.approx(np.pi)
