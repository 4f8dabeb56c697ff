"""Plants with delays, and their response straight from the definition."""

import numpy as np

from hifoo_py import Plant


def random_delayed_plant(random, *, feedthrough=True, Ts=0.0):
    """Stable, with two signals of each kind, and most of the eight channels delayed."""

    def normal(rows, columns, size=1.0):
        return size * random.standard_normal((rows, columns))

    A = normal(3, 3)
    poles = np.linalg.eigvals(A)
    A = 0.8 * A / abs(poles).max() if Ts else A - (poles.real.max() + 0.5) * np.eye(3)
    delays = random.integers(0, 4, 8) * (1 if Ts else random.uniform(0.2, 0.5, 8))
    delays[2] += 1
    direct = 0.4 * feedthrough
    return Plant(
        A=A, B1=normal(3, 2), B2=normal(3, 2), C1=normal(2, 3), C2=normal(2, 3),
        D11=normal(2, 2, direct), D12=normal(2, 2), D21=normal(2, 2, direct),
        D22=normal(2, 2, 0.4), Ts=Ts, input_delay=delays[:4], output_delay=delays[4:],
    )  # fmt: skip


def response(A, B, C, D, points):
    return C @ np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B) + D


def plant_response(P, points):
    """From [w; u] to [z; y], with every delay."""
    D = np.block([[P.D11, P.D12], [P.D21, P.D22]])
    G = response(P.A, np.hstack([P.B1, P.B2]), np.vstack([P.C1, P.C2]), D, points)
    exponents = (np.log(points) if P.Ts else points)[:, None, None]
    return G * np.exp(-exponents * np.add.outer(P.output_delay, P.input_delay))


def loop_response(P, K, points):
    """(T, det(I - G22 K)) at each point."""
    G, k = plant_response(P, points), response(K.a, K.b, K.c, K.d, points)
    z, w = P.errors, P.disturbances
    difference = np.eye(P.measurements) - G[:, z:, w:] @ k
    T = G[:, :z, :w] + G[:, :z, w:] @ k @ np.linalg.solve(difference, G[:, z:, :w])
    return T, np.linalg.det(difference)


def integrator(delay):
    """dx = w + u(t - delay), z = y = x. The gain -k stabilises for 0 < k delay < pi / 2."""
    return Plant(A=0, B1=1, B2=1, C1=1, C2=1, input_delay=[0, delay])
