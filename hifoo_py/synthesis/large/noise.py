"""H2 norms that rounding blurs, and how the search is kept away from them.

A Lyapunov solver errs as if every state were driven by a noise of relative power 1e-16. Under high
gain a mode that w hardly reaches may be amplified 1e14 times on its way to z, and then no program
in double precision finds the norm again.
"""

from dataclasses import replace

import numpy as np

from hifoo_py.measures import H2Norm
from hifoo_py.measures.lyapunov import Lyapunov
from hifoo_py.measures.realization import balancing_scales, rescaled, to_continuous
from hifoo_py.model import ClosedLoop, Controller, Plant, Problem, Spec
from hifoo_py.synthesis.assessment import measured_loop

PRICE = 1e3
"""Between controllers, a value counts as higher by this many times its noise."""
_HARMLESS = 1e-5
_ZERO = 1e-7
_DITHER = 2e-5


def h2_noise(loop: ClosedLoop) -> float:
    """By what part the two Gramians of a stable loop differ on its norm; 0 if that is harmless."""
    if not len(loop.A):
        return 0.0
    loop = rescaled(loop, balancing_scales(loop.A))
    image = to_continuous(loop) if loop.Ts else loop
    lyapunov = Lyapunov(image.A)
    one = np.vdot(loop.C @ lyapunov.controllability(image.B @ image.B.T), loop.C)
    other = np.vdot(lyapunov.observability(image.C.T @ image.C) @ loop.B, loop.B)
    low, high = np.sort(np.sqrt(np.abs([one, other])))
    return float(1 - low / high) if high - low > _HARMLESS * high + _ZERO else 0.0


def is_noisy(problem: Problem, controller: Controller, values: tuple[float, ...]) -> bool:
    """Whether one of these values, which the controller has on the problem, is blurred."""
    pairs = zip(problem.specs, values, strict=True)
    specs = (spec for spec, value in pairs if isinstance(spec.measure, H2Norm) and value < np.inf)
    return any(h2_noise(loop) for spec in specs if (loop := measured_loop(spec, controller)))


def dithered(problem: Problem) -> Problem:
    """The problem whose H2 norms include a multiple of that noise, so that a search shuns it."""
    return problem.replace(specs=[_dithered(spec) for spec in problem.specs])


def _dithered(spec: Spec) -> Spec:
    if not (isinstance(plant := spec.plant, Plant) and isinstance(spec.measure, H2Norm)):
        return spec
    scales, more = balancing_scales(plant.A), (0, plant.states)
    into = _DITHER * np.linalg.norm(plant.B1.T / scales) * np.diag(scales)
    out = _DITHER * np.linalg.norm(plant.C1 * scales) * np.diag(1 / scales)
    plant = plant.replace(
        B1=np.hstack([plant.B1, into]),
        C1=np.vstack([plant.C1, out]),
        D11=np.pad(plant.D11, (more, more)),
        D12=np.pad(plant.D12, (more, (0, 0))),
        D21=np.pad(plant.D21, ((0, 0), more)),
    )
    return replace(spec, plant=plant)
