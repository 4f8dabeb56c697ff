"""`compare` with a stand-in for the original, in a real Octave."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from hifoo_py import HifooError, compare
from hifoo_py.validation import evaluation, job, side_by_side
from matlab_compat import load
from matlab_compat.octave import OctaveError
from tests.support import original as fake
from tests.support.calls import P
from tests.support.processes import has_ended, wait_for

pytestmark = pytest.mark.octave

LEAST = math.sqrt(math.sqrt(2) - 1)


def h2(**options):
    return compare(P, "t", {"prtlevel": 0, **options})


def test_the_table_shows_what_each_controller_achieves(stand_in, capsys):
    found = compare(P, "t", {"evaldist": 1, "normtol": 1e-9})
    assert (found.verdict, found.passed) == ("better", True)
    assert (found.ours.f, found.ours.octave.objective) == pytest.approx((LEAST, LEAST), rel=1e-3)
    assert (found.original.f, found.original.margin) == pytest.approx((math.sqrt(0.5), 2))
    assert found.ours.seconds >= found.result.seconds and found.original.seconds > 0
    shown = capsys.readouterr().out
    assert shown.count("0.70710678") == 2 and "verdict: better" in shown
    assert "the original reports f = 1e-09, but its controller gives 0.7071068" in shown


def test_octave_receives_cells_structs_doubles_and_rows(stand_in):
    plant = P | {"A": sparse.csc_array([[-1]])}
    compare([plant, P], "h", [np.inf, 5], {"weight": [1, 2], "prtlevel": 0}, original_limit=4)
    plants, _, fun, bounds, options = load(stand_in.installation.hifoo / "arguments.mat").args
    assert (plants.shape, type(plants[0].A), fun) == ((1, 2), np.ndarray, "hh")
    assert (bounds.tolist(), options.weights.tolist()) == ([[np.inf, 5]], [[1, 2]])
    assert options.cpumax == 4


@pytest.mark.parametrize(("options", "limit"), [({}, 30), ({"cpumax": 100}, 100)])
def test_the_original_always_has_a_time_limit(stand_in, options, limit):
    h2(**options)
    assert load(stand_in.installation.hifoo / "arguments.mat").args[-1].cpumax == limit


def test_the_original_is_seeded(stand_in):
    first, again, other = (h2(nrand=fake.RANDOM, seed=seed).original.f for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("behaviour", "failure"),
    [
        (fake.ERROR, "error: the stand-in gave up"),
        (fake.NAN, "d(1,1) is NaN"),
        (fake.WRONG_SIZE, "wrong size"),
    ],
)
def test_an_error_or_a_useless_answer_is_a_row(stand_in, behaviour, failure):
    found = h2(nrand=behaviour)
    assert (found.verdict, found.passed, found.faults) == ("failed", True, ())
    assert failure in found.original.failure and failure in str(found)
    assert found.ours.f == pytest.approx(LEAST)


def test_a_controller_counts_even_if_its_f_is_nonsense(stand_in):
    found = h2(nrand=fake.COMPLEX_F)
    assert found.original.f == pytest.approx(math.sqrt(0.5)) and "f = nan" in found.notes[0]


def test_an_error_at_the_time_limit_is_its_known_fault(stand_in):
    found = compare(P, "t", {"nrand": fake.OVERRUN}, original_limit=0.05)
    assert found.verdict == "failed" and found.original.out_of_time
    assert "known fault of the original: it can end in an internal error" in str(found)


def test_it_is_asked_for_two_outputs_if_it_fails_for_four(stand_in):
    found = h2(nrand=fake.TWO_OUTPUTS)
    assert found.original.f == pytest.approx(math.sqrt(0.5))
    assert "K and f alone" in found.notes[0]


def test_beating_a_known_fault_is_no_win(stand_in):
    found = compare([P, P], "t", {"prtlevel": 0})
    assert found.ours.f < 0.95 * found.original.f
    assert found.verdict == "failed" and "several 't' plants" in found.faults[0]


def test_it_is_not_run_on_a_sampled_plant_but_octave_still_checks_ours(stand_in):
    found = compare(P | {"A": 1.5, "Ts": 0.1}, "t", {"prtlevel": 0})
    assert found.verdict == "failed" and "discrete-time" in found.faults[0]
    assert found.ours.octave.objective == pytest.approx(found.ours.f) and found.ours.f < math.inf


def test_our_refusal_is_a_row(stand_in):
    found = compare(P | {"D11": [[1], [0]]}, "t", {"nrand": fake.ERROR})
    assert (found.verdict, found.result) == ("failed", None)
    assert found.ours.failure.startswith("refused")


def test_a_disagreement_or_a_missing_evaluation_does_not_pass(stand_in, monkeypatch):
    honest = evaluation.plant_fields
    monkeypatch.setattr(evaluation, "plant_fields", lambda spec: honest(spec) | {"B1": 1.01})
    found = h2()
    assert not found.passed and "DISAGREEMENT (ours): plant 1: the H2 norm" in str(found)
    monkeypatch.setattr(evaluation, "plant_fields", lambda spec: {"A": 1.0})
    assert "Octave could not evaluate" in h2().ours.disagreements[0]


def test_an_untrue_f_of_ours_does_not_pass(stand_in, monkeypatch):
    solve = job.solve
    monkeypatch.setattr(job, "solve", lambda *args: replace(solve(*args), objective=0.5))
    found = h2()
    assert not found.passed and "reports f = 0.5" in found.ours.disagreements[0]


def test_another_hifoo_in_front_on_the_path_is_noticed(stand_in, tmp_path):
    (tmp_path / "hifoo.m").write_text("function hifoo ()\nend\n")
    stand_in.session.call("addpath", str(tmp_path), timeout=60)
    try:
        with pytest.raises(HifooError, match="Octave would call"):
            h2()
    finally:
        stand_in.session.call("rmpath", str(tmp_path), timeout=60)


def test_an_error_in_octave_keeps_the_session(stand_in):
    before = stand_in.session.call("getpid", timeout=60)
    with pytest.raises(OctaveError, match=r"^no good$"):
        stand_in.session.call("error", "no good", timeout=60)
    assert stand_in.session.call("getpid", timeout=60) == before


def test_a_hang_is_a_row_and_leaves_no_process(stand_in, monkeypatch):
    h2()  # With Octave warm, the stand-in hangs at once.
    monkeypatch.setattr(side_by_side, "patience", lambda limit: 3)
    found = h2(nrand=fake.HANG)
    assert found.verdict == "failed" and "no answer in 3 s" in found.original.failure
    assert found.ours.octave.objective == pytest.approx(LEAST)
    hung = fake.hung_processes(stand_in.installation.hifoo)
    assert wait_for(lambda: all(map(has_ended, hung)))


def test_a_crash_is_a_row(stand_in):
    found = h2(nrand=fake.CRASH)
    assert (found.verdict, found.original.failure) == ("failed", "Octave crashed")
    assert h2().verdict == "better"


def test_bad_input_is_refused_before_octave_starts(monkeypatch):
    monkeypatch.setenv("OCTAVE_EXECUTABLE", "no-such-octave")
    large = {"A": -sparse.eye_array(1001), "B2": np.ones((1001, 1)), "C2": np.ones((1, 1001))}
    for args, keywords, message in [
        ((P, "x"), {}, "no measure"),
        ((P,), {"nargout": 4}, "no nargout"),
        ((P,), {"original_limit": math.inf}, "time limit is inf"),
        ((large, "s"), {}, "1,001 states"),
    ]:
        with pytest.raises(HifooError, match=message):
            compare(*args, **keywords)
