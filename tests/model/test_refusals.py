"""Arguments of the wrong kind or size end in a HifooError that names them."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from hifoo_py import (
    HifooError,
    Plant,
    Problem,
    Settings,
    SparsePlant,
    Spec,
    SpectralAbscissa,
    Structure,
)

SPEC = Spec(Plant(A=-1, B2=1, C2=1), SpectralAbscissa())


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Problem(SPEC), "list of Spec"),
        (lambda: Problem([SPEC], init=1.0), "init must be a Controller"),
        (lambda: Problem([SPEC], structure="pid"), "structure must be a Structure"),
        (lambda: Settings(effort=None), "effort"),
        (lambda: Settings(effort=10**400), "effort"),
        (lambda: Settings(hinf_tolerance=None), "hinf_tolerance"),
        (lambda: Settings(checkpoint=3), "checkpoint"),
        (lambda: Settings(refine="no"), "refine"),
        (lambda: SparsePlant(A=sparse.coo_array(np.ones(3)), B2=1, C2=1), "A has 1 dimension"),
        (lambda: Structure(0, [[0, 0]], [[1, 0], [1, 0]]), "independent"),
    ],
)
def test_a_bad_argument_is_named(make, words):
    with pytest.raises(HifooError, match=words):
        make()


@pytest.mark.parametrize(
    "blocks",
    [{"B1": np.ones((1, 7000)), "C1": np.ones((7000, 1))}, {"B2": sparse.coo_array((7000, 7000))}],
)
def test_a_block_past_the_limit_is_refused_before_it_is_allocated(blocks):
    tracemalloc.start()
    try:
        with pytest.raises(HifooError, match="7000x7000"):
            Plant(**{"A": -1, "B2": 1, "C2": 1} | blocks)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_entries_that_a_sparse_basis_repeats_add_up():
    basis = sparse.csc_array(([1.0, 1.0], [0, 0], [0, 2]), shape=(2, 1))
    assert Structure(0, [[0, 0]], basis).parameters(np.array([[2.0, 0]])) == [1]
