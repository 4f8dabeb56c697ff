"""The plants of "H2 for HIFOO" as plain structs, and a second opinion on what a call returns."""

import numpy as np
from scipy import linalg

P = {"A": -1, "B1": 1, "B2": 1, "C1": [[1], [0]], "C2": 1, "D12": [[0], [1]]}
_OSCILLATOR = {"A": [[0, 1], [-1, 0]], "B2": [[0], [1]], "C2": [[0, 1]]}
P2 = _OSCILLATOR | {"B1": np.eye(2), "C1": [[1, 0], [0, 0]], "D12": [[0], [1]], "D21": [[0, 0]]}
PINF = _OSCILLATOR | {"B1": [[1], [0]], "C1": [[0, 1]]}

# Two coupled tanks with a pump each; z weighs both levels and both pumps.
TANKS = {
    "A": np.array([[-1, 0.8], [0.5, -0.6]]),
    "B1": np.eye(2),
    "B2": np.diag([1, 0.5]),
    "C1": np.eye(4, 2),
    "C2": np.eye(2),
    "D12": np.eye(4, 2, -2),
}

QUIET = {"prtlevel": 0, "seed": 1}


def mixed_answer(bound):
    """(d, f) of the mixed example, in closed form."""
    q = np.sqrt(1 - 1 / bound**2)
    d = -np.sqrt(2 - 2 * q)
    return d, np.sqrt((4 - 3 * q) / -d)


def closed_loop(plant, K):
    """(A, B, C, D) under u = K y, from two-dimensional blocks and without the package's help."""
    A, B1, B2, C1, C2 = (np.atleast_2d(plant[name]) for name in ("A", "B1", "B2", "C1", "C2"))
    D11, D12, D21, D22 = (
        np.broadcast_to(plant.get(f"D{i}{j}", 0), (len(C), B.shape[1]))
        for i, C in ((1, C1), (2, C2))
        for j, B in ((1, B1), (2, B2))
    )
    n, k, w = len(A), len(K.a), B1.shape[1]
    x, state, disturbance = np.split(np.eye(n + k + w), [n, n + k])
    free = C2 @ x + D21 @ disturbance
    u = np.linalg.solve(np.eye(len(K.d)) - K.d @ D22, K.c @ state + K.d @ free)
    rates = np.vstack([A @ x + B1 @ disturbance + B2 @ u, K.a @ state + K.b @ (free + D22 @ u)])
    z = C1 @ x + D11 @ disturbance + D12 @ u
    return rates[:, : n + k], rates[:, n + k :], z[:, : n + k], z[:, n + k :]


def poles(plant, K):
    return np.linalg.eigvals(closed_loop(plant, K)[0])


def h2(plant, K):
    A, B, C, D = closed_loop(plant, K)
    eigenvalues = np.linalg.eigvals(A)
    if plant.get("Ts"):
        if np.abs(eigenvalues).max() >= 1:
            return np.inf
        return np.sqrt(np.trace(C @ linalg.solve_discrete_lyapunov(A, B @ B.T) @ C.T + D @ D.T))
    if eigenvalues.real.max() >= 0 or np.abs(D).max() > 1e-9:
        return np.inf
    return np.sqrt(np.trace(C @ linalg.solve_continuous_lyapunov(A, -B @ B.T) @ C.T))


def response(A, B, C, D, points):
    points = np.asarray(points)[:, None, None]
    return C @ np.linalg.solve(points * np.eye(len(A)) - A, B) + D


def peak_gain(A, B, C, D):
    """The H-infinity norm of a well-damped continuous system, on a fine grid."""
    assert np.linalg.eigvals(A).real.max(initial=-1) < 0
    gains = response(A, B, C, D, 1j * np.r_[0, np.logspace(-3, 3, 4001), 1e12])
    return np.linalg.norm(gains, 2, axis=(1, 2)).max()


def hinf(plant, K):
    return peak_gain(*closed_loop(plant, K))
