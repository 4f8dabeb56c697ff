"""python-control's models with MATLAB's property names. Importing this loads python-control."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import control
import numpy as np

from matlab_compat.realizations import realize
from matlab_compat.structs import Struct


class _MatlabProperties:
    """`Ts`, groups that grow by assignment, and delays that arithmetic does not drop unseen."""

    dt: Any

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.InputGroup = Struct()
        self.OutputGroup = Struct()
        self.InputDelay: Any = 0.0
        self.OutputDelay: Any = 0.0

    @property
    def Ts(self) -> float:
        """The sample time: 0 in continuous time, -1 if sampled at an unspecified rate."""
        return -1.0 if self.dt is True else float(self.dt or 0)

    @Ts.setter
    def Ts(self, value: float) -> None:
        self.dt = timebase(value)


class StateSpace(_MatlabProperties, control.StateSpace):  # type: ignore[misc]
    """A `control.StateSpace` that also has `a`, `b`, `c`, `d`, `Ts`, groups and delays."""

    def __reduce__(self) -> tuple[Any, ...]:
        """python-control keeps two closures in each model, which `pickle` refuses."""
        state = {name: value for name, value in vars(self).items() if not callable(value)}
        return type(self), (self.A, self.B, self.C, self.D, self.dt), state


class TransferFunction(_MatlabProperties, control.TransferFunction):  # type: ignore[misc]
    """A `control.TransferFunction` that also has `Ts`, groups and delays."""


def timebase(sample_time: Any) -> float | bool | None:
    """python-control's `dt` for MATLAB's `Ts`. None, for a static gain, goes with any other."""
    if sample_time is None or sample_time is True:
        return sample_time
    values = np.ravel(sample_time)
    if (
        values.size != 1
        or values.dtype.kind not in "iuf"
        or not (0 <= values[0] < np.inf or values[0] == -1)
    ):
        raise ValueError(f"Ts is 0, a positive sample time or -1, but got {sample_time!r}")
    return True if values[0] == -1 else float(values[0])


_OURS = {control.StateSpace: StateSpace, control.TransferFunction: TransferFunction}
_OPERATORS = "neg add radd sub rsub mul rmul truediv rtruediv pow getitem"


def _plain(operand: Any, *, realized: bool) -> Any:
    """The operand in python-control's own classes, so that its operators do not call ours back."""
    if any(np.any(getattr(operand, name, 0)) for name in ("InputDelay", "OutputDelay")):
        raise ValueError("this would drop a model's delay: set delays on the finished model")
    if realized and isinstance(operand, control.TransferFunction):
        # python-control would need Slycot for more than one input or output.
        return control.StateSpace(*realize(operand, "arithmetic").matrices, operand.dt)
    return next((theirs(operand) for theirs in _OURS if isinstance(operand, theirs)), operand)


def _operator(name: str) -> Callable[..., Any]:
    def apply(*operands: Any) -> Any:
        realized = "div" not in name and any(isinstance(x, control.StateSpace) for x in operands)
        first, *others = (_plain(operand, realized=realized) for operand in operands)
        result = getattr(first, name)(*others)
        return _OURS[type(result)](result) if type(result) in _OURS else result

    return apply


def _alias(name: str) -> property:
    return property(
        lambda self: getattr(self, name),
        lambda self, value: setattr(self, name, np.array(value, dtype=float, ndmin=2)),
    )


for _name in "abcd":
    setattr(StateSpace, _name, _alias(_name.upper()))
for _name in _OPERATORS.split():
    setattr(_MatlabProperties, f"__{_name}__", _operator(f"__{_name}__"))
