"""Controller matrices that are given as blocks a, b, c, d, some of them absent or flat."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hifoo_py.arrays import Array
from hifoo_py.errors import HifooError, nearest_hint
from hifoo_py.model import checks, limits

BLOCKS = ("a", "b", "c", "d")
SPELLINGS = {
    spelling: name for name in BLOCKS for spelling in (name, name.upper(), f"{name.upper()}hat")
}
_CARRIED = ("Ts", "parameters")
"""What a returned controller holds beside its blocks."""


def named_blocks(fields: Mapping[str, Any], *, strict: bool) -> dict[str, Array]:
    """Float copies of the blocks that are not empty. Other fields are refused if `strict`."""
    blocks: dict[str, Array] = {}
    for spelling, value in fields.items():
        if spelling not in SPELLINGS and strict and spelling not in _CARRIED:
            raise HifooError(
                f"it has the field {spelling!r}; the fields are a, b, c and d."
                f"{nearest_hint(str(spelling), SPELLINGS)}"
            )
        if spelling not in SPELLINGS or value is None:
            continue
        limits.check_entries(spelling, getattr(value, "shape", ()), limits.MAX_CONTROLLER_ENTRIES)
        block, name = checks.real_array(spelling, value), SPELLINGS[spelling]
        if name in blocks and not np.array_equal(block, blocks[name], equal_nan=True):
            raise HifooError(f"it gives {name} twice, the second time as {spelling}; keep one.")
        if block.size:
            blocks[name] = block
    return blocks


def order_of(given: Array | Mapping[str, Array], controls: int, measurements: int) -> int | None:
    """The order that a whole matrix or its blocks imply. A lone d implies none."""
    if not isinstance(given, Mapping):
        return max(len(given) - controls, 0) if given.ndim == 2 else 0
    if "a" in given:
        return len(given["a"]) if given["a"].ndim == 2 else math.isqrt(given["a"].size)
    for name, axis, signals in (("b", 0, measurements), ("c", 1, controls)):
        if (block := given.get(name)) is not None:
            return int(block.shape[axis] if block.ndim == 2 else max(block.size // signals, 1))
    return None


def controller_matrix(
    given: Array | Mapping[str, Array], order: int, controls: int, measurements: int, *, fill: float
) -> Array:
    """[[a, b], [c, d]], with `fill` in the absent blocks."""
    K = np.full((order + controls, order + measurements), fill)
    states, signals = slice(order), slice(order, None)
    places = {
        "a": K[states, states],
        "b": K[states, signals],
        "c": K[signals, states],
        "d": K[signals, signals],
        "[a b; c d]": K,
    }
    for name, block in given.items() if isinstance(given, Mapping) else [("[a b; c d]", given)]:
        place = places[name]
        is_flat = block.ndim < 2 and 1 in place.shape and block.size == place.size
        if block.shape != place.shape and not is_flat:
            found = "x".join(map(str, np.atleast_2d(block).shape))
            hint = " Is it transposed?" if block.shape == place.shape[::-1] else ""
            raise HifooError(
                f"{name} is {found}, but must be {place.shape[0]}x{place.shape[1]} at order "
                f"{order}, with {controls} control(s) and {measurements} measurement(s).{hint}"
            )
        place[...] = block.reshape(place.shape)
    return K
