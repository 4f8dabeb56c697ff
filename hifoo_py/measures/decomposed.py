"""One Schur form for all that is asked of a loop: its poles, its Gramians and its response."""

from functools import cached_property

import numpy as np

from hifoo_py.arrays import Array, ComplexArray
from hifoo_py.measures.lyapunov import Lyapunov
from hifoo_py.measures.realization import balancing_scales, rescaled, to_continuous
from hifoo_py.measures.schur import Schur
from hifoo_py.measures.spectrum import corrected_margin
from hifoo_py.model import ClosedLoop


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

    @cached_property
    def gramians(self) -> tuple[Array, Array]:
        """Of observability and of controllability, with no refinement, if the loop is stable."""
        lyapunov = Lyapunov(self.schur)
        return lyapunov.gramian(self.image.C.T, dual=True), lyapunov.gramian(self.image.B)
