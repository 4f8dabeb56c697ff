import json
import re
import runpy

from tests.conftest import ROOT

main = runpy.run_path(ROOT / "scripts" / "draw_cases.py")["main"]


def test_every_third_case_of_each_kind_is_drawn(tmp_path, capsys):
    cases = [{"id": f"h{i}", "plants": ["AC1"]} for i in range(11)]
    cases += [
        {"id": "dynamic", "plants": ["AC1"], "order": 2},
        {"id": "AC1+K", "plants": ["AC1", "K"], "bounds": [None, 1]},
        {"id": "mixed", "plants": ["AC1", {"A": [[1, 0], [0, 1]]}], "bounds": [None, 1]},
    ]
    (tmp_path / "cases.json").write_text(json.dumps(cases))
    main([str(tmp_path / "cases.json")])
    pattern = capsys.readouterr().out.strip()
    drawn = [case["id"] for case in cases if re.search(pattern, case["id"])]
    assert drawn == ["h0", "h3", "h6", "h9", "dynamic", "AC1+K", "mixed"]
