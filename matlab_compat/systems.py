"""`ss`, `tf`, `ssdata`, `eig` and `norm`, with MATLAB's arguments and python-control's models."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from matlab_compat.arrays import as_matrix
from matlab_compat.cells import iscell
from matlab_compat.lti import is_model
from matlab_compat.realizations import Realization, from_matrices, realize
from matlab_compat.structs import Struct

_PROPERTIES = (
    *("Ts", "TimeUnit", "StateName"),
    *("InputGroup", "InputDelay", "InputName", "OutputGroup", "OutputDelay", "OutputName"),
)


def ss(*arguments: Any, **properties: Any) -> Any:
    """A state-space model: `ss(A, B, C, D)`, `ss(A, B, C, D, Ts)`, `ss(D)` or `ss(model)`.

    `model` is any model object, also one from `load`, or a controller struct. The properties
    `Ts`, `TimeUnit`, `StateName`, `InputGroup`, `InputDelay`, `InputName` and their `Output`
    twins follow as name and value, or by keyword, or are assigned later: `P.InputGroup.U1 = 1`.

    >>> ss(-1, 1, 2, 0).dcgain().item()
    2.0
    """
    data, properties = _split_properties("ss", arguments, properties)
    if len(data) == 1:
        system = realize(data[0], "ss")
    elif len(data) in (4, 5):
        system = from_matrices(data[0], data[1], data[2], data[3], None, "ss")
        properties = {"Ts": data[4], **properties} if len(data) == 5 else properties
    else:
        raise TypeError(f"ss takes 1, 4 or 5 arguments before its properties, but got {len(data)}")
    return as_model(replace(system, properties={**system.properties, **properties}))


def tf(*arguments: Any, **properties: Any) -> Any:
    """A transfer function: `tf(num, den)`, `tf(num, den, Ts)`, `tf('s')`, `tf('z', Ts)`.

    Also `tf(gain)` and `tf(model)`. For several inputs or outputs, `num` and `den` are cells or
    nested lists, with one polynomial for each entry. Properties are as for `ss`.

    >>> s = tf('s')
    >>> (1 / (s + 2)).dcgain().item()
    0.5
    """
    import control

    from matlab_compat.models import TransferFunction, timebase

    if arguments and isinstance(arguments[0], str):
        variable, *rest = arguments
        if variable not in ("s", "z"):
            raise ValueError(f"tf: the variable is 's' or 'z', but got {variable!r}")
        arguments = ([1, 0], [1], *(rest or [0 if variable == "s" else -1]))
    data, properties = _split_properties("tf", arguments, properties)
    if len(data) == 1 and isinstance(data[0], control.TransferFunction):
        model = TransferFunction(data[0])
        kept = {name: getattr(data[0], name) for name in _PROPERTIES if hasattr(data[0], name)}
        properties = kept | properties
    elif len(data) == 1:
        system = realize(data[0], "tf")
        model = TransferFunction(*_polynomials(system), timebase(system.Ts))
        properties = {**system.properties, **properties}
    elif len(data) in (2, 3):
        numerators, denominators = _entries(data[0], "num"), _entries(data[1], "den")
        if len(denominators) == len(denominators[0]) == 1:
            denominators = [denominators[0] * len(row) for row in numerators]
        model = TransferFunction(numerators, denominators)
        properties = {"Ts": data[2], **properties} if len(data) == 3 else properties
    else:
        raise TypeError(f"tf takes 1, 2 or 3 arguments before its properties, but got {len(data)}")
    return _with_properties(model, properties)


def ssdata(model: Any, *, nargout: int = 4) -> tuple[Any, ...]:
    """`A, B, C, D` of a model or a controller struct; with `nargout=5`, also `Ts`."""
    if nargout not in range(2, 6):
        raise ValueError(f"ssdata: nargout is 2 to 5, but got {nargout!r}")
    system = realize(model, "ssdata")
    return (*system.matrices, system.Ts or 0.0)[:nargout]


def eig(value: Any) -> Any:
    """The eigenvalues of a matrix, or the poles of a model, as a column."""
    is_system = is_model(value) or isinstance(value, Mapping)
    matrix = realize(value, "eig").A if is_system else as_matrix(value, "eig")
    return np.linalg.eigvals(matrix).reshape(-1, 1)


def norm(value: Any, kind: Any = 2, tol: float | None = None, *, nargout: int = 1) -> Any:
    """The H2 norm of a model (`kind` 2) or its peak gain (`Inf`); or a matrix or vector norm.

    `norm(model, Inf, nargout=2)` also gives the peak's frequency in radians per time unit. As
    in MATLAB, the peak gain of an unstable model is finite, and its H2 norm is not. `tol` is
    accepted for the sake of ported scripts: the peak is always refined to about ten digits.

    >>> gain, frequency = norm(tf(1, [1, 0.2, 1]), 'inf', nargout=2)
    >>> round(gain, 4), round(frequency, 4)
    (5.0252, 0.9899)
    """
    from matlab_compat.system_norms import h2_norm, peak_gain

    if isinstance(kind, str):
        kind = math.inf if kind.lower() == "inf" else kind.lower()
    is_system = is_model(value) or isinstance(value, Mapping)
    if nargout not in ((1, 2) if is_system and kind == math.inf else (1,)):
        raise ValueError("norm: nargout is 1, or 2 for the peak gain of a model, norm(model, Inf)")
    if not is_system:
        return _matrix_norm(value, kind)
    if kind not in (2, math.inf):
        raise ValueError(f"norm: the norm of a model is 2 or Inf, but got {kind!r}")
    system = realize(value, "norm")  # input and output delays change neither norm
    if not all(np.isfinite(matrix).all() for matrix in system.matrices):
        raise ValueError("norm: the model holds Inf or NaN")
    if kind == 2:
        return h2_norm(*system.matrices, sampled=bool(system.Ts))
    gain, frequency = peak_gain(*system.matrices, sampled=bool(system.Ts))
    return gain if nargout == 1 else (gain, frequency / abs(system.Ts or 1))


def as_model(system: Realization) -> Any:
    """The realization as a python-control model."""
    from matlab_compat.models import StateSpace, timebase

    return _with_properties(StateSpace(*system.matrices, timebase(system.Ts)), system.properties)


def _with_properties(model: Any, properties: Mapping[str, Any]) -> Any:
    for name, value in properties.items():
        if name.endswith("Group") and not isinstance(value, Mapping):
            raise TypeError(f"{name} is a struct such as struct('U1', [1, 2]), but got {value!r}")
        setattr(model, name, Struct(value).copy() if name.endswith("Group") else value)
    return model


def _split_properties(
    caller: str, arguments: tuple[Any, ...], keywords: Mapping[str, Any]
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    names = [k for k, value in enumerate(arguments) if isinstance(value, str) and "[" not in value]
    first = names[0] if names else len(arguments)
    pairs = arguments[first:]
    if len(pairs) % 2:
        raise TypeError(f"{caller}: properties come as name and value, but got {pairs!r}")
    spelling = {name.lower(): name for name in _PROPERTIES}
    properties = {}
    for name, value in [*zip(pairs[::2], pairs[1::2], strict=True), *keywords.items()]:
        if str(name).lower() not in spelling:
            raise ValueError(f"{caller}: {name!r} is not one of {', '.join(_PROPERTIES)}")
        properties[spelling[name.lower()]] = value
    return arguments[:first], properties


def _entries(polynomials: Any, name: str) -> list[list[Any]]:
    """Coefficients as python-control takes them: rows of entries, each a flat array."""
    if iscell(polynomials):
        rows = np.atleast_2d(np.asarray(polynomials)).tolist()
    elif _is_list(polynomials) and _is_list(polynomials[0]) and np.ndim(polynomials[0][0]):
        rows = polynomials
    else:
        rows = [[polynomials]]
    entries = [[as_matrix(entry, f"tf: {name}") for entry in row] for row in rows]
    if any(1 not in entry.shape or not entry.size for row in entries for entry in row):
        raise ValueError(f"tf: {name} is a row of coefficients, or a cell of such rows")
    return [[entry.ravel() for entry in row] for row in entries]


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0


def _polynomials(system: Realization) -> tuple[list[list[Any]], list[list[Any]]]:
    from scipy import signal

    outputs, inputs = system.D.shape
    if not system.A.size:
        return system.D[:, :, None].tolist(), np.ones((outputs, inputs, 1)).tolist()
    columns = [signal.ss2tf(*system.matrices, input=column) for column in range(inputs)]
    numerators = [[column[0][row] for column in columns] for row in range(outputs)]
    return numerators, [[column[1] for column in columns] for _ in range(outputs)]


def _matrix_norm(value: Any, kind: Any) -> float:
    matrix = as_matrix(value, "norm")
    is_vector = 1 in matrix.shape
    if kind not in (1, 2, math.inf, "fro") and (isinstance(kind, str) or not is_vector):
        raise ValueError(f"norm: the norm of a matrix is 1, 2, Inf or 'fro', but got {kind!r}")
    if not matrix.size:
        return 0.0
    return float(np.linalg.norm(matrix.ravel() if is_vector and kind != "fro" else matrix, kind))
