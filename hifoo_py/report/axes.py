"""What all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hifoo_py.arrays import Array
from hifoo_py.errors import HifooError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LOOPS = 8
"""Plants that one plot shows."""


def prepared(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """The caller's axes, or those of a new pyplot figure, labelled."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise HifooError(f"ax is a {type(ax).__name__}; Matplotlib axes are needed.")
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    ax.grid(alpha=0.3)
    return ax


def add_legend(ax: Axes, note: str = "", *, below: bool = False) -> None:
    """Put it `below` the axes if the data tend to fill them."""
    if not (labels := ax.get_legend_handles_labels()[1]):
        return
    place: dict[str, Any] = {}
    if below:
        columns = 4 if max(map(len, labels)) < 12 else 2
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "ncols": columns}
    ax.legend(fontsize="small", title=note or None, title_fontsize="small", **place)


def say(ax: Axes, text: str) -> None:
    """In place of curves that do not exist."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])


def fit_scale(ax: Axes, values: Array) -> None:
    """A logarithmic y axis for positive values that differ widely; no zoom into mere rounding."""
    values = values[np.isfinite(values)]
    if len(values) and values.min() > 0 and values.max() > 20 * values.min():
        ax.set_yscale("log")
        ax.yaxis.set_minor_formatter("")
    elif ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
        if len(values) and np.ptp(values) < (least := 1e-4 * np.abs(values).max()):
            ax.set_ylim(values.min() - least, values.max() + least)


def count_along_x(ax: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def shown_of(total: int, shown: int, things: str) -> str:
    return f"{shown} of {total} {things}" if shown < total else ""
