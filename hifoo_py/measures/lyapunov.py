"""Both Gramians of a stable system from one real Schur form."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from hifoo_py.arrays import Array
from hifoo_py.measures.schur import Schur

_LEAF = 32
"""LAPACK's unblocked solver takes over at this size; above it, matrix products do the work."""


class Lyapunov:
    """Solves Lyapunov equations in one continuous-time matrix A."""

    def __init__(self, A: Array | Schur) -> None:
        self._form = A if isinstance(A, Schur) else Schur.of(A)

    @property
    def margin(self) -> float:
        return self._form.margin

    @property
    def is_stable(self) -> bool:
        return self.margin > 0

    def controllability(self, W: Array) -> Array:
        """Y with A Y + Y A' + W = 0, for a symmetric W."""
        return _solve(self._form, W)

    def observability(self, W: Array) -> Array:
        """X with A' X + X A + W = 0, for a symmetric W."""
        return _solve(self._transposed, W)

    def factor(self, B: Array, *, dual: bool = False) -> Array:
        """Z with Z Z' = the Gramian of B, or of C = B' if `dual`, and no needless columns."""
        form = self._transposed if dual else self._form
        turned = form.Q.T @ B
        gramian = _symmetric(form.T, -turned @ turned.T)
        L, pivots, rank, _ = lapack.dpstrf(gramian, tol=1e-15 * gramian.diagonal().max(), lower=1)
        return np.asarray(form.Q[:, pivots - 1] @ np.tril(L[:, :rank]))

    @cached_property
    def _transposed(self) -> Schur:
        """In reversed order of the states, T' is upper triangular too."""
        return Schur(self._form.T[::-1, ::-1].T.copy(), self._form.Q[:, ::-1].copy())


def _solve(form: Schur, W: Array) -> Array:
    T, Q = form.T, form.Q
    Y = Q @ _symmetric(T, Q.T @ (W + W.T) @ Q / -2) @ Q.T
    return np.asarray((Y + Y.T) / 2)


def _symmetric(T: Array, W: Array) -> Any:
    """Y with T Y + Y T' = W, of which the lower left block is the upper right one's transpose."""
    if len(T) <= _LEAF:
        Y = _sylvester(T, T, W)
        return (Y + Y.T) / 2
    k, Y = _middle(T), np.empty_like(W)
    Y[k:, k:] = _symmetric(T[k:, k:], W[k:, k:])
    Y[:k, k:] = _sylvester(T[:k, :k], T[k:, k:], W[:k, k:] - T[:k, k:] @ Y[k:, k:])
    Y[k:, :k] = Y[:k, k:].T
    half = T[:k, k:] @ Y[k:, :k]
    Y[:k, :k] = _symmetric(T[:k, :k], W[:k, :k] - half - half.T)
    return Y


def _sylvester(S: Array, T: Array, W: Array) -> Any:
    """Y with S Y + Y T' = W, for upper quasi-triangular S and T, by halving the larger."""
    if max(W.shape) <= _LEAF:
        Y, scale, _ = lapack.dtrsyl(S, T, W, tranb="T")
        return Y / scale
    if len(S) < len(T):
        return _sylvester(T, S, W.T).T
    k = _middle(S)
    lower = _sylvester(S[k:, k:], T, W[k:])
    return np.vstack([_sylvester(S[:k, :k], T, W[:k] - S[:k, k:] @ lower), lower])


def _middle(T: Array) -> int:
    """A split that keeps each 2x2 block whole."""
    k = len(T) // 2
    return k + bool(T[k, k - 1])
