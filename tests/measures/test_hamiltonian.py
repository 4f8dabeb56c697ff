"""The halved Hamiltonian against the plain one, and against the gains that it has to find."""

import numpy as np
import pytest
from scipy import linalg

from hifoo_py.measures import HinfNorm, hamiltonian, hinf
from hifoo_py.measures.decomposed import Decomposed
from hifoo_py.measures.transfer import Transfer
from hifoo_py.model import ClosedLoop
from tests.support.systems import KINDS, random_loop, resonance


@pytest.fixture
def halve_all(monkeypatch):
    """Once called, it has every Hamiltonian halved, and returns the list of their sizes."""
    sizes, reduce = [], hamiltonian._isotropic_hessenberg

    def begin():
        monkeypatch.setattr(hamiltonian, "_HALVED_STATES", 0)
        monkeypatch.setattr(
            hamiltonian, "_isotropic_hessenberg", lambda S: sizes.append(len(S)) or reduce(S)
        )
        return sizes

    return begin


@pytest.mark.parametrize("kind", KINDS)
def test_the_roots_alone_lead_to_the_norm(monkeypatch, halve_all, kind):
    loops = [random_loop(kind, seed, states) for seed in range(3) for states in (3, 8, 25)]
    expected = [HinfNorm().evaluate(loop).value for loop in loops]
    sizes = halve_all()
    monkeypatch.setattr(hinf, "_first_grid", lambda poles: np.zeros(1))
    assert [HinfNorm().evaluate(loop).value for loop in loops] == pytest.approx(expected, rel=1e-7)
    # Near an all-pass system the Hamiltonian's resolvent is huge, and the plain method takes over.
    assert len(sizes) >= (1 if kind == "nearly_flat" else len(loops))


def test_modes_that_nothing_couples_keep_their_roots(halve_all):
    A = linalg.block_diag(*[resonance(2, 0.01)] * 3, -np.eye(2), resonance(7, 0.001))
    loop = ClosedLoop(A, np.eye(10, 1), np.eye(1, 10), np.zeros((1, 1)))
    plain = hamiltonian.hamiltonian_roots(loop, 5)
    sizes = halve_all()
    roots = hamiltonian.hamiltonian_roots(loop, 5, np.linalg.eigvals(A))
    assert sizes == [20]
    assert np.sort(np.abs(roots)) == pytest.approx(np.sort(np.abs(plain)), rel=1e-10)


def test_a_shift_on_a_root_falls_back_on_the_plain_method(halve_all):
    A = -np.diag([0.5, 1.37, 2])  # The middle pole, which w does not reach, is the shift.
    loop, sizes = ClosedLoop(A, np.eye(3, 1), np.ones((1, 3)), np.zeros((1, 1))), halve_all()
    roots = hamiltonian.hamiltonian_roots(loop, 1, np.diagonal(A))
    assert not sizes
    assert np.abs(roots.imag).max() == pytest.approx(0.75**0.5)


def test_a_large_stiff_loop_has_its_crossings_among_the_roots():
    random = np.random.default_rng(0)
    frequencies = np.geomspace(1e-2, 5e3, 50)
    A = linalg.block_diag(*(resonance(frequency, 1e-3) for frequency in frequencies))
    B = np.repeat(frequencies, 2)[:, None] * random.choice([-1, 1], (100, 1))
    parts = Decomposed(ClosedLoop(A, B, np.ones((1, 100)), np.zeros((1, 1))))
    roots = hamiltonian.hamiltonian_roots(parts.image, 300, parts.poles)
    crossings = roots[(roots.real == 0) & (roots.imag > 0)]  # The structure keeps them on the axis.
    assert len(crossings) == 100
    assert np.abs(Transfer(parts.loop)(crossings)) == pytest.approx(300, rel=1e-5)
