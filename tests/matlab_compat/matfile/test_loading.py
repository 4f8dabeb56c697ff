import gzip
import struct
import subprocess
import sys

import numpy as np
import pytest
from scipy import io

from matlab_compat import MatFileError, Struct, load, save
from matlab_compat.matfile import MatFileWarning
from tests.support.matfiles import DOUBLE, HEADER, array, assert_same, deflated, element

VARIABLES = Struct(A=-np.eye(2), B1=np.ones((2, 1)), B2=np.ones((2, 3)), note="rig")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plant.mat"


@pytest.mark.parametrize("flag", ["-v4", "-v6", "-v7"])
def test_the_format_is_told_by_content_and_variables_are_chosen_by_name(tmp_path, flag):
    path = tmp_path / "plant.txt"
    save(path, VARIABLES, flag)
    assert_same(load(path), VARIABLES)
    assert list(load(path, "B*", "note")) == ["B1", "B2", "note"]
    assert list(load(path, "-mat", "-regexp", "^.$", "2")) == ["A", "B2"]
    with pytest.warns(MatFileWarning, match="'C' not found"):
        assert list(load(path, "A", "C")) == ["A"]
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert_same(load(path), VARIABLES)


def test_the_suffix_may_be_left_out(path):
    save(path.with_suffix(""), VARIABLES)
    assert path.exists()
    assert_same(load(path.with_suffix("")), VARIABLES)


@pytest.mark.parametrize(("order", "mark"), [("<", b"\0\1IM"), (">", b"\1\0MI")])
def test_doubles_that_are_stored_as_integers_come_back_as_doubles(path, order, mark):
    content = element(3, struct.pack(f"{order}2h", -300, 2), order)
    path.write_bytes(HEADER[:-4] + mark + array(DOUBLE, (1, 2), content, "A", order))
    assert_same(load(path).A, np.array([[-300.0, 2]]))


def test_a_stream_without_its_end_is_read_but_a_wrong_checksum_is_not(path):
    variable = deflated(array(DOUBLE, (1, 1), element(2, b"\7"), "x"))
    path.write_bytes(HEADER + struct.pack("<II", 15, len(variable) - 12) + variable[8:-4])
    assert load(path).x == 7
    path.write_bytes(HEADER + variable[:-1] + bytes([variable[-1] ^ 1]))
    with pytest.raises(MatFileError, match="damaged"):
        load(path)


@pytest.mark.filterwarnings("ignore:Duplicate variable name")
def test_files_from_matlab_agree_with_scipy(shared):
    compared = 0
    for path in (shared / "matfiles").glob("[lsv]*.mat"):
        if "_20" in path.name and "workspace" not in path.name:
            continue
        ours = load(path)
        for name, theirs in io.loadmat(path, mat_dtype=True).items():
            if name in ours and getattr(theirs, "dtype", None) == np.dtype(float):
                assert_same(ours[name], theirs, name)
                compared += 1
    assert compared > 60


@pytest.mark.parametrize("text", ["1 2\n3 NaN\n", "% gains\r\n1, 2;\r\n3,\tnan % last\r\n"])
def test_a_plain_table_is_a_matrix(path, text):
    path.write_text(text)
    assert_same(load(path), np.array([[1, 2], [3, np.nan]]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \r\n", "is empty"),
        (HEADER[:60], "is truncated"),
        (HEADER[:100] + b"\r" + HEADER[100:], "text mode"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"\n<!DOCTYPE html>", "web page"),
        (b"PK\3\4", "ZIP archive"),
        (b"\x80\x04cos\nsystem\n", "pickle"),
        (b"A = [1 2];\n", "not a MAT-file.*starts with b'A = "),
        (bytes(200), "not a MAT-file"),
        (b"1 2\n3\n", "nor a table of numbers"),
        (b"1,5 2,5\n", "line 1 .* decimal commas"),
        (b"1,2,3\n4,,6\n", "line 2 .* empty entry"),
        (gzip.compress(HEADER)[:-9], "is truncated"),
        (gzip.compress(gzip.compress(HEADER)), "gzipped more than once"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_named_for_what_it_is(path, content, message):
    path.write_bytes(content)
    with pytest.raises(MatFileError, match=f"plant.mat: .*{message}"):
        load(path)


def test_what_is_no_file_or_no_name(path):
    with pytest.raises(FileNotFoundError, match=r"plant\.mat"):
        load(path)
    with pytest.raises(MatFileError, match="a folder"):
        load(path.parent)
    with pytest.raises(MatFileError, match="unknown flag '-v7'"):
        load(path, "-v7")


def test_a_plain_plant_needs_no_heavy_package(path):
    save(path, A=-1, B=1, C=1)
    code = (
        "import sys, hifoo_py; hifoo_py.load_plant(sys.argv[1]); "
        "print(sorted({'control', 'h5py', 'matio', 'matplotlib', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "[]\n"
