"""Successive halving: many starts run briefly, and the better half goes on for twice as long."""

import sys
from contextlib import closing
from dataclasses import dataclass, field, replace

from hifoo_py.model import Advanced, StartEnded, StartHistory, StopReason
from hifoo_py.synthesis.candidate import Candidate, Leg
from hifoo_py.synthesis.landscape import Landscape
from hifoo_py.synthesis.merit import Tariff
from hifoo_py.synthesis.run import Run
from hifoo_py.synthesis.workers import Workers

TOLERANCE = 2e-5
"""A start has converged when a window of iterations gains less than this part of the objective."""
_FINALISTS = 2


@dataclass
class Race:
    """All the starts at one order. Each keeps the number under which it entered."""

    landscape: Landscape
    run: Run
    workers: Workers
    tariff: Tariff
    entries: list[Candidate] = field(default_factory=list)
    spent: int = 0
    reached: bool = False

    def __post_init__(self) -> None:
        self._first_number = len(self.run.tally.starts)
        self._pace: dict[int, tuple[float, int]] = {}  # the gain and the length of the last leg
        self.tariff = replace(self.tariff, penalty=self.run.settings.penalty_start or 1.0)

    @property
    def is_over(self) -> bool:
        return self.reached or self.run.cut_short is not None

    @property
    def leader(self) -> int:
        return min(range(len(self.entries)), key=lambda i: self.entries[i].standing)

    def enter(self, starts: list[Candidate]) -> list[int]:
        first = len(self.entries)
        self.entries += starts
        self.run.tally.starts += [self._history(start) for start in starts]
        return list(range(first, len(self.entries)))

    def heat(self, starts: list[Candidate], first_leg: int, budget: int) -> list[int]:
        """Race these starts until the finalists converge or about `budget` evaluations are spent."""
        entered = running = self.enter(starts)
        evaluations, places, end = first_leg, len(starts), self.spent + budget
        while running and not self.is_over and (left := end - self.spent) > 0:
            self.advance(running, min(evaluations, -(-left // len(running))))
            places = max((places + 1) // 2, _FINALISTS)
            ranked = sorted(entered, key=lambda i: self.entries[i].promise)
            unfinished = [i for i in ranked if i in running and not self.entries[i].stop_reason]
            running = unfinished[:places]
            if evaluations > first_leg and places == _FINALISTS:
                running = [i for i in running if self._is_in_contention(i, left)]
            for i in set(unfinished) - set(running):
                self.retire(i, StopReason.OUTPACED)
            evaluations *= 2
        for i in running:
            self.retire(i, self.run.cut_short or StopReason.WORK_LIMIT)
        return entered

    def advance(self, indices: list[int], evaluations: int, tolerance: float = TOLERANCE) -> None:
        """One more leg for each. After the first that reaches the goal, the rest are dropped."""
        settings = self.run.settings
        leg = Leg(
            evaluations=evaluations,
            tolerance=tolerance,
            tariff=self.tariff,
            penalty_factor=settings.penalty_factor or 4.0,
            penalty_limit=settings.penalty_limit or 1e5,
            max_iterations=sys.maxsize // 2
            if settings.max_iterations is None
            else settings.max_iterations,
            deadline=self.run.deadline,
        )
        before = [self.entries[i] for i in indices]
        with closing(self.workers.advance_all(self.landscape, before, leg)) as results:
            for i, old, new in zip(indices, before, results, strict=False):
                self.spent += new.evaluations - old.evaluations
                self.run.tally.evaluations += new.evaluations - old.evaluations
                self._pace[i] = old.promise[1] - new.promise[1], new.evaluations - old.evaluations
                self._record(i, new, len(old.history))
                if new.stop_reason is StopReason.GOAL_REACHED:
                    self.reached = True
                    break

    def retire(self, index: int, reason: StopReason) -> None:
        if not (candidate := self.entries[index]).stop_reason:
            reason = StopReason.OUTPACED if self.reached else reason
            self._record(index, replace(candidate, stop_reason=reason), len(candidate.history))

    def _is_in_contention(self, index: int, evaluations: int) -> bool:
        """Whether it would catch the best start if it kept its pace for some more legs."""
        unstable, value = self.entries[index].promise
        best = min(candidate.promise for candidate in self.entries)
        gain, spent = self._pace[index]
        if unstable != best[0] or not gain >= 0:
            return not unstable
        return value - gain * min(evaluations / max(spent, 1), 6) <= best[1]

    def _record(self, index: int, candidate: Candidate, first: int) -> None:
        self.entries[index] = candidate
        number, history = self._first_number + index, self._history(candidate)
        self.run.tally.starts[number] = history
        if self.run.listener is not None:
            if len(candidate.history) > first:
                self.run.emit(Advanced(number, history, first))
            if candidate.stop_reason:
                self.run.emit(StartEnded(number, history))

    def _history(self, candidate: Candidate) -> StartHistory:
        objective, violation = candidate.history.T
        reason = candidate.stop_reason or StopReason.OUTPACED
        return StartHistory(
            candidate.origin, self.landscape.problem.order, objective, violation, reason
        )
