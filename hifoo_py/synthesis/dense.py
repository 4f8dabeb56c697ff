"""A whole design on dense plants without delays."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from hifoo_py.model import (
    Assessment,
    Certificate,
    Controller,
    PhaseBegan,
    Plant,
    Problem,
    Status,
    StopReason,
)
from hifoo_py.synthesis import starts
from hifoo_py.synthesis.assessment import Assessor, assess_dense, dense_plant, standing
from hifoo_py.synthesis.blur import doubtful_standing
from hifoo_py.synthesis.candidate import Candidate
from hifoo_py.synthesis.ceiling import Ceiling
from hifoo_py.synthesis.diagnosis import explain
from hifoo_py.synthesis.landscape import Landscape
from hifoo_py.synthesis.outcome import Outcome
from hifoo_py.synthesis.race import Race
from hifoo_py.synthesis.refinement import Leanings, certify, polish, sample_gradients
from hifoo_py.synthesis.run import Run
from hifoo_py.synthesis.scaling import Scaling, continuous_form
from hifoo_py.synthesis.search import Search
from hifoo_py.synthesis.starts import Drafts
from hifoo_py.synthesis.verification import best_verified
from hifoo_py.synthesis.workers import Workers, open_workers

_EVERY_ORDER = 8
"""Up to here the continuation visits each order; beyond, each is half as high again as the last."""
_WORTH_AN_ORDER = 1e-3


class Scope(Enum):
    """How much of the design at one order to do."""

    WHOLE = auto()
    SCOUT = auto()
    """The search, without the last digits of its winner."""
    DESCENT = auto()
    """From `Problem.init` alone, to the last digits."""
    RICCATI = auto()
    """From the Riccati designs alone."""


@dataclass(frozen=True, eq=False)
class Brief:
    """What is asked of one order."""

    scope: Scope = Scope.WHOLE
    assess: Assessor = assess_dense
    """A plant that stands in for a larger one needs less care."""
    rivals: tuple[Controller, ...] = ()
    """Those that a descent races against `Problem.init`."""
    looks_elsewhere: bool = False
    """Whether `Problem.init` has been explored, so that starts near it would tell nothing."""


@dataclass(frozen=True, eq=False)
class Finding:
    controller: Controller
    assessment: Assessment
    stop_reason: StopReason
    penalty: float = 1.0
    leanings: Leanings = field(default_factory=Leanings)
    rivals: tuple[Controller, ...] = ()
    """A scout's stable starts, best first."""
    idle_orders: int = 0
    """How many orders in a row have bought next to nothing."""


def design_dense(problem: Problem, run: Run) -> Outcome:
    """Design at each order of the continuation, and certify the last."""
    problem = _with_dense_plants(problem)
    landscape = landscape_of(problem, run)  # This refuses what has no solution.
    scaling, tolerance = landscape.scaling, run.settings.hinf_tolerance
    drafts, ceiling = Drafts(problem, scaling, lambda: run.cut_short), Ceiling(problem)
    with open_workers(run) as workers:

        def design(rung: Problem, part: Run, lower: Finding | None) -> Finding:
            here = landscape if rung is problem else Landscape.of(rung, scaling, tolerance)
            if lower and lower.idle_orders > 1:
                part = part.with_effort(1 / min(lower.idle_orders**2, 10))
            found = _design_order(here, part, workers, drafts, lower, Brief(), ceiling)
            if rung is problem or found.assessment.status is not Status.SUCCESS:
                return found
            value = found.assessment.objective
            if ceiling.is_met(value):
                return replace(found, stop_reason=StopReason.GOAL_REACHED)
            if lower and lower.assessment.status is Status.SUCCESS:
                is_idle = lower.assessment.objective - value < _WORTH_AN_ORDER * abs(value)
                return replace(found, idle_orders=is_idle * (lower.idle_orders + 1))
            return found

        finding = climb(problem, run, design)
    return conclude(problem, run, finding, landscape)


def conclude(
    problem: Problem, run: Run, finding: Finding, landscape: Landscape | None = None
) -> Outcome:
    """The finding with its certificate and its warnings."""
    here = landscape or landscape_of(problem, run)
    certificate, reason = certified(finding, run, here)
    controller, assessment, rate = finding.controller, finding.assessment, here.scaling.rates[0]
    warnings = explain(problem, controller, assessment, reason, finding.leanings, rate)
    return Outcome(controller, assessment, certificate, reason, warnings)


def design_one_order(problem: Problem, run: Run, lower: Finding | None, brief: Brief) -> Finding:
    """One rung of the continuation by itself, for callers whose plants change between rungs."""
    landscape = landscape_of(problem, run)
    drafts = Drafts(problem, landscape.scaling, lambda: run.cut_short)
    with open_workers(run) as workers:
        return _design_order(landscape, run, workers, drafts, lower, brief, Ceiling(problem))


def landscape_of(problem: Problem, run: Run) -> Landscape:
    return Landscape.of(problem, scaling_of(problem), run.settings.hinf_tolerance)


def scaling_of(problem: Problem) -> Scaling:
    plants = {id(spec.plant): spec.plant for spec in problem.specs}.values()
    return Scaling.of([continuous_form(plant) for plant in plants if isinstance(plant, Plant)])


def climb(
    problem: Problem, run: Run, design: Callable[[Problem, Run, Finding | None], Finding]
) -> Finding:
    """Call `design` at each order of the continuation, with what the order below found."""
    finding: Finding | None = None
    ladder = lower_orders(problem)
    for step, order in enumerate(ladder):
        if finding and (run.cut_short or finding.stop_reason is StopReason.GOAL_REACHED):
            break
        # Under a time limit, the lower orders share half of it.
        share = (run.deadline - time.time()) / (2 * len(ladder) - step)
        part = replace(run, deadline=time.time() + share)
        finding = design(problem.replace(order=order), part, finding)
    return design(problem, run, finding)


def certified(
    finding: Finding, run: Run, landscape: Landscape, around: Callable[[], Landscape] | None = None
) -> tuple[Certificate, StopReason]:
    """The certificate where one applies, and the reason for stopping in its light."""
    assessment, reason = finding.assessment, finding.stop_reason
    if not is_certifiable(landscape.problem, assessment):
        return Certificate(), reason
    if not landscape.coordinates.size:
        return Certificate(0.0, 0.0), reason
    certificate, met = certify(
        landscape, finding.controller, assessment.objective, finding.penalty, run, around
    )
    settled = met and reason in (StopReason.NO_PROGRESS, StopReason.WORK_LIMIT)
    return certificate, StopReason.STATIONARY if settled else reason


def is_certifiable(problem: Problem, assessment: Assessment) -> bool:
    is_feasible = math.isfinite(assessment.objective) and not any(assessment.violations)
    return is_feasible and not problem.specs[0].measure.stops_when_stable


def lower_orders(problem: Problem) -> list[int]:
    """The orders to design first. Each is the design that the same seed gives at that order."""
    if problem.init is not None or not problem.structure.is_free:
        return []
    orders = [0]
    while orders[-1] < problem.order:
        orders.append(orders[-1] + 1 if orders[-1] < _EVERY_ORDER else orders[-1] * 3 // 2)
    return orders[:-1]


def _with_dense_plants(problem: Problem) -> Problem:
    if all(isinstance(spec.plant, Plant | None) for spec in problem.specs):
        return problem
    dense = {id(spec.plant): dense_plant(spec) for spec in problem.specs}
    return problem.replace(specs=[replace(s, plant=dense[id(s.plant)]) for s in problem.specs])


def _design_order(
    landscape: Landscape,
    run: Run,
    workers: Workers,
    drafts: Drafts,
    lower: Finding | None,
    brief: Brief,
    ceiling: Ceiling,
) -> Finding:
    scope, assess = brief.scope, brief.assess
    problem, size = landscape.problem, landscape.coordinates.size
    if not size or not any(term.link.M.size for term in landscape.recipe.terms):
        only = landscape.controller(np.zeros(size))
        return Finding(only, assess(problem, only), StopReason.NO_FREEDOM)
    run.emit(PhaseBegan(f"order {problem.order}"))
    known = problem.init or (lower.controller if lower else None)
    fallback = None
    if known is not None and known.order <= problem.order:
        fallback = starts.harmless_padding(landscape, known)
    if lower and fallback and (run.cut_short or lower.stop_reason is StopReason.GOAL_REACHED):
        padded = replace(lower, controller=fallback, assessment=assess(problem, fallback))
        if run.cut_short or padded.assessment.status is Status.SUCCESS:
            return replace(padded, stop_reason=run.cut_short or lower.stop_reason)
    given = _given_starts(landscape, run, drafts, fallback)
    given += [starts.start_at(landscape, "init", rival.matrix) for rival in brief.rivals]
    tariff = landscape.tariff
    if problem.init is not None:  # Gain that the user already has is free.
        gain = max(float(np.linalg.norm(each.last.x)) for each in given[: 1 + len(brief.rivals)])
        limit, wall = max(tariff.gain_limit, gain), max(tariff.gain_wall, gain)
        tariff = replace(tariff, gain_limit=limit, gain_wall=wall)
    race = Race(landscape, run, workers, tariff)
    lesser = known if known and known.order < problem.order else None
    search = Search(race, drafts, ceiling, given, lesser, brief.looks_elsewhere)
    reason = {Scope.DESCENT: search.descend, Scope.RICCATI: search.try_riccati}.get(
        scope, search.run
    )()
    # The last steps cannot be shared among workers, so a long search gives them a smaller part.
    part = 30 if search.is_long and scope is Scope.WHOLE else 5
    leanings, last_leg = Leanings(), min(race.spent // 10 + 5 * size + 40, search.budget // part)
    if scope in (Scope.WHOLE, Scope.DESCENT):
        leanings = polish(race, last_leg)
        if run.settings.refine:
            sample_gradients(race, min(race.spent // (10 * part) + 4, 6 * size))
    leader = race.entries[race.leader]
    if leader.stop_reason is StopReason.ITERATION_LIMIT:
        reason = StopReason.ITERATION_LIMIT
    best = best_verified(race, last_leg, assess)
    assessment, leanings = best.assessment, replace(leanings, blur=best.blur)
    finding = Finding(
        best.controller, assessment, run.cut_short or reason, leader.penalty or 1, leanings
    )
    if scope is Scope.SCOUT:
        stable = sorted((each for each in race.entries if each.stable), key=lambda e: e.standing)
        finding = replace(finding, rivals=tuple(landscape.controller(e.best.x) for e in stable))
    if fallback is not None and (best.blur or _may_be_better(lower, assessment)):
        kept, leanings = assess(problem, fallback), lower.leanings if lower else Leanings()
        if doubtful_standing(kept, leanings.blur) < doubtful_standing(assessment, best.blur):
            return replace(finding, controller=fallback, assessment=kept, leanings=leanings)
    return finding


def _may_be_better(lower: Finding | None, assessment: Assessment) -> bool:
    return lower is None or standing(lower.assessment) < standing(assessment)


def _given_starts(
    landscape: Landscape, run: Run, drafts: Drafts, padded: Controller | None
) -> list[Candidate]:
    """The user's `init` at the landscape's order."""
    init, order = landscape.problem.init, landscape.problem.order
    if init is None:
        return []
    if padded is not None:
        return [starts.start_at(landscape, "init", padded.matrix)]
    cuts = [starts.harmless_padding(landscape, cut) for cut in drafts.reduced(init, order)]
    return [starts.start_at(landscape, "init", cut.matrix) for cut in cuts]
