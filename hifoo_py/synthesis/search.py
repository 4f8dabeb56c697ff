"""The search at one order: heats of starts, until more of them are unlikely to do better.

Work is counted in evaluations at the landscape's nominal cost, never by the clock.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hifoo_py.measures import H2Norm
from hifoo_py.model import Controller, StopReason
from hifoo_py.synthesis import starts
from hifoo_py.synthesis.candidate import Candidate
from hifoo_py.synthesis.ceiling import Ceiling
from hifoo_py.synthesis.diagnosis import fixed_unstable_mode
from hifoo_py.synthesis.race import SAME, Race
from hifoo_py.synthesis.starts import Drafts

_FIELD = 8
"""Starts in a heat at the usual effort, where evaluations are cheap."""
_LARGEST_FIELD = 256
_MOST_PATIENCE = 6
_HIGH_GAIN = 1e3
_MANY_GAINS = 8
_OVERDRAFT = 2.5
_CHEAP = 1e-4
"""Nominal seconds an evaluation, below which a landscape of many minima gets twice the budget."""
_LONGEST = 15.0
"""Nominal seconds below which the budget of one order stays, before effort and extensions."""
_LONG = 0.8
"""Nominal seconds from which a search keeps two workers busy to the end."""


@dataclass
class Search:
    race: Race
    drafts: Drafts
    ceiling: Ceiling
    given: list[Candidate]
    """The user's `init`, brought to this order."""
    lower: Controller | None
    """The best controller of a lower order."""
    looks_elsewhere: bool = False

    def __post_init__(self) -> None:
        landscape, settings = self.race.landscape, self.race.run.settings
        size, cost, effort = landscape.coordinates.size, landscape.cost, settings.effort
        self._landscape, self._random = landscape, self.race.run.random(landscape.problem.order)
        self._owed = settings.starts or 0  # random starts that were asked for and have yet to run
        self._is_thorough = effort > 1 or self._owed > _FIELD
        # Dear evaluations get more time, but fewer of them.
        seconds = 0.2 * math.sqrt(cost / 3e-5 * (1 + size / 10))
        self._is_smooth = [type(term.measure) for term in landscape.recipe.terms] == [H2Norm]
        seconds *= (0.6 if self._is_smooth else 1) / math.hypot(1, seconds / _LONGEST)
        seconds *= effort * max(1, self._owed / _FIELD)
        self.budget = max(int(min(seconds / cost, 1e15)), 20)
        field = _FIELD * min(max((1e-4 / cost) ** 0.25, 0.5), 1) * math.sqrt(max(effort, 1))
        self._width = min(2 * round(field / 2), _LARGEST_FIELD)
        self._lanes = max(self._width // 8 * 2, 2) if seconds / min(effort, 1) > _LONG else 1
        usual_budget = self.budget / (max(effort, 1) * max(1, self._owed / _FIELD))
        self._first_leg = int(min(25 + 4 * size, max(usual_budget / (5 * _FIELD), 8)))

    @property
    def is_long(self) -> bool:
        return self._lanes > 1

    def run(self) -> StopReason:
        race, effort = self.race, self.race.run.settings.effort
        heat, quiet, budget = 0, 0, self.budget
        while not (heat and race.is_over):
            # A start that a short leg could not judge may be judged by a longer one.
            leg, spent = int(self._first_leg * min(1 + quiet / 2, 3)), race.spent
            if heat and budget - spent < self._width * leg / 2 and not self._owed:
                return StopReason.WORK_LIMIT
            before = self._leader.standing if heat else None
            field = self._first_field() if heat == 0 else self._later_field(heat)
            most = self.budget / 2 / math.sqrt(max(effort, 1))
            most *= len(field) / (len(field) + self._owed)
            share = max(int(min(budget - spent, most)), len(field) * leg)
            race.heat(field, leg, share, lanes=self._lanes)
            heat += 1
            self._follow_leader()
            if not self._leader.stable:
                if heat == 1 and not race.is_over and fixed_unstable_mode(self._landscape.problem):
                    return StopReason.NO_PROGRESS
                continue
            if self._is_unbeatable(race.spent - spent):
                return StopReason.NO_PROGRESS
            improved = before is None or _is_clearly_better(self._leader.standing, before)
            quiet = 0 if improved else quiet + 1
            if heat % 3 == 1 and self._tries_other_gains(min(share, budget - race.spent) // 2):
                quiet = 0
                continue
            patience = self._patience()
            if not self._owed and quiet >= (patience + 1) * math.sqrt(effort) - 1:
                return StopReason.NO_PROGRESS
            is_rugged = patience == _MOST_PATIENCE and self._landscape.cost < _CHEAP
            budget = self.budget * (3 if self._leader.best.violation else 2 if is_rugged else 1)
        return race.run.cut_short or StopReason.GOAL_REACHED

    def descend(self) -> StopReason:
        """Follow the given starts alone."""
        others = (len(self.given) - 1) * self._first_leg
        self.race.heat(self.given, self._first_leg, self.budget + others)
        reason = self._leader.stop_reason
        return reason if reason and reason is not StopReason.OUTPACED else StopReason.NO_PROGRESS

    def try_riccati(self) -> StopReason:
        """Follow the Riccati designs alone, and briefly."""
        field = self._riccati_starts() or starts.random_starts(self._landscape, 1, self._random)
        self.race.heat(field, 3, 3 * len(field))
        return StopReason.GOAL_REACHED

    @property
    def _leader(self) -> Candidate:
        return self.race.entries[self.race.leader]

    def _follow_leader(self) -> None:
        """While the leader is far from its minimum, depth pays better than new starts."""
        race, share = self.race, max(self.budget // 4, self._first_leg)
        while self._leader.is_in_full_flight and not race.is_over and not self._owed:
            if race.spent + share > _OVERDRAFT * self.budget:
                break
            race.heat([], share // self._lanes**3, share, lanes=self._lanes)

    def _is_unbeatable(self, evaluations: int) -> bool:
        best, worked = self._leader.best, evaluations * self._landscape.cost
        if self.race.is_over or best.violation:
            return False
        return self.ceiling.is_met(best.objective, worked) and not self._owed

    def _tries_other_gains(self, budget: int) -> bool:
        """Whether the leader is beaten at far more gain, or at far less: minima often lie there."""
        leader, leg = self._leader, int(self._first_leg * (1 if self._is_smooth else 2))
        if self.race.is_over or budget < leg or (self.given and self.race.run.settings.starts):
            return False
        factors = [10 ** self._random.uniform(1.5, 2.2)]
        if not self._is_smooth or self._lanes > 1:
            factors.append(factors[0] ** 1.3)
        if np.linalg.norm(leader.best.x) > _HIGH_GAIN:
            factors = [1 / factor for factor in factors]
        field = [self._near_leader("other gain", 0.1, factor) for factor in factors]
        self.race.heat(field, leg, budget, lanes=self._lanes)
        return _is_clearly_better(self._leader.standing, leader.standing)

    def _near_leader(self, origin: str, size: float, factor: float = 1.0) -> Candidate:
        """It keeps part of the leader's penalty: with none it would give up a hard-won bound."""
        start = starts.perturbed(origin, factor * self._leader.best.x, size, self._random)
        return replace(start, penalty=math.sqrt(self._leader.penalty))

    def _patience(self) -> int:
        """How many heats may bring nothing. Few, if the starts keep finding the same minimum."""
        entries, leader = self.race.entries, self._leader
        if leader.best.violation or leader.stop_reason is StopReason.WORK_LIMIT:
            return 3
        gaps = [
            (entry.promise[1] - leader.promise[1], entry.pace)
            for entry in entries
            if entry.stable and entry.origin != "restart"
        ]
        hits = sum(gap < 2 * SAME for gap, _ in gaps)
        rivals = sum(gap >= 2 * SAME and pace < gap / 10 for gap, pace in gaps)
        is_cheap = self.race.spent * self._landscape.cost < (0.004 if self._is_smooth else 0.015)
        if hits >= 2 and not rivals:
            # At high gain there are often several valleys, and the widest need not be the best.
            is_high = not self._is_smooth and np.linalg.norm(leader.best.x) > _HIGH_GAIN
            # With many gains, the best H2 minimum may draw only one start in five.
            is_wide = self._is_smooth and self._landscape.coordinates.size >= _MANY_GAINS
            return 0 if hits >= (5 if is_cheap else 3) and not (is_high or is_wide) else 1
        return _MOST_PATIENCE if hits < 2 else 2 if hits == 2 else 1

    def _first_field(self) -> list[Candidate]:
        landscape, random = self._landscape, self._random
        field = list(self.given)
        if self.given and self.race.run.settings.starts:
            return field + self._fresh_starts(0)
        if self.given:
            x, sizes = self.given[0].last.x, (1,) if self.looks_elsewhere else (0.05, 0.2, 1)
            field += [starts.perturbed("near init", x, size, random) for size in sizes]
        if self.lower is not None:
            count = self._width // 2
            field += [starts.extended(landscape, self.lower, random) for _ in range(count)]
        if landscape.problem.order:
            field += self._riccati_starts()
        else:
            field.append(starts.start_at(landscape, "zero", landscape.problem.structure.offset))
        return field + self._fresh_starts(len(field))

    def _later_field(self, heat: int) -> list[Candidate]:
        landscape, random = self._landscape, self._random
        leader, settings = self._leader, self.race.run.settings
        field = []
        if leader.stable or settings.starts:
            # BFGS can stall on a kink, which a small jump leaves behind.
            sizes = [0.7] if self._is_smooth else [10 ** random.uniform(-4, -1), 0.3]
            sizes *= max(self._width // _FIELD, 1)
            field += [self._near_leader("restart", size) for size in sizes]
        if self.lower is not None:
            count = self._width // 4
            field += [starts.extended(landscape, self.lower, random) for _ in range(count)]
        is_easy = leader.stable and self._is_smooth and not self._is_thorough
        wants_riccati = not is_easy and not landscape.problem.order
        if heat == 1 and wants_riccati and not (self.given and settings.starts):
            field += self._riccati_starts()
        return field + self._fresh_starts(len(field))

    def _fresh_starts(self, taken: int) -> list[Candidate]:
        """The random starts of a heat: as many as were asked for, or else those that fill it."""
        if not self.race.run.settings.starts:
            count = max(self._width - taken, self._width // 2)
            return starts.random_starts(self._landscape, count + (count + taken) % 2, self._random)
        count = min(self._owed, 2 * self._width)
        self._owed -= count
        if not self.given:
            return starts.random_starts(self._landscape, count, self._random)
        x, sizes = self.given[0].last.x, np.geomspace(0.05, 1, count)
        return [starts.perturbed("near init", x, size, self._random) for size in sizes]

    def _riccati_starts(self) -> list[Candidate]:
        landscape, order = self._landscape, self._landscape.problem.order
        weights = self.drafts.weights(order)
        if not order and self._is_thorough:
            weights = (1e-2, 1e-4, 1e-6, 1e-8)
        elif not order and self._leader.stable:
            weights = (1e-2,)
        return [
            starts.start_at(landscape, origin, controller.matrix)
            if controller.order == order
            else starts.extended(landscape, controller, self._random)
            for origin, controller in self.drafts.riccati(order, weights)
        ]


def _is_clearly_better(new: tuple[bool, float, float], old: tuple[bool, float, float]) -> bool:
    if new[0] != old[0] or new[1] or old[1]:
        return new[0] < old[0] or new[1] < old[1] * (1 - SAME)
    return new[2] < old[2] - SAME
