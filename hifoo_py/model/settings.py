"""How hard, how long and where to search."""

import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from hifoo_py.errors import HifooError
from hifoo_py.model import checks

MAX_STARTS = 100_000
MAX_WORKERS = 1_024

_COUNTS = {"seed": 0, "starts": 1, "max_iterations": 0, "workers": 1}
_POSITIVE = (
    "effort",
    "gradient_tolerance",
    "sampling_radius",
    "hinf_tolerance",
    "penalty_start",
    "penalty_factor",
    "penalty_limit",
)
_NEVER_NONE = ("effort", "hinf_tolerance")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The solver's settings. None leaves the choice to the solver."""

    seed: int | None = None
    """The same seed gives the same controller. None draws a fresh one."""
    effort: float = 1.0
    """Multiplies the work spent on the search."""
    starts: int | None = None
    """The number of random starts; perturbations of `Problem.init` if there is one."""
    max_iterations: int | None = None
    """Quasi-Newton iterations a start."""
    time_limit: float = math.inf
    """Seconds, after which the best controller so far is returned."""
    refine: bool = True
    """Whether to end with gradient sampling."""
    gradient_tolerance: float | None = None
    """The last steps aim at a certificate whose gradient norm is this small, ..."""
    sampling_radius: float | None = None
    """... from gradients taken within this distance."""
    hinf_tolerance: float = 1e-7
    """Relative tolerance of the H-infinity norm during the search."""
    penalty_start: float | None = None
    """The first weight of the constraints' exact penalty, ..."""
    penalty_factor: float | None = None
    """... what it is multiplied by while they are violated, ..."""
    penalty_limit: float | None = None
    """... and where it stops."""
    workers: int | None = None
    """How many starts run side by side."""
    checkpoint: Path | None = None
    """A file that records finished work, from which the same call resumes."""

    def __post_init__(self) -> None:
        for name, least in _COUNTS.items():
            if (count := getattr(self, name)) is not None:
                checks.set_fields(self, **{name: checks.whole_number(name, count, least=least)})
        for name in _POSITIVE:
            if (value := getattr(self, name)) is not None or name in _NEVER_NONE:
                checks.set_fields(self, **{name: checks.number(name, value, least=0, strict=True)})
        checks.number("time_limit", self.time_limit, least=0, strict=False, infinite=True)
        if self.hinf_tolerance >= 1:
            raise HifooError(f"hinf_tolerance is {self.hinf_tolerance:g}; it must be below 1.")
        if self.penalty_factor is not None and self.penalty_factor <= 1:
            raise HifooError(f"penalty_factor is {self.penalty_factor:g}; it must be above 1.")
        for name, limit in (("starts", MAX_STARTS), ("workers", MAX_WORKERS)):
            if (getattr(self, name) or 0) > limit:
                raise HifooError(f"{name} is {getattr(self, name):,}; the limit is {limit:,}.")
        if self.refine not in (True, False):
            raise HifooError(f"refine is {self.refine!r}; it must be True or False.")
        if self.checkpoint is not None:
            if not isinstance(self.checkpoint, str | PathLike):
                raise HifooError(f"checkpoint is {self.checkpoint!r}; a file name is needed.")
            checks.set_fields(self, checkpoint=Path(self.checkpoint))
