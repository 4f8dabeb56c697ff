"""Four matrices and a sample time, from whatever a script may pass where a model is expected."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from matlab_compat.arrays import Matrix, as_matrix
from matlab_compat.lti import ModelError, as_state_space, is_model
from matlab_compat.lti.properties import LABELS
from matlab_compat.structs import Struct


@dataclass(frozen=True)
class Realization:
    """`Ts` is None for a static gain, which goes with any sample time.

    `properties` holds groups, names, delays and the time unit under their MATLAB names.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    Ts: float | None
    properties: Mapping[str, Any] = field(default_factory=dict)

    @property
    def matrices(self) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        return self.A, self.B, self.C, self.D

    @property
    def has_delay(self) -> bool:
        return any(np.any(self.properties.get(name, 0)) for name in ("InputDelay", "OutputDelay"))


def realize(value: Any, caller: str) -> Realization:
    """A model, a struct with fields `a b c d` (as a controller has), or a matrix of gains."""
    if is_model(value):
        try:
            return _from_model(value, caller)
        except ModelError as error:
            raise ModelError(f"{caller}: {error}") from None
    if not isinstance(value, Mapping):
        return from_matrices([], [], [], value, None, caller)
    fields = {name.upper(): entry for name, entry in value.items()}
    if "D" not in fields:
        raise ValueError(
            f"{caller}: a struct needs the fields a b c d to serve as a model, but has "
            f"{' '.join(value.keys()) or 'none'}. For a plant, use ss(A, [B1 B2], [C1; C2], D)"
        )
    sample_time = as_matrix(fields["TS"], f"{caller}: Ts").item() if "TS" in fields else None
    A, B, C, D = (fields.get(name) for name in "ABCD")
    labels = {name: value[name] for name in LABELS if name in value}
    return replace(from_matrices(A, B, C, D, sample_time, caller), properties=labels)


def from_matrices(A: Any, B: Any, C: Any, D: Any, Ts: float | None, caller: str) -> Realization:
    """Check the sizes. A flat list for `B` may be a column, and `D` may be 0 or empty."""
    is_flat = np.ndim(B) == 1
    named = {"A": A, "B": B, "C": C, "D": D}
    A, B, C, D = (as_matrix(value, f"{caller}: {name}") for name, value in named.items())
    if any(np.iscomplexobj(matrix) for matrix in (A, B, C, D)):
        raise ValueError(f"{caller}: a model's matrices must be real, but one is complex")
    states = len(A)
    if is_flat and states > 1:
        B = B.T
    if not (A.size or B.size or C.size):
        A, B, C = np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0))
        return Realization(A, B, C, D, Ts or None)
    outputs, inputs = len(C), B.shape[1]
    if D.size <= 1 and not D.any():
        D = np.zeros((outputs, inputs))
    needed = [(states, states), (states, inputs), (outputs, states), (outputs, inputs)]
    for name, matrix, shape in zip("ABCD", (A, B, C, D), needed, strict=True):
        if matrix.shape != shape:
            sizes = "{}x{}, but must be {}x{}".format(*matrix.shape, *shape)
            raise ValueError(f"{caller}: {name} is {sizes} to fit the other matrices")
    return Realization(A, B, C, D, Ts or 0.0)


def _from_model(model: Any, caller: str) -> Realization:
    data = as_state_space(model)
    A, B, C, D = (as_matrix(matrix, caller) for matrix in (data.A, data.B, data.C, data.D))
    if data.E is not None:
        A, B = (np.linalg.solve(as_matrix(data.E, caller), matrix) for matrix in (A, B))
    properties = data.fields()
    del properties["Ts"]
    properties.InputGroup = _one_based(data.input_groups)
    properties.OutputGroup = _one_based(data.output_groups)
    return Realization(A, B, C, D, data.Ts if data.Ts or A.size else None, properties)


def _one_based(groups: Mapping[str, tuple[int, ...]]) -> Struct:
    return Struct({name: [index + 1 for index in group] for name, group in groups.items()})
