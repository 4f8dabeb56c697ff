"""Which design a checkpoint belongs to, in terms that stay the same from release to release."""

from dataclasses import fields
from typing import Any

from hifoo_py.model import AnyPlant, Problem, Settings
from hifoo_py.model.plant import SIGNALS
from hifoo_py.synthesis.checkpoint.codec import digest

_FREE_TO_CHANGE = ("seed", "time_limit", "workers", "checkpoint")
"""Settings that say where and for how long a design runs. The seed is kept apart."""


def describe_problem(problem: Problem) -> dict[str, str]:
    """A digest of each part of the problem, under the word that an error uses for it."""
    specs, structure, init = problem.specs, problem.structure, problem.init
    parts = {
        "plants": [spec.plant and _matrices(spec.plant) for spec in specs],
        "measures": [(spec.measure.name, getattr(spec.measure, "epsilon", 0)) for spec in specs],
        "bounds": [spec.bound for spec in specs],
        "weights": [problem.gain_weight, problem.robustness_weight, *(s.weight for s in specs)],
        "order": problem.order,
        "structure": [structure.offset, structure.basis, structure.lower, structure.upper],
        "init": init and init.matrix,
    }
    return {name: digest(part)[:16] for name, part in parts.items()}


def describe_settings(settings: Settings) -> dict[str, Any]:
    names = (field.name for field in fields(settings))
    return {name: getattr(settings, name) for name in names if name not in _FREE_TO_CHANGE}


def differences(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """What another release did not describe does not count."""
    return [name for name, value in now.items() if then.get(name, value) != value]


def _matrices(plant: AnyPlant) -> list[Any]:
    names = (*SIGNALS, "E", "Ts", "input_delay", "output_delay")
    return [getattr(plant, name, None) for name in names]
