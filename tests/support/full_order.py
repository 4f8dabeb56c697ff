"""Random plants, and what full-order controllers from SciPy and Slycot achieve on them."""

import math

import numpy as np
import slycot
from scipy import linalg
from slycot.exceptions import SlycotError

from hifoo_py import Controller, Plant
from tests.support.calls import closed_loop

BLOCKS = ("A", "B1", "B2", "C1", "C2", "D11", "D12", "D21", "D22")


def random_plant(random, *, singular=False, Ts=0.0, feedthrough=False):
    """Usually unstable. A singular one has a control that is free, an exact measurement or both."""
    n, u, y = random.integers(1, 6), random.integers(1, 3), random.integers(1, 3)
    w, z = y + random.integers(1, 3), u + random.integers(1, 3)

    def normal(*shape):
        return random.standard_normal(shape)

    D12, D21 = normal(z, u), normal(y, w)
    if singular:
        sides = random.integers(1, 4)
        D12[:, : random.integers(1, 3) * (sides & 1)] = 0
        D21[: random.integers(1, 3) * (sides >> 1)] = 0
    return Plant(
        A=normal(n, n) / np.sqrt(n), B1=normal(n, w), B2=normal(n, u), C1=normal(z, n),
        C2=normal(y, n), D11=normal(z, w) * feedthrough, D12=D12, D21=D21, Ts=Ts,
    )  # fmt: skip


def rescaled(P, random, letter):
    """(the plant in wild units, the factor by which they change the best norm)."""
    x, u, y = (10 ** random.uniform(-4, 4, k) for k in (P.states, P.controls, P.measurements))
    w, z = 10 ** random.uniform(-5, 5, 2)
    rate = 1.0 if P.Ts else 10 ** random.uniform(-5, 5)
    rows, y = rate / x[:, None], y[:, None]
    scaled = P.replace(
        A=rows * P.A * x, B1=rows * P.B1 * w, B2=rows * P.B2 * u,
        C1=z * P.C1 * x, D11=z * P.D11 * w, D12=z * P.D12 * u, C2=y * P.C2 * x, D21=y * P.D21 * w,
    )  # fmt: skip
    return scaled, w * z * (np.sqrt(rate) if letter == "t" else 1)


def achieved(P, letter, regularization=0.0):
    """The norm on `P` of a near-optimal controller for `P` with this much more cost and noise."""
    u, y, e = P.controls, P.measurements, regularization
    padded = P if not e else P.replace(
        B1=np.pad(P.B1, ((0, 0), (0, y))), C1=np.pad(P.C1, ((0, u), (0, 0))),
        D11=np.pad(P.D11, ((0, u), (0, y))),
        D12=np.vstack([P.D12, e * np.eye(u)]), D21=np.hstack([P.D21, e * np.eye(y)]),
    )  # fmt: skip
    if letter == "t":
        return norm(P, _lqg(padded), letter)
    low, high = 1e-4, 1e8
    for _ in range(18):
        level = math.sqrt(low * high)
        K = _central(padded, level)
        reached = K is not None and norm(padded, K, letter) <= level * 1.0001
        low, high = (low, level) if reached else (level, high)
    # Too near the optimum the controller is so stiff that Slycot misses the loop's peak.
    return norm(P, _central(padded, high * (1.01 if e else 1.0002)), letter)


def norm(P, K, letter):
    A, B, C, D = closed_loop({name: getattr(P, name) for name in BLOCKS}, K)
    poles = np.linalg.eigvals(A)
    if not (abs(poles).max() < 1 if P.Ts else poles.real.max() < 0):
        return math.inf
    sizes = len(A), B.shape[1], len(C)
    if letter == "h":
        time = "D" if P.Ts else "C"
        return slycot.ab13dd(time, "I", "S", "D", *sizes, A, np.eye(len(A)), B, C, D, 1e-10)[0]
    return slycot.ab13bd("D" if P.Ts else "C", "H", *sizes, A, B, C, D)


def _lqg(P):
    A, B, C = P.A, P.B2, P.C2
    solve = linalg.solve_discrete_are if P.Ts else linalg.solve_continuous_are
    R, S, V, N = P.D12.T @ P.D12, P.C1.T @ P.D12, P.D21 @ P.D21.T, P.B1 @ P.D21.T
    X, Y = solve(A, B, P.C1.T @ P.C1, R, s=S), solve(A.T, C.T, P.B1 @ P.B1.T, V, s=N)
    if not P.Ts:
        F, L = -np.linalg.solve(R, B.T @ X + S.T), -np.linalg.solve(V, C @ Y + N.T).T
        return Controller(a=A + B @ F + L @ C, b=-L, c=F, d=np.zeros(P.D22.T.shape))
    R, V = R + B.T @ X @ B, V + C @ Y @ C.T
    F, G = (-np.linalg.solve(R, B.T @ X @ M + P.D12.T @ D) for M, D in ((A, P.C1), (P.B1, P.D11)))
    L = -np.linalg.solve(V, C @ Y @ A.T + N.T).T
    d = np.linalg.solve(V, (F @ Y @ C.T + G @ P.D21.T).T).T
    return Controller(a=A + B @ F + L @ C - B @ d @ C, b=B @ d - L, c=F - d @ C, d=d, Ts=P.Ts)


def _central(P, level):
    B, C = np.hstack([P.B1, P.B2]), np.vstack([P.C1, P.C2])
    D = np.block([[P.D11, P.D12], [P.D21, P.D22]])
    given = P.states, B.shape[1], len(C), P.controls, P.measurements, level, P.A.copy(), B, C, D
    try:
        a, b, c, d = slycot.sb10dd(*given)[1:5] if P.Ts else slycot.sb10fd(*given)[:4]
    except SlycotError:
        return None
    return Controller(a=a, b=b, c=c, d=d, Ts=P.Ts)
