"""Designs whose answers are known in closed form, or from a method of another kind."""

import numpy as np
import pytest
from scipy import linalg, optimize, signal

from hifoo_py import HifooWarning, Status, design, hifoo, structures
from tests.support.calls import (
    P2,
    PINF,
    QUIET,
    TANKS,
    P,
    h2,
    hinf,
    mixed_answer,
    peak_gain,
    poles,
)

INF = np.inf
DOUBLE_INTEGRATOR = {
    "A": np.eye(2, k=1),
    "B1": np.eye(2),
    "B2": np.array([[0.0], [1]]),
    "C1": np.eye(3, 2),
    "C2": np.eye(2),
    "D12": np.eye(3, 1, -2),
}


class Gain:
    """A controller for the second opinion."""

    def __init__(self, d, a=(), b=(), c=()):
        self.d = np.atleast_2d(d)
        self.a = np.diag(a)
        self.b = np.reshape(b, (len(a), self.d.shape[1]))
        self.c = np.reshape(c, (len(self.d), len(a)))


def test_one_state_h2():
    K, f, viol, loc = hifoo(P, "t", QUIET, nargout=4)
    assert K.d.item() == pytest.approx(1 - np.sqrt(2), abs=1e-3)
    assert f == pytest.approx(np.sqrt(np.sqrt(2) - 1), rel=1e-6)
    assert viol.shape == (0,)
    assert 0 <= loc.dnorm < 1e-2
    assert 0 <= loc.evaldist < 1e-2


def test_one_state_hinf():
    K, f = hifoo(P, QUIET, nargout=2)
    assert K.d.item() == pytest.approx(-1, abs=5e-3)
    assert f == pytest.approx(1 / np.sqrt(2), rel=1e-6)


@pytest.mark.parametrize("bound", [1.05, 1.2, 1.3])
def test_mixed(bound):
    K, f, viol = hifoo([P2, PINF], "th", [INF, bound], QUIET, nargout=3)
    assert (K.d.item(), f) == pytest.approx(mixed_answer(bound), rel=1e-4)
    assert viol.tolist() == [0]


def test_mixed_infeasible():
    with pytest.warns(HifooWarning):
        _, f, viol, loc = hifoo([P2, PINF], "th", [INF, 0.9], QUIET, nargout=4)
    assert f < INF
    assert viol == pytest.approx([0.1], abs=1e-5)
    assert np.isnan([loc.dnorm, loc.evaldist]).all()


def test_two_masses_and_a_spring():
    plant = dict(zip("ABCD", signal.tf2ss([1], [1, 0, 2, 0, 0]), strict=True))
    _, f = hifoo(plant, 2, "s", QUIET, nargout=2)
    assert -np.sqrt(15) / 5 - 1e-2 < f < -0.7


def test_a_feasibility_problem_has_no_objective():
    K, f, viol = hifoo([P2, PINF], "th", [1.6, 1.2], QUIET, nargout=3)
    assert (f, viol.tolist()) == (0, [0, 0])
    assert h2(P2, K) <= 1.6
    assert hinf(PINF, K) <= 1.2


def test_stabilising_only():
    K, f, _, loc = hifoo(P2, "+", QUIET, nargout=4)
    assert f == pytest.approx(poles(P2, K).real.max(), abs=1e-7)
    assert f < 0
    assert np.isnan([loc.dnorm, loc.evaldist]).all()


@pytest.mark.parametrize(("letter", "expected"), [("s", -3), ("r", 1 / 3), ("p", -3 + 0.25)])
def test_a_bound_on_the_gain_of_the_controller(letter, expected):
    K, f = hifoo([P, "K"], f"{letter}h", [INF, 2], QUIET | {"epsilon": 0.25}, nargout=2)
    assert (K.d.item(), f) == pytest.approx((-2, expected), rel=1e-4)


def test_the_gain_term_is_part_of_f():
    K, f = hifoo(P, "r", QUIET | {"weightNormK": 0.25}, nargout=2)  # 1 / (1 + k) + k / 4
    assert (K.d.item(), f) == pytest.approx((-1, 0.75), rel=2e-3)


@pytest.mark.parametrize("fun", ["t", "+"])
def test_strongstab(fun):
    # The plant's LQG controller is unstable.
    plant = {
        "A": [[0, 1], [-3, -4]],
        "B1": [[35, 0], [-61, 0]],
        "B2": [[0], [1]],
        "C1": [[52.9, 8.9], [0, 0]],
        "C2": [[2, 1]],
        "D12": [[0], [1]],
        "D21": [[0, 1]],
    }
    K, _, viol = hifoo(plant, 2, fun, QUIET | {"strongstab": 1, "effort": 0.2}, nargout=3)
    assert np.linalg.eigvals(K.a).real.max() < 0
    assert poles(plant, K).real.max() < 0
    assert viol.size == 0


@pytest.mark.parametrize("fun", ["t", "+"])
def test_an_integrator_is_not_a_stable_controller(fun):
    with pytest.warns(HifooWarning):
        result = design(P, fun, QUIET | {"strongstab": 1, "struct": "pi", "effort": 0.1})
    assert result.status is not Status.SUCCESS


def test_a_stable_controller_of_bounded_gain():
    K, f, viol = hifoo([P2, "K", "K"], 1, "tsh", [INF, -0.5, 0.5], QUIET, nargout=3)
    assert viol.tolist() == [0, 0]
    assert K.a.item() <= -0.5
    assert peak_gain(K.a, K.b, K.c, K.d) <= 0.5 + 1e-9
    assert f == pytest.approx(h2(P2, K))


@pytest.mark.parametrize("order", [1, 2])
def test_the_result_is_never_worse_than_init(order):
    K0, f0 = hifoo(P2, 1, "t", QUIET, nargout=2)
    K, f = hifoo(P2, order, K0, "t", QUIET | {"maxit": 1, "nrand": 1, "fast": 1}, nargout=2)
    assert K.a.shape == (order, order)
    assert f <= f0 * (1 + 1e-12)


def test_an_init_of_higher_order_is_reduced():
    K, f = hifoo(P, {"a": -100, "b": 1, "c": 1, "d": -1}, "t", QUIET, nargout=2)
    assert K.a.shape == (0, 0)
    assert f == pytest.approx(np.sqrt(np.sqrt(2) - 1), rel=1e-6)


def test_sampled_state_feedback_matches_the_riccati_solution():
    plant = DOUBLE_INTEGRATOR | {"A": np.array([[1, 0.5], [0, 1]]), "Ts": 0.5}
    X = linalg.solve_discrete_are(plant["A"], plant["B2"], np.eye(2), np.eye(1))
    K, f = hifoo(plant, "t", QUIET, nargout=2)
    assert f == pytest.approx(np.sqrt(np.trace(X)), rel=1e-6)
    assert K.Ts == K["Ts"] == 0.5


def test_a_pole_region():
    bounds = [INF, -1, -0.9, 3]
    K, f, viol = hifoo([DOUBLE_INTEGRATOR] * 4, "tsdm", bounds, QUIET, nargout=3)
    s = poles(DOUBLE_INTEGRATOR, K)
    assert viol.tolist() == [0, 0, 0]
    assert (s.real < -1 + 1e-6).all()
    assert (s.real / abs(s) < -0.9 + 1e-6).all()
    assert (abs(s) < 3 + 1e-6).all()
    assert f == pytest.approx(h2(DOUBLE_INTEGRATOR, K))
    assert f <= h2(DOUBLE_INTEGRATOR, Gain([[-1 / 0.81, -2]])) * (1 + 1e-4)


def least_h2(plant, controller, start, bounds=None):
    found = optimize.minimize(
        lambda x: h2(plant, controller(*x)),
        start,
        method="Nelder-Mead",
        bounds=bounds,
        options={"xatol": 1e-4, "fatol": 1e-8},
    )
    return found.fun, found.x


def test_pid():
    # 1 / ((s + 1) (s + 2)) under a slow disturbance of its input; y is the error.
    plant = {
        "A": [[-1, 1, 0], [0, -2, 1], [0, 0, -0.1]],
        "B1": [[0], [0], [1]],
        "B2": [[0], [1], [0]],
        "C1": [[1, 0, 0], [0, 0, 0]],
        "C2": [[-1, 0, 0]],
        "D12": [[0], [0.1]],
    }

    def by_hand(Kp, Ki, Kd):
        return Gain(Kp + Kd / 0.1, a=[0, -10], b=[1, 1], c=[Ki, -Kd / 0.01])

    bounds = {"Kp": (0, 10), "Ki": (1, 20), "Kd": (0, 5)}
    options = QUIET | {"struct": structures.pid(tau=0.1, bounds=bounds)}
    K, f = hifoo(plant, "t", options, nargout=2)
    assert f == pytest.approx(h2(plant, by_hand(**K.parameters)))
    assert f <= least_h2(plant, by_hand, [5, 5, 1], bounds.values())[0] * (1 + 1e-5)
    assert all(
        low - 1e-12 <= K.parameters[name] <= up + 1e-12 for name, (low, up) in bounds.items()
    )


def test_decentralized():
    K, f = hifoo(TANKS, "t", QUIET | {"struct": structures.decentralized()}, nargout=2)
    best, gains = least_h2(TANKS, lambda *gains: Gain(np.diag(gains)), [-1, -1])
    assert f == pytest.approx(best, rel=1e-6)
    assert K.d.tolist() == [[K.parameters.d1_1, 0], [0, K.parameters.d2_2]]
    assert np.diag(K.d) == pytest.approx(gains, rel=1e-2)


def test_affine():
    K0 = np.array([[0, -0.25], [0, 0]])
    options = QUIET | {"struct": structures.affine(K0, {"k": -np.eye(2)})}
    K, f = hifoo(TANKS, "t", options, nargout=2)
    assert f == pytest.approx(least_h2(TANKS, lambda k: Gain(K0 - k * np.eye(2)), [1])[0], rel=1e-6)
    np.testing.assert_allclose(K.d, K0 - K.parameters.k * np.eye(2), atol=1e-14)
