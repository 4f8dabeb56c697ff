"""Families of designs: one for each order, or for each H-infinity level."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hifoo_py import markup
from hifoo_py.arrays import Array
from hifoo_py.model.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class _Family:
    results: tuple[Result, ...] = field(repr=False)

    def _columns(self) -> dict[str, Array | NDArray[np.int_]]:
        raise NotImplementedError

    def _rows(self) -> list[list[str]]:
        columns = self._columns()
        return [[*columns, "status"]] + [
            [*(f"{x:.6g}" for x in numbers), str(result.status)]
            for result, *numbers in zip(self.results, *columns.values(), strict=True)
        ]

    def __repr__(self) -> str:
        return "\n".join("".join(cell.ljust(13) for cell in row).rstrip() for row in self._rows())

    def _repr_html_(self) -> str:
        header, *rows = self._rows()
        return markup.table(header, rows)


@dataclass(frozen=True, eq=False, repr=False)
class OrderSweep(_Family):
    """The designs of `sweep_order`, by rising order."""

    lower_bound: float
    """No order goes below it. It is 0 or -Inf where nothing better is known."""

    @property
    def orders(self) -> NDArray[np.int_]:
        return np.array([result.controller.order for result in self.results], dtype=int)

    @property
    def values(self) -> Array:
        """The objective at each order."""
        return np.array([result.objective for result in self.results])

    def _columns(self) -> dict[str, Array | NDArray[np.int_]]:
        return {"order": self.orders, "f": self.values}


@dataclass(frozen=True, eq=False, repr=False)
class Front(_Family):
    """The designs of `tradeoff`, by rising H-infinity level."""

    @property
    def levels(self) -> Array:
        """The bound on the H-infinity norm under which each design minimised the H2 norm."""
        return np.array([result.problem.specs[1].bound for result in self.results])

    @property
    def h2(self) -> Array:
        return np.array([result.values[0] for result in self.results])

    @property
    def hinf(self) -> Array:
        return np.array([result.values[1] for result in self.results])

    def _columns(self) -> dict[str, Array | NDArray[np.int_]]:
        return {"level": self.levels, "H-infinity": self.hinf, "H2": self.h2}
