"""A plain table of numbers, as `save -ascii` writes it."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from matlab_compat.matfile.encoding import plain_bytes
from matlab_compat.matfile.errors import MatFileError
from matlab_compat.matfile.limits import Budget

_SEPARATORS = bytes.maketrans(b",;\r", b"   ")
_DECIMAL_COMMA = re.compile(rb"\d,\d+(?:[eE][-+]?\d+)?(?:;|[ \t]+)[ \t]*[-+]?\d")
_EMPTY_ENTRY = re.compile(rb"(?:^|[,;])[ \t]*[,;][ \t,;]*[-+.\w]", re.MULTILINE)


def read(path: Path, budget: Budget) -> Any:
    """The matrix whose rows are the lines. Spaces, tabs, commas or semicolons part the columns."""
    budget.check(4 * path.stat().st_size)  # Two characters may become eight bytes.
    content = re.sub(rb"[%#].*", b"", plain_bytes(path.read_bytes()))
    for pattern, fault in (
        (_DECIMAL_COMMA, "seems to have decimal commas. Write decimal points"),
        (_EMPTY_ENTRY, "has an empty entry. Write NaN or 0 there"),
    ):
        if found := pattern.search(content):
            line = content.count(b"\n", 0, found.start()) + 1
            raise MatFileError(f"line {line} of this table of numbers {fault}.")
    try:
        return np.loadtxt(io.BytesIO(content.translate(_SEPARATORS)), ndmin=2, encoding="latin-1")
    except ValueError as error:
        reason = str(error).partition(";")[0].rstrip(".")
        raise MatFileError(f"this is not a MAT-file, nor a table of numbers: {reason}.") from None
