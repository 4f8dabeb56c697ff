"""Plots of the search: each start's convergence, value against order, and the front."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hifoo_py.arrays import Array
from hifoo_py.errors import HifooError
from hifoo_py.model import Result, StartHistory, Status
from hifoo_py.model.display import floored
from hifoo_py.model.sweeps import Front, OrderSweep
from hifoo_py.report.axes import add_legend, count_along_x, fit_scale, prepared, say, shown_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STARTS = 200


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """The objective of each start at each iteration, in one colour for each order.

    A curve begins where its loop becomes stable, and is dotted while it violates a bound. If every
    plant is bounded, the curves are the violations.
    """
    _check(result, Result, "design")
    has_objective = not all(spec.is_constraint for spec in result.problem.specs)
    ax = prepared(ax, "Convergence", "iteration", "objective" if has_objective else "violation")
    started = [start for start in result.starts if np.isfinite(start.objective).any()]
    if not started:
        say(
            ax, "no start reached a stable loop" if result.starts else "there was nothing to search"
        )
        return ax
    shown = sorted(started, key=_standing)[:_MOST_STARTS]
    orders, curves = sorted({start.order for start in shown}), []
    for start in reversed(shown):
        curve = start.objective if has_objective else start.violation
        curve = np.where(np.isfinite(start.objective), curve, np.nan)
        met = np.where((start.violation > 0) & has_objective, np.nan, curve)
        colour = f"C{orders.index(start.order) % 10}"
        ax.plot(met, color=colour, lw=1, alpha=0.6, marker="." if len(curve) < 40 else "", ms=3)
        if has_objective and start.violation.any():
            ax.plot(curve, ":", color=colour, lw=1.1, alpha=0.8)
        curves.append(curve[np.isfinite(curve)])
    for i, order in list(enumerate(orders))[-10:]:
        ax.plot([], [], color=f"C{i % 10}", label=f"starts of order {order}")
    if has_objective and any(start.violation.any() for start in shown):
        ax.plot([], [], ":", color="gray", label="a bound is violated")
    if has_objective and np.isfinite(result.objective):
        ax.axhline(result.objective, color="k", ls="--", lw=1, label=f"f = {result.objective:.6g}")
    values = np.concatenate(curves)
    fit_scale(ax, values)
    # A few wild first steps must not flatten the rest.
    low = values.min()
    rise = max(np.median([curve[0] for curve in curves]) - low, 0.1 * abs(low))
    if ax.get_yscale() == "linear" and 0 < 4 * rise < values.max() - low:
        ax.set_ylim(low - 0.1 * rise, low + 3 * rise)
    if max(len(start.objective) for start in shown) > 100:
        ax.set_xscale("symlog", linthresh=10)
        ax.set_xlim(left=0)
    else:
        count_along_x(ax)
    notes = [shown_of(len(started), len(shown), "starts")]
    if has_objective and any(_undercuts(start, result.objective) for start in shown):
        notes.append("lower values did not hold up")
    add_legend(ax, "; ".join(filter(None, notes)))
    return ax


def _undercuts(start: StartHistory, objective: float) -> bool:
    """As a start on a reduced model or on a Pade approximation may."""
    margin = 0.01 * abs(objective) if np.isfinite(objective) else 0.0
    return bool((start.objective[start.violation == 0] < objective - margin).any())


def _standing(start: StartHistory) -> tuple[float, float]:
    return float(start.violation[-1]), float(start.objective[-1])


def order_sweep(sweep: OrderSweep, ax: Axes | None = None) -> Axes:
    """The objective against the controller's order, above the lower bound for any order."""
    _check(sweep, OrderSweep, "sweep_order")
    ax = prepared(ax, "Value against order", "controller order", "objective")
    _draw_designs(ax, sweep.orders.astype(float), sweep.values, sweep.results)
    for order in sweep.orders[~np.isfinite(sweep.values)]:
        first = "not stabilised" not in ax.get_legend_handles_labels()[1]
        label = "not stabilised" if first else None
        ax.plot(order, 0.96, "^", color="C3", transform=ax.get_xaxis_transform(), label=label)
    if len(sweep.orders):
        ax.set_xlim(sweep.orders.min() - 0.3, sweep.orders.max() + 0.3)
    bounds = [sweep.lower_bound] if 0 < sweep.lower_bound < np.inf else []
    for bound in bounds:
        ax.axhline(bound, color="k", ls="--", lw=1, label=f"lower bound {floored(bound)}")
    fit_scale(ax, np.append(sweep.values, bounds))
    count_along_x(ax)
    add_legend(ax)
    return ax


def front(front: Front, ax: Axes | None = None) -> Axes:
    """The H2 norm against the H-infinity norm of each design of `tradeoff`."""
    _check(front, Front, "tradeoff")
    ax = prepared(ax, "H2 against H-infinity", "H-infinity norm", "H2 norm")
    if not len(finite := front.hinf[np.isfinite(front.hinf + front.h2)]):
        say(ax, "no stabilising controller was found")
        return ax
    _draw_designs(ax, front.hinf, front.h2, front.results)
    fit_scale(ax, front.h2)
    if finite.max() > 20 * finite.min() > 0:
        ax.set_xscale("log")
    else:
        ax.ticklabel_format(axis="x", useOffset=False)
    add_legend(ax)
    return ax


def _draw_designs(ax: Axes, x: Array, y: Array, results: tuple[Result, ...]) -> None:
    good = np.array([result.status is Status.SUCCESS for result in results], dtype=bool)
    if good.any():
        ax.plot(x[good], y[good], "o-", label="best design found")
    if (failed := ~good & np.isfinite(y)).any():
        ax.plot(x[failed], y[failed], "x", color="C3", label="unstable, or a bound is violated")


def _check(value: object, kind: type, maker: str) -> None:
    if not isinstance(value, kind):
        raise HifooError(
            f"this plot needs the {kind.__name__} that hifoo_py.{maker} returns, not "
            f"{type(value).__name__}."
        )
