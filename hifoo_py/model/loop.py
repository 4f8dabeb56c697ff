"""Closing the loop u = K y around a plant."""

from dataclasses import dataclass

import numpy as np

from hifoo_py.arrays import Array
from hifoo_py.model.controller import Controller
from hifoo_py.model.plant import Plant


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """The system from w to z. Its states are the plant's, then the controller's."""

    A: Array
    B: Array
    C: Array
    D: Array
    Ts: float = 0.0


@dataclass(frozen=True, eq=False)
class Interconnection:
    """[[A, B], [C, D]] = M + L K (I - N K)^-1 R, for K = [[a, b], [c, d]].

    N holds the plant's D22, and is None where that is zero.
    """

    states: int
    M: Array
    L: Array
    R: Array
    N: Array | None
    Ts: float

    @classmethod
    def of_plant(cls, plant: Plant, order: int, *, channels: bool = True) -> "Interconnection":
        """The plant under a controller of this order; w and z are left out unless `channels`."""
        n, k = plant.states, order
        w, z = (plant.disturbances, plant.errors) if channels else (0, 0)
        M = np.zeros((n + k + z, n + k + w))
        L = np.zeros((n + k + z, k + plant.controls))
        R = np.zeros((k + plant.measurements, n + k + w))
        M[:n, :n], L[:n, k:], R[k:, :n] = plant.A, plant.B2, plant.C2
        L[n : n + k, :k] = R[:k, n : n + k] = np.eye(k)
        if channels:
            M[:n, n + k :], M[n + k :, :n], M[n + k :, n + k :] = plant.B1, plant.C1, plant.D11
            L[n + k :, k:], R[k:, n + k :] = plant.D12, plant.D21
        N = None
        if plant.D22.any():
            N = np.zeros((len(R), L.shape[1]))
            N[k:, k:] = plant.D22
        return cls(n + k, M, L, R, N, plant.Ts)

    @classmethod
    def of_controller(
        cls, shape: tuple[int, ...], order: int, Ts: float, *, channels: bool = True
    ) -> "Interconnection":
        """The controller itself, whose matrix has this shape, as the closed loop."""
        rows, columns = shape if channels else (order, order)
        L, R = np.eye(rows, shape[0]), np.eye(shape[1], columns)
        return cls(order, np.zeros((rows, columns)), L, R, None, Ts)

    def close(self, K: Array) -> ClosedLoop:
        """Raises `numpy.linalg.LinAlgError` if I - d D22 is singular."""
        if self.N is not None:
            K = np.linalg.solve(np.eye(len(K)) - K @ self.N, K)
        whole, n = self.M + self.L @ K @ self.R, self.states
        return ClosedLoop(whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:], self.Ts)

    def pull_back(self, K: Array, gradient: Array) -> Array:
        """The gradient in K of a function with this gradient in [[A, B], [C, D]]."""
        pulled = self.L.T @ gradient @ self.R.T
        if self.N is None:
            return pulled
        left = np.linalg.inv(np.eye(len(K)) - K @ self.N)
        right = np.linalg.inv(np.eye(len(self.N)) - self.N @ K)
        return np.asarray(left.T @ pulled @ right.T)


def close_loop(plant: Plant | None, controller: Controller) -> ClosedLoop:
    """The loop of a plant without its delays, or the controller itself if `plant` is None."""
    if plant is None:
        return ClosedLoop(controller.a, controller.b, controller.c, controller.d, controller.Ts)
    return Interconnection.of_plant(plant, controller.order).close(controller.matrix)
