"""`hifoo compare`: run a design with hifoo-py and with the original, and judge the two."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hifoo_py.cli.design_arguments import (
    add_design_arguments,
    keywords_from_arguments,
    options_from_arguments,
)
from hifoo_py.cli.exit_codes import ExitCode
from hifoo_py.cli.report import add_report_argument, check_report, report_comparisons
from hifoo_py.errors import HifooError

if TYPE_CHECKING:
    from hifoo_py.validation.comparison import Comparison
    from hifoo_py.validation.job import Job

_ONE_CALL_FLAGS = ("order", "fun", "bound", "init", "struct", "nmeas", "ncon")
_BATCH_FLAGS = ("match", "progress", "restart")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "compare",
        help="run a design beside the original HIFOO under Octave",
        description="Run one design, or a file of cases, with hifoo-py and with the original "
        "HIFOO. Both controllers are evaluated by our measures and by Octave's norm and eig.",
        epilog="Exit codes: 0 success, 1 ours is worse or the two evaluations disagree, 2 bad "
        "input or something is missing (see hifoo doctor), 130 interrupted.",
    )
    add_design_arguments(parser, plants_required=False)
    add = parser.add_argument
    add("--original", metavar="DIR", help="holds HIFOO and HANSO (default: HIFOO_ORIGINAL)")
    add(
        "--original-limit",
        type=float,
        metavar="SECONDS",
        help="the original's cpumax (default: that of the call, or else 30)",
    )
    add("--seed", type=int, metavar="N", help="for both programs (default: the call's, or else 0)")
    add("--json", action="store_true", help="print a list with an object for each case")
    add_report_argument(parser)
    add = parser.add_argument_group("a batch, in place of PLANT").add_argument
    add("--cases", type=Path, metavar="FILE", help="a JSON file of cases; --set applies to each")
    add("--match", metavar="REGEX", help="only the cases whose id holds a match")
    add(
        "--progress",
        type=Path,
        metavar="FILE",
        help="keep the finished cases here (default: in the user's cache, until the batch ends)",
    )
    add("--restart", action="store_true", help="do not resume an interrupted batch")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> ExitCode:
    from hifoo_py.cli.result_json import strict_json
    from hifoo_py.validation.comparison import to_record

    _check_flags(args)
    check_report(args)
    comparisons = _batch(args) if args.cases else [_single(args)]
    if args.json:
        print(strict_json([to_record(comparison) for comparison in comparisons]))
    if args.report:
        report_comparisons(args, comparisons)
    passed = all(comparison.passed for comparison in comparisons)
    return ExitCode.SUCCESS if passed else ExitCode.CHECK_FAILED


def _check_flags(args: argparse.Namespace) -> None:
    if bool(args.plants) == bool(args.cases):
        raise HifooError("compare needs either PLANT arguments or --cases FILE.")
    for flag in _ONE_CALL_FLAGS if args.cases else _BATCH_FLAGS:
        if (value := getattr(args, flag)) is not None and value is not False:
            other = "each case sets its own" if args.cases else "it needs --cases"
            raise HifooError(f"--{flag} does not apply here: {other}.")


def _single(args: argparse.Namespace) -> Comparison:
    from hifoo_py.validation.job import prepare
    from hifoo_py.validation.side_by_side import compare_job

    job = prepare(None, args.plants, **keywords_from_arguments(args, seed=args.seed))
    comparison = compare_job(job, args.original, args.original_limit)
    if not args.json:
        print(comparison)
    return comparison


def _jobs(args: argparse.Namespace) -> list[Job]:
    """Every case is checked before the first one runs."""
    from hifoo_py.validation.cases import matching, read_cases
    from hifoo_py.validation.job import job_of

    options = options_from_arguments(args, seed=args.seed)
    cases = matching(read_cases(args.cases), args.match or "")
    return [job_of(case.with_options(options)) for case in cases]


def _batch(args: argparse.Namespace) -> list[Comparison]:
    from hifoo_py.validation import batch_table
    from hifoo_py.validation.batch import Batch, default_progress_file
    from hifoo_py.validation.installation import find_original

    jobs, installation = _jobs(args), find_original(args.original)
    progress = args.progress or default_progress_file(args.cases)
    batch = Batch(jobs, installation, args.original_limit, progress, restart=args.restart)
    if batch.finished:
        done = f"{batch.finished} of {len(jobs)} cases are in {progress}"
        print(f"hifoo: resuming; {done} (--restart runs them again)", file=sys.stderr)
    # With --json the table still shows how far the batch has come.
    stream = sys.stderr if args.json else sys.stdout
    width = max(len("case"), *(len(job.name) for job in jobs))
    print(batch_table.heading(width), file=stream, flush=True)
    try:
        comparisons = batch.run(
            lambda done: print(*batch_table.lines(done, width), sep="\n", file=stream, flush=True)
        )
    except KeyboardInterrupt:
        done = f"{batch.finished} of {len(jobs)} cases are kept"
        print(f"hifoo: {done}; the same command resumes", file=sys.stderr)
        raise
    print(batch_table.tally(comparisons), file=stream)
    if not args.progress:
        batch.forget()
    return comparisons
