"""From a `Result` to the four outputs of `hifoo`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hifoo_py import markup
from hifoo_py.arrays import Array
from hifoo_py.errors import HifooError
from hifoo_py.frontend.letters import ControllerStability
from hifoo_py.model import Result
from hifoo_py.structures.blocks import BLOCKS, SPELLINGS
from matlab_compat.structs import Struct


class UnpackingError(HifooError, TypeError):
    """A `TypeError` too, which is how libraries learn that a value is not iterable."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "K is one controller, and cannot be unpacked or iterated. For more results pass "
            "nargout=, as in K, f, viol, loc = hifoo(P, nargout=4)."
        )


class ControllerStruct(Struct):
    """The fields `a b c d`, which also answer to `A` and `Ahat`; `Ts` reads 0 if it is absent."""

    def __missing__(self, name: str) -> Any:
        if SPELLINGS.get(name, name) != name:
            return self[SPELLINGS[name]]
        if name == "Ts":
            return 0.0
        raise KeyError(name)

    def __setitem__(self, name: str, value: Any) -> None:
        super().__setitem__(SPELLINGS.get(name, name), value)

    def __iter__(self) -> Iterator[str]:
        raise UnpackingError

    def _repr_html_(self) -> str | None:
        """None, for the plain text, once the user has made it something else."""
        try:
            blocks = {name: self[name] for name in BLOCKS}
            return markup.controller(blocks, float(self["Ts"]), self.get("parameters") or {})
        except (AttributeError, KeyError, TypeError, ValueError):
            return None


def to_outputs(result: Result, as_model: bool = False) -> tuple[Any, float, Array, Struct]:
    """K, f, viol and loc, in arrays that the caller may change."""
    controller = result.controller
    K: Any = ControllerStruct({name: np.array(getattr(controller, name)) for name in BLOCKS})
    if controller.Ts:
        K["Ts"] = controller.Ts
    if result.parameters:
        K["parameters"] = Struct(result.parameters)
    if as_model:
        from hifoo_py.frontend.controller_model import as_controller_model

        K = as_controller_model(K)
    constraints = [spec for spec in result.problem.specs if spec.is_constraint]
    viol = [
        violation
        for spec, violation in zip(constraints, result.violations, strict=True)
        if not isinstance(spec.measure, ControllerStability)
    ]
    certificate = result.certificate
    loc = Struct(dnorm=float(certificate.gradient_norm), evaldist=float(certificate.radius))
    return K, float(result.objective), np.array(viol, dtype=float), loc
