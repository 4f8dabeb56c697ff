"""Gradient sampling, and the certificate that it gives."""

import math

import numpy as np
import pytest

from hifoo_py.optimize.sampling import Sampler, shortest_in_hull
from tests.support import oracles
from tests.support.oracles import Disc, Function


def sampler(oracle, evaluations=2000, should_stop=lambda: False):
    return Sampler(oracle, np.random.default_rng(0), evaluations, should_stop)


@pytest.mark.parametrize(
    ("gradients", "expected"),
    [
        ([[3, 4]], [3, 4]),
        ([[1, 1], [1, -1]], [1, 0]),
        ([[1, 0], [2, 5]], [1, 0]),
        ([[1, 2], [1, 2]], [1, 2]),
        ([[1, 2], [0, 0]], [0, 0]),
        ([[1, 0], [-1, 1], [-1, -1]], [0, 0]),
        ([[1e-3, 1e6], [1e-3, -1]], [1e-3, 0]),
    ],
)
def test_shortest_vectors_with_a_formula(gradients, expected):
    assert shortest_in_hull(np.array(gradients, float)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("size", [1e-8, 1, 1e8])
def test_no_gradient_leads_nearer_to_zero_than_the_shortest_vector(size):
    for seed in range(20):
        gradients = size * (np.random.default_rng(seed).normal(size=(12, 7)) + 1)
        shortest = shortest_in_hull(gradients)
        assert (gradients @ shortest).min() == pytest.approx(
            shortest @ shortest, abs=1e-9 * size**2
        )


def stationarity(oracle, x):
    around = sampler(oracle)
    return around.stationarity(around.sample(x), 1e-4, 1e-8)


@pytest.mark.parametrize("formula", [oracles.largest_entry, oracles.weighted_sum])
def test_a_kink_is_certified_by_gradients_within_the_radius(formula):
    oracle, x = Function(formula), 1 + 1e-9 * np.arange(1, 6)
    assert stationarity(oracle, x) <= 1e-8
    assert np.linalg.norm(oracle.points - x, axis=1).max() <= 1e-4 * (1 + 1e-9)


def test_a_point_that_is_not_stationary_is_not_certified():
    on_one_ridge = np.array([1, 1, 1.01])  # The least subgradient is (0, 0, 3).
    assert stationarity(Function(oracles.weighted_sum), on_one_ridge) == pytest.approx(3)


def test_an_undefined_point_has_no_gradient_and_no_descent():
    x = -np.ones(2)
    assert sampler(Function(oracles.barrier)).sample(x) is None
    assert sampler(Function(oracles.barrier)).descend(x, np.ones(2), [0.1], 1e-8).value == math.inf


def test_descent_follows_a_ridge():
    radii = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5]
    found = sampler(Function(oracles.largest_entry)).descend(
        np.full(4, 2.0), np.ones(4), radii, 1e-8
    )
    assert found.value < 1e-4


def test_descent_from_a_feasible_point_stays_feasible():
    found = sampler(Disc()).descend(np.array([0, -0.9]), np.ones(2), [0.1, 1e-2, 1e-3], 1e-8)
    assert found.violation == 0
    assert found.objective < -1.4


@pytest.mark.parametrize(("budget", "stop", "spent"), [(7, False, 7), (100, True, 1)])
def test_the_budget_and_a_stop_hold(budget, stop, spent):
    oracle = Function(oracles.rosenbrock)
    sampler(oracle, budget, lambda: stop).descend(np.zeros(2), np.ones(2), [1e-3, 1e-4], 1e-8)
    assert len(oracle.points) == spent
