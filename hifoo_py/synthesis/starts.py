"""Where the search begins. Controllers are drafted in continuous time, and then sampled."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from hifoo_py.arrays import Array
from hifoo_py.measures import HinfNorm
from hifoo_py.measures.realization import to_continuous, to_discrete
from hifoo_py.model import ClosedLoop, Controller, Interconnection, Plant, Problem, close_loop
from hifoo_py.optimize.oracle import Point
from hifoo_py.synthesis.assessment import dense_plant
from hifoo_py.synthesis.candidate import Candidate
from hifoo_py.synthesis.landscape import Landscape
from hifoo_py.synthesis.riccati import RiccatiDesign, balanced_in_loop, regular_plant, truncated
from hifoo_py.synthesis.scaling import Scaling, continuous_form


def start_at(landscape: Landscape, origin: str, K: Array) -> Candidate:
    return Candidate(origin, Point(landscape.coordinates.locate(K)))


def sampled(controller: Controller, Ts: float) -> Controller:
    """The controller whose bilinear image this is; itself if Ts is 0."""
    return _from_loop(to_discrete(close_loop(None, controller), Ts)) if Ts else controller


def _from_loop(loop: ClosedLoop) -> Controller:
    if not all(np.isfinite(block).all() for block in (loop.A, loop.B, loop.C, loop.D)):
        raise np.linalg.LinAlgError("the controller overflowed")
    return Controller(a=loop.A, b=loop.B, c=loop.C, d=loop.D, Ts=loop.Ts)


def random_starts(landscape: Landscape, count: int, random: np.random.Generator) -> list[Candidate]:
    """Stable controllers at the plant's various rates, with gains spread over four decades.

    A quarter are standard normal instead, since the user's choice of units is a hint too.
    """
    problem, scaling, k = landscape.problem, landscape.scaling, landscape.problem.order
    decades = -1.7 + 4.2 * (np.arange(count) + random.random(count)) / max(count, 1)
    rates = random.choice(len(scaling.rates), size=count, p=[0.1, 0.1, 0.35, 0.3, 0.15])
    matrices = random.normal(size=(count, *problem.structure.offset.shape))
    plain = random.permutation(count) < (count + 1) // 4
    for K, gain, rate, is_plain in zip(matrices, 10**decades, rates, plain, strict=True):
        if is_plain and not problem.Ts:
            continue
        K[k:, k:] *= gain
        if k:
            K[:k, :k] = (K[:k, :k] - K[:k, :k].T) / 2 - np.diag(np.exp(random.normal(size=k)))
            K[:k, k:] *= math.sqrt(gain)
            K[k:, :k] *= math.sqrt(gain)
        K *= scaling.matrix(k, rate)
        if k and problem.Ts:
            K[:] = sampled(Controller.from_matrix(K, k), problem.Ts).matrix
    return [start_at(landscape, "random", K) for K in matrices]


def perturbed(origin: str, x: Array, size: float, random: np.random.Generator) -> Candidate:
    """Each variable moves in proportion to itself, and a little in proportion to the others."""
    typical = float(np.sort(np.abs(x))[len(x) // 2]) or float(np.abs(x).mean()) or 0.1
    noise = random.normal(size=(2, len(x)))
    return Candidate(origin, Point(x * np.exp(size * noise[0]) + size * typical * noise[1] / 2))


def padded(controller: Controller, order: int, poles: Array) -> Controller:
    """The same transfer function, with these poles for states that nothing reaches or sees."""
    old, K = controller.order, controller.matrix
    new = np.arange(old, order)
    K = np.insert(np.insert(K, [old] * len(new), 0, axis=0), [old] * len(new), 0, axis=1)
    K[new, new] = poles
    return Controller.from_matrix(K, order, controller.Ts)


def pole_at(rate: Array | float, Ts: float) -> Array:
    """A stable real pole; the rate of a sampled one is in the variable of the bilinear map."""
    return np.asarray(np.exp(-2 * np.minimum(rate, 15)) if Ts else -rate)


def harmless_padding(landscape: Landscape, controller: Controller) -> Controller:
    """The controller at the landscape's order, with new poles where the merit suffers least."""
    problem = landscape.problem
    if controller.order == problem.order:
        return controller
    rates = [landscape.scaling.rate]
    for spec in problem.specs:
        with suppress(np.linalg.LinAlgError):
            poles = np.linalg.eigvals(close_loop(dense_plant(spec), controller).A)
            if problem.Ts:
                poles = np.log(poles + (poles == 0) * 1e-13 + 0j) / 2
            rates += [np.abs(poles).max(), 1.01 * abs(poles.real.max())] if len(poles) else []
    rates += [100 * max(rates), 1e-6 * rates[0]]
    choices = [padded(controller, problem.order, pole_at(rate, problem.Ts)) for rate in rates]
    if not landscape.coordinates.size:
        return choices[0]
    merit = landscape.merit()
    merit.restart(landscape.tariff.unpriced())
    values = np.array([merit.value(landscape.coordinates.locate(c.matrix)) for c in choices])
    return choices[int(np.argmax(values <= values.min() + 1e-7))]


def extended(
    landscape: Landscape, controller: Controller, random: np.random.Generator
) -> Candidate:
    """A start of higher order. The new states are coupled a little, since none is stationary."""
    problem, scaling, old = landscape.problem, landscape.scaling, controller.order
    k = problem.order
    low, high = np.log(scaling.rates[[0, -1]])
    rates = np.exp(random.uniform(low - 1, high + 1, size=k - old))
    K = padded(controller, k, pole_at(rates, problem.Ts)).matrix
    roots = np.sqrt(np.minimum(rates, 1) if problem.Ts else rates)
    controls, measurements = scaling.controls[2], scaling.measurements[2]
    gain = np.linalg.norm(controller.d / np.outer(controls, measurements)) or 0.1
    size = math.sqrt(gain * 10 ** random.uniform(-2.5, -0.5))
    K[old:k, k:] = size * np.outer(roots, measurements) * random.normal(size=K[old:k, k:].shape)
    K[k:, old:k] = size * np.outer(controls, roots) * random.normal(size=K[k:, old:k].shape)
    return start_at(landscape, f"order {old}", K)


def _rough_hinf_norm(plant: Plant, controller: Controller) -> float:
    link = Interconnection.of_plant(plant, controller.order)
    loop = link.close(controller.matrix)
    if (kernel := HinfNorm().kernel(link, 1e-2)) is None:
        return HinfNorm().evaluate(loop).value
    return float(kernel.evaluate(np.block([[loop.A, loop.B], [loop.C, loop.D]]))[0])


@dataclass
class Drafts:
    """Full-order designs for the problem's leading plant, made when first needed and then kept."""

    problem: Problem
    scaling: Scaling
    should_stop: Callable[[], object]
    _designs: dict[tuple[float, bool], RiccatiDesign | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        specs = [spec for spec in self.problem.specs if spec.plant is not None]
        self._spec = min(specs, key=lambda s: (not s.measure.uses_channels, s.is_constraint))
        plant = dense_plant(self._spec)
        assert plant is not None
        self._plant: Plant = continuous_form(plant)

    @property
    def states(self) -> int:
        return self._plant.states

    def weights(self, order: int) -> tuple[float, ...]:
        """How much to regularise: a low order cannot follow a design of high gain."""
        if order >= self.states:
            return 1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12
        return (1e-1, 1e-4) if order < 3 else (1e-2, 1e-6)

    def riccati(self, order: int, weights: tuple[float, ...]) -> Iterator[tuple[str, Controller]]:
        """Controllers of at most this order, from designs regularised with these weights."""
        central = (False, True) if order and isinstance(self._spec.measure, HinfNorm) else (False,)
        for weight in weights:
            for worst_case in central:
                if self.should_stop() or not (design := self._design(weight, worst_case)):
                    continue
                for cut in self._cuts(design, order):
                    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                        yield "Riccati", self._for_the_plant(cut())

    def reduced(self, controller: Controller, order: int) -> Iterator[Controller]:
        """A controller of higher order, cut down: weighed in its loop, by itself, or as it is."""
        Ts = controller.Ts
        weighed = regular_plant(self._plant, self.scaling, self._spec.measure.uses_channels, 1e-6)
        for plant in (weighed.replace(D22=self._plant.D22), None):
            for steady in (True, False):
                with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                    loop = close_loop(None, controller)
                    drafted = _from_loop(to_continuous(loop) if Ts else loop)
                    balanced = balanced_in_loop(plant, drafted)
                    yield sampled(truncated(balanced, order, keep_steady_gain=steady), Ts)
        cut = truncated(controller, order, keep_steady_gain=False)
        yield Controller.from_matrix(cut.matrix, order, Ts)

    def _cuts(self, design: RiccatiDesign, order: int) -> list[Callable[[], Controller]]:
        def cut(steady: bool) -> Controller:
            return truncated(design.balanced, order, keep_steady_gain=steady)

        if order >= self.states:
            return [lambda: design.controller, lambda: cut(True)]
        return [lambda: cut(True), (lambda: cut(False)) if order else design.projected_gain]

    def _for_the_plant(self, controller: Controller) -> Controller:
        """The controller that does with D22 what this one does without it."""
        k, K = controller.order, controller.matrix
        if self._plant.D22.any():
            N = np.zeros(K.T.shape)
            N[k:, k:] = self._plant.D22
            K = np.linalg.solve(np.eye(len(K)) + K @ N, K)
        loop = ClosedLoop(K[:k, :k], K[:k, k:], K[k:, :k], K[k:, k:])
        return sampled(_from_loop(loop), self.problem.Ts)

    def _design(self, weight: float, worst_case: bool) -> RiccatiDesign | None:
        if (weight, worst_case) not in self._designs and self.states:
            design = None
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                if not worst_case:
                    channels = self._spec.measure.uses_channels
                    plant = regular_plant(self._plant, self.scaling, channels, weight)
                    design = RiccatiDesign.of(plant)
                elif lqg := self._design(weight, False):
                    design = self._central(lqg)
            self._designs[weight, worst_case] = design
        return self._designs.get((weight, worst_case))

    def _central(self, lqg: RiccatiDesign) -> RiccatiDesign | None:
        """The central controller near the best level, by bisection."""
        high = _rough_hinf_norm(lqg.plant, lqg.controller)
        low, design = high / 30, None
        steps = 11 if self.problem.order >= self.states else 7
        for _ in range(steps if 0 < high < math.inf else 0):
            if self.should_stop():
                break
            level = math.sqrt(low * high)
            try:
                design, high = RiccatiDesign.of(lqg.plant, level), level
            except np.linalg.LinAlgError:
                low = level
        return design
