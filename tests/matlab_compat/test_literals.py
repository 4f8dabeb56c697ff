import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import io

from matlab_compat.literals import mat
from matlab_compat.octave import octave_string, run_octave

# Octave is the oracle for each of these.
LITERALS = [
    "[]", "[;]", "[0 1; -1 0]", "[1,2;3,4;]", "[1, 2,]", "[1 -2]", "[1 - 2]", "[1-2]", "[1- 2]",
    "[1 , -2]", "[1 - -2]", "[1 + +2 -3]", "[1 (2) -(3)]", "[(1 -2) 3]", "[1 * -2 -3]",
    "[1 2\n3 4\n]", "[1 2\r\n3 4]", "[1 2 ... the rest\n 3]", "[1 2 % a; comment]\n 3 4]",
    "[1e3 1E-3 1d2 .5 5. 1.e2]", "[Inf -Inf NaN inf nan]", "[pi eps true false]",
    "[1+2i, 3j -i]", "[1+2i 3]'", "[1+2i 3].'", "[[1 2]' [3;4]]", "[[1 2]'']", "[[] 1; 2 []]",
    "[1/3 2^-1 -2^2 2^3^2 2*3+4]", "[2.^[1 2] 1./[2 4] [1 2].*[3 4]]", "[(-2)^2 (-8)^(1/3)]",
    "[1 2; 3 4]*[1; 1]", "1e-3*[1 2]/2", "[1 2]+[10; 20]", "[1/0 0/0]",
    "[1:3 7]", "[0:0.1:0.3]", "[3:-1:1]", "[1:0]", "[1:0:5]", "[1 : 3]'", "[1:2+1]",
    "[eye(2) zeros(2,1); ones(1,3)]", "[NaN(2) Inf(2, 1)]", "[zeros(0,2); zeros(0,2)]", "eye(2,3)",
    "[diag([1 2]) diag([1 2; 3 4])]", "[sqrt(2) sqrt(-4) exp(1) log(2) abs(-1)]",
    "[sin(1) cos(1) tan(1) pi (1)]", "[0 1; -k/m -k'/m]",
]  # fmt: skip


@pytest.mark.octave
def test_literals_mean_what_they_mean_in_octave(tmp_path):
    lines = [
        f"v{k} = full(double(eval({octave_string(text)})));" for k, text in enumerate(LITERALS)
    ]
    run_octave("k = 4; m = 2;" + "\n".join(lines) + "save -v7 values.mat", cwd=tmp_path)
    values = io.loadmat(tmp_path / "values.mat")
    for k, text in enumerate(LITERALS):
        found, expected = mat(text, k=4, m=2), values[f"v{k}"]
        assert found.shape == expected.shape, text
        np.testing.assert_allclose(found, expected, rtol=1e-15, err_msg=text)


@given(
    arrays.arrays(float, arrays.array_shapes(min_dims=2, max_dims=2)),
    st.sampled_from([" ", ",", " , ", "\t", " ...\n"]),
    st.sampled_from([";", " ; ", "\n", ";\r\n", "\r", " % note\n"]),
)
def test_any_matrix_comes_back_bit_for_bit(matrix, comma, semicolon):
    text = semicolon.join(comma.join(map(repr, row)) for row in matrix.tolist())
    np.testing.assert_array_equal(mat(f"[{text}]"), matrix, strict=True)


PIECES = [
    *"[]();,:'+-*/^.% \n12i",
    ".*",
    ".^",
    "...",
    "1e999",
    "eye",
    "zeros",
    "diag",
    "sqrt",
    "NaN",
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=8))
def test_mangled_text_gives_a_matrix_or_a_located_error(text):
    try:
        result = mat(text)
    except ValueError as error:
        assert "(line " in str(error)
    else:
        assert result.ndim == 2
        assert result.dtype in (float, complex)


def test_text_copied_from_a_paper_or_a_windows_file():
    assert mat("\ufeff[\u22121.5\u00a02]").tolist() == [[-1.5, 2]]


def test_blocks_by_name_are_copied():
    A = np.eye(2)
    assert mat("[A B]", A=A, B=[[5], [6]]).tolist() == [[1, 0, 5], [0, 1, 6]]
    assert not np.shares_memory(mat("A", A=A), A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[1 2; 3]", "equally long, but found 2 and then 1"),
        ("[[1;2] 3]", "equally high"),
        ("[1 2", "expected ']', but found the end"),
        ("[1 2]]", "found ']'"),
        ("[1,,2]", "expected a number"),
        ("[1.2.3]", "expected a blank"),
        ("[1 2\n3 x]", r"unknown name 'x'.*line 2, column 3"),
        ("[1 2]*[3 4]", "cannot multiply 1x2 and 1x2"),
        ("1/[1 2]", "for scalars"),
        ("__import__('os').getcwd()", "expected a number"),
        ("system('true')", "unknown name 'system'"),
        ("[" * 5000, "nested more than"),
        ("zeros(1e6)", "more than 50,000,000 entries"),
        ("1:1e300", "more than 50,000,000 entries"),
        ("(1:1e5)'*(1:1e5)", "more than 50,000,000 entries"),
        ("diag(1:1e5)", "more than 50,000,000 entries"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        mat(text)
