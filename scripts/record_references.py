"""Record what the original HIFOO returns for the calls below, in fixtures/references.json.

    HIFOO_ORIGINAL=DIR python scripts/record_references.py

The calls cover every letter and every option that the original can run. Those with constraints
cap its iterations: left alone it often ends in an internal error when `cpumax` runs out.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from reference_plants import plants

from hifoo_py.validation.cases import FORMAT_VERSION, cases_of
from hifoo_py.validation.documents import jsonable
from hifoo_py.validation.installation import find_original
from hifoo_py.validation.original import Original
from hifoo_py.validation.references import LIMIT, run_verbatim, write_references

FIXTURE = Path(__file__).resolve().parent.parent / "fixtures" / "references.json"
SEED = 1
FREE = None
BRIEF = {"fast": 1, "maxit": 25, "nrand": 1}
DIAGONAL = [[1, 0], [0, 1]]


def call(
    name: str,
    names: str,
    fun: str,
    order: int = 0,
    bounds: Any = None,
    init: Any = None,
    **options: Any,
) -> dict[str, Any]:
    case = {"id": name, "plants": names.split(), "fun": fun, "order": order}
    optional = {"bounds": bounds, "init": init, "options": options}
    return case | {key: value for key, value in optional.items() if value}


CALLS = [
    # Each letter, with the default options.
    call("paper-t", "paper", "t"),
    call("paper-h", "paper", "h"),
    call("paper-t1", "paper", "t", 1),
    call("oscillator-r", "oscillator", "r"),
    call("motor-h", "motor", "h"),
    call("motor-t", "motor", "t"),
    call("motor-s", "motor", "s"),
    call("pendulum-t", "pendulum", "t"),
    call("pendulum-r", "pendulum", "r"),
    call("pendulum-stabilise", "pendulum", "+"),
    call("quarter-car-t", "quarter-car", "t"),
    call("quarter-car-t2", "quarter-car", "t", 2),
    call("quarter-car-h", "quarter-car", "h", fast=1),
    call("tanks-t1", "tanks", "t", 1),
    call("tanks-h", "tanks", "h", fast=1),
    call("two-masses-s2", "two-masses", "s", 2),
    call("two-masses-t2", "two-masses-damped", "t", 2),
    call("two-masses-h2", "two-masses-damped", "h", 2),
    call("two-masses-stabilise2", "two-masses", "+", 2),
    call("random-4-t", "random-4", "t"),
    call("random-4-r", "random-4", "r", fast=1),
    call("random-5-h", "random-5", "h", fast=1),
    call("random-5-t3", "random-5", "t", 3),
    call("random-8-t", "random-8", "t"),
    call("random-8-s", "random-8", "s"),
    call("uncontrollable-h", "uncontrollable", "h"),
    # Feedthrough.
    call("feedthrough-h", "feedthrough", "h"),
    call("feedthrough-t", "feedthrough", "t"),
    call("feedthrough-r", "feedthrough-abcd", "r"),
    call("cancelled-t", "noisy-speed", "t"),
    # Several plants, and constraints.
    call("motors-h", "motor motor-loaded", "h", fast=1),
    call("motors-t", "motor motor-loaded", "t"),
    call("motors-s", "motor motor-loaded", "s", fast=1),
    call("motors-stabilise", "motor motor-loaded", "+"),
    call("paper-mixed", "paper-h2 paper-hinf", "th", 0, [None, 1.2], **BRIEF),
    call("paper-mixed-slack", "paper-h2 paper-hinf", "th", 0, [None, 2], **BRIEF),
    call("paper-infeasible", "paper-h2 paper-hinf", "th", 0, [None, 0.9], **BRIEF),
    call("decay", "oscillator oscillator", "ts", 0, [None, -1], **BRIEF),
    call("h2-bound", "oscillator oscillator-stiff", "ht", 0, [None, 1], **BRIEF),
    call("feasibility", "oscillator oscillator-stiff", "hh", 0, [3, 4], **BRIEF),
    call("stable-controller", "oscillator K", "hs", 1, [None, -0.1], **BRIEF),
    call("bounded-gain", "oscillator K", "sh", 0, [None, 1], **BRIEF),
    call("dropped-controller", "oscillator K", "ts", 0, [None, 0]),
    # A given start.
    call("init", "pendulum", "h", init={"d": [[3, 40, 5, 8]]}, fast=1, nrand=1),
    call("init-padded", "motor", "t", 1, init={"d": [[-2, -1]]}),
    call("init-reduced", "motor", "t", init={"a": -5, "b": [[1, 0]], "c": 1, "d": [[-2, -1]]}),
    # The other options.
    call("nrand", "random-4", "t", 1, nrand=6),
    call("tolerances", "quarter-car", "t", 1, normtol=1e-6, evaldist=1e-5),
    call("cpumax-prtlevel", "motor", "t", 1, cpumax=5, prtlevel=1),
    call("hinfalg", "oscillator", "h", hinfalg="slicot"),
    call("struct-pattern", "tanks", "t", 2, struct=dict.fromkeys("abcd", DIAGONAL)),
    call("struct-fixed", "oscillator", "t", struct={"d": [[0.5, FREE]]}),
    call("struct-integrator", "motor", "h", 1, struct={"a": 0, "b": [[FREE, 0]]}, **BRIEF),
    call("weights", "motor motor-loaded", "h", weights=[2, 3], fast=1),
    call("weights-bound", "oscillator oscillator", "ts", 0, [None, -2], weights=[2, 2], **BRIEF),
    call("weightNormK", "paper", "t", weightNormK=0.1),
    call("weightNormK-fixed", "oscillator", "h", weightNormK=0.1, struct={"d": [[0.5, FREE]]}),
    call("penalty", "motor", "h", penalty=0.01, fast=1),
    call("augmentHinf", "paper", "h", augmentHinf=1),
    call("barrier", "motor", "h", barrier=1, fast=1),
    call("epsilon", "oscillator", "t", epsilon=0.1),
    call(
        "rho",
        "motor motor",
        "ts",
        bounds=[None, -1.5],
        rho={"init": 10, "multiply": 10, "max": 1e4},
        **BRIEF,
    ),
    call(
        "penaltyConstraint",
        "tanks tanks",
        "ts",
        bounds=[None, -1.2],
        penaltyConstraintInit=10,
        penaltyConstraintMultiply=10,
        penaltyConstraintMax=1e4,
        **BRIEF,
    ),
]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--original", metavar="DIR", help="instead of HIFOO_ORIGINAL")
    parser.add_argument("--output", type=Path, default=FIXTURE, metavar="FILE")
    args = parser.parse_args()
    runs = {}
    with Original(find_original(args.original)) as original:
        head = {"format_version": FORMAT_VERSION, "versions": original.versions(), "seed": SEED}
        document = jsonable(head | {"cpumax": LIMIT, "plants": plants(), "cases": CALLS})
        for case in cases_of(document, args.output):
            run = runs[case.name] = run_verbatim(original, case, SEED)
            outputs = run.outputs or {}
            found = run.failure or f"f = {outputs['f'].item():.7g}, viol = {outputs['viol'][0]}"
            print(f"{case.name:24} {run.cpu_seconds:5.2f} s  {found}", flush=True)
    if bad := [name for name, run in runs.items() if run.failure]:
        print(f"Nothing was written: {', '.join(bad)} failed.", file=sys.stderr)
        return 1
    write_references(args.output, document, runs)
    return 0


if __name__ == "__main__":
    sys.exit(main())
