"""Level 4 MAT-files: matrices one after another, each behind five integers and its name."""

import os
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from matlab_compat.matfile import values
from matlab_compat.matfile.encoding import decode
from matlab_compat.matfile.errors import damaged, truncated
from matlab_compat.matfile.limits import Budget

_HEADER_BYTES = 20
_PRECISIONS = ("f8", "f4", "i4", "i2", "u2", "u1")
_TEXT, _SPARSE = 1, 2


def byte_order(header: bytes) -> str | None:
    """'<' or '>' if these bytes can start a matrix. The format has no signature to look for."""
    if len(header) >= _HEADER_BYTES:
        for order, machine in (("<", 0), (">", 1000)):
            code, rows, columns, imaginary, name = struct.unpack_from(f"{order}5i", header)
            precision, kind = divmod(code - machine, 10)
            if (
                0 <= precision < len(_PRECISIONS)
                and kind <= _SPARSE
                and min(rows, columns) >= 0
                and imaginary in (0, 1)
                and 1 < name < 256
            ):
                return order
    return None


def read(path: Path, is_wanted: Callable[[str], bool], budget: Budget) -> dict[str, Any]:
    variables = {}
    size = path.stat().st_size
    with path.open("rb") as file:
        while header := file.read(_HEADER_BYTES):
            if len(header) < _HEADER_BYTES:
                raise truncated("it ends within the header of a matrix")
            if not (order := byte_order(header)):
                raise damaged(f"no matrix starts at byte {file.tell() - _HEADER_BYTES}")
            code, rows, columns, imaginary, length = struct.unpack(f"{order}5i", header)
            label = file.read(length)
            name = decode(label.split(b"\0")[0])
            stored = np.dtype(order + _PRECISIONS[code // 10 % 10])
            count = rows * columns * (1 + imaginary)
            if len(label) < length or count * stored.itemsize > size - file.tell():
                raise truncated(f"it ends within the {rows}x{columns} matrix {name!r}")
            budget.spend_entries(1)
            if is_wanted(name):
                budget.spend(8 * count)
                matrix = _matrix(file, stored, (rows, columns), bool(imaginary))
                variables[name] = _value(matrix, code % 10, budget)
            else:
                file.seek(count * stored.itemsize, os.SEEK_CUR)
    return variables


def _matrix(file: BinaryIO, stored: np.dtype[Any], shape: tuple[int, int], is_complex: bool) -> Any:
    def part() -> Any:
        numbers = np.fromfile(file, stored, shape[0] * shape[1])
        return numbers.astype(float, copy=False).reshape(shape, order="F")

    return values.complex_of(part(), part()) if is_complex else part()


def _value(matrix: Any, kind: int, budget: Budget) -> Any:
    if kind == _TEXT:
        rows = matrix.real.astype(np.uint8) if matrix.size else []
        return values.text_of([decode(row.tobytes()) for row in rows], matrix.shape)
    if kind == _SPARSE:  # One row (i, j, real[, imaginary]) an entry; the last row is the size.
        table = matrix.real
        if not len(table) or table.shape[1] not in (3, 4) or not np.isfinite(table[-1]).all():
            raise damaged("a sparse matrix lacks its size")
        shape = values.checked_shape(table[-1, :2])
        budget.spend(8 * shape[1])
        rows, columns, *parts = table[:-1].T
        entries = values.complex_of(*parts) if len(parts) == 2 else parts[0]
        return values.sparse_from_triplets(entries, rows, columns, shape)
    return matrix
