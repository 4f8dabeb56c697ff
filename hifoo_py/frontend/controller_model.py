"""K as a python-control model. Only a call that was given a model pays for this import."""

from typing import Any

import control

from hifoo_py.frontend.outputs import UnpackingError
from hifoo_py.structures.blocks import BLOCKS
from matlab_compat.structs import Struct


def _alias(name: str) -> property:
    return property(
        lambda self: getattr(self, name), lambda self, value: setattr(self, name, value)
    )


class ControllerModel(control.StateSpace):  # type: ignore[misc]
    """A `StateSpace` that also has MATLAB's `a`, `b`, `c`, `d` and `Ts`."""

    a, b, c, d = map(_alias, "ABCD")

    @property
    def Ts(self) -> float:
        return -1.0 if self.dt is True else float(self.dt or 0)

    def __getitem__(self, key: Any) -> Any:
        # Unpacking asks for item 0. An `__iter__` would make the plots take us for a list.
        if isinstance(key, int):
            raise UnpackingError
        if isinstance(key, str) and key.lower() in BLOCKS:
            return getattr(self, key)
        return super().__getitem__(key)


def as_controller_model(K: Struct) -> ControllerModel:
    model = ControllerModel(
        K.a, K.b, K.c, K.d, True if K.Ts == -1 else K.Ts, remove_useless_states=False
    )
    if "parameters" in K:
        model.parameters = K.parameters
    return model
