"""Each measure against an independent answer: Slycot, a formula or its definition."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from hifoo_py import HifooError
from hifoo_py.measures import (
    H2Norm,
    HinfNorm,
    InverseStabilityRadius,
    NegativeDamping,
    PoleModulus,
    PseudospectralAbscissa,
    SpectralAbscissa,
    stability_margin,
)
from hifoo_py.measures.lyapunov import Lyapunov
from hifoo_py.measures.realization import (
    balancing_scales,
    rescaled,
    to_continuous,
    to_discrete,
)
from hifoo_py.measures.schur import Schur
from hifoo_py.measures.transfer import Transfer
from hifoo_py.model import ClosedLoop
from tests.support.systems import (
    KINDS,
    both_times,
    both_ways,
    for_h2,
    random_loop,
    resonance,
    sampled,
    with_channels,
)

NORMS = [H2Norm(), HinfNorm(), InverseStabilityRadius()]
every_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture
def slycot():
    return pytest.importorskip("slycot")


def loops(kind, discrete, sizes=(2, 3, 4, 5, 6, 7, 9, 17, 30)):
    return [random_loop(kind, 0, states, discrete) for states in sizes]


def slycot_arguments(loop):
    """Balanced, with B and C of one size: SLICOT's H2 routine does not scale for itself."""
    loop = rescaled(loop, balancing_scales(loop.A))
    ratio = math.sqrt(linalg.norm(loop.C) / linalg.norm(loop.B))
    sizes = len(loop.A), loop.B.shape[1], len(loop.C)
    return (
        "CD"[bool(loop.Ts)],
        sizes,
        loop.A.copy(),
        (loop.B * ratio, loop.C / ratio, loop.D.copy()),
    )


def slycot_peak(slycot, loop):
    time, sizes, A, rest = slycot_arguments(loop)
    try:
        return slycot.ab13dd(time, "I", "S", "D", *sizes, A, np.eye(len(A)), *rest, 1e-10)[0]
    except slycot.exceptions.SlycotArithmeticError:  # Its periodic QR may not converge.
        if loop.Ts:
            raise
        return slycot_peak(slycot, sampled(loop))


def resolvent(A, Ts):
    return ClosedLoop(A, np.eye(len(A)), np.eye(len(A)), np.zeros_like(A), Ts)


def gain_at(loop, point):
    G = loop.C @ np.linalg.solve(point * np.eye(len(loop.A)) - loop.A, loop.B) + loop.D
    return np.linalg.norm(G, 2)


def of_poles(A, Ts=0.0):
    return replace(with_channels(np.random.default_rng(0), np.array(A, float)), Ts=Ts)


@both_ways
@both_times
@every_kind
def test_hinf_norm_matches_slycot(slycot, kind, discrete, evaluate):
    for loop in loops(kind, discrete):
        expected = slycot_peak(slycot, loop)
        assert evaluate(HinfNorm(), loop).value == pytest.approx(expected, rel=1e-7, abs=0)


@both_ways
@both_times
@every_kind
def test_h2_norm_matches_slycot(slycot, kind, discrete, evaluate):
    for loop in map(for_h2, loops(kind, discrete, (2, 3, 5, 9, 17, 30, 60))):
        time, sizes, A, rest = slycot_arguments(loop)
        expected = slycot.ab13bd(time, "H", *sizes, A, *rest, 1e-300)
        assert evaluate(H2Norm(), loop).value == pytest.approx(expected, rel=1e-7, abs=0)


@both_ways
@both_times
@pytest.mark.parametrize("kind", ["plain", "lightly_damped", "repeated_poles"])
def test_stability_radius_matches_slycot(slycot, kind, discrete, evaluate):
    for loop in loops(kind, discrete, (2, 5, 17)):
        expected = slycot_peak(slycot, resolvent(loop.A, loop.Ts))
        assert evaluate(InverseStabilityRadius(), loop).value == pytest.approx(expected, rel=1e-7)


@both_ways
@both_times
@pytest.mark.parametrize("epsilon", [1e-4, 0.01, 1])
@pytest.mark.parametrize("kind", ["plain", "lightly_damped", "repeated_poles"])
def test_the_resolvent_peaks_at_one_over_epsilon_on_the_pseudospectral_edge(
    slycot, kind, epsilon, discrete, evaluate
):
    for loop in loops(kind, discrete, (3, 6)):
        x = evaluate(PseudospectralAbscissa(epsilon), loop).value
        moved = resolvent(loop.A / x if discrete else loop.A - x * np.eye(len(loop.A)), loop.Ts)
        assert stability_margin(moved) > 0
        peak = slycot_peak(slycot, moved) / (x if discrete else 1)
        assert peak == pytest.approx(1 / epsilon, rel=1e-5)


@both_ways
def test_pseudospectra_with_a_formula(evaluate):
    measure = PseudospectralAbscissa(0.01)
    assert evaluate(measure, of_poles(resonance(2, 0.1))).value == pytest.approx(-0.19)
    for coupling in (1, 1e3, 1e8):  # A Jordan block's is a disc.
        radius = math.sqrt(0.01 * (0.01 + coupling))
        assert evaluate(measure, of_poles([[3, coupling], [0, 3]])).value == pytest.approx(
            3 + radius
        )
        assert evaluate(measure, of_poles([[0, coupling], [0, 0]], 1)).value == pytest.approx(
            radius
        )
    assert evaluate(PseudospectralAbscissa(0), of_poles([[-2, 9], [0, -3]])).value == -2


@both_ways
@pytest.mark.parametrize("floor", [0.1, 0.3, 0.5, 0.7, 0.9])
def test_a_pseudospectral_step_that_overshoots_both_ways_is_bisected(evaluate, floor):
    """Newton's method cycles where a steep part of the resolvent lies between two flat ones."""
    A = linalg.block_diag([[0.0]], [[-0.3, 5 * floor], [0, -0.3]], [[-1e-3, 0.4], [0, -1e-3]])
    A = linalg.block_diag(A, [[-900, 8e7 * floor], [0, -900]])
    expected = max(-1e-3 + math.sqrt(0.01 * 0.41), -900 + math.sqrt(0.01 * (0.01 + 8e7 * floor)))
    assert evaluate(PseudospectralAbscissa(0.01), of_poles(A)).value == pytest.approx(expected)


@pytest.mark.parametrize("epsilon", [-1, math.nan, math.inf, "small"])
def test_a_bad_epsilon_is_refused(epsilon):
    with pytest.raises(HifooError, match="epsilon"):
        PseudospectralAbscissa(epsilon)


@both_ways
def test_pole_measures_with_a_formula(evaluate):
    A = linalg.block_diag([[-3, 4], [-4, -3]], [[-0.5]], [[-7]])
    for loop, edge in [(of_poles(A), -0.5), (of_poles(linalg.expm(A / 10), 0.1), math.exp(-0.05))]:
        assert evaluate(SpectralAbscissa(), loop).value == pytest.approx(edge)
        assert evaluate(NegativeDamping(), loop).value == pytest.approx(-0.6)
        assert evaluate(PoleModulus(), loop).value == pytest.approx(7)
        assert stability_margin(loop) == pytest.approx(bool(loop.Ts) - edge)


@both_ways
def test_poles_at_zero(evaluate):
    assert evaluate(NegativeDamping(), of_poles([[0]])).value == 0
    assert evaluate(NegativeDamping(), of_poles([[0]], 1)).value == -1
    assert evaluate(PoleModulus(), of_poles([[0]], 1)).value == math.inf
    delay_line = evaluate(SpectralAbscissa(), of_poles(np.eye(30, k=1), 1))
    assert delay_line.value == 0
    assert np.isfinite(delay_line.gradient).all()


@both_times
@every_kind
def test_the_reported_frequency_has_the_reported_gain(kind, discrete):
    loop = random_loop(kind, 1, 5, discrete)
    peak = HinfNorm().evaluate(loop)
    if kind in ("peak_at_zero", "peak_at_infinity"):
        end = math.pi / loop.Ts if discrete else math.inf
        assert peak.frequency == pytest.approx(end if kind == "peak_at_infinity" else 0, abs=1e-5)
    point = np.exp(1j * peak.frequency * loop.Ts) if discrete else 1j * min(peak.frequency, 1e30)
    assert gain_at(loop, point) == pytest.approx(peak.value, rel=1e-8)


@both_ways
@both_times
@pytest.mark.parametrize("excess", [1e-2, 1e-4, 1e-6])
def test_a_low_peak_beside_the_gain_at_infinity(slycot, excess, discrete, evaluate):
    """Just above the level |D|, the Hamiltonian is too ill-conditioned to show the peak."""
    for seed, states in enumerate([4] * 12 + [44]):
        random = np.random.default_rng(seed)
        loop = random_loop("nearly_flat", seed, states)
        loop = replace(loop, C=-loop.B.T + excess * random.normal(size=loop.C.shape))
        # A fast high-pass channel lifts the gain at infinity to within `excess` of the peak.
        top = slycot_peak(slycot, loop)
        level = top * (1 - excess / 10)
        A, B = linalg.block_diag(loop.A, [[-300]]), linalg.block_diag(loop.B, [[300]])
        C, D = linalg.block_diag(loop.C, [[-level]]), linalg.block_diag(loop.D, [[level]])
        Q = np.linalg.qr(random.normal(size=A.shape))[0]
        whole = ClosedLoop(Q @ A @ Q.T, Q @ B, C @ Q.T, D)
        value = evaluate(HinfNorm(), sampled(whole) if discrete else whole).value
        assert value == pytest.approx(top, rel=2e-8)


@both_ways
@both_times
@pytest.mark.parametrize("measure", NORMS[:2], ids=["H2", "Hinf"])
def test_zero_transfer_functions(measure, discrete, evaluate):
    loop = random_loop("plain", 0, 4, discrete)
    loop = replace(loop, D=0 * loop.D)
    decoupled = ClosedLoop(np.diag([-0.5, -0.2]), np.eye(2, 1), np.eye(1, 2, 1), np.zeros((1, 1)))
    for zero in (replace(loop, B=0 * loop.B), replace(loop, C=0 * loop.C), decoupled):
        found = evaluate(measure, replace(zero, Ts=loop.Ts))
        assert found.value == 0
        assert np.isfinite(found.gradient).all()


@both_ways
def test_a_gain_that_is_zero_at_both_ends_and_at_each_pole_frequency(evaluate):
    """s (s^2 + 1) / (s + 1)^4 peaks at 1/4."""
    loop = ClosedLoop(
        np.eye(4, k=1) - np.eye(4), np.eye(4)[:, 3:], np.array([[-2.0, 4, -3, 1]]), np.zeros((1, 1))
    )
    assert evaluate(HinfNorm(), loop).value == pytest.approx(0.25)


@both_ways
@pytest.mark.parametrize("Ts", [0, 1])
def test_no_states(Ts, evaluate):
    loop = ClosedLoop(np.zeros((0, 0)), np.zeros((0, 2)), np.zeros((2, 0)), np.diag([3.0, 4]), Ts)
    assert evaluate(HinfNorm(), loop).value == pytest.approx(4)
    assert evaluate(H2Norm(), for_h2(loop)).value == pytest.approx(5 * Ts)
    assert stability_margin(loop) == math.inf
    assert InverseStabilityRadius().evaluate(loop).value == 0
    for measure in (SpectralAbscissa(), PseudospectralAbscissa(), NegativeDamping()):
        assert measure.evaluate(loop).value == -math.inf


@both_ways
@pytest.mark.parametrize("measure", NORMS, ids=["H2", "Hinf", "radius"])
@pytest.mark.parametrize(
    ("A", "Ts"),
    [([[0.1]], 0), ([[0]], 0), ([[0, 2], [-2, 0]], 0), ([[1]], 1), ([[-1]], 1), ([[-1.1]], 1)],
)
def test_a_norm_is_infinite_unless_the_loop_is_stable(A, Ts, measure, evaluate):
    found = evaluate(measure, for_h2(of_poles(linalg.block_diag(A, [[-0.5]]), Ts)))
    assert (found.value, found.gradient) == (math.inf, None)


def test_feedthrough_makes_a_continuous_h2_norm_infinite():
    loop = random_loop("peak_at_infinity", 0, 3)
    assert H2Norm().evaluate(replace(loop, D=1e-30 * loop.D)).value == math.inf


@pytest.mark.parametrize("states", [3, 110])
def test_both_lyapunov_equations_hold(states):
    loop = random_loop("plain", 0, states)
    A, W, lyapunov = loop.A, loop.B @ loop.B.T, Lyapunov(loop.A)
    X, Y = lyapunov.observability(W), lyapunov.controllability(W)
    assert np.abs(A @ Y + Y @ A.T + W).max() < 1e-11 * np.abs(Y).max()
    assert np.abs(A.T @ X + X @ A + W).max() < 1e-11 * np.abs(X).max()
    for gramian, Z in (Y, lyapunov.factor(loop.B)), (X, lyapunov.factor(loop.B, dual=True)):
        assert np.abs(Z @ Z.T - gramian).max() < 1e-11 * np.abs(gramian).max()


@pytest.mark.parametrize("states", [1, 2, 31])
def test_the_complex_schur_form_is_triangular_and_has_the_poles(states):
    A = np.random.default_rng(1).normal(size=(states, states))
    T, Q = (form := Schur.of(A)).triangular()
    assert not np.tril(T, -1).any()
    assert pytest.approx(A, abs=1e-13) == Q @ T @ Q.conj().T
    assert np.diagonal(T) == pytest.approx(form.poles, abs=1e-13)


def test_the_bilinear_maps_keep_the_transfer_matrix():
    loop, s = random_loop("plain", 0, 6), np.array([0.3j, 2j, 1 + 1j])
    image = to_discrete(loop, 1.0)
    direct = loop.C @ np.linalg.solve(s[:, None, None] * np.eye(6) - loop.A, loop.B) + loop.D
    assert Transfer(image)((1 + s) / (1 - s)) == pytest.approx(direct)
    assert Transfer(to_continuous(image))(s) == pytest.approx(direct)


def test_a_symmetric_loop_has_the_norms_of_its_modes():
    loop = random_loop("peak_at_zero", 0, 40)
    loop = replace(loop, A=(loop.A + loop.A.T) / 2)
    poles, modes = np.linalg.eigh(loop.A)
    overlaps = modes.T @ loop.B @ loop.C @ modes
    energy = -(overlaps**2 / (poles[:, None] + poles)).sum()
    assert H2Norm().evaluate(loop).value == pytest.approx(energy**0.5, rel=1e-10)
    assert HinfNorm().evaluate(loop).value == pytest.approx(gain_at(loop, 0), rel=1e-10)
