"""A whole design on dense plants without delays."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from hifoo_py.measures import H2Norm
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
from hifoo_py.synthesis.assessment import assess_dense, dense_plant, standing
from hifoo_py.synthesis.bound import objective_bound
from hifoo_py.synthesis.candidate import Candidate
from hifoo_py.synthesis.diagnosis import explain
from hifoo_py.synthesis.landscape import Landscape
from hifoo_py.synthesis.outcome import Outcome
from hifoo_py.synthesis.race import Race
from hifoo_py.synthesis.refinement import Leanings, certify, polish, sample_gradients
from hifoo_py.synthesis.run import Run
from hifoo_py.synthesis.scaling import Scaling, continuous_form
from hifoo_py.synthesis.search import Search
from hifoo_py.synthesis.starts import Drafts
from hifoo_py.synthesis.workers import Workers, open_workers

_EVERY_ORDER = 8
"""Up to here the continuation visits each order; beyond, each is half as high again as the last."""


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
class Finding:
    controller: Controller
    assessment: Assessment
    stop_reason: StopReason
    penalty: float = 1.0
    leanings: Leanings = field(default_factory=Leanings)


def design_dense(problem: Problem, run: Run) -> Outcome:
    """Design at each order of the continuation, and certify the last."""
    problem = _with_dense_plants(problem)
    scaling, tolerance = scaling_of(problem), run.settings.hinf_tolerance
    landscape = Landscape.of(problem, scaling, tolerance)  # This refuses what has no solution.
    drafts = Drafts(problem, scaling, lambda: run.cut_short)
    with open_workers(run) as workers:

        def design(rung: Problem, part: Run, lower: Finding | None) -> Finding:
            here = landscape if rung is problem else Landscape.of(rung, scaling, tolerance)
            found = _design_order(here, part, workers, drafts, lower)
            if rung is not problem and is_unbeatable(found):
                return replace(found, stop_reason=StopReason.GOAL_REACHED)
            return found

        def is_unbeatable(found: Finding) -> bool:
            assessment = found.assessment
            return assessment.status is Status.SUCCESS and assessment.objective <= ceiling

        finding, ceiling = None, _unbeatable_below(problem, run)
        if ceiling > 0 and problem.order >= drafts.states and problem.structure.is_free:
            finding = _design_order(landscape, run, workers, drafts, None, Scope.RICCATI)
        if finding is None or not (is_unbeatable(finding) or run.cut_short):
            finding = climb(problem, run, design)
    certificate, reason = certified(finding, run, lambda: landscape)
    controller, assessment = finding.controller, finding.assessment
    warnings = explain(problem, controller, assessment, reason, finding.leanings, scaling.rates[0])
    return Outcome(controller, assessment, certificate, reason, warnings)


def _unbeatable_below(problem: Problem, run: Run) -> float:
    """An H2 norm so near the best of any order that no more states are worth a search."""
    objectives = [spec for spec in problem.specs if not spec.is_constraint]
    if len(objectives) != 1 or not isinstance(objectives[0].measure, H2Norm):
        return -math.inf
    states = objectives[0].plant.states if objectives[0].plant else 0
    if problem.order < min(max(states, 1), 3) or problem.init or run.cut_short:
        return -math.inf
    return objective_bound(problem) * (1 + 2e-4)


def design_one_order(problem: Problem, run: Run, lower: Finding | None, scope: Scope) -> Finding:
    """One rung of the continuation by itself, for callers whose plants change between rungs."""
    landscape = Landscape.of(problem, scaling_of(problem), run.settings.hinf_tolerance)
    drafts = Drafts(problem, landscape.scaling, lambda: run.cut_short)
    with open_workers(run) as workers:
        return _design_order(landscape, run, workers, drafts, lower, scope)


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
    finding: Finding, run: Run, build: Callable[[], Landscape]
) -> tuple[Certificate, StopReason]:
    """The certificate where one applies, and the reason for stopping in its light."""
    assessment, reason = finding.assessment, finding.stop_reason
    if not math.isfinite(assessment.objective) or any(assessment.violations):
        return Certificate(), reason
    landscape = build()
    if landscape.problem.specs[0].measure.stops_when_stable:
        return Certificate(), reason
    if not landscape.coordinates.size:
        return Certificate(0.0, 0.0), reason
    certificate, met = certify(
        landscape, finding.controller, assessment.objective, finding.penalty, run
    )
    settled = met and reason in (StopReason.NO_PROGRESS, StopReason.WORK_LIMIT)
    return certificate, StopReason.STATIONARY if settled else reason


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
    scope: Scope = Scope.WHOLE,
) -> Finding:
    problem, size = landscape.problem, landscape.coordinates.size
    if not size or not any(term.link.M.size for term in landscape.recipe.terms):
        only = landscape.controller(np.zeros(size))
        return Finding(only, assess_dense(problem, only), StopReason.NO_FREEDOM)
    run.emit(PhaseBegan(f"order {problem.order}"))
    known = problem.init or (lower.controller if lower else None)
    fallback = None
    if known is not None and known.order <= problem.order:
        fallback = starts.harmless_padding(landscape, known)
    if lower and fallback and (run.cut_short or lower.stop_reason is StopReason.GOAL_REACHED):
        padded = replace(lower, controller=fallback, assessment=assess_dense(problem, fallback))
        if run.cut_short or padded.assessment.status is Status.SUCCESS:
            return replace(padded, stop_reason=run.cut_short or lower.stop_reason)
    given = _given_starts(landscape, run, drafts, fallback)
    tariff = landscape.tariff
    if problem.init is not None:  # Gain that the user already has is free.
        gain = float(np.linalg.norm(given[0].last.x))
        tariff = replace(tariff, gain_limit=max(tariff.gain_limit, gain))
    race = Race(landscape, run, workers, tariff)
    search = Search(race, drafts, given, known if known and known.order < problem.order else None)
    reason = {Scope.DESCENT: search.descend, Scope.RICCATI: search.try_riccati}.get(
        scope, search.run
    )()
    leanings = Leanings()
    if scope is not Scope.SCOUT:
        leanings = polish(race, min(race.spent // 10 + 5 * size + 40, search.budget // 5))
    if run.settings.refine and scope is not Scope.SCOUT:
        sample_gradients(race, min(race.spent // 50 + 4, 6 * size))
    leader = race.entries[race.leader]
    if leader.stop_reason is StopReason.ITERATION_LIMIT:
        reason = StopReason.ITERATION_LIMIT
    controller, assessment = _best_verified(race)
    finding = Finding(
        controller, assessment, run.cut_short or reason, leader.penalty or 1, leanings
    )
    if fallback is not None and _may_be_better(lower, assessment):
        kept = assess_dense(problem, fallback)
        if standing(kept) < standing(assessment):
            leanings = lower.leanings if lower else Leanings()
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


def _best_verified(race: Race) -> tuple[Controller, Assessment]:
    """The leader, recomputed with care. If it exploited rounding, the next best get their turn."""
    landscape, checked = race.landscape, []
    for candidate in sorted(race.entries, key=lambda entry: entry.standing)[:4]:
        controller = landscape.controller(candidate.best.x)
        assessment = assess_dense(landscape.problem, controller)
        checked.append((controller, assessment))
        slope = landscape.recipe.yardstick.slope(candidate.best.objective)
        agrees = (assessment.objective - candidate.best.objective) * slope < 1e-3
        holds = candidate.best.violation or not any(assessment.violations)
        if not candidate.stable or (agrees and holds) or race.run.cut_short:
            break
    return min(checked, key=lambda pair: standing(pair[1]))
