"""The damping of the closed-loop poles."""

from dataclasses import dataclass

import numpy as np

from hifoo_py.arrays import Array, ComplexArray
from hifoo_py.measures.poles import PoleMeasure, continuous_poles


@dataclass(frozen=True)
class NegativeDamping(PoleMeasure):
    """Minus the least damping ratio: the largest Re(s) / |s| of a closed-loop pole.

    A sampled pole z counts as s = log(z) / Ts. The pole s = 0 is undamped; z = 0 is fully damped.
    """

    name = "negative damping ratio"
    compiled_score = "damping"
    needs_stability = True  # An unstable real pole scores 1, whichever way it moves.

    def score(self, poles: ComplexArray, Ts: float) -> tuple[Array, ComplexArray]:
        s, stretch = continuous_poles(poles, Ts)
        size = np.abs(s)
        scores = np.where(size == 0, 0.0, np.where(np.isinf(size), -1.0, s.real / size))
        return scores, 1j * s.imag * s.conj() / size**3 * stretch
