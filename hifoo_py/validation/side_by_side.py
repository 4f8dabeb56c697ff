"""Running both programs on one call, one after the other."""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from hifoo_py.errors import HifooError
from hifoo_py.model import Problem, checks
from hifoo_py.validation import faults
from hifoo_py.validation.attempt import Attempt, evaluated, misreport
from hifoo_py.validation.comparison import Comparison
from hifoo_py.validation.evaluation import octave_can_evaluate
from hifoo_py.validation.installation import find_original
from hifoo_py.validation.job import Job, prepare, run_ours
from hifoo_py.validation.original import (
    DEFAULT_LIMIT,
    Original,
    OriginalRun,
    controller_of,
    patience,
)
from hifoo_py.validation.session import OctaveSession
from hifoo_py.validation.translation import translate
from hifoo_py.validation.verdict import judge

MAX_STATES = 1_000


def compare(
    P: Any,
    *args: Any,
    original: str | os.PathLike[str] | None = None,
    original_limit: float | None = None,
    **keywords: Any,
) -> Comparison:
    """Run a call of `hifoo` with hifoo-py and with the original under Octave, and judge the two.

    It takes the arguments of `hifoo`, but for `nargout`, and prints a table unless
    `options.prtlevel` is 0. Both programs get `options.seed`, or else 0.

    original
        A folder that holds HIFOO and HANSO at any depth; by default the one in HIFOO_ORIGINAL.
    original_limit
        The original's `cpumax`; by default that of the call, or else 30 s.
    """
    if "nargout" in keywords:
        raise HifooError("compare returns one Comparison and takes no nargout; hifoo does.")
    job = prepare(None, P, *args, **keywords)
    comparison = compare_job(job, original, original_limit)
    if job.prtlevel:
        print(comparison, flush=True)
    return comparison


def compare_job(job: Job, folder: str | os.PathLike[str] | None, limit: float | None) -> Comparison:
    """One comparison, in an Octave of its own."""
    check_size(job)
    limit = time_limit(job, limit)
    with Original(find_original(folder)) as original:
        return run_both(job, original, limit)


def time_limit(job: Job, chosen: float | None) -> float:
    """The original's `cpumax`, which is always finite and positive."""
    if chosen is not None:
        return checks.number("the original's time limit", chosen, least=0, strict=True)
    own = job.settings.time_limit
    return max(own, 1e-3) if own < math.inf else DEFAULT_LIMIT


def check_size(job: Job) -> None:
    states = max(spec.plant.states for spec in job.problem.specs if spec.plant)
    if states > MAX_STATES:
        raise HifooError(
            f"{job.name}: a plant has {states:,} states. The original and Octave's norm are dense, "
            f"so the limit for a comparison is {MAX_STATES:,}. Compare on a reduced model."
        )


def run_both(job: Job, original: Original, limit: float) -> Comparison:
    original.session.start()  # What is missing shows before any search.
    problem = job.problem
    if obstacles := tuple(faults.obstacles(problem)):
        theirs = Attempt(failure="not run, since it would solve another problem")
        return beside(job, theirs, original.session, obstacles)
    call = translate(problem, job.settings, limit)
    met = list(faults.known_faults(problem))
    notes = list(call.notes)
    run = original.run(call.arguments, seed=job.seed, timeout=patience(limit))
    if "'viol' undefined" in (run.failure or ""):
        notes.append(f"{faults.ONE_GAIN}, a known fault, so it was asked for K and f alone")
        run = original.run(call.arguments, seed=job.seed, timeout=patience(limit), outputs=2)
    if run.failure and run.cpu_seconds >= limit:
        met.append(faults.OUT_OF_TIME)
    theirs = original_attempt(problem, run, original.session, limit)
    return beside(job, theirs, original.session, tuple(met), tuple(notes))


def original_attempt(
    problem: Problem, run: OriginalRun, session: OctaveSession | None, limit: float
) -> Attempt:
    """What the original returned, evaluated."""
    failed = Attempt(seconds=run.seconds, out_of_time=run.cpu_seconds >= limit, failure=run.failure)
    if run.outputs is None:
        return failed
    try:
        controller = controller_of(run.outputs)
        if controller.matrix.shape != problem.structure.offset.shape:
            raise HifooError("K has the wrong size.")
        if controller.order != problem.order or not problem.structure.contains(controller.matrix):
            raise HifooError("K does not have the order and structure that were asked for.")
    except HifooError as error:
        return replace(failed, failure=f"its answer is of no use: {error}")
    return evaluated(
        problem,
        controller,
        session,
        seconds=run.seconds,
        out_of_time=failed.out_of_time,
        claimed_f=next(iter(_claims(run.outputs["f"])), math.nan),
        claimed_viol=_claims(run.outputs.get("viol", [])),
    )


def _claims(output: Any) -> tuple[float, ...]:
    """NaN for what is no real number: rounding can make the original's H2 norm complex."""
    entries = np.ravel(output).tolist()
    return tuple(float(x) if isinstance(x, int | float) else math.nan for x in entries)


def beside(
    job: Job,
    theirs: Attempt,
    session: OctaveSession | None,
    met: tuple[str, ...],
    notes: tuple[str, ...] = (),
) -> Comparison:
    """Run ours, and judge it beside the original's attempt, which met these known faults."""
    ours, result = run_ours(job, session)
    if untrue := misreport(job.problem, theirs):
        notes += (f"the original {untrue}",)
    if not octave_can_evaluate(job.problem):
        notes += ("Octave cannot evaluate this problem, so the values are by our measures alone",)
    verdict, reason = judge(job.problem, ours, theirs, has_fault=bool(met))
    return Comparison(
        name=job.name,
        problem=job.problem,
        ours=ours,
        original=theirs,
        verdict=verdict,
        reason=reason,
        faults=met,
        notes=notes,
        seed=job.seed,
        result=result,
    )
