"""The largest singular value of a frequency response."""

import numpy as np
from scipy import linalg

from hifoo_py.arrays import Array, ComplexArray
from hifoo_py.model import ClosedLoop

_BATCHED_STATES = 24
"""Up to here, one batched solve beats a Schur form with a triangular solve a frequency."""
_FEW_CHANNELS, _MANY_FREQUENCIES, _ROWS = 4, 512, 16


class Response:
    """G(iw) = C (iw I - A)^-1 B + D of a continuous-time loop."""

    def __init__(self, loop: ClosedLoop) -> None:
        self._loop = loop
        self._identity = np.eye(len(loop.A))
        self._triangular: tuple[ComplexArray, ComplexArray, ComplexArray] | None = None
        self.poles: ComplexArray
        if len(loop.A) <= _BATCHED_STATES:
            self.poles = np.linalg.eigvals(loop.A).astype(complex)
        else:
            T, Q = linalg.rsf2csf(*linalg.schur(loop.A, check_finite=False), check_finite=False)
            self.poles = np.diagonal(T).copy()
            self._triangular = np.asfortranarray(-T), Q.conj().T @ loop.B, loop.C @ Q

    def gains(self, frequencies: Array) -> Array:
        """The largest singular value at each finite frequency."""
        loop = self._loop
        if self._triangular is not None:
            if min(loop.D.shape) <= _FEW_CHANNELS and len(frequencies) > len(loop.A) // 4:
                parts = np.array_split(frequencies, len(frequencies) // _MANY_FREQUENCIES + 1)
                return np.concatenate([self._triangular_gains(part) for part in parts])
            return np.array([self._triangular_gain(frequency) for frequency in frequencies])
        shifted = 1j * frequencies[:, None, None] * self._identity - loop.A
        G = loop.C @ np.linalg.solve(shifted, loop.B) + loop.D
        return np.asarray(np.linalg.svd(G, compute_uv=False)[:, 0])

    def _triangular_gains(self, frequencies: Array) -> Array:
        """Back substitution for all frequencies at once, so that matrix products do the work."""
        assert self._triangular is not None
        (negated, B, C), D, poles = self._triangular, self._loop.D, self.poles
        if B.shape[1] > len(C):  # The dual system is triangular too, in reversed order.
            negated, poles, D = negated.T[::-1, ::-1].copy(), poles[::-1], D.T
            B, C = C.T[::-1], B.T[:, ::-1]
        X, points = np.tile(B, len(frequencies)), np.repeat(1j * frequencies, B.shape[1])
        for end in range(len(X), 0, -_ROWS):
            first = max(end - _ROWS, 0)
            X[first:end] -= negated[first:end, end:] @ X[end:]
            for i in range(end - 1, first - 1, -1):
                X[i] = (X[i] - negated[i, i + 1 : end] @ X[i + 1 : end]) / (points - poles[i])
        G = (C @ X).reshape(len(C), len(frequencies), -1).swapaxes(0, 1)
        return np.asarray(np.linalg.svd(G + D, compute_uv=False)[:, 0])

    def _triangular_gain(self, frequency: float) -> float:
        assert self._triangular is not None
        shifted, B, C = self._triangular
        np.fill_diagonal(shifted, 1j * frequency - self.poles)
        if B.shape[1] <= len(C):
            G = C @ linalg.blas.ztrsm(1, shifted, B)
        else:
            G = linalg.blas.ztrsm(1, shifted, C, side=1) @ B
        return float(np.linalg.svd(G + self._loop.D, compute_uv=False)[0])


def gain_and_gradient(loop: ClosedLoop, point: complex | None) -> tuple[float, Array]:
    """The largest singular value of G at s or z = `point` (None: infinity), and its gradient."""
    n = len(loop.A)
    right, left = np.zeros(loop.B.shape, complex), np.zeros(loop.C.T.shape, complex)
    if point is not None and n:
        shifted = point * np.eye(n) - loop.A
        right += np.linalg.solve(shifted, loop.B)
        left += np.linalg.solve(shifted.T, loop.C.T)
    U, singular_values, Vh = np.linalg.svd(loop.C @ right + loop.D, full_matrices=False)
    u, v = U[:, 0].conj(), Vh[0].conj()
    gradient = np.outer(np.concatenate([left @ u, u]), np.concatenate([right @ v, v]))
    return float(singular_values[0]), gradient.real
