"""Time ratios and performance profiles from the output of `hifoo compare --cases FILE --json`.

    python scripts/performance_profile.py results.json --plot profile.svg

A profile (Dolan and Moré) gives the share of all cases that a program solved within a factor of
the quicker solver's time. A case is solved by a feasible controller within 1% of the better one.
"""

import argparse
import math
import statistics
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hifoo_py.errors import HifooError
from hifoo_py.validation.comparison import FORMAT_VERSION
from hifoo_py.validation.documents import check_version, read_json
from matlab_compat.atomic import replacing

Record = dict[str, Any]

SIDES = {"ours": "hifoo-py", "original": "HIFOO under Octave"}
CLOSE = 1e-2
ZERO = 1e-6


def read_results(paths: list[Path]) -> list[Record]:
    records = []
    for path in paths:
        found = read_json(path)
        if not isinstance(found, list) or not found:
            raise HifooError(f"{path} is not the list that hifoo compare --json prints.")
        for record in found:
            check_version(path, record, FORMAT_VERSION)
        records += found
    return records


def excess(record: Record, side: str) -> float:
    """How far the side's objective lies above the better one, as a share of that."""
    values = {name: record[name]["f"] for name in SIDES if record[name]["feasible"]}
    if side not in values:
        return math.inf
    best = min(values.values())
    if values[side] == best or max(abs(values[side]), abs(best)) < ZERO:
        return 0.0
    return float((values[side] - best) / max(abs(best), sys.float_info.min))


def speed_ratio(record: Record) -> float:
    return float(record["original"]["seconds"] / record["ours"]["seconds"])


def time_factor(record: Record, side: str) -> float:
    """The side's time over that of the quickest side that solved the case; infinite if unsolved."""
    times = {name: record[name]["seconds"] for name in SIDES if excess(record, name) <= CLOSE}
    return float(times[side] / min(times.values())) if side in times else math.inf


def summary(records: list[Record]) -> Iterator[str]:
    """A time until an error or a hang is no time to a controller, so such cases have no ratio."""
    verdicts = Counter(record["verdict"] for record in records)
    yield f"{len(records)} cases: " + ", ".join(f"{n} {name}" for name, n in verdicts.items())
    timed = [record for record in records if all(record[side]["K"] for side in SIDES)]
    groups = {
        "both returned a controller": timed,
        "  the original ended by itself": [r for r in timed if not r["original"]["out_of_time"]],
        "  the original met its time limit": [r for r in timed if r["original"]["out_of_time"]],
        "  the call meets no known fault": [r for r in timed if not r["faults"]],
    }
    for title, group in groups.items():
        if ratios := list(map(speed_ratio, group)):
            yield (
                f"{title}: {len(ratios)} cases; the original's time over ours has geometric mean "
                f"{statistics.geometric_mean(ratios):.1f}, median {statistics.median(ratios):.1f}, "
                f"range {min(ratios):.2g} to {max(ratios):.0f}"
            )
    if left_out := [record["id"] for record in records if record not in timed]:
        yield f"no ratio, for want of a controller: {', '.join(left_out)}"
    slower = sorted((record for record in timed if speed_ratio(record) < 1), key=speed_ratio)
    unearned = [record for record in slower if excess(record, "original") <= CLOSE]
    yield f"ours is slower on {len(slower)}; on {len(unearned)} of them it is not over 1% better"
    for record in slower:
        ours, theirs = (record[side]["seconds"] for side in SIDES)
        yield f"  {record['id']}: {ours:.3g} s against {theirs:.3g} s; {record['reason']}"
    for record in records:
        if not record["passed"]:
            yield f"not passed: {record['id']}: {record['verdict']} ({record['reason']})"


def draw(records: list[Record], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    time_axes, quality_axes = figure.subplots(1, 2, sharey=True)
    panels = ((time_axes, time_factor, 1.0, 10.0), (quality_axes, excess, 1e-4, 1.0))
    for axes, measure, left, right in panels:
        found = {side: sorted(measure(record, side) for record in records) for side in SIDES}
        finite = [x for values in found.values() for x in values if x < math.inf]
        right = max(right, 2 * max(finite, default=0)) if axes is time_axes else right
        for side, values in found.items():
            steps = [left, *(x for x in values if left < x < right), right]
            shares = [sum(x <= step for x in values) / len(values) for step in steps]
            style = "-" if side == "ours" else "--"
            axes.step(steps, shares, style, where="post", label=SIDES[side], linewidth=2)
        axes.set(xscale="log", xlim=(left, right), ylim=(0, 1.02))
        axes.grid(alpha=0.3)
    time_axes.set(title="Time of a design within 1% of the better one")
    time_axes.set(xlabel="factor over the quicker time", ylabel=f"share of {len(records)} cases")
    time_axes.yaxis.set_major_formatter(PercentFormatter(1))
    quality_axes.set(
        title="Objective of a feasible controller", xlabel="excess over the better one"
    )
    quality_axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    quality_axes.legend(loc="lower right")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path, nargs="+", help="several files are pooled")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="an .svg, .png or .pdf to draw")
    args = parser.parse_args(argv)
    try:
        records = read_results(args.results)
        print(*summary(records), sep="\n")
        if args.plot:
            draw(records, args.plot)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    return 0


if __name__ == "__main__":
    sys.exit(main())
