import json
import runpy
from math import inf
from types import SimpleNamespace

import pytest

from tests.conftest import ROOT

script = SimpleNamespace(**runpy.run_path(ROOT / "scripts" / "performance_profile.py"))


def record(name, ours, original):
    def side(f, seconds):
        found = {"f": f, "feasible": f is not None, "K": f and {"d": [[1]]}}
        return found | {"seconds": seconds, "out_of_time": seconds >= 30}

    sides = {"ours": side(*ours), "original": side(*original)}
    verdict = {"verdict": "-", "reason": "", "passed": True, "faults": []}
    return {"format_version": 1, "id": name, **verdict, **sides}


RECORDS = [
    record("quick", (1.0, 0.1), (1.005, 3.2)),
    record("slow", (1.0, 2.0), (1.0, 1.0)),
    record("slow but better", (-2.0, 60.0), (-1.0, 30.0)),
    record("error", (1.0, 0.1), (None, 0.01)),
]


def test_ratios_leave_out_errors_and_name_the_slower_cases(tmp_path, capsys):
    (tmp_path / "in.json").write_text(json.dumps(RECORDS))
    assert script.main([str(tmp_path / "in.json"), "--plot", str(tmp_path / "out.svg")]) == 0
    shown = capsys.readouterr().out
    assert "3 cases; the original's time over ours has geometric mean 2.0" in shown
    assert "by itself: 2 cases; the original's time over ours has geometric mean 4.0" in shown
    assert "slower on 2; on 1 of them" in shown and "for want of a controller: error" in shown
    assert "HIFOO under Octave" in (tmp_path / "out.svg").read_text()


def test_only_a_good_controller_solves_a_case():
    factors = {side: [script.time_factor(r, side) for r in RECORDS] for side in script.SIDES}
    assert factors == {"ours": [1, 2, 1, 1], "original": [pytest.approx(32), 1, inf, inf]}
