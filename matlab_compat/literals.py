"""Matrix literals in MATLAB's syntax. The text is parsed; none of it reaches `eval`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from matlab_compat.arrays import Matrix, as_matrix, diag, join
from matlab_compat.shapes import matlab_shape

MAX_DEPTH = 40
MAX_ENTRIES = 50_000_000

_TOKEN = re.compile(
    r"""(?P<blank>   (?:[^\S\r\n] | \ufeff | %[^\r\n]* | \.\.\.[^\r\n]*(?:\r\n?|\n)?)+ )
      | (?P<number>  (?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)? | \.[0-9]+)
                     (?:[eEdD][-+]?[0-9]+)? [ij]? )
      | (?P<name>    [A-Za-z][A-Za-z0-9_]* )
      | (?P<newline> \r\n? | \n )
      | (?P<symbol>  \.[*/^'] | . )""",
    re.VERBOSE,
)
_CONSTANTS = {"pi": math.pi, "eps": 2.0**-52, "i": 1j, "j": 1j, "true": 1.0, "false": 0.0}
_FILLS = {"zeros": 0, "ones": 1, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_FUNCTIONS: dict[str, Callable[[Matrix], Any]] = {
    "diag": diag,
    "sqrt": np.emath.sqrt,
    "log": np.emath.log,
    "exp": np.exp,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
}
_ENTRYWISE: dict[str, Callable[[Matrix, Matrix], Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.emath.power,
}


def mat(text: str, /, **variables: Any) -> Matrix:
    """The matrix that a MATLAB literal stands for, as a 2-D array.

    Beside numbers, the text may hold nested brackets, comments, `...`, ranges, arithmetic,
    transposes, a few functions (`eye`, `zeros`, `ones`, `diag`, `sqrt`, `exp`, `log`, `abs`,
    `sin`, `cos`, `tan`) and the variables passed by keyword. The outer brackets are optional.

    >>> mat('[0 1; -1 0]').tolist()
    [[0.0, 1.0], [-1.0, 0.0]]
    >>> mat('[1 -k/2, 1 - k]', k=4).tolist()
    [[1.0, -2.0, -3.0]]
    """
    if not isinstance(text, str):
        raise TypeError(f"mat takes text such as '[0 1; -1 0]', but got {type(text).__name__}")
    values = {name: as_matrix(value, f"mat: {name}") for name, value in variables.items()}
    parser = _Parser(text, values)
    try:
        with np.errstate(all="ignore"):
            matrix = parser.rows(closing="")
    except ValueError as error:
        raise ValueError(f"mat: {error} ({parser.position()})") from None
    return matrix.real.copy() if np.iscomplexobj(matrix) and not matrix.imag.any() else matrix


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    after_blank: bool


def _tokens(text: str) -> Iterator[_Token]:
    after_blank = False
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or ""
        if kind != "blank":
            # A minus sign copied from a paper is U+2212.
            spelling = ";" if kind == "newline" else match[0].replace("\u2212", "-")
            yield _Token(kind, spelling, match.start(), after_blank)
        after_blank = kind == "blank"
    while True:
        yield _Token("end", "", len(text), after_blank)


class _Parser:
    """Recursive descent, one method for each level of MATLAB's operator precedence."""

    def __init__(self, text: str, variables: Mapping[str, Matrix]) -> None:
        self.text = text
        self.variables = variables
        self.stream = _tokens(text)
        self.next, self.after_next = next(self.stream), next(self.stream)
        self.last = self.next
        self.blanks_separate = [True]  # one entry for each open bracket or parenthesis
        self.entries = 0

    def position(self) -> str:
        start = self.last.start
        lines = re.split(r"\r\n?|\n", self.text[:start])
        near = self.text[max(start - 15, 0) : start + 15]
        return f"line {len(lines)}, column {len(lines[-1]) + 1}, near {near!r}"

    def take(self) -> _Token:
        self.last, self.next, self.after_next = self.next, self.after_next, next(self.stream)
        return self.last

    def unexpected(self, wanted: str) -> ValueError:
        found = self.take()
        what = {"end": "the end of the text", "newline": "the end of the line"}.get(found.kind)
        return ValueError(f"expected {wanted}, but found {what or repr(found.text)}")

    def reserve(self, shape: tuple[int, ...]) -> None:
        """Count entries before they are allocated, so that a short text cannot fill the memory."""
        self.entries += math.prod(max(length, 1) for length in shape)
        if self.entries > MAX_ENTRIES:
            raise ValueError(f"the literal needs more than {MAX_ENTRIES:,} entries")

    @contextmanager
    def nested(self, *, blanks_separate: bool) -> Iterator[None]:
        if len(self.blanks_separate) > MAX_DEPTH:
            raise ValueError(f"brackets are nested more than {MAX_DEPTH} deep")
        self.blanks_separate.append(blanks_separate)
        yield
        self.blanks_separate.pop()

    def starts_new_entry(self) -> bool:
        return self.blanks_separate[-1] and self.next.after_blank

    def rows(self, closing: str) -> Matrix:
        rows: list[Matrix] = []
        while self.next.text != closing:
            if self.next.text == ";":
                self.take()
            elif self.next.kind == "end":
                raise self.unexpected("']'")
            else:
                rows.append(self.row(closing))
        return join(rows, axis=0)

    def row(self, closing: str) -> Matrix:
        blocks = []
        while self.next.text not in (";", closing, ""):
            blocks.append(self.range())
            self.reserve(blocks[-1].shape)
            if self.next.text == ",":
                self.take()
            elif not self.next.after_blank and self.next.text not in (";", closing, ""):
                raise self.unexpected("a blank, ',' or ';'")
        return join(blocks, axis=1)

    def range(self) -> Matrix:
        parts = [self.sum()]
        while self.next.text == ":" and len(parts) < 3:
            self.take()
            parts.append(self.sum())
        if len(parts) == 1:
            return parts[0]
        if any(p.size != 1 or np.iscomplexobj(p) or not np.isfinite(p).all() for p in parts):
            raise ValueError("a range takes finite real scalars")
        first, last = parts[0].item(), parts[-1].item()
        step = parts[1].item() if len(parts) == 3 else 1.0
        # The slack keeps the last entry of 0:0.1:0.3, which rounding puts just outside.
        slack = 2.0**-51 * max(abs(first), abs(last))
        steps = (last - first + math.copysign(slack, step)) / step if step else -1
        count = math.floor(min(max(steps, -1), MAX_ENTRIES)) + 1
        self.reserve((count,))
        values: Matrix = first + step * np.arange(count, dtype=float)
        return values.clip(min(first, last), max(first, last)).reshape(1, count)

    def sum(self) -> Matrix:
        value = self.product()
        while self.next.text in ("+", "-"):
            if self.starts_new_entry() and not self.after_next.after_blank:
                break  # [1 -2] has two entries, [1 - 2] has one
            value = self.apply(self.take().text, value, self.product())
        return value

    def product(self) -> Matrix:
        value = self.signed(self.power)
        while self.next.text in ("*", "/", ".*", "./"):
            value = self.apply(self.take().text, value, self.signed(self.power))
        return value

    def signed(self, operand: Callable[[], Matrix]) -> Matrix:
        negative = False
        while self.next.text in ("+", "-"):
            negative ^= self.take().text == "-"
        return -operand() if negative else operand()

    def power(self) -> Matrix:
        value = self.primary()
        while True:
            if self.next.text in ("^", ".^"):
                value = self.apply(self.take().text, value, self.signed(self.primary))
            elif self.next.text in ("'", ".'") and not self.starts_new_entry():
                self.reserve(value.shape)
                value = value.T.conj() if self.take().text == "'" else value.T
            else:
                return value

    def primary(self) -> Matrix:
        if self.next.kind == "number":
            digits = self.take().text.lower().replace("d", "e")
            return np.array([[complex(digits[:-1] + "j") if digits[-1] in "ij" else float(digits)]])
        if self.next.kind == "name":
            return self.named(self.take().text)
        if self.next.text == "(":
            values = self.arguments()
            if len(values) != 1:
                raise ValueError("parentheses hold one value; a matrix goes in [ ]")
            return values[0]
        if self.next.text != "[":
            raise self.unexpected("a number")
        self.take()
        with self.nested(blanks_separate=True):
            value = self.rows(closing="]")
        self.take()
        return value

    def arguments(self) -> list[Matrix]:
        self.take()
        with self.nested(blanks_separate=False):
            values = [self.range()]
            while self.next.text == ",":
                self.take()
                values.append(self.range())
        if self.next.text != ")":
            raise self.unexpected("')'")
        self.take()
        return values

    def named(self, name: str) -> Matrix:
        is_call = self.next.text == "(" and not self.starts_new_entry()
        if name in self.variables or name in _CONSTANTS:
            if is_call:
                raise ValueError(f"{name} cannot be indexed here: index it in Python and pass that")
            return (
                self.variables[name] if name in self.variables else np.array([[_CONSTANTS[name]]])
            )
        if name in _FILLS or name == "eye":
            sizes = self.arguments() if is_call else []
            shape = () if any(map(np.iscomplexobj, sizes)) else matlab_shape(name, tuple(sizes))
            if len(shape) != 2:
                raise ValueError(f"{name} takes one or two real sizes")
            self.reserve(shape)
            return (
                np.eye(shape[0], shape[1]) if name == "eye" else np.full(shape, _FILLS[name], float)
            )
        if name not in _FUNCTIONS:
            raise ValueError(f"unknown name {name!r}. Pass a variable as mat(text, {name}=...)")
        values = self.arguments() if is_call else []
        if len(values) != 1:
            raise ValueError(f"{name} takes one argument")
        if name == "diag" and 1 in values[0].shape:
            self.reserve((values[0].size, values[0].size))
        self.reserve(values[0].shape)
        return np.asarray(_FUNCTIONS[name](values[0]))

    def apply(self, operator: str, left: Matrix, right: Matrix) -> Matrix:
        shapes = "{}x{} and {}x{}".format(*left.shape, *right.shape)
        if operator == "*" and left.size != 1 and right.size != 1:
            if left.shape[1] != right.shape[0]:
                raise ValueError(f"'*' cannot multiply {shapes}")
            self.reserve((left.shape[0], right.shape[1]))
            return np.asarray(left @ right)
        if (operator in "/^" and right.size != 1) or (operator == "^" and left.size != 1):
            raise ValueError(f"{operator!r} is for scalars, but got {shapes}. Try '.{operator}'")
        try:
            shape = np.broadcast_shapes(left.shape, right.shape)
        except ValueError:
            raise ValueError(f"{operator!r} cannot combine {shapes}") from None
        self.reserve(shape)
        if operator[-1] == "^" and (np.iscomplexobj(right) or (right == np.round(right)).all()):
            return np.asarray(np.power(left, right))  # whole powers of negative numbers stay real
        return np.asarray(_ENTRYWISE[operator[-1]](left, right))
