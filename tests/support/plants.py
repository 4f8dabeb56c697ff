"""Seeded random plants for the solver's tests."""

import numpy as np

from hifoo_py import Plant


def random_plant(seed, states=5, controls=2, measurements=2, *, shift=0.3, Ts=0.0):
    """A regular plant, whose rightmost pole lies at `shift` (or at modulus 1 + shift)."""
    random = np.random.default_rng(seed)
    A = random.normal(size=(states, states)) / np.sqrt(states)
    poles = np.linalg.eigvals(A)
    if Ts:
        A *= (1 + shift) / np.abs(poles).max()
    else:
        A += (shift - poles.real.max()) * np.eye(states)
    return Plant(
        A=A,
        B1=np.hstack([random.normal(size=(states, 2)), np.zeros((states, measurements))]),
        B2=random.normal(size=(states, controls)),
        C1=np.vstack([random.normal(size=(2, states)), np.zeros((controls, states))]),
        C2=random.normal(size=(measurements, states)),
        D12=np.eye(2 + controls, controls, -2),
        D21=np.eye(measurements, 2 + measurements, 2),
        Ts=Ts,
    )


def in_other_units(plant, states, controls, measurements, speed=1.0):
    """The same loops, with x, u and y multiplied by these factors and time running faster."""
    T, U, Y = (np.asarray(factors, float) for factors in (states, controls, measurements))
    return plant.replace(
        A=speed * T[:, None] * plant.A / T,
        B1=speed * T[:, None] * plant.B1,
        B2=speed * T[:, None] * plant.B2 / U,
        C1=plant.C1 / T,
        C2=Y[:, None] * plant.C2 / T,
        D12=plant.D12 / U,
        D21=Y[:, None] * plant.D21,
    )
