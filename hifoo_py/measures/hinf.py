"""The H-infinity norm, by level sets of a Hamiltonian (Boyd-Balakrishnan, Bruinsma-Steinbuch)."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from hifoo_py.arrays import Array
from hifoo_py.measures import compiled
from hifoo_py.measures.poles import stability_margin
from hifoo_py.measures.realization import balancing_scales, rescaled, to_continuous
from hifoo_py.measures.response import Response, gain_and_gradient
from hifoo_py.model import ClosedLoop, Evaluation, Interconnection, Measure

_TOLERANCE = 1e-9
_MAX_LEVELS = 30
_REFINED_PEAKS = 4


@dataclass(frozen=True)
class HinfNorm(Measure):
    """The peak over frequency of the largest singular value; infinite if the loop is unstable."""

    name = "H-infinity norm"
    uses_channels = True
    is_norm = True
    needs_stability = True

    def evaluate(self, loop: ClosedLoop) -> Evaluation:
        if not stability_margin(loop) > 0:
            return Evaluation(math.inf)
        balanced = rescaled(loop, balancing_scales(loop.A))
        try:
            frequency = peak_frequency(to_continuous(balanced) if loop.Ts else balanced)
            point = None if math.isinf(frequency) else 1j * frequency
            if loop.Ts:
                angle = 2 * math.atan(frequency)
                point, frequency = cmath.exp(1j * angle), angle / abs(loop.Ts)
            return Evaluation(*gain_and_gradient(loop, point), frequency)
        except np.linalg.LinAlgError:  # a pole on the boundary, to working precision
            return Evaluation(math.inf)

    def kernel(self, link: Interconnection, tolerance: float) -> Any:
        return peak_kernel(*compiled.shape(link), link.Ts, tolerance)


def peak_kernel(states: int, rows: int, columns: int, Ts: float, tolerance: float) -> Any:
    """The compiled H-infinity norm of a system matrix of this size."""
    if compiled.kernels is None:
        return None
    kernel = compiled.kernels.HinfKernel(states, rows, columns, tolerance, bool(Ts))
    return compiled.kernels.BilinearKernel(kernel) if Ts else kernel


def peak_frequency(loop: ClosedLoop) -> float:
    """Where the gain of a stable continuous-time loop is largest; perhaps 0 or infinity.

    The gain is sampled at the poles' frequencies, then between the frequencies of *all* the
    Hamiltonian's eigenvalues: no threshold has to tell which of them are imaginary.
    """
    if not len(loop.A):
        return 0.0
    response = Response(loop)
    poles = response.poles[response.poles.imag >= 0]
    sizes = np.abs(poles)
    span = np.exp(np.linspace(math.log(sizes.min() / 10 + 1e-300), math.log(sizes.max() * 10), 16))
    grid = np.concatenate([[0], span, sizes, poles.imag, poles.imag - poles.real])
    best = float(np.linalg.svd(loop.D, compute_uv=False)[0]), math.inf
    for level in range(_MAX_LEVELS):
        found = _highest_peak(response, np.unique(grid), best)
        settled = level > 0 and found[0] <= best[0] * (1 + _TOLERANCE)
        best = found
        if settled or best[0] == 0:
            break
        crossings = np.unique(np.abs(hamiltonian_roots(loop, best[0] * (1 + _TOLERANCE)).imag))
        low, high = crossings[:-1], crossings[1:]
        wide = high > 4 * low
        grid = np.concatenate([[0], crossings, (low + high) / 2, np.sqrt(low * high)[wide]])
    return best[1]


def _highest_peak(
    response: Response, grid: Array, best: tuple[float, float]
) -> tuple[float, float]:
    """The best (gain, frequency) after climbing the highest local maxima on the grid."""
    gains = response.gains(grid)
    padded = np.concatenate([[-1], gains, [-1]])
    peaks = np.flatnonzero((gains >= padded[:-2]) & (gains >= padded[2:]))
    for rank, i in enumerate(peaks[np.argsort(-gains[peaks])][:_REFINED_PEAKS]):
        centre, low, high = grid[i], grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        known = low <= best[1] <= high and gains[i] <= best[0] * (1 + 1e-13)
        if gains[i] > best[0]:
            best = float(gains[i]), float(centre)
        if known or centre == 0 or (rank and gains[i] < 0.99 * best[0]):
            continue
        # In the offset from the centre, a narrow peak is resolved however high its frequency.
        top = optimize.minimize_scalar(
            lambda offset, centre=centre: -response.gains(np.array([centre + offset]))[0],
            bounds=(low - centre, high - centre),
            options={"xatol": 1e-7 * (high - low)},
        )
        if -top.fun > best[0]:
            best = float(-top.fun), float(centre + top.x)
    return best


def hamiltonian_roots(loop: ClosedLoop, level: float) -> Any:
    """Eigenvalues among which is iw wherever a singular value of G(iw) equals `level`."""
    B, C, D = loop.B / math.sqrt(level), loop.C / math.sqrt(level), loop.D / level
    R = np.eye(D.shape[1]) - D.T @ D
    coupling = np.linalg.solve(R, D.T @ C)
    F = loop.A + B @ coupling
    top = np.hstack([F, B @ np.linalg.solve(R, B.T)])
    return np.linalg.eigvals(np.vstack([top, np.hstack([-C.T @ (C + D @ coupling), -F.T])]))
