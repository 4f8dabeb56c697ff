"""Scalar transfer functions: their values, and a state-space form of each."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from matlab_compat.lti.model import Matrices, ModelError
from matlab_compat.lti.properties import vector

MAX_DEGREE = 1000


class Quotient:
    """num / den, with the coefficients in descending powers."""

    def __init__(self, num: Any, den: Any) -> None:
        num, den = np.trim_zeros(vector("num", num), "f"), np.trim_zeros(vector("den", den), "f")
        if not len(den):
            raise ModelError("a denominator is zero.")
        _check_degree(max(len(num), len(den)) - 1)
        self.is_zero = not len(num)
        with np.errstate(over="ignore"):
            self.num = vector("num", num / den[0])
            self.den = np.ones(1) if self.is_zero else vector("den", den / den[0])
        self.relative_degree = len(self.den) - len(self.num)

    @cached_property
    def poles(self) -> Any:
        return np.roots(self.den).astype(complex)

    @cached_property
    def zeros(self) -> Any:
        significant = np.abs(self.num) > 1e-200 * np.abs(self.num).max(initial=0)
        return np.roots(self.num * significant).astype(complex)

    def __call__(self, points: Any) -> Any:
        """The denominator is taken from its roots, so that they are the function's exact poles."""
        return np.polyval(self.num, points) / np.prod(points[:, None] - self.poles, axis=1)

    def uncertainty(self, points: Any) -> Any:
        """How far the values can move when each coefficient moves by one rounding error."""
        num, den = (np.polyval(np.abs(p), np.abs(points)) for p in (self.num, self.den))
        distances = np.prod(np.abs(points[:, None] - self.poles), axis=1)
        return np.finfo(float).eps * (num + den * np.abs(self(points))) / distances

    def state_space(self) -> Matrices:
        """The controllable companion form. Its A and B depend on the denominator alone."""
        n = len(self.den) - 1
        num = np.concatenate([np.zeros(n + 1 - len(self.num)), self.num])
        A = np.eye(n, k=-1)
        A[:1] = -self.den[1:]
        return Matrices(A, np.eye(n, 1), (num[1:] - num[0] * self.den[1:])[None], num[:1, None])


class Factored:
    """gain * prod(s - zeros) / prod(s - poles)."""

    def __init__(self, zeros: Any, poles: Any, gain: Any) -> None:
        self._gain = float(vector("k", gain)[0])
        self.is_zero = self._gain == 0
        self.zeros = vector("z", [] if self.is_zero else zeros, real=False)
        self.poles = vector("p", [] if self.is_zero else poles, real=False)
        _check_degree(max(len(self.zeros), len(self.poles)))
        self.relative_degree = len(self.poles) - len(self.zeros)

    def __call__(self, points: Any) -> Any:
        factors = 1 / (points[:, None] - self.poles)
        factors[:, : len(self.zeros)] *= points[:, None] - self.zeros
        return self._gain * np.prod(factors, axis=1)

    def uncertainty(self, points: Any) -> Any:
        return np.finfo(float).eps * np.abs(self(points))

    def state_space(self) -> Matrices:
        """A chain of sections of order one or two: long polynomials would blur close roots."""
        denominators = _real_factors(self.poles)
        numerators = [np.ones(1)] * len(denominators)
        free = list(range(len(denominators)))
        for factor in _real_factors(self.zeros):  # Each goes with the poles nearest in size.
            fitting = [k for k in free if len(denominators[k]) >= len(factor)]
            nearest = min(
                fitting, key=lambda k: abs(_log_size(denominators[k]) - _log_size(factor))
            )
            numerators[nearest] = factor
            free.remove(nearest)
        chain = Matrices(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.eye(1))
        for num, den in zip(numerators, denominators, strict=True):
            chain = _series(chain, Quotient(num, den).state_space())
        return chain._replace(C=self._gain * chain.C, D=self._gain * chain.D)


Rational = Quotient | Factored
TransferMatrix = Sequence[Sequence[Rational]]


def _check_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        raise ModelError(f"a transfer function has degree {degree:,}; the limit is {MAX_DEGREE:,}.")


def _real_factors(roots: Any) -> list[Any]:
    """Monic quadratics with these roots, followed by one linear factor if their number is odd."""
    is_real = np.abs(roots.imag) <= 1e-12 * np.abs(roots)
    upper = roots[~is_real & (roots.imag > 0)]
    mirrored = list(roots[~is_real & (roots.imag < 0)].conj())
    for root in upper:
        distances = np.abs(np.array(mirrored) - root)
        if distances.min(initial=np.inf) > 1e-8 * abs(root):
            raise _unpaired(root)
        mirrored.pop(int(distances.argmin()))
    if mirrored:
        raise _unpaired(mirrored[0].conjugate())
    real = np.sort(roots[is_real].real)
    quadratics = [np.array([1, -2 * root.real, root.real**2 + root.imag**2]) for root in upper]
    return quadratics + [np.poly(real[k : k + 2]) for k in range(0, len(real), 2)]


def _unpaired(root: complex) -> ModelError:
    return ModelError(f"the root {root:.6g} lacks its conjugate; a real model is needed.")


def _log_size(factor: Any) -> float:
    return float(np.log(abs(factor[-1]) + 1e-300)) / (len(factor) - 1)


def _series(first: Matrices, second: Matrices) -> Matrices:
    corner = np.zeros((len(first.A), len(second.A)))
    return Matrices(
        np.block([[first.A, corner], [second.B @ first.C, second.A]]),
        np.vstack([first.B, second.B @ first.D]),
        np.hstack([second.D @ first.C, second.C]),
        second.D @ first.D,
    )
