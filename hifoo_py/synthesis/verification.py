"""From the race's leader to a controller whose values hold up when they are recomputed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hifoo_py.arrays import Array
from hifoo_py.measures import H2Norm
from hifoo_py.model import Assessment, Controller
from hifoo_py.optimize.oracle import Point
from hifoo_py.synthesis.assessment import Assessor, assess_dense, standing
from hifoo_py.synthesis.blur import blur
from hifoo_py.synthesis.candidate import Candidate
from hifoo_py.synthesis.race import Race

_RUNNERS_UP = 3
_RETREATS = 5
_MILD_GAIN = 30.0
_SHARP_RUNNERS_UP = 12
_NO_TIME = 1e-3


@dataclass(frozen=True, eq=False)
class Verified:
    controller: Controller
    assessment: Assessment
    blur: float = 0.0


def best_verified(race: Race, evaluations: int, assess: Assessor = assess_dense) -> Verified:
    """The leader, recomputed. If it exploited rounding, others get their turn."""
    checked = []
    for candidate in sorted(race.entries, key=lambda entry: entry.standing)[: _RUNNERS_UP + 1]:
        checked.append((found := _assessed(race, candidate.best.x, assess), candidate))
        slope = race.landscape.recipe.yardstick.slope(candidate.best.objective)
        agrees = (found.assessment.objective - candidate.best.objective) * slope < 1e-3
        holds = candidate.best.violation or not any(found.assessment.violations)
        if not candidate.stable or (agrees and holds) or race.run.cut_short:
            break
    found, candidate = min(checked, key=lambda pair: standing(pair[0].assessment))
    if not candidate.stable or _must_end(race) or not _may_be_blurred(race, candidate, found):
        return found
    if assess is not assess_dense:
        found = _assessed(race, candidate.best.x)
    if not (found := _with_blur(race, found)).blur:
        return found
    sharp = filter(None, (_runner_up(race, found), _retreat(race, candidate, found, evaluations)))
    return min(sharp, key=lambda each: standing(each.assessment), default=found)


def _must_end(race: Race) -> bool:
    """Checks that take next to no time are made even when time is up."""
    return race.run.cut_short is not None and race.landscape.cost > _NO_TIME


def _assessed(race: Race, x: Array, assess: Assessor = assess_dense) -> Verified:
    controller = race.landscape.controller(x)
    return Verified(controller, assess(race.landscape.problem, controller))


def _with_blur(race: Race, found: Verified) -> Verified:
    return replace(found, blur=blur(race.landscape.problem, found.controller, found.assessment))


def _may_be_blurred(race: Race, candidate: Candidate, found: Verified) -> bool:
    """A norm is sharp unless the loop is stiff: under high gain, or with a pole near the edge."""
    landscape = race.landscape
    has_gramians = any(isinstance(term.measure, H2Norm) for term in landscape.recipe.terms)
    return (
        not all(term.measure.is_norm for term in landscape.recipe.terms)
        or float(np.linalg.norm(candidate.best.x)) > _MILD_GAIN * (1 if has_gramians else 100)
        or min(found.assessment.margins) < 1e-6 * float(landscape.scaling.rates[-1])
        or any(term.link.N is not None for term in landscape.recipe.terms)
    )


def _runner_up(race: Race, found: Verified) -> Verified | None:
    """The best other start without blur."""
    ranked = sorted(race.entries, key=lambda entry: entry.standing)[1 : _SHARP_RUNNERS_UP + 1]
    for candidate in ranked:
        if not candidate.stable or _must_end(race):
            break
        if _serves(other := _with_blur(race, _assessed(race, candidate.best.x)), found):
            return other
    return None


def _retreat(
    race: Race, candidate: Candidate, found: Verified, evaluations: int
) -> Verified | None:
    """The first controller without blur on the way back from this one."""
    landscape, usual, x = race.landscape, race.tariff, candidate.best.x
    random = race.run.random(landscape.problem.order, 3)
    others = []
    if not (_must_end(race) or any(term.measure.is_norm for term in landscape.recipe.terms)):
        # Poles that coincide come apart under the slightest change.
        others = [x * (1 + size * random.normal(size=len(x))) for size in 10.0 ** np.r_[-14:-6]]
    for nearby in others:
        if _serves(other := _with_blur(race, _assessed(race, nearby)), found):
            return other
    gain, margin = float(np.linalg.norm(x)), max(min(found.assessment.margins), 0)
    is_marginal = margin < usual.margin_limit
    for step in range(1, _RETREATS + 1):
        if race.run.cut_short:
            break
        race.tariff = replace(
            usual,
            goal=-math.inf,
            gain_limit=min(usual.gain_limit, _MILD_GAIN),
            gain_wall=max(gain / 4**step, 1),
            margin_wall=margin * 10**step if is_marginal else usual.margin_wall,
        )
        retreat = race.aside(Candidate("retreat", Point(x), stable=True), evaluations)
        x = retreat.best.x
        if _serves(other := _with_blur(race, _assessed(race, x)), found):
            return other
    return None


def _serves(other: Verified, found: Verified) -> bool:
    return not other.blur and standing(other.assessment)[:2] <= standing(found.assessment)[:2]
