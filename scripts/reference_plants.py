"""The plants of the recorded references: the paper's, small physical models, seeded random ones."""

from typing import Any

import numpy as np

Blocks = dict[str, Any]


def plant(A: Any, B1: Any, B2: Any, C1: Any, C2: Any, **feedthrough: Any) -> Blocks:
    """All nine blocks as matrices, since the original takes none for granted."""
    given = {"A": A, "B1": B1, "B2": B2, "C1": C1, "C2": C2, **feedthrough}
    blocks = {name: np.atleast_2d(np.array(block, dtype=float)) for name, block in given.items()}
    for output in "12":
        for input_ in "12":
            shape = len(blocks[f"C{output}"]), blocks[f"B{input_}"].shape[1]
            blocks.setdefault(f"D{output}{input_}", np.zeros(shape))
    return blocks


def regulator(A: Any, B1: Any, B2: Any, C1: Any, C2: Any, *, effort: float, noise: float) -> Blocks:
    """z = [C1 x; effort u]. With `noise`, each measurement gets a disturbance of that size."""
    bare = plant(A, B1, B2, C1, C2)
    (n, w), u, z, y = bare["B1"].shape, bare["B2"].shape[1], len(bare["C1"]), len(bare["C2"])
    v = y if noise else 0
    return plant(
        A,
        np.hstack([bare["B1"], np.zeros((n, v))]),
        B2,
        np.vstack([bare["C1"], np.zeros((u, n))]),
        C2,
        D12=np.vstack([np.zeros((z, u)), effort * np.eye(u)]),
        D21=np.hstack([np.zeros((y, w)), noise * np.eye(y, v)]),
    )


def oscillator(stiffness: float) -> Blocks:
    """x'' + 0.1 x' + stiffness x = u + w, with x and x' measured."""
    A, force = [[0, 1], [-stiffness, -0.1]], [[0], [1]]
    return regulator(A, force, force, [1, 0], np.eye(2), effort=1, noise=0)


def two_masses(damping: float) -> Blocks:
    """Unit masses on a unit spring. u pushes the first; w pushes the second, which is measured.

    Without damping, the transfer function from u to y is 1 / (s^2 (s^2 + 2)).
    """
    coupling = np.array([[-1, 1], [1, -1]])
    A = np.block([[np.zeros((2, 2)), np.eye(2)], [coupling, damping * coupling]])
    unit = np.eye(4)
    return regulator(A, unit[:, [3]], unit[:, [2]], unit[1], unit[1], effort=0.5, noise=0.1)


def motor(inertia: float) -> Blocks:
    """A DC motor: J w' = k i - b w - load, L i' = u - R i - k w. Angle and speed are measured."""
    k, b, R, L = 0.5, 0.1, 1.0, 0.25
    A = [[0, 1, 0], [0, -b / inertia, k / inertia], [0, -k / L, -R / L]]
    load, voltage = [[0], [-1 / inertia], [0]], [[0], [0], [1 / L]]
    return regulator(A, load, voltage, [1, 0, 0], np.eye(2, 3), effort=0.2, noise=0)


def pendulum() -> Blocks:
    """A point mass m upright on a rod of length r on a cart of mass M, with all states measured.

    M x'' = u - m g angle, and M r angle'' = (M + m) g angle - u + w.
    """
    M, m, r, g = 1.0, 0.2, 0.5, 9.81
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [0, -m * g / M, 0, 0], [0, (M + m) * g / (M * r), 0, 0]]
    push, force = [[0], [0], [0], [1 / (M * r)]], [[0], [0], [1 / M], [-1 / (M * r)]]
    return regulator(A, push, force, np.eye(2, 4), np.eye(4), effort=0.1, noise=0)


def quarter_car() -> Blocks:
    """A body on a spring, a damper and an actuator (in kN), over a wheel on its tyre.

    The states are the suspension's travel, the body's speed, the tyre's deflection and the wheel's
    speed. w is the road's vertical speed; the travel and the body's speed are measured.
    """
    body, wheel, spring, damper, tyre = 250.0, 40.0, 16e3, 1e3, 160e3
    suspension = np.array([-spring, -damper, 0, damper])
    A = [[0, 1, 0, -1], suspension / body, [0, 0, 0, 1], (-suspension - [0, 0, tyre, 0]) / wheel]
    road, force = [[0], [0], [-1], [0]], [[0], [1e3 / body], [0], [-1e3 / wheel]]
    return regulator(A, road, force, np.diag([10, 1, 10, 0])[:3], np.eye(2, 4), effort=0.5, noise=0)


def tanks() -> Blocks:
    """Three tanks in a row that drain at the end. The outer two have a pump and a level gauge."""
    A = [[-0.5, 0.5, 0], [0.5, -1, 0.5], [0, 0.5, -0.8]]
    outer = np.eye(3)[[0, 2]]
    return regulator(A, np.eye(3), outer.T, np.eye(3), outer, effort=0.5, noise=0)


def random_plant(seed: int, states: int, controls: int, measurements: int, noise: float) -> Blocks:
    """Standard normal entries to two decimals, with the rightmost pole moved to about +0.2."""
    generator = np.random.default_rng(seed)
    shapes = (states, states), (states, 2), (states, controls), (2, states), (measurements, states)
    A, B1, B2, C1, C2 = (generator.standard_normal(shape).round(2) for shape in shapes)
    A = (A - (np.linalg.eigvals(A).real.max() - 0.2) * np.eye(states)).round(2)
    return regulator(A, B1, B2, C1, C2, effort=1, noise=noise)


def plants() -> dict[str, Blocks]:
    spring, force, speed = [[0, 1], [-1, 0]], [[0], [1]], [0, 1]
    through = oscillator(1) | {"D22": np.array([[0.3], [0.1]])}
    return {
        # The two examples of Arzelier, Deaconu, Gumussoy and Henrion, "H2 for HIFOO".
        "paper": regulator(-1, 1, 1, 1, 1, effort=1, noise=0),
        "paper-h2": regulator(spring, np.eye(2), force, [1, 0], speed, effort=1, noise=0),
        "paper-hinf": plant(spring, [[1], [0]], force, speed, speed),
        "oscillator": oscillator(1),
        "oscillator-stiff": oscillator(2),
        "feedthrough": through,
        # Under 's' and 'r' the original sees the feedthrough only by the name D.
        "feedthrough-abcd": {"A": through["A"]}
        | {x: through[f"{x}2"] for x in "BC"}
        | {"D": through["D22"]},
        "noisy-speed": oscillator(1) | {"D21": np.array([[0.0], [1.0]])},
        "uncontrollable": plant([[1, 0], [0, -1]], force, force, [1, 1], np.eye(2)),
        "two-masses": two_masses(0),
        "two-masses-damped": two_masses(0.2),
        "motor": motor(0.1),
        "motor-loaded": motor(0.25),
        "pendulum": pendulum(),
        "quarter-car": quarter_car(),
        "tanks": tanks(),
        "random-4": random_plant(1, 4, 2, 2, noise=0),
        "random-5": random_plant(2, 5, 2, 3, noise=0.3),
        "random-8": random_plant(3, 8, 3, 4, noise=0),
    }
