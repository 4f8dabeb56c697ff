"""Octave's text format, which a plain `save` writes there, from version 2 on."""

import math
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from matlab_compat.cells import Cell
from matlab_compat.matfile import values
from matlab_compat.matfile.encoding import decode, plain_bytes
from matlab_compat.matfile.errors import MatFileError, MatFileWarning, truncated
from matlab_compat.matfile.limits import MAX_DIMENSIONS, Budget
from matlab_compat.matfile.lines import Lines
from matlab_compat.matfile.values import MatObject, Shape
from matlab_compat.structs import Struct

_NUMERIC = re.compile(
    r"(?P<sparse>sparse )?(?P<precision>float |bool |u?int(?:8|16|32|64) )?(?P<complex>complex )?"
    r"(?P<layout>scalar|matrix|diagonal matrix)"
)
_SYNONYMS = {
    "bool": "bool scalar",
    "null_matrix": "matrix",
    "null_string": "string",
    "null_sq_string": "string",
    "sq_string": "string",
    "string array": "string",
    "double_range": "range",
}
# A diagonal or permutation matrix with more rows than this is returned sparse.
_MAX_DENSE_ROWS = 2000


def read(path: Path, is_wanted: Callable[[str], bool], budget: Budget) -> dict[str, Any]:
    budget.check(path.stat().st_size)
    content = plain_bytes(path.read_bytes())
    lines = Lines(content)
    lines.skip_title()
    reader, variables = _Reader(lines, budget), {}
    while not lines.at_end():
        budget.spend_entries(1)
        name, value = reader.variable()
        if is_wanted(name):
            variables[name] = value
    if re.search(rb"\n# ?(n|na|nam|name)?\Z", content[-8:]):
        raise truncated("it ends within the header of a variable")
    if lines.assumed_code_page:
        _warn(path, "its text is not UTF-8 and was read as Windows-1252; check accented names")
    if content[-1:].isdigit():
        _warn(path, "it lacks the final line end; if it is truncated, its last number is wrong")
    return variables


def _warn(path: Path, message: str) -> None:
    warnings.warn(f"{path}: {message}.", MatFileWarning, stacklevel=2)


class _Reader:
    def __init__(self, lines: Lines, budget: Budget) -> None:
        self._lines = lines
        self._budget = budget

    def variable(self) -> tuple[str, Any]:
        name = self._lines.required("name")
        kind = self._lines.required("type").removeprefix("global ")
        kind = _SYNONYMS.get(kind, kind)
        if numeric := _NUMERIC.fullmatch(kind):
            return name, self._numeric(numeric)
        if kind not in _READERS:
            raise MatFileError(
                f"{name!r} is of the unknown type {kind[:40]!r}. If the file is not damaged, "
                "save it again in Octave without that variable."
            )
        return name, _READERS[kind](self)

    def _numeric(self, kind: re.Match[str]) -> Any:
        precision = (kind["precision"] or "double").strip()
        dtype = np.dtype("float32" if precision == "float" else precision)
        parts = 2 if kind["complex"] else 1
        if kind["sparse"]:
            return self._sparse(dtype, parts)
        shape, order = ((1, 1), "F") if kind["layout"] == "scalar" else self._shape()
        is_diagonal = kind["layout"] == "diagonal matrix"
        count = min(shape) if is_diagonal else math.prod(shape)
        table = self._table(count, parts, dtype if dtype.kind in "iu" else float, parts == 2)
        entries = _joined(table, dtype)
        if is_diagonal:
            positions = np.arange(1, count + 1)
            return self._scattered(entries, positions, positions, shape)
        return entries.reshape(shape, order=order)

    def _sparse(self, dtype: np.dtype[Any], parts: int) -> Any:
        count = self._lines.count("nnz")
        shape = values.checked_shape(map(self._lines.count, ("rows", "columns")))
        self._budget.spend(8 * shape[1])
        table = self._table(count, 2 + parts, float, parts == 2)
        entries = _joined(table[:, 2:], dtype)
        return values.sparse_from_triplets(entries, table[:, 0], table[:, 1], shape)

    def _scattered(self, entries: Any, rows: Any, columns: Any, shape: Shape) -> Any:
        if len(shape) != 2:
            raise self._lines.damaged("a diagonal matrix has more than two dimensions")
        is_small = max(shape) <= _MAX_DENSE_ROWS
        self._budget.spend(8 * shape[1] + is_small * entries.itemsize * math.prod(shape))
        matrix: sparse.csc_array = values.sparse_from_triplets(entries, rows, columns, shape)
        return matrix.toarray() if is_small else matrix

    def permutation(self) -> Any:
        size, by_column = self._lines.count("size"), self._lines.required("orient") == "c"
        listed, counted = self._table(size, 1, float)[:, 0], np.arange(1, size + 1)
        rows, columns = (listed, counted) if by_column else (counted, listed)
        return self._scattered(np.ones(size), rows, columns, (size, size))

    def range(self) -> Any:
        base, limit, step = map(float, self._lines.numbers(3, float))
        if step == 0:  # Before version 7, Octave kept a constant row so, with its length as limit.
            steps = limit - 1
        else:
            steps = (limit - base) / step * (1 + 4 * float(np.finfo(float).eps))
        if math.isnan(steps):
            return np.full((1, 1), np.nan)
        count = math.floor(min(max(steps, -1), 2**60)) + 1
        self._budget.spend(8 * count)
        row = base + step * np.arange(count)
        if step and count:
            row[-1] = min(row[-1], limit) if step > 0 else max(row[-1], limit)
        return row.reshape(1, count)

    def string(self) -> Any:
        if shape := self._dimensions():
            raw = self._lines.raw(math.prod(shape))
            if not raw:
                return ""
            self._budget.spend_entries(len(raw) // shape[1])
            rows = values.char_rows(np.frombuffer(raw, np.uint8).reshape(shape, order="F"))
            return values.text_of([decode(row.tobytes()) for row in rows], shape)
        count = self._lines.optional_count("elements")
        count = 1 if count is None else count
        self._budget.spend_entries(max(count - 1, 0))
        texts = [self._lines.string(self._lines.count("length")) for _ in range(count)]
        self._budget.spend(4 * count * max(map(len, texts), default=0))
        return values.text_of(texts, (count, 1))

    def cell(self) -> Cell:
        shape, _ = self._shape()
        count = math.prod(shape)
        with self._budget.nested(count):
            return values.cell_of([self.variable()[1] for _ in range(count)], shape)

    def scalar_struct(self) -> Struct:
        self._dimensions()
        return Struct(self._members(self._lines.count("length")))

    def struct(self) -> Any:
        return values.struct_of(*self._elements(self._dimensions()))

    def instance(self) -> Any:
        classname = self._lines.required("classname")
        elements, shape, _ = self._elements(None)
        return values.object_of(elements, shape, classname)

    def function_handle(self) -> MatObject:
        for keyword in ("octaveroot", "path"):
            self._lines.optional(keyword)
        subtype = self._lines.optional("subtype")
        if self._lines.line().strip() == b"@<anonymous>":
            self._lines.line()
            self._members(self._lines.optional_count("length") or 0)
        elif subtype == "scopedfunction":
            self.cell()
        return MatObject(values.FUNCTION_HANDLE)

    def lazy_index(self) -> Any:
        return next(iter(self._members(1).values()))

    def _elements(self, shape: Shape | None) -> tuple[list[Struct], Shape, list[str]]:
        """The elements of a struct array, which is stored as one cell a field."""
        fields = self._members(self._lines.count("length"))
        columns = [
            value if isinstance(value, Cell) else values.cell_of([value], (1, 1))
            for value in fields.values()
        ]
        shape = shape or (columns[0].shape if columns else (1, 1))
        count = math.prod(shape)
        if any(column.size != count for column in columns):
            raise self._lines.damaged("the fields of a struct array differ in size")
        self._budget.spend_entries(count)
        rows = zip(*columns, strict=True) if columns else [()] * count
        return [Struct(zip(fields, row, strict=True)) for row in rows], shape, list(fields)

    def _members(self, count: int) -> dict[str, Any]:
        with self._budget.nested(count):
            return dict([self.variable() for _ in range(count)])

    def _shape(self) -> tuple[Shape, Any]:
        """An array's size, and the order in which a matrix of that size lists its numbers."""
        if shape := self._dimensions():
            return shape, "F"
        return values.checked_shape(map(self._lines.count, ("rows", "columns"))), "C"

    def _dimensions(self) -> Shape | None:
        count = self._lines.optional_count("ndims")
        if count is None:
            return None
        sizes = self._lines.line().split(maxsplit=MAX_DIMENSIONS)
        if len(sizes) != count or not all(size.isdigit() and len(size) < 19 for size in sizes):
            raise self._lines.unexpected(f"the {count} sizes of an array")
        return values.checked_shape(map(int, sizes))

    def _table(self, rows: int, columns: int, dtype: Any, pairs: bool = False) -> Any:
        self._budget.spend(rows * columns * np.dtype(dtype).itemsize)
        return self._lines.numbers(rows * columns, dtype, pairs=pairs).reshape(rows, columns)


def _joined(parts: Any, dtype: np.dtype[Any]) -> Any:
    """The numbers whose real, and perhaps imaginary, parts are the columns of `parts`."""
    real = parts[:, 0].astype(dtype, copy=False)
    return values.complex_of(real, parts[:, 1]) if parts.shape[1] == 2 else real


_READERS: dict[str, Callable[[_Reader], Any]] = {
    "string": _Reader.string,
    "range": _Reader.range,
    "permutation matrix": _Reader.permutation,
    "cell": _Reader.cell,
    "scalar struct": _Reader.scalar_struct,
    "struct": _Reader.struct,
    "class": _Reader.instance,
    "function handle": _Reader.function_handle,
    "lazy_index": _Reader.lazy_index,
    # Octave writes no more than the type of a classdef object or a clean-up action.
    "object": lambda _: MatObject("object", classdef=True),
    "onCleanup": lambda _: MatObject("onCleanup", classdef=True),
}
