"""From a `Problem` to a `Result`."""

import time
from dataclasses import fields

from hifoo_py.errors import HifooError
from hifoo_py.model import (
    Assessment,
    Controller,
    Interrupted,
    Listener,
    Problem,
    Result,
    Settings,
    StopReason,
)
from hifoo_py.synthesis.blas import single_threaded_blas
from hifoo_py.synthesis.delayed import assess_with_delays, design_with_delays
from hifoo_py.synthesis.from_above import design_from_above
from hifoo_py.synthesis.large import assess_any_size, design_any_size
from hifoo_py.synthesis.outcome import Outcome
from hifoo_py.synthesis.run import Run


def solve(
    problem: Problem, settings: Settings | None = None, *, listener: Listener | None = None
) -> Result:
    """Design a controller. `listener` is told of the progress.

    Ctrl-C raises `Interrupted`, a `KeyboardInterrupt` that carries the best result so far.
    """
    run = Run.begin(settings or Settings(), listener)
    with run.equipped(problem) as run, run.catching_interrupts(), single_threaded_blas():
        outcome = design_with_delays(problem, run, _design, assess_any_size)
    structure = problem.structure
    values = structure.parameters(outcome.controller.matrix).tolist() if structure.names else []
    result = Result(
        **{field.name: getattr(outcome.assessment, field.name) for field in fields(Assessment)},
        problem=problem,
        settings=run.settings,
        controller=outcome.controller,
        certificate=outcome.certificate,
        stop_reason=StopReason.INTERRUPTED if run.tally.interrupted else outcome.stop_reason,
        seed=run.seed,
        starts=tuple(run.tally.starts),
        parameters=dict(zip(structure.names, values, strict=True)),
        warnings=outcome.warnings,
        evaluations=run.tally.evaluations,
        seconds=time.perf_counter() - run.began,
    )
    if run.tally.interrupted:
        raise Interrupted(result)
    return result


def _design(problem: Problem, run: Run) -> Outcome:
    return design_from_above(problem, run, design_any_size)


def assess(problem: Problem, controller: Controller) -> Assessment:
    """What any controller, of any order, achieves on the problem's specs."""
    if controller.d.shape != (problem.controls, problem.measurements):
        raise HifooError(
            f"the controller's d is {controller.d.shape[0]}x{controller.d.shape[1]}, but the plant "
            f"has {problem.controls} control(s) and {problem.measurements} measurement(s)."
        )
    controller = Controller.from_matrix(controller.matrix, controller.order, problem.Ts)
    return assess_with_delays(problem, controller, assess_any_size)
