"""One real Schur form for all that is asked of a loop: its poles, Gramians and response."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from hifoo_py.arrays import Array, ComplexArray
from hifoo_py.measures.realization import balancing_scales, rescaled, to_continuous
from hifoo_py.measures.spectrum import corrected_margin
from hifoo_py.model import ClosedLoop


@dataclass(frozen=True, eq=False)
class Schur:
    """A = Q T Q'. Each 2x2 block of T has equal diagonal entries, as LAPACK leaves it."""

    T: Array
    Q: Array

    @classmethod
    def of(cls, A: Array) -> "Schur":
        return cls(*linalg.schur(A, check_finite=False))

    @property
    def margin(self) -> float:
        return -float(np.diagonal(self.T).max(initial=-np.inf))

    @cached_property
    def poles(self) -> ComplexArray:
        """In the order of the diagonal; the one in the upper half plane leads each pair."""
        T, i = self.T, self._pairs
        poles = np.diagonal(T).astype(complex)
        poles.imag[i] = np.sqrt(np.abs(T[i, i + 1])) * np.sqrt(np.abs(T[i + 1, i]))
        poles.imag[i + 1] = -poles.imag[i]
        return poles

    def shifted(self, level: float) -> "Schur":
        """The form of A - level * I."""
        return Schur(self.T - level * np.eye(len(self.T)), self.Q)

    def triangular(self) -> tuple[ComplexArray, ComplexArray]:
        """The complex form (T, Q). The rotations of the blocks are disjoint, so all go at once."""
        i = self._pairs
        T, Q = self.T.astype(complex), self.Q.astype(complex)
        cosine, sine = 1j * self.poles.imag[i], self.T[i + 1, i]  # the block's eigenvector
        length = np.hypot(cosine.imag, sine)
        cosine, sine = cosine / length, sine / length
        for M, c in ((T.T, cosine.conj()), (T, cosine), (Q, cosine)):
            M[:, i], M[:, i + 1] = (
                c * M[:, i] + sine * M[:, i + 1],
                (c.conj() * M[:, i + 1] - sine * M[:, i]),
            )
        T[i + 1, i] = 0
        return T, Q

    @cached_property
    def _pairs(self) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
        """The first index of each 2x2 block."""
        return np.flatnonzero(np.diagonal(self.T, -1))


class Decomposed:
    """A loop in the states x / scales, in which A is balanced. Each part is computed once.

    In discrete time, `image` and `schur` raise `numpy.linalg.LinAlgError` for a pole at -1.
    """

    def __init__(self, loop: ClosedLoop) -> None:
        self.loop, self.scales = loop, balancing_scales(loop.A)
        self.balanced = rescaled(loop, self.scales)

    @cached_property
    def image(self) -> ClosedLoop:
        """The balanced loop in continuous time."""
        return to_continuous(self.balanced) if self.loop.Ts else self.balanced

    @cached_property
    def schur(self) -> Schur:
        """Of the image."""
        return Schur.of(self.image.A)

    @cached_property
    def poles(self) -> ComplexArray:
        if self.loop.Ts or not len(self.loop.A):
            return np.linalg.eigvals(self.balanced.A).astype(complex)
        return self.schur.poles

    @cached_property
    def margin(self) -> float:
        """As `stability_margin` gives it."""
        return corrected_margin(self.balanced.A, self.poles, self.loop.Ts)
