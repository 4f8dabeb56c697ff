"""A result as HTML, for notebooks and reports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import ROUND_FLOOR, Context
from typing import TYPE_CHECKING

from hifoo_py import markup
from hifoo_py.markup import Markup, tag

if TYPE_CHECKING:
    from hifoo_py.model.controller import Controller
    from hifoo_py.model.problem import Problem
    from hifoo_py.model.result import Assessment, Result


def floored(bound: float) -> str:
    """A lower bound to five digits, rounded down so that it stays one."""
    return f"{float(Context(prec=5, rounding=ROUND_FLOOR).create_decimal(bound)):.5g}"


def plant_labels(problem: Problem) -> list[str]:
    return [f"plant {i}" if spec.plant else "K" for i, spec in enumerate(problem.specs, 1)]


def values_table(problem: Problem, found: Assessment, labels: Sequence[str] = ()) -> Markup:
    """Each spec's weighted value against its bound."""
    rows = []
    for label, spec, value, margin in zip(
        labels or plant_labels(problem), problem.specs, found.values, found.margins, strict=True
    ):
        title = spec.measure.title(problem.Ts != 0)
        title = title if spec.weight == 1 else f"{spec.weight:g} x {title}"
        verdict = "met" if value <= spec.bound else f"violated by {value - spec.bound:.3g}"
        bound = f"{spec.bound:.10g}, {verdict}" if spec.is_constraint else "none (objective)"
        rows.append((label, title, f"{value:.6g}", bound, f"{margin:.4g}"))
    return markup.table(("plant", "measure", "value", "bound", "stability margin"), rows)


def controller_html(K: Controller, parameters: Mapping[str, float] | None = None) -> Markup:
    return markup.controller({name: getattr(K, name) for name in "abcd"}, K.Ts, parameters or {})


def achievement_html(result: Result, labels: Sequence[str] = ()) -> Markup:
    """Everything but the controller."""
    problem, notes = result.problem, [f"Warning: {warning}" for warning in result.warnings]
    if problem.robustness_weight:
        weight = problem.robustness_weight
        notes.append(f"An H-infinity norm includes {weight:g} times the inverse stability radius.")
    if problem.gain_weight:
        notes.append(f"f includes {problem.gain_weight:g} times the norm of the parameters.")
    if not result.confirmed:
        notes.append("The values rest on an iterative method; no dense computation confirms them.")
    effort = (
        f"Starts: {len(result.starts):,}. Evaluations: {result.evaluations:,}. "
        f"Time: {result.seconds:.2f} s. Seed: {result.seed}. Stopped: {result.stop_reason}."
    )
    return markup.join(
        tag("p", tag("b", f"f = {result.objective:.6g}"), f" ({result.status})"),
        values_table(problem, result, labels),
        *(tag("p", note, class_="note") for note in notes),
        tag("p", effort),
    )


def result_html(result: Result) -> Markup:
    return tag(
        "div", achievement_html(result), controller_html(result.controller, result.parameters)
    )
