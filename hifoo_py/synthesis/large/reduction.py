"""One plant's reduced model: as few states as reproduce what the full plant did in its trials."""

import math
from dataclasses import dataclass

import numpy as np

from hifoo_py.measures import H2Norm, stability_margin
from hifoo_py.model import Controller, Measure, Plant, Spec
from hifoo_py.synthesis.assessment import measured_loop
from hifoo_py.synthesis.large.full import FullModel, Trial
from hifoo_py.synthesis.large.loops import quick_value
from hifoo_py.synthesis.large.subspace import Subspace

_FIRST_SIZES = 6, 12
_FIRST_WEIGHT = 1e-2
_GROWTH = 1.3
_WORTHWHILE = 0.75
"""A loop with more than this part of the full loop's states saves too little."""
_MOST_STATES = 150
"""The largest model of a plant that cannot be made dense."""
_FAITHFUL_STATES = 80, 40
_H2_LEEWAY = 30.0
"""The energy that a model lacks is put back as a constant, so its H2 norm may be further off."""


@dataclass(frozen=True, eq=False)
class Witness:
    """A trial, and the relative error that a model may make on it in each measure."""

    trial: Trial
    tolerances: dict[Measure, float]


def discrepancy(measure: Measure, one: float, other: float, Ts: float) -> float:
    """The relative difference of two values, from 0 to 2."""
    if one == other:
        return 0.0
    centre = measure.yardstick(1.0, Ts)[0]
    sizes = abs(one - centre), abs(other - centre)
    return abs(one - other) / max(sizes) if math.inf not in sizes else 2.0


class Reduction:
    def __init__(self, model: FullModel) -> None:
        self.model, self.subspace = model, Subspace(model)
        self.size = 0
        self.is_whole = False
        """Whether reduction has stopped paying, so that the plant stands for itself."""

    def begin(self, controller: Controller, trial: Trial | None) -> None:
        """Learn the first loop: the trial's if there is one, else that under this controller."""
        loop = trial.loops[self.model] if trial else None
        read = loop is not None
        self.size = _FIRST_SIZES[1]
        if loop := loop or self.model.close(controller, read=False):
            self.subspace.learn(loop, self.size, 1.0, read=read)
        strong = int((self.subspace.weights > _FIRST_WEIGHT).sum())
        self.size = self._cut(min(max(strong, _FIRST_SIZES[0]), _FIRST_SIZES[1]))

    def learn(self, trial: Trial, *, is_best: bool) -> None:
        if not self.is_whole and (loop := trial.loops[self.model]):
            self.subspace.learn(loop, max(self.size, _FIRST_SIZES[1]), 0.1 if is_best else 0.7)

    def grow(self) -> None:
        self.size = self._cut(math.ceil(_GROWTH * self.size) + 1)

    def fit(self, witnesses: list[Witness], order: int) -> Plant:
        """The smallest model, and none smaller than the last, that satisfies the witnesses."""
        model, rank = self.model, len(self.subspace.weights)
        limit = _WORTHWHILE * (model.states + order) - order
        if order > 0.6 * model.states:  # Such a controller would see what a model leaves out.
            limit = 0
        limit = min(limit, math.inf) if model.may_be_dense else _MOST_STATES
        while not self.is_whole:
            self.is_whole = self.size > limit and model.may_be_dense
            if not self.is_whole:
                self.size = min(self.size, _MOST_STATES if not model.may_be_dense else self.size)
                plant = self.subspace.project(min(self.size, rank))
                if self.size >= min(rank, limit) or all(self._holds(plant, w) for w in witnesses):
                    return plant
                self.grow()
        return model.dense

    def faithful(self, trial: Trial) -> Plant:
        """The plant itself if it is dense; else a model that near this loop is as good as it."""
        loop = trial.loops[self.model]
        narrow = isinstance(self.model.plant, Plant) and not self.subspace.is_orthogonal
        if self.is_whole or narrow or loop is None:
            return self.model.dense
        size = _FAITHFUL_STATES[self.subspace.is_orthogonal]
        self.subspace.learn(loop, size // 2, 0.0)
        return self.subspace.project(min(size, len(self.subspace.weights)))

    def _cut(self, least: int) -> int:
        """A size near `least` at which the weights drop, so that no pair of states is split."""
        weights = self.subspace.weights[least - 1 : least + 2]
        return least + int(np.argmax(weights[:-1] / weights[1:])) if len(weights) > 1 else least

    def _holds(self, plant: Plant, witness: Witness) -> bool:
        full = witness.trial.loops[self.model]
        loop = measured_loop(Spec(plant, H2Norm()), witness.trial.controller)
        if full is None or loop is None:
            return True
        margin = stability_margin(loop)
        if not full.margin > 0 and abs(margin - full.margin) > 0.2 * abs(full.margin):
            return abs(margin - full.margin) < 1e-10 * full.operator.size
        if full.margin > 0 and not margin > 0:
            return False
        for measure in self.model.measures:
            tolerance = witness.tolerances[measure]
            if isinstance(measure, H2Norm):
                tolerance *= math.inf if self.subspace.is_wide else _H2_LEEWAY
            if tolerance < 2 and not measure.stops_when_stable:
                value = quick_value(measure, loop)
                if discrepancy(measure, value, full.read(measure).value, plant.Ts) > tolerance:
                    return False
        return True
