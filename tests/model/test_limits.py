"""A size past a limit is refused before memory of that size is asked for."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from hifoo_py import HifooError
from hifoo_py.measures import SpectralAbscissa
from hifoo_py.model import Plant, Problem, Settings, SparsePlant, Spec, Structure, limits

SPEC = Spec(Plant(A=-1, B2=1, C2=1), SpectralAbscissa())


def ones(*shape):
    """An array of any size that takes no memory until it is copied."""
    return np.broadcast_to(1.0, shape)


def blocks(n):
    return {"A": sparse.coo_array((n, n)), "B2": ones(n, 1), "C2": ones(1, n)}


DENSE = limits.MAX_DENSE_STATES + 1
TOO_LARGE_FOR_DENSE = SparsePlant(**blocks(DENSE))
OVERSIZED = {
    "dense states": lambda: Plant(**blocks(DENSE) | {"A": ones(DENSE, DENSE)}),
    "sparse A in a dense plant": lambda: Plant(**blocks(DENSE)),
    "sparse states": lambda: SparsePlant(**blocks(limits.MAX_SPARSE_STATES + 1)),
    "dense copy": TOO_LARGE_FOR_DENSE.dense,
    "order": lambda: Problem([SPEC], limits.MAX_ORDER + 1),
    "absurd order": lambda: Problem([SPEC], 10**12),
    "controller entries": lambda: Structure.free(0, 1000, 1000),
    "plants": lambda: Problem([SPEC] * (limits.MAX_PLANTS + 1)),
    "starts": lambda: Settings(starts=10**9),
    "workers": lambda: Settings(workers=10**6),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_refused_before_allocating(name):
    tracemalloc.start()
    try:
        with pytest.raises(HifooError, match="the limit"):
            OVERSIZED[name]()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 200_000


def test_the_limits_themselves_are_allowed():
    assert Problem([SPEC], limits.MAX_ORDER).order == limits.MAX_ORDER
    assert len(Problem([SPEC] * limits.MAX_PLANTS).specs) == limits.MAX_PLANTS
    assert SparsePlant(**blocks(limits.MAX_SPARSE_STATES)).states == limits.MAX_SPARSE_STATES
