"""H2 norm and peak gain of a state-space model, in continuous or discrete time."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from scipy import linalg, optimize

from matlab_compat.arrays import Matrix

_EPS = float(np.finfo(float).eps)
_MAX_LEVELS = 50


def h2_norm(A: Matrix, B: Matrix, C: Matrix, D: Matrix, *, sampled: bool) -> float:
    """sqrt(tr(C Y C' + D D')), with Y the controllability Gramian.

    Infinite if the model is unstable or, in continuous time, has a feedthrough. A feedthrough
    that is merely what rounding left of a cancellation must be zeroed by whoever formed it.
    """
    if D.any() and not sampled:
        return math.inf
    if not A.size:
        return float(np.linalg.norm(D))
    A, B, C = _balanced(A, B, C)
    T, U = linalg.schur(A, output="complex")
    poles = np.diag(T)
    if (_depth_in_stable_region(poles, sampled) <= _rounding(poles)).any():
        return math.inf
    factor = _gramian_factor(T, U.conj().T @ B, sampled)
    return math.hypot(np.linalg.norm(C @ U @ factor), np.linalg.norm(D))


def peak_gain(A: Matrix, B: Matrix, C: Matrix, D: Matrix, *, sampled: bool) -> tuple[float, float]:
    """The largest singular value over all frequencies, and where it is reached.

    The frequency is in radians per time unit, or per sample. Stability is not required, but a
    pole on the boundary makes the gain infinite. The method is that of level sets (Boyd and
    Balakrishnan; Bruinsma and Steinbuch), with each level raised to a local maximum.
    """
    if not (A.size and D.size):
        return _largest_singular_value(D), 0.0
    response = _Response(*_balanced(A, B, C), D, sampled)
    poles = response.poles
    on_boundary = np.abs(_depth_in_stable_region(poles, sampled)) <= _rounding(poles)
    if on_boundary.any():
        return math.inf, float(response.frequencies_of(poles[on_boundary]).min())

    corners = np.linspace(0, math.pi, len(poles) + 2) if sampled else np.abs(poles)
    gain, frequency = response.best_among(np.append(response.frequencies_of(poles), corners))
    if not sampled and _largest_singular_value(D) > gain:
        gain, frequency = _largest_singular_value(D), math.inf
    for _ in range(_MAX_LEVELS):
        if not 0 < gain < math.inf:
            break
        higher, where = response.best_among(response.crossings(gain * (1 + 1e-10)))
        if higher <= gain * (1 + 1e-12):
            break
        gain, frequency = higher, where
    return gain, frequency


class _Response:
    """The frequency response, at O(n^2) a point from one Schur form."""

    def __init__(self, A: Matrix, B: Matrix, C: Matrix, D: Matrix, sampled: bool) -> None:
        self.matrices = A, B, C, D
        self.sampled = sampled
        # By way of the real form, so that real poles such as an integrator's stay exactly real.
        T, U = linalg.rsf2csf(*linalg.schur(A))
        self.triangular = T, U.conj().T @ B, C @ U, D
        self.poles = np.diag(T)

    def frequencies_of(self, points: Matrix) -> Matrix:
        return np.asarray(np.abs(np.angle(points) if self.sampled else points.imag))

    def gain(self, frequency: float) -> float:
        T, B, C, D = self.triangular
        point = np.exp(1j * frequency) if self.sampled else 1j * frequency
        states = linalg.solve_triangular(point * np.eye(len(T)) - T, B, check_finite=False)
        return _largest_singular_value(C @ states + D)

    def best_among(self, frequencies: Matrix) -> tuple[float, float]:
        """The best of these frequencies and their midpoints, climbed to a local maximum."""
        ends = [0.0, math.pi] if self.sampled else [0.0, 2 * frequencies.max(initial=1e-300)]
        marks = np.unique(np.append(frequencies, ends))
        grid = np.unique(np.append(marks, (marks[1:] + marks[:-1]) / 2))
        gains = [self.gain(frequency) for frequency in grid]
        best = int(np.argmax(gains))
        gain, centre = gains[best], float(grid[best])
        # Conjugate eigenvalues give marks that differ by rounding only: bracket past those.
        low = grid[grid < centre * (1 - 1e-12)].max(initial=0.0)
        high = grid[grid > centre * (1 + 1e-12)].min(initial=grid[-1])
        if gain == math.inf or low == high:
            return gain, centre
        # The search is in the offset, since its tolerance is relative and a peak may be narrow.
        found = optimize.minimize_scalar(
            lambda offset: -self.gain(centre + offset),
            bounds=(low - centre, high - centre),
            options={"xatol": 1e-10 * (high - low)},
        )
        if -found.fun > gain * (1 + 1e-14):
            return float(-found.fun), centre + float(found.x)
        return gain, centre

    def crossings(self, level: float) -> Matrix:
        """Frequencies that include all those at which a singular value equals `level`.

        They are the boundary eigenvalues of a pencil in the state, costate, input and output.
        Every eigenvalue is projected onto the boundary, so that no tolerance can lose one.
        """
        A, B, C, D = self.matrices
        ratio = math.sqrt((np.linalg.norm(C) or 1.0) / (np.linalg.norm(B) or 1.0))
        B, C, D = B * ratio / math.sqrt(level), C / ratio / math.sqrt(level), D / level
        n, (p, m) = len(A), D.shape
        x, costate, u, y = (slice(*ends) for ends in pairwise(np.cumsum([0, n, n, m, p])))
        left, right = np.zeros((2, 2 * n + m + p, 2 * n + m + p))
        left[x, x], left[x, u], right[x, x] = A, B, np.eye(n)
        adjoint, shift, sign = (right, left, 1) if self.sampled else (left, right, -1)
        adjoint[costate, costate], adjoint[costate, y] = sign * A.T, sign * C.T
        shift[costate, costate] = np.eye(n)
        left[u, costate], left[u, u], left[u, y] = B.T, -np.eye(m), D.T
        left[y, x], left[y, u], left[y, y] = C, D, -np.eye(p)
        with np.errstate(all="ignore"):
            eigenvalues = linalg.eigvals(left, right)
        return self.frequencies_of(eigenvalues[np.isfinite(eigenvalues)])


def _gramian_factor(T: Matrix, B: Matrix, sampled: bool) -> Matrix:
    """Triangular R with Y = R R*, for triangular stable T (Hammarling's method).

    Working on the factor keeps small norms accurate: tr(C Y C') loses half the digits to
    cancellation, which shows in the norm of a difference of two models.
    """
    R = np.zeros_like(T)
    for k in reversed(range(len(T))):
        pole, row, B = T[k, k], B[k], B[:k]
        length = np.linalg.norm(row)
        if not length:
            continue
        rate = math.sqrt(1 - abs(pole) ** 2 if sampled else -2 * pole.real)
        R[k, k] = length / rate
        if not k:
            break
        direction = row / length
        along, coupling, leading = B @ direction.conj(), T[:k, k] * R[k, k], T[:k, :k]
        if sampled:
            shifted = np.eye(k) - pole.conjugate() * leading
            R[:k, k] = linalg.solve_triangular(shifted, rate * along + pole.conjugate() * coupling)
            change = rate * (leading @ R[:k, k] + coupling) - (1 + pole) * along
        else:
            shifted = leading + pole.conjugate() * np.eye(k)
            R[:k, k] = -linalg.solve_triangular(shifted, rate * along + coupling)
            change = -rate * R[:k, k]
        B = B + np.outer(change, direction)
    return R


def _balanced(A: Matrix, B: Matrix, C: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    A, (scale, _) = linalg.matrix_balance(A, permute=False, separate=True)
    return A, B / scale[:, None], C * scale


def _depth_in_stable_region(poles: Matrix, sampled: bool) -> Matrix:
    return np.asarray(1 - np.abs(poles) if sampled else -poles.real)


def _rounding(poles: Matrix) -> float:
    """A pole this near the boundary cannot be told from one on it."""
    return 4 * _EPS * float(np.abs(poles).max())


def _largest_singular_value(matrix: Matrix) -> float:
    if not np.isfinite(matrix).all():
        return math.inf
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0
