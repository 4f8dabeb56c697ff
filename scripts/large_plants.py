"""Plants of any size, for the benchmark of large designs and for their tests."""

from pathlib import Path

import numpy as np
from scipy import io, sparse

from hifoo_py import SparsePlant


def heated_plate(
    side: int, *, growth: float = 12.0, wind: float = 0.0, mass: bool = False, wide: bool = False
) -> SparsePlant:
    """A reacting plate of side x side cells, with two heaters and three thermometers.

    Two edges are cold and two insulated; a `growth` above about 5 makes the plate unstable. `wind`
    blows along it. `mass` gives the E of finite elements. If `wide`, w reaches every cell and z
    sees each one; if not, w is one patch and z the mean temperature, beside the two controls.
    """
    step, n, one = 1 / side, side * side, sparse.eye_array(side)
    line = _tridiagonal(side, 1, -2, 1).tolil()
    line[-1, -1] = -1
    line = line.tocsr() / step**2
    A = sparse.kron(one, line + wind / step * _tridiagonal(side, 1, -1, 0))
    A += sparse.kron(line, one)
    weights = _tridiagonal(side, 1, 4, 1) / 6
    E = sparse.kron(weights, weights) if mass else None
    A += growth * (sparse.eye_array(n) if E is None else E)
    x, y = (axis.ravel() for axis in np.meshgrid(*2 * [step * (np.arange(side) + 0.5)]))

    def patches(*centres: tuple[float, float]) -> np.ndarray:
        rows = np.array([np.exp(-40 * ((x - a) ** 2 + (y - b) ** 2)) for a, b in centres])
        return rows / rows.sum(axis=1, keepdims=True)

    seen = sparse.eye_array(n) * step if wide else sparse.csr_array(np.full((1, n), 1 / n))
    return SparsePlant(
        A=A,
        E=E,
        B1=sparse.eye_array(n) * side if wide else n * patches((0.5, 0.5)).T,
        B2=n * patches((0.8, 0.7), (0.3, 0.8)).T,
        C1=sparse.vstack([seen, sparse.csr_array((2, n))]),
        C2=patches((0.7, 0.8), (0.4, 0.6), (0.8, 0.3)),
        D12=np.vstack([np.zeros((seen.shape[0], 2)), 0.1 * np.eye(2)]),
    )


def spring_chain(masses: int, damping: float = 0.1) -> SparsePlant:
    """Masses in a row from a wall. u and y act at the free end, and w in the middle."""
    stiffness = _tridiagonal(masses, -1, 2, -1).tolil()
    stiffness[-1, -1] = 1
    one, n = sparse.eye_array(masses), 2 * masses
    A = sparse.block_array([[None, one], [-stiffness, -damping * (stiffness + one / masses)]])
    return SparsePlant(
        A=A,
        B1=np.eye(n, 1, -(masses + masses // 2)),
        B2=np.eye(n, 1, 1 - n),
        C1=np.vstack([np.eye(1, n, masses - 1), np.zeros((1, n))]),
        C2=np.vstack([np.eye(1, n, masses - 1), np.eye(1, n, n - 1)]),
        D12=[[0], [1]],
    )


def cooled_rail(path: Path) -> SparsePlant:
    """The steel rail of the Oberwolfach collection, from a file with its A, B, C and E.

    Four of its seven inputs are controls and three disturbances; three of its six outputs are
    measured. z holds all six, and a hundredth of each control.
    """
    rail = io.loadmat(path)
    B, C = rail["B"].toarray(), rail["C"].toarray()
    return SparsePlant(
        A=rail["A"],
        E=rail["E"],
        B1=B[:, 4:],
        B2=B[:, :4],
        C1=np.pad(C, ((0, 4), (0, 0))),
        C2=C[:3],
        D12=1e-2 * np.eye(10, 4, -6),
    )


def _tridiagonal(size: int, below: float, middle: float, above: float) -> sparse.csr_array:
    values = [float(below), float(middle), float(above)]
    return sparse.diags_array(values, offsets=[-1, 0, 1], shape=(size, size), format="csr")
