"""The twins give the reported values, so they must be right where plain LAPACK is not."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from hifoo_py.measures import (
    H2Norm,
    HinfNorm,
    InverseStabilityRadius,
    NegativeDamping,
    SpectralAbscissa,
    precise,
    stability_margin,
)
from hifoo_py.model import ClosedLoop
from tests.support import exact
from tests.support.systems import for_h2, plain, resonance, rotated, sampled, with_channels


def transformed(loop, T):
    inverse = np.linalg.inv(T)
    return replace(loop, A=T @ loop.A @ inverse, B=T @ loop.B, C=loop.C @ inverse)


def mixed(random, loop):
    return transformed(loop, np.linalg.qr(random.normal(size=loop.A.shape))[0])


def stiff(random, n=5):
    """Coupled states with rates from 1e-8 to 1e8, all of which matter."""
    roots = random.permutation(np.geomspace(1e-4, 1e4, n))[:, None]
    X, Y = random.normal(size=(2, n, n))
    loop = with_channels(random, (X - X.T - 0.1 * Y @ Y.T) * roots * roots.T)
    return replace(loop, B=loop.B * roots, C=loop.C * roots.T)


def huge_gain(random):
    X, b = random.normal(size=(5, 5)), random.normal(size=(5, 2))
    return with_channels(random, X - X.T - 0.05 * np.eye(5) - 1e10 * b @ b.T)


def nearly_marginal(random):
    A = linalg.block_diag(resonance(1, 1e-9), resonance(3, 2e-9), [[-1e-10]])
    return mixed(random, with_channels(random, A))


def nearly_cancelled(random):
    """The difference of two nearly equal systems, as where a disturbance is decoupled."""
    one = plain(random, 3)
    A = linalg.block_diag(one.A, one.A + 1e-8 * random.normal(size=(3, 3)))
    loop = ClosedLoop(A, np.vstack([one.B, one.B]), np.hstack([one.C, -one.C]), 0 * one.D)
    return mixed(random, loop)


def far_from_normal(random):
    return transformed(plain(random, 5), rotated(random, np.diag(np.geomspace(1, 1e5, 5))))


def sampled_stiff(random):
    """Poles within 1e-6 of both 1 and -1."""
    rates = np.geomspace(1e-6, 1e6, 5)
    loop = with_channels(random, -np.diag(rates))
    return mixed(random, sampled(replace(loop, B=loop.B * rates[:, None])))


def sampled_quickly(random):
    loop = plain(random, 5)
    return ClosedLoop(np.eye(5) + 1e-7 * loop.A, 1e-7 * loop.B, loop.C, loop.D, 1e-7)


def sampled_cancelled(random):
    return sampled(nearly_cancelled(random))


HARD = [stiff, huge_gain, nearly_marginal, nearly_cancelled, far_from_normal]
HARD += [sampled_stiff, sampled_quickly, sampled_cancelled]


def single_channel(make, seeds=4):
    for seed in range(seeds):
        loop = make(np.random.default_rng(seed))
        yield replace(loop, B=loop.B[:, :1], C=loop.C[:1], D=loop.D[:1, :1])


@pytest.mark.parametrize("make", HARD)
def test_h2_norm_is_the_exact_one(make):
    for loop in map(for_h2, single_channel(make)):
        assert H2Norm().evaluate(loop).value == pytest.approx(exact.h2_norm(loop), rel=1e-8, abs=0)


@pytest.mark.parametrize("make", HARD)
def test_hinf_norm_is_the_exact_one(make):
    for loop in single_channel(make):
        value = HinfNorm().evaluate(loop).value
        assert exact.gain_stays_below(loop, value * (1 + 1e-7))
        assert not exact.gain_stays_below(loop, value * (1 - 1e-7))


@pytest.mark.parametrize(
    "make", [stiff, huge_gain, nearly_marginal, sampled_stiff, sampled_quickly]
)
def test_margin_and_abscissa_are_the_exact_ones(make):
    for loop in single_channel(make):
        edge = SpectralAbscissa().evaluate(loop).value
        for margin in (stability_margin(loop), bool(loop.Ts) - edge):
            assert exact.has_margin(loop, margin * (1 - 1e-6))
            assert not exact.has_margin(loop, margin * (1 + 1e-6))


def test_a_slow_unstable_pole_of_a_stiff_loop_is_seen():
    for loop in single_channel(stiff, 12):
        unstable = for_h2(replace(loop, A=loop.A + 1.001 * stability_margin(loop) * np.eye(5)))
        assert not exact.has_margin(unstable, 0)
        assert stability_margin(unstable) < 0
        for measure in (H2Norm(), HinfNorm(), InverseStabilityRadius()):
            assert measure.evaluate(unstable).value == math.inf


@pytest.mark.parametrize("seed", range(3))
def test_a_stiff_loop_of_many_states_agrees_with_its_reciprocal(seed):
    """G(1 / s) has the same peak, and what is slow in one is fast in the other."""
    loop = stiff(np.random.default_rng(seed), 28)
    F = np.linalg.inv(loop.A)
    mirror = ClosedLoop(F, F @ loop.B, -loop.C @ F, loop.D - loop.C @ F @ loop.B)
    shifted = 1j * np.geomspace(1e-9, 1e9, 300)[:, None, None] * np.eye(28) - loop.A
    swept = np.linalg.norm(loop.C @ np.linalg.solve(shifted, loop.B) + loop.D, 2, (1, 2)).max()
    value = HinfNorm().evaluate(loop).value
    assert value >= swept * (1 - 1e-9)
    assert value == pytest.approx(HinfNorm().evaluate(mirror).value, rel=1e-7)
    assert NegativeDamping().evaluate(loop).value == pytest.approx(
        NegativeDamping().evaluate(mirror).value, rel=1e-5
    )


@pytest.mark.parametrize("Ts", [0, 1])
@pytest.mark.parametrize("boundary", ["real", "complex", "double"])
def test_a_pole_on_the_boundary_never_passes_for_stable(boundary, Ts):
    """In whole numbers, so that the pole is there exactly, however LAPACK rounds."""
    block = {"real": [[Ts]], "complex": [[0, 1], [-1, 0]], "double": [[Ts, 1], [0, Ts]]}[boundary]
    A = linalg.block_diag(block, [[-0.5, 0.25], [0, -0.25]])
    for seed in range(20):
        random, n = np.random.default_rng(seed), len(A)
        lower, upper = random.integers(-2, 3, (2, n, n))
        T = (np.tril(lower, -1) + np.eye(n)) @ (np.triu(upper, 1) + np.eye(n))
        loop = for_h2(replace(with_channels(random, T @ A @ np.linalg.inv(T).round()), Ts=Ts))
        assert -1e-5 < stability_margin(loop) <= 0
        assert H2Norm().evaluate(loop).value == HinfNorm().evaluate(loop).value == math.inf


@pytest.mark.parametrize(
    "slow",
    [[[-1]], [[-1, 1], [0, -1]], [[0, 1], [-1, -2]], [[-1, 0], [0, -1]], [[-1, 9], [-9, -1]]],
)
def test_a_slow_pole_that_the_entries_fix_is_stable(slow):
    A = linalg.block_diag(1e-12 * np.array(slow), [[-1e8]])
    loop = with_channels(np.random.default_rng(0), A)
    assert stability_margin(loop) == pytest.approx(1e-12, rel=1e-6, abs=0)


def test_precise_products_survive_cancellation():
    random = np.random.default_rng(0)
    A, B, C = random.normal(size=(3, 9, 9))
    a, b, c = map(exact.rational, (A, B, C))
    for terms, rounded, truth in [
        (precise.product(A, B), A @ B, a @ b),
        (precise.triple_product(A, B, C), A @ B @ C, a @ b @ c),
    ]:
        error = (truth - exact.rational(rounded)).astype(float)
        assert error.any()
        assert precise.total([*terms, -rounded]) == pytest.approx(error, abs=1e-27)
