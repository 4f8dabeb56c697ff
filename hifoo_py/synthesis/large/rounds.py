"""Optimise on reduced models, check on the full ones, enrich the models, and repeat."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from hifoo_py.model import Controller, PhaseBegan, Problem, Status, StopReason
from hifoo_py.synthesis.assessment import assess_dense, effective_measure, standing
from hifoo_py.synthesis.dense import Finding, design_one_order, scaling_of
from hifoo_py.synthesis.landscape import Landscape
from hifoo_py.synthesis.large.full import FullModel, Trial, check
from hifoo_py.synthesis.large.reduction import Reduction, Witness
from hifoo_py.synthesis.large.surrogate import Surrogate, slack
from hifoo_py.synthesis.run import Run
from hifoo_py.synthesis.starts import harmless_padding

AGREEMENT = 1e-4
"""A prediction this close to the full value ends the rounds."""
_MISLEADING = 0.1
"""After an error this large, the search begins afresh and not from where it ended."""
_ANCHOR_TOLERANCE = 5e-4
_WITNESS_TOLERANCE = 1e-2
_LOCAL_EFFORT = 0.3
_MAX_ROUNDS = 14
_FIRST_SAFETY = 1e-5
_ZERO = 1e-7


@dataclass
class _Progress:
    """How the rounds at one order stand."""

    anchor: Trial | None
    """The best trial of any order."""
    best: tuple[Trial, Finding] | None = None
    last: Trial | None = None
    error: float = math.inf
    safety: float = _FIRST_SAFETY
    idle: int = 0


class Rounds:
    """The reduced models of one design. What they learn at one order serves the next."""

    def __init__(self, problem: Problem, models: list[FullModel | None]) -> None:
        self.models = models
        self.reductions = [Reduction(model) for model in dict.fromkeys(models) if model]
        self.best: Trial | None = None
        """The trial of the controller that the last order ended with."""
        self._init = check(problem, models, problem.init) if problem.init else None
        open_loop = Controller(d=np.zeros((problem.controls, problem.measurements)), Ts=problem.Ts)
        for reduction in self.reductions:
            reduction.begin(open_loop, self._init)

    def refuse_early(self, problem: Problem, run: Run) -> None:
        """Raise now what the last order would raise after the lower ones had been designed."""
        plants = {each.model: each.fit([], 0) for each in self.reductions}
        reduced = Surrogate.of(problem, self.models, plants, None, 0).problem
        self.scaling = scaling_of(reduced)
        Landscape.of(reduced, self.scaling, run.settings.hinf_tolerance)

    def design(self, problem: Problem, run: Run, lower: Finding | None) -> Finding:
        """The best controller of this order, with its assessment on the full plants."""
        known = self.best if lower else self._init
        progress = _Progress(known)
        for number in range(_MAX_ROUNDS):
            surrogate = self.surrogate(problem, progress.anchor, progress.last, progress.safety)
            is_whole = all(reduction.is_whole for reduction in self.reductions)
            finding = self._search(surrogate.problem, run, progress, lower, number, is_whole)
            trial = self._check(problem, finding.controller, progress.anchor, progress.last)
            error = surrogate.error(problem, finding.assessment, trial.assessment)
            done = self._record(problem, progress, trial, finding, error) or is_whole
            if done or run.cut_short:
                break
            for reduction in self.reductions:
                reduction.learn(trial, is_best=trial is progress.anchor)
                if error > max(0.3 * progress.error, AGREEMENT):
                    reduction.grow()
            progress.last, progress.error = trial, error
        assert progress.best is not None
        trial, found = progress.best
        reason = run.cut_short or (finding.stop_reason if done else StopReason.WORK_LIMIT)
        if reason is StopReason.GOAL_REACHED and not _is_goal(problem, trial, finding):
            reason = StopReason.NO_PROGRESS
        if known is not None and progress.anchor is known and known is not trial:
            kept = self._at_order(problem, surrogate, run, known)
            if kept and standing(kept.assessment) < standing(trial.assessment):
                trial, found = kept, lower or Finding(kept.controller, kept.assessment, reason)
        self.best = trial
        return replace(
            found, controller=trial.controller, assessment=trial.assessment, stop_reason=reason
        )

    def resume(self, problem: Problem, run: Run, trial: Trial) -> Finding:
        """Go on from a trial in which a careful check found what the quick ones had missed."""
        self._init = trial
        for reduction in self.reductions:
            reduction.learn(trial, is_best=True)
        return self.design(problem.replace(init=trial.controller), run, None)

    def surrogate(
        self, problem: Problem, anchor: Trial | None, last: Trial | None = None, safety: float = 0
    ) -> Surrogate:
        witnesses = [_witness(problem, anchor, _ANCHOR_TOLERANCE)] if anchor else []
        if last and last is not anchor:
            witnesses.append(_witness(problem, last, _WITNESS_TOLERANCE))
        plants = {each.model: each.fit(witnesses, problem.order) for each in self.reductions}
        nearest = last if last and math.inf not in last.assessment.values else anchor
        return Surrogate.of(problem, self.models, plants, nearest, safety)

    def _search(
        self,
        reduced: Problem,
        run: Run,
        progress: _Progress,
        lower: Finding | None,
        number: int,
        is_whole: bool,
    ) -> Finding:
        """The whole search at first, and after a misleading model; else a short one."""
        settings, last, anchor = run.settings, progress.last, progress.anchor
        if last is not None and progress.error < _MISLEADING:
            settings = replace(settings, starts=1, effort=min(settings.effort, 1) * _LOCAL_EFFORT)
            start = progress.best[0] if progress.idle > 1 and progress.best else last
            reduced, lower = reduced.replace(init=start.controller), None
        elif anchor and progress.best and anchor is progress.best[0] and _is_stable(anchor):
            reduced, lower = reduced.replace(init=anchor.controller), None
        elif lower is not None:
            lower = replace(lower, assessment=assess_dense(reduced, lower.controller))
        # Under a time limit, half of what is left is kept for the rounds to come.
        deadline = run.deadline if is_whole else (time.time() + run.deadline) / 2
        part = replace(run, settings=settings, deadline=deadline, seed=run.seed + (number << 40))
        first, states = len(run.tally.starts), max(s.plant.states for s in reduced.specs if s.plant)
        if not is_whole:
            run.emit(PhaseBegan(f"reduced model of {states} states"))
        finding = design_one_order(reduced, part, lower)
        if not is_whole:
            run.tally.starts[first:] = [
                replace(start, origin=f"{start.origin}, reduced to {states} states")
                for start in run.tally.starts[first:]
            ]
        return finding

    def _check(self, problem: Problem, controller: Controller, *earlier: Trial | None) -> Trial:
        for trial in filter(None, earlier):
            if np.array_equal(trial.controller.matrix, controller.matrix):
                return trial
        return check(problem, self.models, controller)

    @staticmethod
    def _record(
        problem: Problem, progress: _Progress, trial: Trial, finding: Finding, error: float
    ) -> bool:
        """Take note of a round, and say whether it is the last."""
        rank = standing(trial.assessment)
        before = standing(progress.best[0].assessment) if progress.best else None
        if before is None or rank < before:
            progress.best = trial, finding
        if progress.anchor is None or rank <= standing(progress.anchor.assessment):
            progress.anchor = trial
        gained = before is None or _is_clearly_better(rank, before)
        progress.idle = 0 if gained or error >= _MISLEADING else progress.idle + 1
        if finding.stop_reason is StopReason.NO_FREEDOM or _is_goal(problem, trial, finding):
            return True
        succeeded = trial.assessment.status is Status.SUCCESS
        if finding.assessment.status is Status.SUCCESS and not succeeded:
            progress.safety *= 4 if error < 10 * AGREEMENT else 1
            return False
        if not succeeded:  # A second model has to agree that it cannot be done.
            return error < 10 * AGREEMENT and progress.last is not None
        is_best = before is None or not _is_clearly_better(before, rank)
        return (error < AGREEMENT and (is_best or progress.idle > 2)) or progress.idle > 3

    def _at_order(
        self, problem: Problem, surrogate: Surrogate, run: Run, known: Trial
    ) -> Trial | None:
        """A controller of this order that does what the known one does."""
        if known.controller.order >= problem.order:
            return known if known.controller.order == problem.order else None
        reduced = surrogate.problem
        landscape = Landscape.of(reduced, scaling_of(reduced), run.settings.hinf_tolerance)
        return check(problem, self.models, harmless_padding(landscape, known.controller))


def _witness(problem: Problem, trial: Trial, tolerance: float) -> Witness:
    """A spec that is far from deciding the result needs less accuracy."""
    tolerances: dict = {}
    for spec, room in zip(
        problem.specs, slack(problem, list(trial.assessment.values)), strict=True
    ):
        measure = effective_measure(problem, spec)
        tolerances[measure] = min(tolerances.get(measure, 2.0), max(tolerance, 0.2 * room))
    return Witness(trial, tolerances)


def _is_stable(trial: Trial) -> bool:
    return trial.assessment.status is not Status.NOT_STABILIZED


def _is_goal(problem: Problem, trial: Trial, finding: Finding) -> bool:
    """Whether the goal that the reduced problem reached is reached in full too."""
    full, reduced = trial.assessment, finding.assessment
    if finding.stop_reason is not StopReason.GOAL_REACHED or full.status is not Status.SUCCESS:
        return False
    if problem.specs[0].measure.stops_when_stable:
        return True
    return full.objective <= max(_ZERO, 2 * reduced.objective)


def _is_clearly_better(new: tuple[bool, float, float], old: tuple[bool, float, float]) -> bool:
    if new[:2] != old[:2]:
        return new[:2] < old[:2]
    return new[2] < old[2] - 2 * AGREEMENT * abs(old[2])
