"""See through the wrappings in which MATLAB's values reach Python.

`scipy.io.loadmat` alone has four forms of a struct, and three of a string, by its flags.
"""

import math
from collections.abc import Mapping
from numbers import Number
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from hifoo_py.errors import HifooError
from hifoo_py.model import checks, limits

UNDECODED_OBJECT = (
    "it is a MATLAB object, which scipy.io.loadmat cannot decode. Pass the path of the file, or "
    "read it with matlab_compat.load."
)

_MAX_NESTING = 32
_MAX_NUMBERS = 100_000
_BARE = (int, float, str, dict, list, type(None))


def unwrap(value: Any) -> Any:
    """A struct as a mapping, text as a `str`, and a cell of one entry as that entry."""
    if type(value) in _BARE:
        return value
    for _ in range(_MAX_NESTING):
        if isinstance(value, bytes):
            return value.decode(errors="replace")
        if isinstance(value, SimpleNamespace):
            return dict(vars(value))
        if not isinstance(value, np.ndarray | np.void):
            names = getattr(value, "_fieldnames", None) if _is_scipys(value) else None
            return value if names is None else {name: getattr(value, name) for name in names}
        if value.dtype.kind in "biufc":
            return value
        if _is_scipys(value):
            raise HifooError(UNDECODED_OBJECT)
        array = np.asarray(value)
        if array.dtype.kind in "US":
            return _text(array)
        if array.size != 1:
            return value
        if array.dtype.names:
            return {name: array.flat[0][name] for name in array.dtype.names}
        if array.dtype.kind != "O":
            return value
        value = array.flat[0]
    raise HifooError(f"it is nested more than {_MAX_NESTING} cells deep. Does it hold itself?")


def unwrap_all(value: Any, depth: int = 0) -> Any:
    """`unwrap` throughout: every struct becomes a dict, and every cell a list."""
    if depth > _MAX_NESTING:
        raise HifooError(f"it is nested more than {_MAX_NESTING} deep. Does it hold itself?")
    value = unwrap(value)
    if isinstance(value, Mapping):
        return {name: unwrap_all(field, depth + 1) for name, field in value.items()}
    if (listed := entries(value)) is not None:
        return [unwrap_all(entry, depth + 1) for entry in listed]
    return value


def entries(value: Any) -> list[Any] | None:
    """The entries of a list, tuple, cell or struct array, in MATLAB's order; else None."""
    if isinstance(value, list | tuple):
        return list(value)
    return list(np.asarray(value).ravel(order="F")) if _is_cell(value) else None


def is_empty(value: Any) -> bool:
    """Whether an unwrapped value is None or has no entries, as MATLAB's `[]` and `''`."""
    if value is None or isinstance(value, int | float):
        return value is None
    if isinstance(value, np.ndarray) or sparse.issparse(value):
        return 0 in value.shape
    if isinstance(value, list | tuple):
        return all(isinstance(row, list | tuple) and not row for row in value)
    return isinstance(value, str | Mapping) and not value


def is_numeric(value: Any) -> bool:
    """Whether an unwrapped value is a number, or an array or a list that starts with one."""
    for _ in range(_MAX_NESTING):
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "O":
            return value.dtype.kind in "biufc"
        if not (listed := entries(value)):
            break
        value = listed[0]
    return isinstance(value, Number | range) or sparse.issparse(value)


def vector(name: str, value: Any) -> list[float]:
    """The numbers in a scalar, a row or a column."""
    value = unwrap(value)
    if isinstance(value, float) or (isinstance(value, int) and value.bit_length() < 64):
        return [float(value)]
    if not is_numeric(value):
        raise HifooError(f"{name} is {describe(value)}; numbers are needed.")
    shape = (len(value),) if isinstance(value, range) else getattr(value, "shape", ())
    limits.check_entries(name, shape, _MAX_NUMBERS)
    array = checks.real_array(name, value)
    if array.size != max(array.shape, default=1):
        raise HifooError(f"{name} is {describe(array)}; a row or a column is needed.")
    numbers: list[float] = array.ravel().tolist()
    return numbers


def scalar(name: str, value: Any) -> float:
    value = unwrap(value)
    if not is_numeric(value) or len(numbers := vector(name, value)) != 1:
        raise HifooError(f"{name} is {describe(value)}; one number is needed.")
    return numbers[0]


def count(name: str, value: Any, *, least: int) -> int:
    """A whole number, which MATLAB would hold as a double."""
    value = unwrap(value)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, int | np.integer):
        value = scalar(name, value)
        value = int(value) if value.is_integer() else value
    return checks.whole_number(name, value, least=least)


def describe(value: Any) -> str:
    """A few words for an error message, however large the value is."""
    if isinstance(value, str):
        return f"the text {value[:60]!r}"
    if isinstance(value, Mapping):
        return f"a struct with the fields {', '.join(map(str, list(value.keys())[:12])) or 'none'}"
    if isinstance(value, np.ndarray | np.generic) and value.size == 1 and not _is_cell(value):
        value = value.item()
    if value is None or isinstance(value, bool | float | complex):
        return str(value)
    if isinstance(value, int):
        return str(value) if value.bit_length() < 64 else f"about 1e{math.log10(abs(value)):.0f}"
    if isinstance(value, np.ndarray) or sparse.issparse(value):
        size = "x".join(map(str, (1, *value.shape)[-max(2, value.ndim) :]))
        return f"a {size} {'cell' if _is_cell(value) else 'matrix'}"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)} entries"
    return f"an object of type {getattr(value, 'classname', type(value).__name__)}"


def _is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and (value.dtype.kind == "O" or bool(value.dtype.names))


def _is_scipys(value: Any) -> bool:
    return type(value).__module__.startswith("scipy.io")


def _text(array: Any) -> str | list[str]:
    """One string, or the rows of a char matrix."""
    array = np.atleast_1d(array).astype(str)
    rows: list[str] = array.ravel().tolist()
    if rows and all(len(entry) == 1 for entry in rows):
        rows = ["".join(row) for row in array.reshape(-1, array.shape[-1])]
    return [row.rstrip() for row in rows] if len(rows) > 1 else "".join(rows)
