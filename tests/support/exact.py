"""Stability and norms in rational arithmetic, where there is no rounding to doubt."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

rational = np.frompyfunc(Fraction, 1, 1)


def identity(n):
    return rational(np.eye(n))


def solve(A, B):
    rows = np.hstack([A, B])
    for k in range(len(A)):
        pivot = k + np.flatnonzero(rows[k:, k])[0]
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k] /= rows[k, k]
        for i in np.flatnonzero(rows[:, k]):
            if i != k:
                rows[i, k:] -= rows[i, k] * rows[k, k:]
    return rows[:, len(A) :]


def characteristic(A):
    """The coefficients of det(sI - A), highest first, by Faddeev and LeVerrier."""
    coefficients, M = [Fraction(1)], identity(len(A))
    for k in range(1, len(A) + 1):
        M = A @ M
        coefficients.append(-np.trace(M) / k)
        M = M + coefficients[-1] * identity(len(A))
    return np.array(coefficients)


def on_half_plane(polynomial):
    """(1 - s)^n p((1 + s) / (1 - s)): the roots inside the unit circle go to the left."""
    total, power = polynomial[:1], np.array([1], object)
    for coefficient in polynomial[1:]:
        power = np.convolve(power, np.array([-1, 1], object))
        total = np.convolve(total, np.array([1, 1], object)) + coefficient * power
    return total


def has_margin(loop, margin):
    """Whether every pole lies more than `margin` inside the boundary, by Routh's test."""
    A, margin = rational(loop.A), Fraction(margin)
    if loop.Ts:
        polynomial = on_half_plane(characteristic(A / (1 - margin)))
    else:
        polynomial = characteristic(A + margin * identity(len(A)))
    upper, lower = list(polynomial[::2]), list(polynomial[1::2])
    while lower:
        if upper[0] * lower[0] <= 0:
            return False
        ratio = upper[0] / lower[0]
        upper, lower = (
            lower,
            [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], 0], strict=False)],
        )
    return True


def transfer_function(loop):
    """The numerator and denominator of a loop with one input and one output."""
    A, B, C, D = map(rational, (loop.A, loop.B, loop.C, loop.D))
    denominator = characteristic(A)
    return characteristic(A - B @ C) + (D.item() - 1) * denominator, denominator


def mirrored(polynomial):
    """p(-s)."""
    return polynomial * np.array([(-1) ** k for k in reversed(range(len(polynomial)))], object)


def h2_norm(loop):
    """With G = b / a, the equation a x~ + a~ x = b b~ splits G G~ into x / a and its mirror."""
    b, a = transfer_function(loop)
    if loop.Ts:  # On the image, the measure of the circle is 2 dw / (1 + w^2).
        b, a = (
            np.append(0, on_half_plane(b)),
            np.convolve(on_half_plane(a), np.array([1, 1], object)),
        )
    columns = [np.convolve(a, mirrored(np.append(0, x))) for x in identity(len(a) - 1)]
    target = np.convolve(b, mirrored(b))[2::2, None] / 2
    x = solve(np.array(columns).T[2::2], target)
    return math.sqrt(x[0, 0] / a[0] * (2 if loop.Ts else 1))


def gain_stays_below(loop, level):
    """Whether level^2 |a(iw)|^2 - |b(iw)|^2 is positive for all w, by Sturm's theorem in -w^2."""
    b, a = transfer_function(loop)
    if loop.Ts:
        b, a = on_half_plane(b), on_half_plane(a)
    gap = (Fraction(level) ** 2 * np.convolve(a, mirrored(a)) - np.convolve(b, mirrored(b)))[::2]
    chain = [gap, gap[:-1] * np.arange(len(gap) - 1, 0, -1).astype(object)]
    while len(chain[-1]) > 1:
        rest, divisor = chain[-2].copy(), chain[-1]
        while len(rest) >= len(divisor):
            rest[: len(divisor)] -= rest[0] / divisor[0] * divisor
            rest = rest[1:]
        chain.append(-rest / abs(rest[0]))

    def changes(values):
        return sum((x > 0) != (y > 0) for x, y in pairwise(values))

    return gap[-1] > 0 and changes(p[-1] for p in chain) == changes(mirrored(p)[0] for p in chain)
