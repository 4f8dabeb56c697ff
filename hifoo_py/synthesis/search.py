"""The search at one order: heats of starts, until more of them are unlikely to do better."""

import math
from dataclasses import dataclass

import numpy as np

from hifoo_py.model import Controller, StopReason
from hifoo_py.synthesis import starts
from hifoo_py.synthesis.candidate import Candidate
from hifoo_py.synthesis.race import Race
from hifoo_py.synthesis.starts import Drafts

_FIELD = 8
_SAME = 3e-4
"""Merit values this close belong to one minimum."""


@dataclass
class Search:
    race: Race
    drafts: Drafts
    given: list[Candidate]
    """The user's `init`, brought to this order."""
    lower: Controller | None
    """The best controller of a lower order."""

    def __post_init__(self) -> None:
        landscape, settings = self.race.landscape, self.race.run.settings
        self._landscape, size = landscape, landscape.coordinates.size
        self._random = self.race.run.random(landscape.problem.order)
        seconds = 0.5 * (landscape.cost / 3e-5) ** 0.45 * math.sqrt(1 + size / 20)
        crowd = max(1.0, (settings.starts or 0) / _FIELD)
        self.budget = max(int(settings.effort * crowd * seconds / landscape.cost), 20)
        self._first_leg = min(20 + 5 * size, max(self.budget // (int(crowd) * 50), 8))

    def run(self) -> StopReason:
        race, effort = self.race, self.race.run.settings.effort
        heat, quiet = 0, 0
        while not (heat and race.is_over):
            if (left := self.budget - race.spent) < 2 * self._first_leg and heat:
                return StopReason.WORK_LIMIT
            before = race.entries[race.leader].standing if heat else None
            race.heat(
                self._field(heat), self._first_leg, max(left // 2, min(left, self.budget // 3))
            )
            heat += 1
            leader = race.entries[race.leader]
            improved = before is None or _clearly_better(leader.standing, before)
            quiet = 0 if improved else quiet + 1
            if not leader.stable:
                continue
            if quiet >= self._patience(leader) * effort + (effort - 1):
                return StopReason.NO_PROGRESS
        return race.run.cut_short or StopReason.GOAL_REACHED

    def descend(self) -> StopReason:
        """Follow the given start alone."""
        (index,) = self.race.heat(self.given[:1], self._first_leg, self.budget)
        reason = self.race.entries[index].stop_reason
        return reason if reason and reason is not StopReason.OUTPACED else StopReason.NO_PROGRESS

    def _patience(self, leader: Candidate) -> int:
        """How many heats may bring nothing. Few, if the starts keep finding the same minimum."""
        if leader.best.violation:
            return 4
        ended = [
            c
            for c in self.race.entries
            if c.stable and c.stop_reason is StopReason.NO_PROGRESS and c.origin != "restart"
        ]
        hits = sum(c.best.value - leader.best.value < _SAME for c in ended)
        if hits >= 3 and hits == len(ended):
            return 0
        return 1 if hits >= 3 and 2 * hits > len(ended) else 2 if hits >= 2 else 3

    def _field(self, heat: int) -> list[Candidate]:
        landscape, random, race = self._landscape, self._random, self.race
        wanted, order = race.run.settings.starts, landscape.problem.order
        field: list[Candidate] = []
        if heat == 0:
            field += self.given
            if self.given:
                x = self.given[0].last.x
                sizes = np.geomspace(0.05, 1, wanted or 3)
                field += [starts.perturbed("near init", x, size, random) for size in sizes]
                if wanted:
                    return field
            if self.lower is not None:
                field += [starts.extended(landscape, self.lower, random) for _ in range(4)]
            elif not order:
                field.append(starts.start_at(landscape, "zero", landscape.problem.structure.offset))
        elif (leader := race.entries[race.leader]).stable or wanted:
            field += [
                starts.perturbed("restart", leader.best.x, size, random)
                for size in (0.01, 0.1, 0.5)
            ]
            if self.lower is not None:
                field += [starts.extended(landscape, self.lower, random) for _ in range(2)]
        if heat == (0 if order else 1) and not (self.given and wanted):
            field += self._riccati_starts()
        count = (0 if heat else wanted) if wanted else max(_FIELD - len(field), 4)
        return field + [starts.random_start(landscape, random) for _ in range(count)]

    def _riccati_starts(self) -> list[Candidate]:
        landscape, order = self._landscape, self._landscape.problem.order
        weights = (1e-2, 1e-5, 1e-8, 1e-11) if order >= self.drafts.states else (1e-1, 1e-4)
        return [
            starts.start_at(landscape, origin, controller.matrix)
            if controller.order == order
            else starts.extended(landscape, controller, self._random)
            for origin, controller in self.drafts.riccati(order, weights)
        ]


def _clearly_better(new: tuple[bool, float, float], old: tuple[bool, float, float]) -> bool:
    if new[0] != old[0] or new[1] or old[1]:
        return new[0] < old[0] or new[1] < old[1] * (1 - _SAME)
    return new[2] < old[2] - _SAME
