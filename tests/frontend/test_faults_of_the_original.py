"""Calls that HIFOO 3.501 gets wrong or refuses, each with its right answer."""

import numpy as np
import pytest
from scipy import optimize, signal

from hifoo_py import HifooError, HifooWarning, design, hifoo
from tests.support.calls import P2, PINF, QUIET, TANKS, P, h2, hinf, mixed_answer, poles

INF = np.inf
ONE_STATE_H2 = np.sqrt(np.sqrt(2) - 1)


def least(function, low=-5, high=0):
    found = optimize.minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-10})
    return found.fun


def one_state_h2(d, pole=-1):
    return np.sqrt((1 + d**2) / (-2 * (pole + d)))


def test_a_constraint_before_the_objective():
    K, f, viol = hifoo([PINF, P2], "ht", [1.2, INF], QUIET, nargout=3)
    assert (K.d.item(), f) == pytest.approx(mixed_answer(1.2), rel=1e-4)
    assert viol.tolist() == [0]


def test_an_hinf_constraint_peaks_at_its_own_frequency():
    # The objective peaks at 0 and wants d = -1; the constraint peaks near 0.5 and wants more.
    K, f, viol = hifoo([P, PINF], "hh", [INF, 1.05], QUIET, nargout=3)
    d = mixed_answer(1.05)[0]
    assert (K.d.item(), f) == pytest.approx((d, np.hypot(1, d) / (1 - d)), rel=1e-3)
    assert viol.tolist() == [0]
    assert hinf(PINF, K) <= 1.05


@pytest.mark.parametrize("step", [1, -1])
def test_several_h2_plants(step):
    _, f = hifoo([P, P | {"A": -3}][::step], "t", QUIET, nargout=2)
    assert f == pytest.approx(ONE_STATE_H2, rel=1e-6)


@pytest.mark.parametrize("name", ["weight", "weights"])
def test_weights(name):
    _, f = hifoo([P, P | {"A": -3}], "t", QUIET | {name: [1, 1.55]}, nargout=2)
    best = least(lambda d: max(one_state_h2(d), 1.55 * one_state_h2(d, -3)))
    assert f == pytest.approx(best, rel=1e-5)


def test_a_weight_scales_the_measure_that_a_bound_limits():
    K = hifoo([P2, PINF], "th", [INF, 2.4], QUIET | {"weight": [1, 2]})
    assert K.d.item() == pytest.approx(mixed_answer(1.2)[0], rel=1e-4)


@pytest.mark.parametrize("weight", [0.1, 0.3])
def test_augmentHinf_is_a_weight(weight):
    _, f = hifoo(P, QUIET | {"augmentHinf": weight}, nargout=2)
    assert f == pytest.approx(least(lambda d: (np.hypot(1, d) + weight) / (1 - d)), rel=1e-6)


def test_hinftol():
    result = design(P, QUIET | {"hinftol": 1e-4})
    assert result.settings.hinf_tolerance == 1e-4
    assert result.objective == pytest.approx(1 / np.sqrt(2), rel=1e-4)


def test_structure():
    K, f = hifoo(TANKS, "t", QUIET | {"structure": {"d": [[np.nan, 0.25], [0, np.nan]]}}, nargout=2)
    assert (K.d[0, 1], K.d[1, 0]) == (0.25, 0)
    assert f == pytest.approx(h2(TANKS, K))


@pytest.mark.parametrize(("letter", "expected"), [("s", -1.5), ("r", 1 / 1.5)])
def test_D22_counts_for_the_poles(letter, expected):
    plant = P | {"D22": 1}  # The pole is -1 + d / (1 - d).
    K, f = hifoo(plant, letter, QUIET | {"struct": bounded_gain(-1, 0)}, nargout=2)
    assert f == pytest.approx(expected, rel=1e-5)
    assert poles(plant, K).item() == pytest.approx(-1.5, rel=1e-5)


def bounded_gain(low, high):
    return {"type": "affine", "basis": [[[1]]], "bounds": {"p1": [low, high]}}


def test_h2_with_D22_and_a_structure():
    plant = TANKS | {"D22": np.diag([0.5, -0.25])}
    options = QUIET | {"struct": {"d": np.eye(2)}}
    K, f = hifoo(plant, "t", options, nargout=2)
    assert K.d[0, 1] == K.d[1, 0] == 0
    assert f == pytest.approx(h2(plant, K))
    # A diagonal D22 only renames the diagonal gains.
    assert f == pytest.approx(hifoo(TANKS, "t", options, nargout=2)[1], rel=1e-6)


def test_h2_with_differing_D22():
    _, f = hifoo([P | {"D22": 1}, P | {"D22": -1}], "t", QUIET, nargout=2)
    best = least(lambda d: max(one_state_h2(d / (1 - d)), one_state_h2(d / (1 + d))), -0.9)
    assert f == pytest.approx(best, rel=1e-5)


FORCED = P | {"D11": [[0], [0.5]], "D21": 1, "B1": 2}


def test_h2_with_a_forced_gain():
    K, f, viol, loc = hifoo(FORCED, "t", QUIET, nargout=4)
    assert K.d.item() == pytest.approx(-0.5)
    assert f == pytest.approx(1.5 * one_state_h2(-0.5))
    assert (viol.size, set(loc.keys())) == (0, {"dnorm", "evaldist"})


def test_h2_with_a_forced_gain_that_does_not_stabilise():
    with pytest.warns(HifooWarning):
        K, f, _, loc = hifoo(FORCED | {"A": 1}, "t", QUIET, nargout=4)
    assert (K.d.item(), f) == (pytest.approx(-0.5), INF)
    assert np.isnan(loc.dnorm)


def test_a_sampled_model_is_designed_in_discrete_time():
    # The poles solve z^2 - (2.5 + d) z + 0.25 = 0, so the spectral radius is at least 0.5.
    model = signal.StateSpace([[2.5, 1], [-0.25, 0]], [[1], [0]], [[1, 0]], 0, dt=0.1)
    K, f = hifoo(model, "s", QUIET, nargout=2)
    assert f == pytest.approx(0.5, rel=1e-6)
    assert K.dt == K.Ts == 0.1
    assert abs(2.5 + K.d.item()) <= 1 + 1e-6


def test_h2_is_refused_if_no_gain_cancels_the_feedthrough():
    with pytest.raises(HifooError, match=r"D11 \+ D12 d D21"):
        hifoo(P | {"D11": [[1], [0]]}, "t", QUIET)


@pytest.mark.parametrize("name", ["HE6", "HE7", "JE3", "NN13"])
def test_the_refusals_in_compleib(name, compleib_folder):
    with pytest.raises(HifooError, match=r"D11 \+ D12 d D21"):
        hifoo(name, "t", QUIET)
