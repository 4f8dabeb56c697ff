"""The closed loop's step responses."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from hifoo_py.arrays import Array
from hifoo_py.measures.poles import continuous_poles
from hifoo_py.model import Result
from hifoo_py.report.axes import add_legend, prepared, shown_of
from hifoo_py.report.loops import Loop, loops_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 8
_MOST_INPUTS = 32
_POINTS = 1_000
_SETTLED = 0.01


def step_response(result: Result, ax: Axes | None = None, *, plant: int | None = None) -> Axes:
    """Each output z after a unit step in each input w; of many, the eight largest responses.

    `plant` picks one by its position in the call, from 1; by default it is the first.
    """
    loops = loops_of(result, plant)
    loop = next((loop for loop in loops if loop.plant), loops[0])
    unit = "samples" if loop.Ts < 0 else "time"
    title = "Step responses" + (f" of {loop.label}" if len(result.problem.specs) > 1 else "")
    ax = prepared(ax, title + ("" if loop.is_stable else " (unstable)"), unit, "response")
    times, outputs = _settling_response(loop)
    sizes = np.abs(outputs).max(axis=0)
    largest = np.sort(np.argsort(-sizes, axis=None, kind="stable")[:_MOST_CURVES])
    source, sink = ("u", "y") if loop.borrowed_channels else "wz" if loop.plant else "yu"
    end = times[-1]
    for i, j in zip(*np.unravel_index(largest, sizes.shape), strict=True):
        late = loop.plant.output_delay[i] + loop.plant.input_delay[j] if loop.plant else 0.0
        late *= abs(loop.Ts) or 1
        ax.plot(
            np.concatenate([[0, late], times + late]),
            np.concatenate([[0, 0], outputs[:, i, j]]),
            drawstyle="steps-post" if loop.Ts else "default",
            label=f"{source}{j + 1} → {sink}{i + 1}",
        )
        end = max(end, times[-1] + late)
    ax.set_xlim(0, end)
    add_legend(ax, shown_of(loop.system.D.size, len(largest), "channels"), below=True)
    return ax


def _settling_response(loop: Loop) -> tuple[Array, Array]:
    """Over a time in which the slowest pole dies out, cut down to where the outputs still move."""
    with np.errstate(all="ignore"):
        poles = continuous_poles(loop.poles, loop.Ts)[0]
    poles = poles[np.isfinite(poles)]
    shortest = 10 * abs(loop.Ts) + (len(loop.poles) - len(poles)) * abs(loop.Ts)
    growth = poles.real.max(initial=-np.inf)
    slowest = (1e-12 if growth < 0 else 1e-6) * np.abs(poles).max(initial=0)
    rate = max(abs(growth), slowest) if len(poles) else 0.0
    horizon = (7 if growth < 0 else 3) / rate if rate else shortest or 1.0
    for _ in range(8):
        times, outputs = _simulate(loop, max(horizon, shortest))
        distance = np.abs(outputs - outputs[-1]).max(axis=(1, 2))
        moving = np.flatnonzero(distance > _SETTLED * np.abs(outputs).max())
        horizon = 1.4 * times[moving[-1] + 1] if len(moving) else times[-1]
        if horizon > 0.7 * times[-1] or times[-1] <= shortest:
            break
    return times, outputs


def _simulate(loop: Loop, horizon: float) -> tuple[Array, Array]:
    """The times, and a matrix of outputs against inputs for each."""
    system, n = loop.system, len(loop.system.A)
    B, D = system.B[:, :_MOST_INPUTS], system.D[:, :_MOST_INPUTS]
    held = np.block([[system.A, B], [np.zeros((B.shape[1], n + B.shape[1]))]])
    if loop.Ts:
        samples = int(np.ceil(min(horizon / abs(loop.Ts), 1e15)))
        stride = -(-samples // _POINTS)
        held[n:, n:] = np.eye(B.shape[1])
        flow = np.linalg.matrix_power(held, stride)
        times = np.arange(samples // stride + 1) * (stride * abs(loop.Ts))
    else:
        times = np.linspace(0, horizon, _POINTS + 1)
        flow = linalg.expm(held * times[1])
    state, outputs = np.zeros(B.shape), np.empty((len(times), *D.shape))
    for k in range(len(times)):
        outputs[k] = system.C @ state + D
        state = flow[:n, :n] @ state + flow[:n, n:]
    return times, outputs
