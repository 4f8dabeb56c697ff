"""PID, PI and PD controllers, one for each loop."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from hifoo_py.errors import HifooError
from hifoo_py.model import Structure, checks, limits
from hifoo_py.structures.template import Bounds, Template, checked_bounds, one_each


def pid(tau: Any, *, bounds: Bounds | None = None) -> Template:
    """u = (Kp + Ki / s + Kd s / (tau s + 1)) y, with a fixed derivative filter.

    The feedback is positive, so the gains have their textbook signs where y is the error, that is
    reference minus output. A sampled plant gets Kp + Ki Ts / (z - 1) + Kd / (tau + Ts z / (z - 1)).
    A square plant gets one controller from each measurement to the control of the same number,
    with gains `Kp1`, `Ki1`, `Kd1`, `Kp2`..., and `tau` may then give one filter for each.

    >>> pid(tau=0.1).build(1, 1).names
    ('Kp', 'Ki', 'Kd')
    """
    return ThreeTerm(("Kp", "Ki", "Kd"), _filters(tau), bounds=checked_bounds(bounds))


def pi(*, bounds: Bounds | None = None) -> Template:
    """u = (Kp + Ki / s) y: `pid` without its derivative."""
    return ThreeTerm(("Kp", "Ki"), (0.0,), bounds=checked_bounds(bounds))


def pd(tau: Any, *, bounds: Bounds | None = None) -> Template:
    """u = (Kp + Kd s / (tau s + 1)) y: `pid` without its integral."""
    return ThreeTerm(("Kp", "Kd"), _filters(tau), bounds=checked_bounds(bounds))


@dataclass(frozen=True, eq=False)
class ThreeTerm(Template):
    """Each loop's states are the integral of y and a lagged copy of y.

    Only c and d then depend on the gains, and they do so linearly.
    """

    gains: tuple[str, ...]
    tau: tuple[float, ...]

    def build(self, controls: int, measurements: int, Ts: float = 0.0) -> Structure:
        if controls != measurements:
            raise HifooError(
                f"a PID controller pairs each measurement with one control, but the plant has "
                f"{controls} control(s) and {measurements} measurement(s). Drop the spare "
                "signals, or describe the controller with affine()."
            )
        loops, states = controls, len(self.gains) - 1
        order, period = loops * states, abs(checks.sample_time(Ts))
        limits.check_controller_size(order, controls, measurements)
        size = order + loops
        limits.check_basis_size(size * size, loops * len(self.gains))
        offset = np.zeros((size, size))
        names: list[str] = []
        entries: list[tuple[float, int, int]] = []

        def add(name: str, row: int, weights: dict[int, float]) -> None:
            entries.extend((w, row * size + column, len(names)) for column, w in weights.items())
            names.append(name)

        for loop, tau in enumerate(one_each("tau", self.tau, loops, "loop")):
            signal, suffix = order + loop, str(loop + 1) if loops > 1 else ""
            add(f"Kp{suffix}", signal, {signal: 1.0})
            if "Ki" in self.gains:
                integral = loop * states
                offset[integral, [integral, signal]] = (1.0, period) if period else (0.0, 1.0)
                add(f"Ki{suffix}", signal, {integral: 1.0})
            if "Kd" in self.gains:
                if not tau + period:
                    raise HifooError(
                        "tau is 0, but a continuous-time derivative needs a filter. Give a "
                        "positive tau, well below the time constants that you want of the loop."
                    )
                # The derivative is (y - lagged y) / (tau + Ts), in both kinds of time.
                lag, rate = (loop + 1) * states - 1, 1 / (tau + period)
                offset[lag, [lag, signal]] = (
                    (tau * rate, period * rate) if period else (-rate, rate)
                )
                add(f"Kd{suffix}", signal, {lag: -rate, signal: rate})
        weights, places, columns = zip(*entries, strict=True)
        basis = sparse.csc_array((weights, (places, columns)), shape=(size * size, len(names)))
        return self._bounded(order, offset, basis, names)


def _filters(tau: Any) -> tuple[float, ...]:
    values = checks.real_array("tau", tau).ravel().tolist()
    if not values:
        raise HifooError("tau is empty; the time constant of the derivative's filter is needed.")
    return tuple(checks.number("tau", value, least=0, strict=False) for value in values)
