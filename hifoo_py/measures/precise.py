"""Sums of matrix products to about 30 digits, for residuals in which nearly everything cancels.

Each factor is cut into slices so short that BLAS multiplies them without rounding (Ozaki, Ogita,
Oishi and Rump). Unlike `numpy.longdouble`, this is as precise on every platform.
"""

from typing import Any

import numpy as np

EPSILON = float(np.finfo(float).eps)


def product(A: Any, B: Any) -> list[Any]:
    """Matrices whose exact sum is A B."""
    if np.iscomplexobj(A):
        return product(A.real, B) + [1j * term for term in product(A.imag, B)]
    if np.iscomplexobj(B):
        return product(A, B.real) + [1j * term for term in product(A, B.imag)]
    bits = (53 - len(B).bit_length()) // 2
    (A1, A2, A3), (B1, B2, B3) = _slices(A, 1, bits), _slices(B, 0, bits)
    return [A1 @ B1, A1 @ B2, A2 @ B1, A1 @ B3 + A2 @ (B - B1) + A3 @ B]


def triple_product(A: Any, B: Any, C: Any) -> list[Any]:
    """Matrices whose exact sum is A B C."""
    high, low = _compensated_sum(product(A, B))
    return [*product(high, C), low @ C]


def total(terms: list[Any]) -> Any:
    """The sum, rounded once."""
    high, low = _compensated_sum(terms)
    return high + low


def _compensated_sum(terms: list[Any]) -> tuple[Any, Any]:
    high, low = terms[0], 0.0
    for term in terms[1:]:
        rounded = high + term
        taken = rounded - high
        high, low = rounded, low + ((high - (rounded - taken)) + (term - taken))
    return high, low


def _slices(M: Any, axis: int, bits: int) -> tuple[Any, Any, Any]:
    """M as a sum; the first two terms hold `bits` bits below each row's or column's largest."""
    largest = np.abs(M).max(axis=axis, keepdims=True, initial=0)
    shift = np.ldexp(1.5, np.frexp(largest)[1] + 52 - bits)
    first = (M + shift) - shift
    rest, shift = M - first, shift / 2**bits
    second = (rest + shift) - shift
    return first, second, rest - second
