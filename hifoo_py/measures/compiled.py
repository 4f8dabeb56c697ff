"""The compiled kernels, where the install could build them."""

import os
from importlib import import_module
from typing import Any

from hifoo_py.model import Interconnection


def load(name: str) -> Any:
    """The extension module, or None if it was not built or HIFOO_KERNELS is "numpy"."""
    if os.environ.get("HIFOO_KERNELS", "").lower() == "numpy":
        return None
    try:
        return import_module(name)
    except ImportError:
        return None


kernels = load("hifoo_py.measures._kernels")


def shape(link: Interconnection) -> tuple[int, int, int]:
    """(states, rows, columns) as a kernel sees a loop.

    LAPACK reads a NumPy array as its transpose. That is the dual system, which has the same poles
    and norms, so nothing is copied.
    """
    rows, columns = link.M.shape
    return link.states, columns, rows
