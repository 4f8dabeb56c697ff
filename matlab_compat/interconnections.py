"""`lft`, `feedback`, `augw` and the concatenations, all from one way of wiring blocks together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from matlab_compat.arrays import Matrix, as_matrix, diagonal_blocks, join
from matlab_compat.lti import is_model
from matlab_compat.realizations import Realization, realize
from matlab_compat.structs import Struct
from matlab_compat.systems import as_model, tf

_EPS = float(np.finfo(float).eps)


def lft(first: Any, second: Any, nu: int | None = None, ny: int | None = None) -> Any:
    """The star product; `lft(P, K)` is the closed loop under `u = K y`.

    The first `nu` outputs of `second` drive the last inputs of `first`, whose last `ny` outputs
    drive the first inputs of `second`. By default all channels of the smaller one are connected.
    """
    upper, lower = realize(first, "lft"), realize(second, "lft")
    (p1, m1), (p2, m2) = upper.D.shape, lower.D.shape
    sizes = f"the models are {p1}x{m1} and {p2}x{m2}"
    if nu is None and ny is None:
        if not ((p2 <= m1 and m2 <= p1) or (m1 <= p2 and p1 <= m2)):
            raise ValueError(f"lft: {sizes}, so neither fits into the other. Give nu and ny")
        nu, ny = min(m1, p2), min(p1, m2)
    if nu not in range(min(m1, p2) + 1) or ny not in range(min(p1, m2) + 1):
        raise ValueError(f"lft: {sizes}, so they cannot be joined with nu={nu} and ny={ny}")
    nu, ny = int(nu or 0), int(ny or 0)
    wiring = np.zeros((m1 + m2, p1 + p2))
    wiring[m1 - nu : m1, p1 : p1 + nu] = np.eye(nu)
    wiring[m1 : m1 + ny, p1 - ny : p1] = np.eye(ny)
    inputs = np.delete(np.eye(m1 + m2), np.s_[m1 - nu : m1 + ny], axis=1)
    outputs = np.delete(np.eye(p1 + p2), np.s_[p1 - ny : p1 + nu], axis=0)
    loop = _connect([upper, lower], wiring, inputs, outputs, "lft")
    return as_model(loop) if _is_system(first) or _is_system(second) else loop.D


def feedback(forward: Any, back: Any, *rest: Any, sign: int = -1) -> Any:
    """The loop `u = r + sign * back * y` around `forward`, from `r` to `y`.

    `feedback(G, K, +1)` has the sign of a controller from `hifoo`. With
    `feedback(G, K, feedin, feedout[, sign])`, only those inputs and outputs of `G`, counted
    from 1, are in the loop. Two scalar transfer functions give a transfer function.
    """
    if len(rest) > 3:
        raise TypeError(f"feedback takes at most 5 arguments, but got {2 + len(rest)}")
    sign = rest[-1] if len(rest) % 2 else sign
    if np.size(sign) != 1 or sign not in (1, -1):
        raise ValueError(f"feedback: the sign is +1 or -1, but got {sign!r}")
    if len(rest) < 2 and all(map(_is_scalar_ratio, (forward, back))):
        return tf(tf(forward).feedback(tf(back), sign))  # these may be improper, as a PID is
    plant, controller = realize(forward, "feedback"), realize(back, "feedback")
    p, m = plant.D.shape
    fed = _channels(rest[0], m, "feedin") if len(rest) > 1 else np.eye(m)
    measured = _channels(rest[1], p, "feedout") if len(rest) > 1 else np.eye(p)
    if controller.D.shape != (len(fed), len(measured)):
        sizes = "{}x{}, but must be {}x{}".format(*controller.D.shape, len(fed), len(measured))
        raise ValueError(f"feedback: the second model is {sizes}")
    wiring = np.zeros((m + len(measured), p + len(fed)))
    wiring[:m, p:], wiring[m:, :p] = sign * fed.T, measured
    inputs, outputs = np.eye(len(wiring), m), np.eye(p, wiring.shape[1])
    return as_model(_connect([plant, controller], wiring, inputs, outputs, "feedback"))


def augw(G: Any, W1: Any = None, W2: Any = None, W3: Any = None) -> Any:
    """The plant `[W1, -W1 G; 0, W2; 0, W3 G; I, -G]`, whose closed loop is `[W1 S; W2 K S; W3 T]`.

    A weight may be left out or `[]`; a scalar one acts on every channel. The groups `U1`, `U2`,
    `Y1` and `Y2` are set. A delay in `G` becomes a delay of the controls, which also delays
    `W2 u` but changes no norm.
    """
    plant = realize(G, "augw")
    p, m = plant.D.shape
    weights = [_weight(W1, p, "W1"), _weight(W2, m, "W2"), _weight(W3, p, "W3")]
    delay = _control_delay(plant, weights[1])
    undelayed = {k: v for k, v in plant.properties.items() if not k.endswith("Delay")}
    error = realize(np.eye(p), "augw")
    blocks = [replace(plant, properties=undelayed), *weights, error]

    # The blocks take u, w - G u, u, G u and w - G u.
    from_plant = np.vstack([np.zeros((m, p)), -np.eye(p), np.zeros((m, p)), np.eye(p), -np.eye(p)])
    from_w = np.maximum(-from_plant, 0)
    from_u = np.vstack([np.eye(m), np.zeros((p, m)), np.eye(m), np.zeros((2 * p, m))])
    performance = sum(len(weight.D) for weight in weights)
    wiring = np.hstack([from_plant, np.zeros((len(from_plant), performance + p))])
    outputs = np.eye(wiring.shape[1])[p:]
    model = as_model(_connect(blocks, wiring, np.hstack([from_w, from_u]), outputs, "augw"))
    model.InputGroup = Struct(U1=_numbers(0, p), U2=_numbers(p, m))
    model.OutputGroup = Struct(Y1=_numbers(0, performance), Y2=_numbers(performance, p))
    model.InputDelay = np.append(np.zeros(p), delay)
    return model


def blkdiag(*blocks: Any) -> Any:
    """The block-diagonal matrix or, if any block is a model, the block-diagonal model."""
    if not any(map(_is_system, blocks)):
        return diagonal_blocks(blocks)
    return as_model(_side_by_side([realize(block, "blkdiag") for block in blocks], "blkdiag"))


def horzcat(*blocks: Any) -> Any:
    """`[a, b, ...]` of matrices or, if any block is a model, of models."""
    return _concatenated(blocks, 1, "horzcat")


def vertcat(*blocks: Any) -> Any:
    """`[a; b; ...]` of matrices or, if any block is a model, of models."""
    return _concatenated(blocks, 0, "vertcat")


def _concatenated(blocks: Sequence[Any], axis: int, caller: str) -> Any:
    """Models in a row add their outputs, and those in a column share their inputs."""
    if not any(map(_is_system, blocks)):
        return join([as_matrix(block, caller) for block in blocks], axis)
    models = [model for block in blocks if (model := realize(block, caller)).D.size]
    p, m = join([model.D for model in models], axis).shape
    inputs = np.eye(m) if axis else np.tile(np.eye(m), (len(models), 1))
    outputs = np.tile(np.eye(p), (1, len(models))) if axis else np.eye(p)
    wiring = np.zeros((len(inputs), outputs.shape[1]))
    return as_model(_connect(models, wiring, inputs, outputs, caller))


def _side_by_side(blocks: Sequence[Realization], caller: str) -> Realization:
    if any(block.has_delay for block in blocks):
        raise ValueError(f"{caller}: a model has a delay. Approximate it first (control.pade)")
    times = {block.Ts for block in blocks if block.Ts is not None}
    if -1 in times and 0 not in times and len(times) > 1:
        times.remove(-1)  # an unspecified rate takes on the specified one
    if len(times) > 1:
        raise ValueError(f"{caller}: the sample times {sorted(times)} differ (0 is continuous)")
    units = {block.properties.get("TimeUnit", "seconds") for block in blocks if block.A.size}
    if len(units) > 1:
        raise ValueError(f"{caller}: the time units {sorted(units)} differ")
    A, B, C, D = map(diagonal_blocks, zip(*(block.matrices for block in blocks), strict=True))
    return Realization(
        A, B, C, D, next(iter(times), None), {"TimeUnit": next(iter(units), "seconds")}
    )


def _connect(
    blocks: Sequence[Realization], wiring: Matrix, inputs: Matrix, outputs: Matrix, caller: str
) -> Realization:
    """Feed the blocks `u = wiring y + inputs r`, and give the model from `r` to `outputs y`."""
    stack = _side_by_side(blocks, caller)
    A, B, C, D = stack.matrices
    around = wiring @ D
    # By eigenvalues and not by rank: a gain of 1e9 without an algebraic loop is well posed.
    if (np.abs(1 - np.linalg.eigvals(around)) <= 8 * _EPS).any():
        raise ValueError(f"{caller}: the feedthroughs form an algebraic loop with no solution")
    solved = np.linalg.solve(np.eye(len(around)) - around, np.hstack([wiring @ C, inputs]))
    from_state, from_input = solved[:, : len(A)], solved[:, len(A) :]
    through = outputs @ D @ from_input
    # What rounding leaves of a cancelled feedthrough would make the H2 norm infinite.
    terms = np.abs(outputs) @ np.abs(D) @ (np.abs(inputs) + np.abs(around) @ np.abs(from_input))
    through[np.abs(through) <= 256 * _EPS * terms] = 0
    return replace(
        stack, A=A + B @ from_state, B=B @ from_input, C=outputs @ (C + D @ from_state), D=through
    )


def _weight(given: Any, channels: int, name: str) -> Realization:
    weight = realize(given, f"augw: {name}")
    if not weight.D.size:
        return realize(np.zeros((0, channels)), "augw")
    if weight.D.shape == (1, 1):
        return _side_by_side([weight] * channels, "augw")
    if weight.D.shape[1] != channels:
        raise ValueError(f"augw: {name} has {weight.D.shape[1]} inputs, but needs 1 or {channels}")
    return weight


def _control_delay(plant: Realization, effort_weight: Realization) -> Matrix:
    """The delays of the plant, all moved to its inputs."""
    at_input, at_output = (
        np.ravel(plant.properties.get(f"{end}Delay", 0.0)) for end in ("Input", "Output")
    )
    delay: Matrix = np.zeros(plant.D.shape[1]) + at_input + at_output.max()
    if np.ptp(at_output) or (np.ptp(delay) and _mixes_inputs(effort_weight)):
        raise ValueError(
            "augw: these delays would lie inside the weighted plant. Output delays must be "
            "equal, and W2 must be diagonal if the input delays differ"
        )
    return delay


def _mixes_inputs(system: Realization) -> bool:
    """Whether a path through the matrices leads from two inputs to one output."""
    reached = system.B != 0
    for _ in range(len(system.A)):
        reached = reached | ((system.A != 0) @ reached)
    return bool(((((system.C != 0) @ reached) | (system.D != 0)).sum(axis=1) > 1).any())


def _channels(numbers: Any, count: int, name: str) -> Matrix:
    chosen = as_matrix(numbers, f"feedback: {name}").ravel()
    if not np.isin(chosen, _numbers(0, count)).all():
        raise ValueError(f"feedback: {name} holds numbers from 1 to {count}, but got {numbers!r}")
    return np.asarray(np.eye(count)[chosen.astype(int) - 1])


def _numbers(before: int, count: int) -> list[int]:
    return list(range(before + 1, before + count + 1))


def _is_system(value: object) -> bool:
    return is_model(value) or isinstance(value, Mapping)


def _is_scalar_ratio(value: Any) -> bool:
    import control

    if not isinstance(value, control.TransferFunction):
        return not _is_system(value) and np.size(value) == 1
    delays = [getattr(value, name, 0) for name in ("InputDelay", "OutputDelay")]
    return bool(value.issiso()) and not any(map(np.any, delays))
