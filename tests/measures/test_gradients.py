"""Every measure's gradient against central differences."""

from dataclasses import replace

import numpy as np
import pytest

from hifoo_py import measures
from hifoo_py.measures.stability_radius import AugmentedHinfNorm
from tests.support.systems import both_times, both_ways, for_h2, random_loop, system_matrix

MEASURES = [
    measures.SpectralAbscissa(),
    measures.NegativeDamping(),
    measures.PoleModulus(),
    measures.PseudospectralAbscissa(0.05),
    measures.InverseStabilityRadius(),
    measures.H2Norm(),
    measures.HinfNorm(),
    AugmentedHinfNorm(0.3),
]


def check_gradient(evaluate, measure, loop, step=1e-6, entry_by_entry=False):
    h2, n = isinstance(measure, measures.H2Norm), len(loop.A)
    loop = for_h2(loop) if h2 else loop
    S, gradient = system_matrix(measure, loop), evaluate(measure, loop).gradient
    direction = np.random.default_rng(n).normal(size=S.shape) * (S if entry_by_entry else 1)
    if h2 and not loop.Ts:
        direction[n:, n:] = 0

    def value(t):
        M = S + t * direction
        blocks = {"B": M[:n, n:], "C": M[n:, :n], "D": M[n:, n:]} if measure.uses_channels else {}
        return evaluate(measure, replace(loop, A=M[:n, :n], **blocks)).value

    slope = (value(step) - value(-step)) / (2 * step)
    scale = np.linalg.norm(gradient * direction)
    assert np.vdot(gradient, direction) == pytest.approx(slope, abs=1e-4 * scale + 1e-13)


@both_ways
@both_times
@pytest.mark.parametrize("measure", MEASURES, ids=lambda measure: type(measure).__name__)
def test_gradients_on_random_loops(measure, discrete, evaluate):
    for states in (1, 2, 4, 7, 18):
        check_gradient(evaluate, measure, random_loop("plain", 3, states, discrete))


@both_ways
@both_times
@pytest.mark.parametrize("measure", [measures.H2Norm(), measures.HinfNorm()], ids=["H2", "Hinf"])
@pytest.mark.parametrize(
    ("kind", "step"),
    [
        ("peak_at_zero", 1e-6),
        ("peak_at_infinity", 1e-6),
        ("repeated_poles", 1e-6),
        ("badly_scaled", 1e-6),
        ("lightly_damped", 1e-8),
    ],
)
def test_gradients_of_norms_on_hard_loops(kind, step, measure, discrete, evaluate):
    for states in (4, 27):
        loop = random_loop(kind, 3, states, discrete)
        check_gradient(evaluate, measure, loop, step, entry_by_entry=True)


@pytest.mark.parametrize("measure", [*MEASURES[:2], *MEASURES[4:]], ids=lambda m: type(m).__name__)
def test_gradients_of_the_twins_on_a_stiff_loop(measure):
    random, roots = np.random.default_rng(1), np.array([[1e4], [1e-4], [1], [1e-4], [1e2]])
    loop, X = random_loop("plain", 0, 5), random.normal(size=(5, 5))
    A = (X - X.T - 0.2 * np.eye(5)) * roots * roots.T
    loop = replace(loop, A=A, B=loop.B * roots, C=loop.C * roots.T)
    check_gradient(type(measure).evaluate, measure, loop, 1e-4, entry_by_entry=True)
