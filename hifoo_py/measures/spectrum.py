"""The poles of a loop, corrected where rounding blurs their distance from instability.

LAPACK misplaces a pole by about EPSILON |A|, which can be more than a slow pole of a stiff loop.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from hifoo_py.arrays import Array, ComplexArray
from hifoo_py.measures import precise
from hifoo_py.measures.realization import balancing_scales
from hifoo_py.model import ClosedLoop

BLURRED = 1e7 * precise.EPSILON
"""A distance below this part of the largest entry of A has fewer than seven digits."""


class Spectrum(NamedTuple):
    """A right = right diag(poles), and left' A = diag(poles) left', without conjugation."""

    poles: ComplexArray
    left: ComplexArray
    right: ComplexArray


def stability_margin(loop: ClosedLoop) -> float:
    """Minus the spectral abscissa, or 1 minus the spectral radius: positive if stable.

    It is 0 where the last bits of the entries of A decide its sign.
    """
    scales = balancing_scales(loop.A)
    A = loop.A * scales / scales[:, None]
    return corrected_margin(A, np.linalg.eigvals(A), loop.Ts)


def corrected_margin(A: Array, poles: Any, Ts: float) -> float:
    """The same from a balanced A and its poles as LAPACK found them."""
    margin = float(margins(poles, Ts).min(initial=math.inf))
    if abs(margin) >= BLURRED * np.abs(A).max(initial=0):
        return margin
    return float(margins(spectrum(A, Ts).poles, Ts).min())


def spectrum(A: Array, Ts: float) -> Spectrum:
    """The poles and their vectors. A pole within rounding of the boundary is put on it."""
    scales = balancing_scales(A)[:, None]
    A = A * scales.T / scales
    poles, left, right = linalg.eig(A, left=True, check_finite=False)
    left, right = left.conj().astype(complex), right.astype(complex)
    reach = BLURRED * np.abs(A).max()
    if (blurred := np.abs(margins(poles, Ts)) < reach).any():
        found = Spectrum(poles[blurred], left[:, blurred], right[:, blurred])
        _correct(A, found, reach)
        poles[blurred] = _snapped(A, found, Ts)
        left[:, blurred], right[:, blurred] = found.left, found.right
    return Spectrum(poles, left / scales, right * scales)


def margins(poles: Any, Ts: float) -> Any:
    """Each pole's distance inside the stability boundary."""
    return 1 - np.abs(poles) if Ts else 0 - poles.real


def _correct(A: Array, found: Spectrum, reach: float) -> None:
    """Solve each cluster anew, in place, from A's projection on it with a precise residual."""
    poles, left, right = found
    residual = precise.total(precise.product(A, right) + precise.product(right, -np.diag(poles)))
    waiting = np.argsort(np.abs(poles))
    while len(waiting):
        centre = poles[waiting[0]]
        near = np.abs(poles[waiting] - centre) <= 4 * reach
        cluster, waiting = waiting[near], waiting[~near]
        overlap = left[:, cluster].T @ right[:, cluster]
        if linalg.svdvals(overlap)[-1] < 100 * precise.EPSILON:  # defective
            continue
        dual = np.linalg.solve(overlap, left[:, cluster].T)
        projection = np.diag(poles[cluster] - centre) + dual @ residual[:, cluster]
        offsets, U, V = linalg.eig(projection, left=True, check_finite=False)
        poles[cluster] = centre + offsets
        left[:, cluster], right[:, cluster] = dual.T @ U.conj(), right[:, cluster] @ V


def _snapped(A: Array, found: Spectrum, Ts: float) -> ComplexArray:
    """The poles, with those on the boundary that a rounding of each entry could move there."""
    poles, left, right = found
    entries = (np.abs(left) * (np.abs(A) @ np.abs(right))).sum(axis=0)
    # The floor keeps a repeated pole, whose vectors are orthogonal, from seeming to be anywhere.
    overlap = np.maximum(np.abs((left * right).sum(axis=0)), np.abs(left * right).sum(axis=0) / 1e3)
    marginal = np.abs(margins(poles, Ts)) * overlap < 2 * precise.EPSILON * entries
    if not Ts:
        return np.where(marginal, 1j * poles.imag, poles)
    # The modulus of a complex pole may round to just under 1.
    onto = np.exp(1j * np.angle(poles))
    return np.where(marginal, onto * np.where(np.abs(onto) < 1, 1 + precise.EPSILON, 1), poles)
