"""A structure that waits for its plant, which settles its size and its sample time."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from hifoo_py.arrays import Array
from hifoo_py.errors import HifooError, nearest_hint
from hifoo_py.model import Structure, checks

Bounds: TypeAlias = Mapping[str, Any]
"""`{name: (lower, upper)}`. None or an infinity leaves a side open."""


@dataclass(frozen=True, eq=False)
class Template(ABC):
    """What `pid`, `decentralized` and `affine` return."""

    bounds: Mapping[str, tuple[float, float]] = field(kw_only=True)

    @abstractmethod
    def build(self, controls: int, measurements: int, Ts: float = 0.0) -> Structure:
        """The structure, for a `Problem`, on plants with these signals and this sample time."""

    def _bounded(self, order: int, offset: Array, basis: Any, names: Sequence[str]) -> Structure:
        """The structure with our bounds. One on `Kp` holds for `Kp1`, `Kp2`... that have none."""
        stems = [re.sub(r"[\d_]+$", "", name) for name in names]
        known = dict.fromkeys([*stems, *names])
        for name in self.bounds:
            if name not in known:
                raise HifooError(
                    f"bounds names {name!r}, which is no parameter.{nearest_hint(name, known)} "
                    f"The parameters are {listed(names)}."
                )
        pairs = [
            self.bounds.get(name) or self.bounds.get(stem) or (-math.inf, math.inf)
            for name, stem in zip(names, stems, strict=True)
        ]
        lower, upper = np.reshape(pairs, (-1, 2)).T
        return Structure(order, offset, basis, names=names, lower=lower, upper=upper)


def checked_bounds(bounds: Bounds | None) -> dict[str, tuple[float, float]]:
    if bounds is None:
        return {}
    if not isinstance(bounds, Mapping):
        raise HifooError(
            f"bounds is {type(bounds).__name__}; a struct such as {{'Kp': (0, 10)}} is needed."
        )
    return {str(name): _interval(f"bounds.{name}", pair) for name, pair in bounds.items()}


def whole_numbers(name: str, value: Any, *, least: int) -> Array:
    """Whole numbers, kept as floats so that no size can overflow before it meets its limit."""
    array = checks.real_array(name, value)
    if not (array.size and (np.isfinite(array) & (array == np.floor(array))).all()) or (
        array.min() < least
    ):
        raise HifooError(
            f"{name} is {array.tolist()}; whole numbers of at least {least} are needed."
        )
    return array


def one_each(name: str, values: Sequence[float], count: int, unit: str) -> Array:
    """`values`, or its only entry repeated."""
    if len(values) not in (1, count):
        raise HifooError(
            f"{name} has {len(values)} entries, but there are {count} {unit}(s). "
            f"Give one number, or one for each {unit}."
        )
    return np.broadcast_to(np.array(values, dtype=float), count)


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def _interval(name: str, pair: Any) -> tuple[float, float]:
    if isinstance(pair, list | tuple) and len(pair) == 2:
        pair = [-math.inf if pair[0] is None else pair[0], math.inf if pair[1] is None else pair[1]]
    ends = checks.real_array(name, pair).ravel().tolist()
    if len(ends) != 2 or not ends[0] <= ends[1] or ends[0] == math.inf or ends[1] == -math.inf:
        raise HifooError(f"{name} is {ends}; [lower, upper] with lower <= upper is needed.")
    return ends[0], ends[1]
