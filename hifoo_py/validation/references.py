"""Recorded calls of the original: a file of cases, each with what the original returned.

A case's arguments go to the original as they stand, not through our reading of them. A recording
therefore checks that reading too.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hifoo_py.validation.cases import FORMAT_VERSION, Case, cases_of
from hifoo_py.validation.comparison import Comparison
from hifoo_py.validation.documents import check_version, jsonable, number, read_json
from hifoo_py.validation.faults import known_faults
from hifoo_py.validation.job import job_of
from hifoo_py.validation.original import Original, OriginalRun
from hifoo_py.validation.session import OctaveSession
from hifoo_py.validation.side_by_side import beside, original_attempt
from matlab_compat.atomic import write_atomically

LIMIT = 8.0
"""The original's `cpumax` in a recorded call. A call that ends sooner repeats exactly."""
_TIMEOUT = 120.0


@dataclass(frozen=True, eq=False)
class Reference:
    case: Case
    seed: int
    run: OriginalRun

    @property
    def name(self) -> str:
        return self.case.name


def run_verbatim(original: Original, case: Case, seed: int) -> OriginalRun:
    """Call the original with the case's own arguments, silent and bounded by `LIMIT`."""
    options = {"prtlevel": 0, "cpumax": LIMIT, **case.keywords.get("options", {})}
    plants = case.plants if len(case.plants) > 1 else case.plants[0]
    others = case.with_options(options).keywords.values()
    return original.run([plants, *others], seed=seed, timeout=_TIMEOUT)


def compare_with(reference: Reference, session: OctaveSession | None = None) -> Comparison:
    """Run ours on the reference's call. Without a session, Octave evaluates nothing."""
    job = job_of(reference.case.with_options({"seed": reference.seed}))
    limit = reference.case.keywords.get("options", {}).get("cpumax", LIMIT)
    theirs = original_attempt(job.problem, reference.run, session, limit)
    return beside(job, theirs, session, tuple(known_faults(job.problem)))


def read_references(path: Path) -> list[Reference]:
    document = read_json(path)
    check_version(path, document, FORMAT_VERSION)
    return [
        Reference(case, document["seed"], _run_of(entry["recorded"]))
        for case, entry in zip(cases_of(document, path), document["cases"], strict=True)
    ]


def write_references(
    path: Path, document: Mapping[str, Any], runs: Mapping[str, OriginalRun]
) -> None:
    """Write a document of cases with each one's run: a line to a plant, and a line to a case."""

    def line(value: Any) -> str:
        return json.dumps(jsonable(value), allow_nan=False)

    parts = [f" {line(k)}: {line(v)}" for k, v in document.items() if k not in ("plants", "cases")]
    plants = (f"  {line(name)}: {line(plant)}" for name, plant in document["plants"].items())
    parts.append(' "plants": {\n' + ",\n".join(plants) + "\n }")
    cases = (case | {"recorded": _entry_of(runs[case["id"]])} for case in document["cases"])
    parts.append(' "cases": [\n' + ",\n".join(f"  {line(case)}" for case in cases) + "\n ]")
    write_atomically(path, "{\n" + ",\n".join(parts) + "\n}\n")


def _entry_of(run: OriginalRun) -> dict[str, Any]:
    times = {"seconds": round(run.seconds, 3), "cpu_seconds": round(run.cpu_seconds, 3)}
    return {**_packed(run.outputs), **times}


def _run_of(entry: Mapping[str, Any]) -> OriginalRun:
    outputs = {name: _unpacked(entry[name]) for name in ("K", "f", "viol", "loc")}
    return OriginalRun(outputs, None, entry["seconds"], entry["cpu_seconds"])


def _packed(value: Any) -> Any:
    """Every array with its shape, which an empty list would lose."""
    if isinstance(value, Mapping):
        return {name: _packed(field) for name, field in value.items()}
    return {"shape": value.shape, "rows": value}


def _unpacked(value: Mapping[str, Any]) -> Any:
    if "shape" not in value:
        return {name: _unpacked(field) for name, field in value.items()}
    return np.reshape([number(entry) for row in value["rows"] for entry in row], value["shape"])
