"""Both Gramians of a stable system from one real Schur form."""

from typing import Any

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from hifoo_py.arrays import Array

_LEAF = 48
"""LAPACK's unblocked solver takes over at this size; above it, matrix products do the work."""


class Lyapunov:
    """Solves Lyapunov equations in one continuous-time matrix A."""

    def __init__(self, A: Array) -> None:
        self._T, self._Q = linalg.schur(A, check_finite=False)

    @property
    def margin(self) -> float:
        # The diagonal of a standardised real Schur form holds the poles' real parts.
        return -float(np.diagonal(self._T).max(initial=-np.inf))

    @property
    def is_stable(self) -> bool:
        return self.margin > 0

    def controllability(self, W: Array) -> Array:
        """Y with A Y + Y A' + W = 0."""
        return _solve(self._T, self._Q, W)

    def observability(self, W: Array) -> Array:
        """X with A' X + X A + W = 0."""
        # In reversed order of the states, T' is upper triangular too.
        return _solve(self._T[::-1, ::-1].T.copy(), self._Q[:, ::-1].copy(), W)


def _solve(T: Array, Q: Array, W: Array) -> Array:
    Y = Q @ _sylvester(T, T, -Q.T @ W @ Q) @ Q.T
    return np.asarray((Y + Y.T) / 2)


def _sylvester(S: Array, T: Array, W: Array) -> Any:
    """Y with S Y + Y T' = W, for upper quasi-triangular S and T, by halving the larger."""
    if max(W.shape) <= _LEAF:
        Y, scale, _ = lapack.dtrsyl(S, T, W, tranb="T")
        return Y / scale
    if len(S) < len(T):
        return _sylvester(T, S, W.T).T
    k = len(S) // 2
    k += bool(S[k, k - 1])  # A 2x2 block stays whole.
    lower = _sylvester(S[k:, k:], T, W[k:])
    return np.vstack([_sylvester(S[:k, :k], T, W[:k] - S[:k, k:] @ lower), lower])
