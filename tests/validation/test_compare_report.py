"""`hifoo compare --report`."""

import json
from pathlib import Path

import pytest

from hifoo_py.cli.main import main
from tests.support.calls import P
from tests.support.pages import AWKWARD, LOOP_PLOTS, self_contained


@pytest.mark.octave
def test_the_report_of_compare(stand_in, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cases.json").write_text(json.dumps([{"id": AWKWARD, "plants": [P], "fun": "t"}]))
    assert main(["compare", "--cases", "cases.json", "--report", "out.html"]) == 0
    page = self_contained("out.html")
    assert f"{AWKWARD}, seed 0" in page.text and "Verdict: " in page.text
    assert {f"{t}: {whose}" for t in LOOP_PLOTS for whose in ("ours", "original")} < set(page.plots)
    assert page.command() == ["compare", "--cases", "cases.json"]
