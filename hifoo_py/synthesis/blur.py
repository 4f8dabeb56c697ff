"""How far rounding blurs a value: a number that a second program cannot find again is of no use."""

import math

import numpy as np

from hifoo_py.measures import H2Norm
from hifoo_py.measures.lyapunov import Lyapunov
from hifoo_py.measures.realization import balancing_scales, rescaled, to_continuous
from hifoo_py.model import Assessment, ClosedLoop, Controller, Measure, Problem
from hifoo_py.synthesis.assessment import effective_measure, measured_loop, standing

HARMLESS_IN_A_NORM = 1e-5
HARMLESS_IN_A_POLE = 1e-3
"""Optimal poles tend to coincide, and a k-fold one moves with the k-th root of the rounding."""
_ZERO = 1e-7


def blur(problem: Problem, controller: Controller, assessment: Assessment) -> float:
    """The largest relative change in a value when it is computed another way; 0 if harmless."""
    worst = 0.0
    for spec, weighted in zip(problem.specs, assessment.values, strict=True):
        loop, value = measured_loop(spec, controller), weighted / spec.weight
        if loop is None or not len(loop.A) or not math.isfinite(value):
            continue
        measure = effective_measure(problem, spec)
        change = max(abs(other - value) for other in _second_opinions(measure, loop))
        harmless = HARMLESS_IN_A_NORM if measure.is_norm else HARMLESS_IN_A_POLE
        if change > harmless * abs(value) + _ZERO:
            worst = max(worst, min(change / (abs(value) + _ZERO), 1))
    return worst


def doubtful_standing(assessment: Assessment, blurred: float) -> tuple[bool, float, bool, float]:
    """`standing`, in which a blurred value loses to any sharp one."""
    unstable, violation, objective = standing(assessment)
    return unstable, violation, blurred > 0, objective


def _second_opinions(measure: Measure, loop: ClosedLoop) -> list[float]:
    """Values that differ from the measure's own by rounding alone."""
    if isinstance(measure, H2Norm):
        try:
            return [math.hypot(norm, np.linalg.norm(loop.D)) for norm in textbook_h2_norms(loop)]
        except np.linalg.LinAlgError:
            return [math.inf]
    # The dual system, and the loop with its states reversed and each entry off by one rounding.
    dual = ClosedLoop(loop.A.T, loop.C.T, loop.B.T, loop.D.T, loop.Ts)
    nudged = loop.A * (1 + 2e-16 * np.random.default_rng(0).choice([-1, 1], loop.A.shape))
    flipped = ClosedLoop(nudged[::-1, ::-1], loop.B[::-1], loop.C[:, ::-1], loop.D, loop.Ts)
    return [measure.evaluate(other).value for other in (dual, flipped)]


def textbook_h2_norms(loop: ClosedLoop) -> tuple[float, float]:
    """A stable loop's H2 norm without its feedthrough, from each Gramian and with no refinement."""
    loop = rescaled(loop, balancing_scales(loop.A))
    image = to_continuous(loop) if loop.Ts else loop
    lyapunov = Lyapunov(image.A)
    one = np.vdot(loop.C @ lyapunov.controllability(image.B @ image.B.T), loop.C)
    other = np.vdot(lyapunov.observability(image.C.T @ image.C) @ loop.B, loop.B)
    return math.sqrt(abs(one)), math.sqrt(abs(other))
