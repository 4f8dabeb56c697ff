"""One program's answer to a call, and what it really achieves."""

import math
from dataclasses import dataclass

from hifoo_py.model import Assessment, Controller, Problem
from hifoo_py.synthesis.solve import assess
from hifoo_py.validation import evaluation
from hifoo_py.validation.session import OctaveSession
from matlab_compat.octave import OctaveError


@dataclass(frozen=True, eq=False, kw_only=True)
class Attempt:
    """A controller with its two evaluations, or the `failure` that took its place.

    `f`, `viol` and `margin` are by our measures, whatever the program claimed.
    """

    seconds: float = math.nan
    out_of_time: bool = False
    """Whether its time limit ended the search."""
    failure: str | None = None
    controller: Controller | None = None
    claimed_f: float = math.nan
    claimed_viol: tuple[float, ...] = ()
    assessment: Assessment | None = None
    """By our measures."""
    octave: Assessment | None = None
    """By Octave's `norm` and `eig`; None where Octave cannot hold the plant."""
    margin: float = math.nan
    """The least distance to instability among the plants' loops."""
    disagreements: tuple[str, ...] = ()

    @property
    def f(self) -> float:
        return self.assessment.objective if self.assessment else math.nan

    @property
    def viol(self) -> tuple[float, ...]:
        return self.assessment.violations if self.assessment else ()

    @property
    def evaluations(self) -> list[Assessment]:
        return [found for found in (self.assessment, self.octave) if found]


def evaluated(
    problem: Problem,
    controller: Controller,
    session: OctaveSession | None,
    *,
    seconds: float,
    out_of_time: bool,
    claimed_f: float,
    claimed_viol: tuple[float, ...],
) -> Attempt:
    """The controller by our measures and, given a session, by Octave."""
    ours, octave, disagreements = assess(problem, controller), None, []
    if session is not None and evaluation.octave_can_evaluate(problem):
        try:
            octave = evaluation.assess_in_octave(session, problem, controller)
        except OctaveError as error:
            disagreements = [f"Octave could not evaluate the controller: {error}"]
        else:
            disagreements = list(evaluation.disagreements(problem, controller, ours, octave))
    return Attempt(
        seconds=seconds,
        out_of_time=out_of_time,
        controller=controller,
        claimed_f=claimed_f,
        claimed_viol=claimed_viol,
        assessment=ours,
        octave=octave,
        margin=least_margin(problem, ours),
        disagreements=tuple(disagreements),
    )


def least_margin(problem: Problem, assessment: Assessment) -> float:
    pairs = zip(problem.specs, assessment.margins, strict=True)
    return min(margin for spec, margin in pairs if spec.plant) + 0.0  # never -0


def misreport(problem: Problem, attempt: Attempt) -> str | None:
    """How the program's own `f` or `viol` departs from every evaluation of its controller."""
    found = attempt.evaluations
    if not found:
        return None
    slack = max(map(evaluation.negligible, problem.specs))
    # A multiple pole has few digits, and the two evaluations may err alike.
    share = evaluation.AGREEMENT if all(s.measure.is_norm for s in problem.specs) else 1e-2

    def is_near(claim: float, value: float, bound: float = 0.0) -> bool:
        return math.isclose(claim, value, rel_tol=share, abs_tol=slack + share * abs(bound))

    if not any(is_near(attempt.claimed_f, each.objective) for each in found):
        return f"reports f = {attempt.claimed_f:.7g}, but its controller gives {attempt.f:.7g}"
    bounds = [spec.bound for spec in problem.specs if spec.is_constraint]
    if len(attempt.claimed_viol) != len(bounds) or not any(
        all(map(is_near, attempt.claimed_viol, each.violations, bounds)) for each in found
    ):
        return (
            f"reports viol = {listed(attempt.claimed_viol)}, "
            f"but its controller gives {listed(attempt.viol)}"
        )
    return None


def listed(values: tuple[float, ...]) -> str:
    return "[" + " ".join(f"{value:.3g}" for value in values) + "]"
