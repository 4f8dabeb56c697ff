"""Draw every third case of each kind from a file of cases, as a pattern for `--match`.

    hifoo compare --cases FILE --match "$(python scripts/draw_cases.py FILE)" --json

The draw looks at the calls alone, never at a result or a time, and keeps the kinds in proportion.
"""

import argparse
import re
from collections import defaultdict
from pathlib import Path

from hifoo_py.validation.cases import Case, read_cases


def kind(case: Case) -> str:
    if "struct" in case.keywords.get("options", {}):
        return "structured"
    if "K" in case.plants:
        return "on the controller"
    if len(case.plants) > 1:
        return "constrained" if "upperbnd" in case.keywords else "several plants"
    return str(case.keywords.get("fun", "h")) + (", dynamic" if case.keywords.get("order") else "")


def pattern(cases: list[Case]) -> str:
    kinds = defaultdict(list)
    for case in cases:
        kinds[kind(case)].append(case.name)
    drawn = sorted(name for names in kinds.values() for name in names[::3])
    return f"^({'|'.join(map(re.escape, drawn))})$"


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path, metavar="FILE")
    try:
        print(pattern(read_cases(parser.parse_args(argv).cases)))
    except (ValueError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
