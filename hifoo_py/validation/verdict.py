"""Which of two controllers is the better one, by what each was found to achieve."""

import math
from collections.abc import Callable
from enum import IntEnum, StrEnum

from hifoo_py.model import Assessment, Problem, Status
from hifoo_py.validation.attempt import Attempt
from hifoo_py.validation.evaluation import negligible

SAME_WITHIN = 1e-3
"""Objectives within this share of the original's are the same."""
_BOUND_SLACK = 1e-6
"""A penalty method ends just outside its bounds: by this share of a bound it still meets it."""


class Verdict(StrEnum):
    """How our controller stands beside the original's."""

    SAME = "same"
    BETTER = "better"
    WORSE = "worse"
    """In its objective; or it is unstable, violates a bound or is missing, and theirs is not."""
    INFEASIBLE = "infeasible"
    """The original's is unstable or violates a bound, and ours does no worse."""
    FAILED = "failed"
    """The original gave no controller, or a poorer one on a call that meets a known fault."""


class Standing(IntEnum):
    FEASIBLE = 0
    VIOLATING = 1
    UNSTABLE = 2
    MISSING = 3


_PHRASES = {
    Standing.FEASIBLE: "is feasible",
    Standing.VIOLATING: "violates a bound",
    Standing.UNSTABLE: "does not stabilise",
    Standing.MISSING: "is missing",
}


def standing(problem: Problem, attempt: Attempt) -> Standing:
    """The better of the two evaluations' findings: rounding decides nothing against a program."""
    return min((_standing(problem, each) for each in attempt.evaluations), default=Standing.MISSING)


def _standing(problem: Problem, assessment: Assessment) -> Standing:
    if assessment.status is Status.NOT_STABILIZED:
        return Standing.UNSTABLE
    bounds = [spec.bound for spec in problem.specs if spec.is_constraint]
    pairs = zip(assessment.violations, bounds, strict=True)
    met = all(excess <= _BOUND_SLACK * max(abs(bound), 1e-3) for excess, bound in pairs)
    return Standing.FEASIBLE if met else Standing.VIOLATING


def judge(
    problem: Problem, ours: Attempt, original: Attempt, *, has_fault: bool
) -> tuple[Verdict, str]:
    """The verdict, and its reason."""
    mine, theirs = standing(problem, ours), standing(problem, original)
    both = f"ours {_PHRASES[mine]}; the original's controller {_PHRASES[theirs]}"
    if theirs is Standing.MISSING or (mine, theirs) == (Standing.MISSING, Standing.UNSTABLE):
        return Verdict.FAILED, both
    if mine != theirs:
        return Verdict.WORSE if mine > theirs else Verdict.INFEASIBLE, both
    if mine is Standing.VIOLATING:
        # The least sum and the least maximum lie at different controllers; either is an answer.
        if _exceeds(ours, original, lambda found: sum(found.violations), 0, 1e-2) and _exceeds(
            ours, original, lambda found: max(found.violations), 0, 1e-2
        ):
            return Verdict.WORSE, "both controllers violate a bound, ours by more"
        return Verdict.INFEASIBLE, "both controllers violate a bound"
    if problem.specs[0].measure.stops_when_stable:
        order = 0  # Any stabilising controller is as good as another.
    else:
        order = _objective_order(problem, ours, original)
    if order > 0:
        return Verdict.WORSE, _difference(ours.f, original.f)
    if mine is Standing.UNSTABLE:
        return Verdict.INFEASIBLE, "neither controller stabilises"
    if order == 0:
        return Verdict.SAME, _why_same(problem, ours.f, original.f)
    if has_fault:
        difference = _difference(ours.f, original.f)
        return Verdict.FAILED, f"{difference}, but the call meets a known fault of the original"
    return Verdict.BETTER, _difference(ours.f, original.f)


def _objective_order(problem: Problem, ours: Attempt, original: Attempt) -> int:
    """1 if our objective is clearly the higher, -1 if clearly the lower, else 0."""
    zero = max((negligible(spec) for spec in problem.specs if not spec.is_constraint), default=0)

    def objective(found: Assessment) -> float:
        return found.objective

    higher = _exceeds(ours, original, objective, zero, SAME_WITHIN)
    return higher - _exceeds(original, ours, objective, zero, SAME_WITHIN)


def _exceeds(
    one: Attempt, other: Attempt, value: Callable[[Assessment], float], zero: float, share: float
) -> bool:
    """Whether every evaluation of `one` lies clearly above every evaluation of `other`."""
    low, high = min(map(value, one.evaluations)), max(map(value, other.evaluations))
    return low > high + share * abs(high) and max(abs(low), abs(high)) > zero


def _difference(ours: float, original: float) -> str:
    side = "higher" if ours > original else "lower"
    share = abs(ours / original - 1) if original else math.inf
    return f"our objective is {f'{100 * share:.3g}%' if share < 0.99 else 'far'} {side}"


def _why_same(problem: Problem, ours: float, original: float) -> str:
    if problem.specs[0].measure.stops_when_stable:
        return "both controllers stabilise"
    if all(spec.is_constraint for spec in problem.specs):
        return "both controllers meet every bound"
    if math.isclose(ours, original, rel_tol=SAME_WITHIN):
        return f"the objectives are within {SAME_WITHIN:.1%}"
    return "the objectives differ by no more than rounding"
