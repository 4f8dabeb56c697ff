"""The dense solver, put to work on reduced models."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from hifoo_py.model import Controller, PhaseBegan, Problem, StartHistory, Status, StopReason
from hifoo_py.synthesis.dense import Finding, Scope, design_one_order
from hifoo_py.synthesis.large import noise
from hifoo_py.synthesis.large.progress import Progress
from hifoo_py.synthesis.large.quick import assess_quickly
from hifoo_py.synthesis.large.reduction import Reduction
from hifoo_py.synthesis.large.surrogate import Surrogate
from hifoo_py.synthesis.run import Run

SHORT_EFFORT = 0.3
_MAX_RIVALS = 16
_NO_NEWS = 5e-3
_WILD, _PRICE_OF_WILD = 5.0, 0.5


@dataclass
class Searches:
    """All the searches of one design. Each has random numbers of its own."""

    reductions: list[Reduction]
    is_wary: bool = False
    """Whether to shun loops whose H2 norm rounding blurs."""
    _count: int = 0

    @property
    def is_whole(self) -> bool:
        """Whether every plant stands for itself."""
        return all(reduction.is_whole for reduction in self.reductions)

    def scout(
        self, coarse: Surrogate, run: Run, progress: Progress, lower: Finding | None
    ) -> Finding:
        """The search from many starts. It is shorter once there is a controller to be sure of."""
        reduced = coarse.problem
        is_settled = progress.has_succeeded and not progress.is_unsure
        if is_short := is_settled and progress.winner[0] is progress.anchor:
            reduced, lower = reduced.replace(init=progress.winner[0].controller), None
            run = run.with_effort(SHORT_EFFORT)
        first = len(run.tally.starts)
        found = self._run(reduced, run, lower, Scope.WHOLE if self.is_whole else Scope.SCOUT)
        progress.is_confirmed = is_short and _leads(run.tally.starts[first : first + 1], found)
        progress.is_unsure = not reduced.order and found.stop_reason is StopReason.WORK_LIMIT
        return found

    def most_credible(
        self, coarse: Surrogate, referee: Surrogate, run: Run, found: Finding
    ) -> tuple[Controller, Finding]:
        """The winner, or a rival if it lived on the coarse models' errors; and the last search."""
        best = referee.best_of([found.controller, *found.rivals[1:_MAX_RIVALS]], coarse)
        gain, size = np.linalg.norm(found.controller.matrix), abs(found.assessment.objective)
        if gain > _WILD * np.linalg.norm(best.matrix) and size < math.inf and not run.cut_short:
            # Such a winner outpaced the sound starts before they had converged: price its gain.
            weight = coarse.problem.gain_weight + _PRICE_OF_WILD * size / float(gain)
            priced = coarse.problem.replace(gain_weight=weight)
            found = self._run(priced, run.with_effort(2 * SHORT_EFFORT), None, Scope.SCOUT)
            best = referee.best_of([best, *found.rivals[:_MAX_RIVALS]], coarse)
        return best, found

    def polish(self, fine: Surrogate, run: Run, start: Controller) -> Finding:
        run = run.as_descent(SHORT_EFFORT)
        return self._run(fine.problem.replace(init=start), run, None, Scope.DESCENT)

    def _run(self, reduced: Problem, run: Run, lower: Finding | None, scope: Scope) -> Finding:
        if not self.is_wary:
            return self._solve(reduced, run, lower, scope)
        found = self._solve(noise.dithered(reduced), run, lower, scope)
        return replace(found, assessment=assess_quickly(reduced, found.controller))

    def _solve(self, reduced: Problem, run: Run, lower: Finding | None, scope: Scope) -> Finding:
        run = replace(run, seed=run.seed + (self._count << 40))
        self._count += 1
        if lower is not None:
            lower = replace(lower, assessment=assess_quickly(reduced, lower.controller))
        if self.is_whole:
            return design_one_order(reduced, run, lower, scope)
        states = max(spec.plant.states for spec in reduced.specs if spec.plant)
        label, first = f"model of {states} states", len(run.tally.starts)
        run.emit(PhaseBegan(label))
        # Under a time limit, half of what is left is kept for the checks and the rounds to come.
        run = replace(run, deadline=(time.time() + run.deadline) / 2)
        finding = design_one_order(reduced, run, lower, scope, assess_quickly)
        starts = run.tally.starts
        starts[first:] = [replace(s, origin=f"{s.origin}, {label}") for s in starts[first:]]
        return finding


def _leads(starts: list[StartHistory], found: Finding) -> bool:
    """Whether one of these starts went about as low as the search's winner."""
    least = found.assessment.objective
    return found.assessment.status is Status.SUCCESS and any(
        start.objective[start.violation == 0].min(initial=math.inf) < least + _NO_NEWS * abs(least)
        for start in starts
    )
