"""Models own read-only copies, and leave the caller's arrays as they were."""

from dataclasses import FrozenInstanceError, fields

import numpy as np
import pytest
from scipy import sparse

from hifoo_py import measures
from hifoo_py.model import (
    Controller,
    Plant,
    Problem,
    Settings,
    SparsePlant,
    Spec,
    Structure,
    close_loop,
)
from tests.support.systems import both_times, random_loop

ARGUMENTS = {
    Plant: {"A": (2, 2), "B1": (2, 1), "B2": (2, 1), "C2": (1, 2), "input_delay": (2,)},
    Controller: {"a": (2, 2), "b": (2, 1), "c": (1, 2), "d": (1, 1)},
    Structure: {"offset": (1, 2), "lower": (2,), "upper": (2,)},
}
EXTRA = {Structure: {"order": 0, "basis": np.eye(2)}}


@pytest.mark.parametrize("kind", ARGUMENTS)
def test_arrays_are_copied_and_read_only(kind):
    given = {name: np.ones(shape) for name, shape in ARGUMENTS[kind].items()}
    model = kind(**given, **EXTRA.get(kind, {}))
    for name, array in given.items():
        assert (array == 1).all()
        array[:] = 7
        assert (getattr(model, name) == 1).all()
    for field in fields(model):
        if isinstance(held := getattr(model, field.name), np.ndarray):
            assert not held.flags.writeable, field.name


def test_sparse_matrices_are_copied():
    given = sparse.csc_array(([1.0, 0.0, 2.0], [1, 0, 1], [0, 2, 3]), shape=(2, 2))
    plant = SparsePlant(A=given, B2=given, C2=given)
    with_zero = sparse.csc_array(([1.0, 0.0], [1, 0], [0, 2]), shape=(2, 1))
    Structure(0, [[0, 0]], with_zero)
    assert (with_zero.data.tolist(), with_zero.indices.tolist()) == ([1, 0], [1, 0])
    given.data[:] = 7
    assert np.array_equal(plant.A.toarray(), [[0, 0], [1, 2]])


def test_fields_cannot_be_set_and_replace_makes_a_checked_copy():
    plant = Plant(A=-1, B2=1, C2=1)
    spec = Spec(plant, measures.SpectralAbscissa())
    problem = Problem([spec])
    for model in (plant, spec, problem, problem.structure, Controller(d=1), Settings()):
        with pytest.raises(FrozenInstanceError):
            setattr(model, fields(model)[0].name, None)
    assert (plant.replace(A=-2).A, plant.A) == (-2, -1)
    assert (problem.replace(order=2).order, problem.order) == (2, 0)
    with pytest.raises(ValueError, match="NaN"):
        plant.replace(A=np.nan)


@both_times
def test_no_measure_changes_its_loop(discrete):
    loop = random_loop("peak_at_zero", 0, 4, discrete)
    # LAPACK may overwrite an array in place only if it is in column order.
    blocks = [np.asfortranarray(block) for block in (loop.A, loop.B, loop.C, loop.D)]
    kept = [block.copy() for block in blocks]
    for name in measures.__all__:
        if isinstance(kind := getattr(measures, name), type):
            kind().evaluate(type(loop)(*blocks, loop.Ts))
            assert all(map(np.array_equal, blocks, kept)), name


def test_closing_the_loop_matches_the_feedback_formula():
    random = np.random.default_rng(0)
    A, B, C, D = random.normal(size=(4, 4, 4))
    a, b, c, d = random.normal(size=(4, 2, 2))
    blocks = {"B1": B[:, :2], "B2": B[:, 2:], "C1": C[:2], "C2": C[2:], "D11": D[:2, :2]}
    plant = Plant(A=A, **blocks, D12=D[:2, 2:], D21=D[2:, :2], D22=D[2:, 2:])

    def at(A, B, C, D):
        return C @ np.linalg.solve(0.7j * np.eye(len(A)) - A, B) + D

    P, K, loop = at(A, B, C, D), at(a, b, c, d), close_loop(plant, Controller(a=a, b=b, c=c, d=d))
    expected = P[:2, :2] + P[:2, 2:] @ K @ np.linalg.solve(np.eye(2) - P[2:, 2:] @ K, P[2:, :2])
    assert at(loop.A, loop.B, loop.C, loop.D) == pytest.approx(expected)
