"""The numbers in a file's records of objects by which mat-io sizes its arrays and its loops."""

import math
from typing import Any

import numpy as np

from matlab_compat.matfile.errors import damaged

DIRECTORY_CLASS = "FileWrapper__"
_REFERENCE_MARK = 0xDD000000


def is_reference(array: Any) -> bool:
    """Whether a property's value stands for objects: [mark, dimensions, sizes, numbers, class]."""
    is_column = array.dtype == np.uint32 and array.ndim == 2 and array.shape[1] == 1
    return bool(is_column and len(array) > 2 and array[0, 0] == _REFERENCE_MARK)


def check_reference(array: Any) -> None:
    if isinstance(array, np.ndarray) and array.dtype.kind in "iu" and len(array) > 2:
        words = array.ravel(order="F")
        sizes = words[2 : 2 + int(words[1])]
        if len(sizes) > 99 or math.prod(sizes.tolist()) > len(words):
            raise damaged("an array of objects claims more of them than it lists")


def check_directory(array: Any, order: str) -> None:
    """Its words 4 and 5 bound the table of objects, whose entries number records in the rest."""
    if not isinstance(array, np.ndarray) or array.dtype != np.uint8 or array.size < 40:
        raise damaged("the directory of its objects is missing")
    raw = array.tobytes()
    start, end = np.frombuffer(raw, f"{order}u4", 2, offset=16).tolist()
    if start <= end <= len(raw):
        table = np.frombuffer(raw, f"{order}u4", (end - start) // 4, offset=start)
        if table.max(initial=0) <= len(raw):
            return
    raise damaged("the directory of its objects points outside itself")
