"""Measures that are the largest value of a function over the closed-loop poles."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from hifoo_py.arrays import Array, ComplexArray
from hifoo_py.measures import compiled
from hifoo_py.measures.spectrum import margins, spectrum
from hifoo_py.model import ClosedLoop, Evaluation, Interconnection, Measure


def margin_of(poles: Any, Ts: float) -> float:
    """The stability margin of a loop with these poles."""
    return float(margins(poles, Ts).min(initial=math.inf))


def continuous_poles(poles: ComplexArray, Ts: float) -> tuple[ComplexArray, ComplexArray]:
    """s = log(z) / Ts and ds/dz, or the poles themselves and 1. Ts = -1 counts as 1."""
    if not Ts:
        return poles, np.ones_like(poles)
    logarithm = np.log(poles)
    return logarithm.real / abs(Ts) + 1j * (logarithm.imag / abs(Ts)), 1 / (poles * abs(Ts))


class PoleMeasure(Measure):
    """The largest `score` of a pole.

    A pole with left and right eigenvectors u and v moves by u* dA v / (u* v).
    """

    compiled_score: ClassVar[str | None] = None
    """The name under which the compiled kernel knows the same score."""

    @abstractmethod
    def score(self, poles: ComplexArray, Ts: float) -> tuple[Array, ComplexArray]:
        """Each pole's score, and the factor c for which it moves by Re(c dpole)."""

    def evaluate(self, loop: ClosedLoop) -> Evaluation:
        if not len(loop.A):
            return Evaluation(-math.inf)
        poles, left, right = spectrum(loop.A, loop.Ts)
        with np.errstate(all="ignore"):
            scores, factors = self.score(poles, loop.Ts)
            worst = int(np.argmax(scores))
            u, v = left[:, worst], right[:, worst]
            gradient = np.real(np.outer(u, v) * (factors[worst] / (u @ v)))
        if not math.isfinite(scores[worst]):
            return Evaluation(float(scores[worst]))
        # A defective pole has no gradient.
        return Evaluation(float(scores[worst]), np.where(np.isfinite(gradient), gradient, 0.0))

    def kernel(self, link: Interconnection, tolerance: float) -> Any:
        if compiled.kernels is None or self.compiled_score is None:
            return None
        return compiled.kernels.PoleKernel(*compiled.shape(link), self.compiled_score, link.Ts)
