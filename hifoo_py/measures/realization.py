"""Changes of a loop's realisation that keep its norms."""

import math

import numpy as np
from scipy.linalg import lapack

from hifoo_py.arrays import Array
from hifoo_py.model import ClosedLoop


def balancing_scales(A: Array) -> Array:
    """Powers of two s for which diag(s)^-1 A diag(s) has rows and columns of like size."""
    return np.asarray(lapack.dgebal(A, scale=1, permute=0)[3]) if len(A) else np.zeros(0)


def rescaled(loop: ClosedLoop, scales: Array) -> ClosedLoop:
    """The same system in the states x / scales."""
    column = scales[:, None]
    return ClosedLoop(loop.A * scales / column, loop.B / column, loop.C * scales, loop.D, loop.Ts)


def to_continuous(loop: ClosedLoop) -> ClosedLoop:
    """The system in s = (z - 1) / (z + 1), with the same Gramians and H-infinity norm."""
    identity = np.eye(len(loop.A))
    F = np.linalg.inv(loop.A + identity)
    FB = F @ loop.B
    return ClosedLoop(
        F @ (loop.A - identity), math.sqrt(2) * FB, math.sqrt(2) * loop.C @ F, loop.D - loop.C @ FB
    )


def reciprocal(loop: ClosedLoop) -> ClosedLoop:
    """The continuous-time system in 1 / s, whose fast poles are this one's slow poles."""
    F = np.linalg.inv(loop.A)
    FB = F @ loop.B
    return ClosedLoop(F, FB, -loop.C @ F, loop.D - loop.C @ FB)


def to_discrete(loop: ClosedLoop, Ts: float) -> ClosedLoop:
    """The inverse of `to_continuous`."""
    identity = np.eye(len(loop.A))
    F = np.linalg.inv(identity - loop.A)
    FB = F @ loop.B
    root = math.sqrt(2)
    return ClosedLoop(2 * F - identity, root * FB, root * loop.C @ F, loop.D + loop.C @ FB, Ts)
