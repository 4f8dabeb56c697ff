"""Successive halving: many starts run briefly, and the promising ones go on for twice as long."""

import sys
from contextlib import closing
from dataclasses import dataclass, field, replace

from hifoo_py.model import Advanced, StartEnded, StartHistory, StopReason
from hifoo_py.synthesis.candidate import Candidate, Leg
from hifoo_py.synthesis.landscape import Landscape
from hifoo_py.synthesis.merit import Tariff
from hifoo_py.synthesis.run import Run
from hifoo_py.synthesis.starts import perturbed
from hifoo_py.synthesis.workers import Workers

SAME = 5e-4
"""Merit values this close belong to one minimum."""
_TOLERANCE = 2e-5
"""A start has stalled when a window of iterations gains less than this part of the value, ..."""
_SETTLED = 1.5e-4
"""... and has settled when the later half of all its iterations gained less than this."""
_START_COST = 3e-4
"""Nominal seconds that a start costs besides its evaluations."""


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
        self.tariff = replace(self.tariff, penalty=self.run.settings.penalty_start or 1.0)

    @property
    def is_over(self) -> bool:
        return self.reached or self.run.cut_short is not None

    @property
    def leader(self) -> int:
        return min(range(len(self.entries)), key=lambda i: self.entries[i].standing)

    def heat(
        self, starts: list[Candidate], first_leg: int, budget: int, *, lanes: int = 1
    ) -> list[int]:
        """Race these starts until the best have settled, or about `budget` evaluations are spent.

        A leader that ran out of work joins them. With several `lanes`, starts run in pairs, since
        workers would otherwise stand idle: the odd one is joined by the next best, or by a sibling.
        """
        end, running = self.spent + budget, self._revived(1 if starts else lanes)
        entered = self._enter(starts)
        running += entered
        places, so_far = len(running), 0
        while running and not self.is_over:
            if so_far and end - self.spent < len(running) * first_leg / 2:
                break
            if lanes > 1 and len(running) % 2:
                running += self._enter([self._sibling(self.entries[running[0]])])
            share = -(-(end - self.spent) // len(running))
            leg = max(
                min(max(so_far, first_leg), share, max(budget // (6 * lanes**2), first_leg)), 1
            )
            self.advance(running, leg)
            so_far, places = so_far + leg, max((places + 1) // 2, lanes, 2)
            running = self._survivors(running, places, lanes)
        for i in running:
            self.retire(i, self.run.cut_short or StopReason.WORK_LIMIT)
        return entered

    def advance(self, indices: list[int], evaluations: int, tolerance: float = _TOLERANCE) -> None:
        """One more leg for each. After the first that reaches the goal, the rest are dropped."""
        leg = self._leg(evaluations, tolerance)
        before = [self.entries[i] for i in indices]
        with closing(self.workers.advance_all(self.landscape, before, leg)) as results:
            for i, old, new in zip(indices, before, results, strict=False):
                self.spent += new.evaluations - old.evaluations
                self.run.tally.evaluations += new.evaluations - old.evaluations
                self._record(i, new, len(old.history))
                if new.stop_reason is StopReason.GOAL_REACHED:
                    self.reached = True
                    break

    def aside(self, start: Candidate, evaluations: int) -> Candidate:
        """A start after one leg, outside the race."""
        leg = self._leg(evaluations, _TOLERANCE)
        with closing(self.workers.advance_all(self.landscape, [start], leg)) as results:
            after = next(results, start)
        self.run.tally.evaluations += after.evaluations
        return after

    def retire(self, index: int, reason: StopReason) -> None:
        if not (candidate := self.entries[index]).stop_reason:
            reason = StopReason.OUTPACED if self.reached else reason
            self._record(index, replace(candidate, stop_reason=reason), len(candidate.history))

    def _leg(self, evaluations: int, tolerance: float) -> Leg:
        settings = self.run.settings
        iterations = settings.max_iterations
        return Leg(
            evaluations=evaluations,
            tolerance=tolerance,
            tariff=self.tariff,
            penalty_factor=settings.penalty_factor or 4.0,
            penalty_limit=settings.penalty_limit or 1e5,
            max_iterations=sys.maxsize // 2 if iterations is None else iterations,
            deadline=self.run.deadline,
        )

    def _enter(self, starts: list[Candidate]) -> list[int]:
        first = len(self.entries)
        self.entries += starts
        self.spent += int(len(starts) * _START_COST / self.landscape.cost)
        self.run.tally.starts += [self._history(start) for start in starts]
        return list(range(first, len(self.entries)))

    def _revived(self, count: int) -> list[int]:
        """Those of the best `count` starts that ran out of work, ready to go on."""
        best = sorted(range(len(self.entries)), key=lambda i: self.entries[i].standing)[:count]
        unfinished = [i for i in best if self.entries[i].stop_reason is StopReason.WORK_LIMIT]
        for i in unfinished:
            self.entries[i] = replace(self.entries[i], stop_reason=None)
        return unfinished

    def _sibling(self, candidate: Candidate) -> Candidate:
        """A start close by, which keeps the curvature, and may pass a kink on its other side."""
        random = self.run.random(self.landscape.problem.order, 4, len(self.entries))
        start = perturbed("restart", candidate.last.x, 10 ** random.uniform(-5, -2.5), random)
        if not candidate.stable:
            return start
        return replace(start, stable=True, penalty=candidate.penalty, curvature=candidate.curvature)

    def _survivors(self, running: list[int], places: int, lanes: int) -> list[int]:
        """The best of those that could still take the lead; the others retire."""
        promises = [candidate.promise for candidate in self.entries]
        best, settled = min(promises), _SETTLED / max(self.run.settings.effort, 1)
        # Where few starts get as far as stability, each that still might is worth its while.
        is_hard = 3 * sum(not unstable for unstable, _ in promises) < len(promises)
        hopeful: list[int] = []
        hopeless: list[int] = []
        for i in sorted(running, key=promises.__getitem__):
            candidate, (unstable, value) = self.entries[i], promises[i]
            if candidate.stop_reason:
                continue
            if candidate.pace < settled and (candidate.feasible or unstable):
                self.retire(i, StopReason.NO_PROGRESS)
            elif unstable > best[0]:
                (hopeful if is_hard and value < 3 * candidate.pace else hopeless).append(i)
            elif promises[i] > best and value - 3 * candidate.pace > best[1] - 3 * settled:
                hopeless.append(i)
            else:
                hopeful.append(i)
        count = min(max(len(hopeful), lanes * bool(hopeful)), places)
        kept = (hopeful + hopeless)[: count + count % 2 * (lanes > 1)]
        for i in hopeful + hopeless:
            if i not in kept:
                self.retire(i, StopReason.OUTPACED)
        return kept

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
        order, history = self.landscape.problem.order, candidate.history
        reason = candidate.stop_reason or StopReason.OUTPACED
        return StartHistory(candidate.origin, order, history[:, 0], history[:, 1], reason)
