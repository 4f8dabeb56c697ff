import codecs
import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from matlab_compat import MatFileError, Struct, cellarray, load
from matlab_compat.matfile import MatFileWarning, lines
from tests.support.matfiles import assert_same


def written(name, value):
    """One variable as Octave writes it."""
    if isinstance(value, str):
        body = f"string\n# elements: 1\n# length: {len(value.encode())}\n{value}\n"
    elif isinstance(value, dict):
        body = f"scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n"
        body += "".join(written(*field) for field in value.items())
    elif value.dtype == object:
        body = "cell\n# rows: {}\n# columns: {}\n".format(*value.shape)
        body += "".join(written("<cell-element>", entry) for entry in value)
    elif value.dtype == float and value.ndim == 2:
        body = "matrix\n# rows: {}\n# columns: {}\n".format(*value.shape)
        body += "".join(f" {' '.join(map(repr, row))}\n" for row in value.tolist())
    else:
        kind = "" if value.dtype == float else f"{value.dtype} "
        body = f"{kind}matrix\n# ndims: {value.ndim}\n {' '.join(map(str, value.shape))}\n"
        body += "".join(f" {entry!r}\n" for entry in value.ravel(order="F").tolist())
    return f"# name: {name}\n# type: {body}\n\n"


def text_of(variables):
    return "# Created by Octave 7.3.0\n" + "".join(written(*item) for item in variables.items())


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "P.mat"

    def write_and_load(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path)

    return write_and_load


names = st.sampled_from(["A", "b2", "name", "type", "x_1"])
shapes = arrays.array_shapes(min_dims=2, max_dims=3, min_side=0, max_side=3)
leaves = arrays.arrays(st.sampled_from([float, np.int64, np.uint8]), shapes) | st.text(
    "ab #%:\n\ré日😀"
)
values = st.recursive(
    leaves,
    lambda inner: (
        st.dictionaries(names, inner, max_size=3)
        | st.lists(inner, max_size=3).map(lambda entries: cellarray(*entries))
    ),
    max_leaves=6,
)

SAMPLE = Struct(
    A=np.array([[-1.5, 2], [0, 1e-3]]),
    names=cellarray("höhe", "µ", "two\nlinés"),
    B=np.array([[1.0], [25]]),
)
TEXT = text_of(SAMPLE)


@given(st.dictionaries(names, values, max_size=3))
def test_any_value_comes_back(loaded, variables):
    assert_same(loaded(text_of(variables)), variables)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_and_line_end(loaded, codec, line_end):
    content = TEXT.replace("\n", line_end).encode(codec)
    assert_same(loaded(content), SAMPLE)
    assert_same(loaded(gzip.compress(content)), SAMPLE)


@pytest.mark.parametrize("counted_in", ["utf-8", "cp1252"])
def test_a_code_page_is_read_with_a_warning(loaded, counted_in):
    """An editor leaves lengths as they were; an old Octave on Windows counts its own bytes."""
    text = TEXT
    if counted_in == "cp1252":
        for name in SAMPLE.names:
            text = text.replace(f"{len(name.encode())}\n{name}", f"{len(name)}\n{name}")
    with pytest.warns(MatFileWarning, match="Windows-1252"):
        assert_same(loaded(text.encode("cp1252")), SAMPLE)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.partition("\n")[2],
        lambda text: "Plant of the test rig\n\n" + text,
        lambda text: text.replace("# ", "% "),
        lambda text: text.replace("\n\n\n", "\n"),
        lambda text: text.replace(" 0.0 ", "% second row\n\t0.0\t"),
        lambda text: text.replace("\n", "  \n").replace("two  \n", "two\n"),
        lambda text: text.replace("# type: matrix", "  #type:matrix  "),
        lambda text: codecs.BOM_UTF8.decode() + text.replace("\n\n\n", "\r\n\r\n\n") + "\x1a",
    ],
)
def test_edits_by_hand_change_nothing(loaded, edit):
    assert edit(TEXT) != TEXT
    assert_same(loaded(edit(TEXT)), SAMPLE)


def test_numbers_are_not_split_between_chunks(loaded, monkeypatch):
    monkeypatch.setattr(lines, "_CHUNK", 7)
    matrix = {"M": np.random.default_rng(0).normal(size=(9, 5))}
    assert_same(loaded(text_of(matrix)), matrix)


def test_a_last_number_that_may_be_cut_is_pointed_out(loaded):
    with pytest.warns(MatFileWarning, match="final line end"):
        assert_same(loaded(TEXT.rstrip()), SAMPLE)


def test_layouts_of_old_versions(loaded):
    found = loaded(
        "# name: s\n# type: struct\n# length: 1\n# name: x\n# type: scalar\n4\n"
        "# name: t\n# type: string\n# length: 2\nab\n"
        "# name: r\n# type: range\n# base, limit, increment\n7 3 0\n"
    )
    assert (found.s.x, found.t, found.r.tolist()) == (4, "ab", [[7, 7, 7]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-1.5", "-1,5", "line 6, '-1,5' is not a number"),
        ("0.001", "1_0", "line 7, '1_0' is not a number"),
        ("0.001", "system('ls')", "line 7, .* is not a number"),
        (" 0.001", "", "line 6, an array of 4 numbers is announced, but 3 follow"),
        ("0.001", "0.001 5", "but 5 follow"),
        ("# rows: 2", "# rows: -2", "line 4, .* not by a count"),
        ("# columns: 2\n", "", "line 5, '# columns:' should follow"),
        ("type: matrix", "type: quaternion", "'A' is of the unknown type 'quaternion'"),
    ],
)
def test_a_fault_is_named_with_its_line(loaded, old, new, message):
    with pytest.raises(MatFileError, match=message):
        loaded(TEXT.replace(old, new, 1))
