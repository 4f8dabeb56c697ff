"""The complex stability radius."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hifoo_py.measures import compiled
from hifoo_py.measures.hinf import HinfNorm, peak_kernel
from hifoo_py.model import ClosedLoop, Evaluation, Interconnection, Measure


@dataclass(frozen=True)
class InverseStabilityRadius(Measure):
    """The H-infinity norm of (sI - A)^-1: one over the least change in A that destabilises."""

    name = "inverse stability radius"
    is_norm = True
    needs_stability = True

    def evaluate(self, loop: ClosedLoop) -> Evaluation:
        n = len(loop.A)
        if not n:
            return Evaluation(0.0, np.zeros((0, 0)))
        resolvent = ClosedLoop(loop.A, np.eye(n), np.eye(n), np.zeros((n, n)), loop.Ts)
        peak = HinfNorm().evaluate(resolvent)
        if peak.gradient is None:
            return peak
        return Evaluation(peak.value, peak.gradient[:n, :n], peak.frequency)

    def kernel(self, link: Interconnection, tolerance: float) -> Any:
        if not (link.states and compiled.serves_norms(link)):
            return None
        return resolvent_kernel(link, tolerance)


def resolvent_kernel(link: Interconnection, tolerance: float) -> Any:
    """The compiled peak of (sI - A)^-1, for loops with states."""
    n = link.states
    peak = peak_kernel(n, 2 * n, 2 * n, link.Ts, tolerance)
    return compiled.kernels.ResolventKernel(*compiled.shape(link), peak)


@dataclass(frozen=True)
class AugmentedHinfNorm(HinfNorm):
    """The H-infinity norm plus `weight` times the inverse stability radius."""

    weight: float

    def evaluate(self, loop: ClosedLoop) -> Evaluation:
        norm, radius = HinfNorm().evaluate(loop), InverseStabilityRadius().evaluate(loop)
        if norm.gradient is None or radius.gradient is None:
            return Evaluation(math.inf)
        gradient, n = norm.gradient.copy(), len(loop.A)
        gradient[:n, :n] += self.weight * radius.gradient
        return Evaluation(norm.value + self.weight * radius.value, gradient, norm.frequency)

    def kernel(self, link: Interconnection, tolerance: float) -> Any:
        norm = HinfNorm().kernel(link, tolerance)
        radius = InverseStabilityRadius().kernel(link, tolerance)
        return norm if radius is None else compiled.kernels.SumKernel(norm, radius, self.weight)
