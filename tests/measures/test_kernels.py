"""The compiled kernels against their twins, fresh and with the memory of earlier systems."""

import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from hifoo_py import measures
from hifoo_py.model import ClosedLoop, Interconnection, Plant
from tests.support.systems import (
    KINDS,
    both_times,
    by_kernel,
    for_h2,
    kernel_for,
    needs_kernels,
    random_loop,
    sampled,
    system_matrix,
)

HINF = measures.HinfNorm()
MEASURES = [
    measures.SpectralAbscissa(),
    measures.NegativeDamping(),
    measures.PoleModulus(),
    measures.PseudospectralAbscissa(),
    measures.InverseStabilityRadius(),
    measures.H2Norm(),
    HINF,
]
every_measure = pytest.mark.parametrize("measure", MEASURES, ids=lambda m: type(m).__name__)


def prepared(measure, loop):
    return for_h2(loop) if isinstance(measure, measures.H2Norm) else loop


@needs_kernels
@both_times
@every_measure
def test_values_match_the_twins(measure, discrete):
    for kind in KINDS:
        loop = prepared(measure, random_loop(kind, 2, 6, discrete))
        # A triple pole has five digits.
        rel = 1e-4 if kind == "repeated_poles" and not measure.is_norm else 1e-7
        expected = measure.evaluate(loop).value
        assert by_kernel(measure, loop).value == pytest.approx(expected, rel=rel), kind


@needs_kernels
@both_times
@every_measure
@pytest.mark.parametrize(("states", "inputs", "outputs"), [(1, 1, 1), (5, 4, 2), (20, 17, 19)])
def test_gradients_match_the_twins(measure, discrete, states, inputs, outputs):
    random = np.random.default_rng(0)
    shapes = (states, inputs), (outputs, states), (outputs, inputs)
    loop = ClosedLoop(random_loop("plain", 0, states).A, *(random.normal(size=s) for s in shapes))
    loop = prepared(measure, sampled(loop) if discrete else loop)
    twin, kernel = measure.evaluate(loop), by_kernel(measure, loop)
    assert kernel.value == pytest.approx(twin.value, rel=1e-8)
    assert kernel.gradient == pytest.approx(twin.gradient, abs=1e-4 * np.abs(twin.gradient).max())


@needs_kernels
@both_times
@pytest.mark.parametrize("kind", ["plain", "lightly_damped", "nearly_flat"])
def test_remembered_peaks_never_spoil_an_exact_value(kind, discrete):
    loops = [random_loop(kind, seed, 6, discrete) for seed in range(25)]
    loops = [replace(x, B=x.B[:, :1], C=x.C[:1], D=x.D[:1, :1]) for x in loops]
    exact, lazy = kernel_for(HINF, loops[0]), kernel_for(HINF, loops[0])
    for loop in loops:
        S, norm = system_matrix(HINF, loop), HINF.evaluate(loop).value
        assert exact.evaluate(S)[0] == pytest.approx(norm, rel=1e-7)
        assert lazy.evaluate(S, exact=False)[0] <= norm * (1 + 1e-7)


@needs_kernels
@both_times
def test_a_search_finds_no_peak_to_hide(discrete):
    """Descent on lazy values makes peaks level with each other and with the gain at infinity."""
    for seed in range(6):
        random, loop = np.random.default_rng(seed), random_loop("nearly_flat", seed, 5, discrete)
        kernel, S = kernel_for(HINF, loop), system_matrix(HINF, loop)
        for step in np.geomspace(1e-3, 1e-8, 60):
            gradient = kernel.evaluate(S, exact=False)[1]
            S[5:] -= step * random.uniform() * gradient[5:] / np.linalg.norm(gradient[5:])
        norm = HINF.evaluate(replace(loop, C=S[5:, :5], D=S[5:, 5:])).value
        assert kernel.evaluate(S)[0] == pytest.approx(norm, rel=2e-8)


@needs_kernels
@every_measure
def test_a_reset_kernel_repeats_a_fresh_one_to_the_bit(measure):
    loop = random_loop("plain", 0, 5)
    kernel, S = kernel_for(measure, loop), system_matrix(measure, loop)
    kept, (value, gradient) = S.copy(), kernel.evaluate(S)
    kernel.evaluate(3 * S)
    kernel.reset()
    again = kernel.evaluate(S)
    assert again[0] == value
    assert np.array_equal(again[1], gradient)
    assert np.array_equal(S, kept)


@needs_kernels
@both_times
@every_measure
@pytest.mark.parametrize("entry", [math.nan, math.inf, 1e200])
def test_an_absurd_entry_gives_infinity_and_does_no_harm(measure, discrete, entry):
    loop = random_loop("plain", 0, 4, discrete)
    kernel, S = kernel_for(measure, loop), system_matrix(measure, loop)
    value, broken = kernel.evaluate(S)[0], S.copy()
    broken[1, 2] = entry
    assert kernel.evaluate(broken) == (math.inf, None)
    assert kernel.evaluate(S)[0] == pytest.approx(value)


@needs_kernels
def test_a_matrix_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match="must be 6x6"):
        kernel_for(HINF, random_loop("peak_at_zero", 0, 4)).evaluate(np.zeros((5, 6)))


@needs_kernels
def test_kernels_in_threads_share_nothing():
    loops = [random_loop("plain", seed, 20) for seed in range(16)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda loop: by_kernel(HINF, loop).value, loops))
    assert together == [by_kernel(HINF, loop).value for loop in loops]


@needs_kernels
@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("measure", MEASURES[4:], ids=lambda m: type(m).__name__)
@pytest.mark.parametrize(
    ("slow", "controlled", "served"),
    [(1e-8, 0, False), (1e-8, 1, True), (1e-3, 0, True), (0, 0, True)],
)
def test_a_fixed_pole_too_slow_for_a_kernel_leaves_the_norm_to_the_twin(
    measure, order, slow, controlled, served
):
    A = [[1, 1, 1], [0, -1e8, 0], [0, 0, -slow]]
    ones = np.ones((3, 1))
    plant = Plant(A=A, B1=ones, B2=[[0], [1e8], [controlled * 1e8]], C1=ones.T, C2=[[1, 0, 0]])
    assert (measure.kernel(Interconnection.of_plant(plant, order), 1e-7) is not None) == served


def test_the_twins_can_be_chosen_and_load_quickly():
    code = (
        "import sys; from hifoo_py.measures import compiled;"
        "print(compiled.kernels, 'scipy.optimize' in sys.modules)"
    )
    environment = os.environ | {"HIFOO_KERNELS": "numpy"}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.split() == ["None", "False"]


@needs_kernels
@pytest.mark.parametrize("states", [2, 3, 4, 7, 12, 19, 20])
@pytest.mark.parametrize("kind", ["cycle", "jordan", "triangular", "graded", "zero", "pairs"])
def test_poles_of_matrices_that_trouble_the_qr_iteration(kind, states):
    random = np.random.default_rng(states)
    dense, grades = random.normal(size=(states, states)), np.logspace(-9, 9, states)
    A = {
        "cycle": np.roll(np.eye(states), 1, axis=0),
        "jordan": np.eye(states, k=1),
        "triangular": np.triu(dense),
        "graded": dense * grades / grades[:, None],
        "zero": np.zeros((states, states)),
        "pairs": np.kron(np.eye(states), [[0, 1], [-1, 0]])[:states, :states],
    }[kind]
    kernel = measures.compiled.kernels.PoleKernel(states, states, states, "abscissa", 0)
    expected = np.linalg.eigvals(A).real.max()
    assert kernel.evaluate(np.ascontiguousarray(A))[0] == pytest.approx(expected, abs=1e-10)
