"""`sweep_order` and `tradeoff`."""

import math

import numpy as np
import pytest

from hifoo_py import HifooError, HifooWarning, Status, sweep_order, tradeoff
from hifoo_py.synthesis import sweeps
from tests.support.calls import P2, PINF, QUIET, P, h2, hinf, mixed_answer

QUICK = QUIET | {"effort": 0.2}


def test_each_order_starts_from_the_last_and_comes_down_to_the_bound(capsys):
    sweep = sweep_order(P2, "t", QUICK | {"prtlevel": 1})
    assert sweep.orders.tolist() == [0, 1, 2]
    assert sweep.values == pytest.approx([h2(P2, each.controller) for each in sweep.results])
    assert (np.diff(sweep.values) <= 1e-9).all()
    assert sweep.values[0] == pytest.approx(6**0.25)
    assert sweep.lower_bound <= sweep.values[-1] <= 1.001 * sweep.lower_bound
    assert np.array_equal(sweep.results[2].problem.init.matrix, sweep.results[1].controller.matrix)
    assert capsys.readouterr().out.startswith("hifoo: order 0: f = 1.56508\n")
    assert "1.56508" in repr(sweep) and "1.56508</td>" in sweep._repr_html_()


@pytest.mark.parametrize(
    ("args", "keywords", "orders"),
    [([1], {}, [0, 1]), ([[1]], {}, [1]), ([range(1, 2)], {}, [1]), ([], {"orders": 0}, [0])],
)
def test_ways_to_give_the_orders(args, keywords, orders):
    assert sweep_order(P, *args, "t", QUICK, **keywords).orders.tolist() == orders


def test_bounds_are_not_taken_for_orders_and_a_bound_on_the_controller_holds():
    sweep = sweep_order([P2, "K"], "ts", [math.inf, -3], 1, QUICK)
    assert sweep.orders.tolist() == [0, 1]
    assert sweep.results[1].controller.a.item() <= -3


def test_an_order_that_cannot_stabilise_is_named_at_the_callers_line():
    mass = {"A": [[0, 1], [0, 0]], "B": [0, 1], "C": [1, 0]}
    with pytest.warns(HifooWarning, match="order 0: No stabilizing") as caught:
        sweep = sweep_order(mass, 1, "+", QUICK)
    assert caught[0].filename == __file__
    assert [each.status for each in sweep.results] == [Status.NOT_STABILIZED, Status.SUCCESS]


def test_ctrl_c_hands_over_the_finished_designs(monkeypatch):
    def solve(problem, settings, real=sweeps.solve):
        if problem.order:
            raise KeyboardInterrupt
        return real(problem, settings)

    monkeypatch.setattr(sweeps, "solve", solve)
    with pytest.raises(KeyboardInterrupt) as caught:
        sweep_order(P2, "t", QUICK)
    assert caught.value.sweep.orders.tolist() == [0]


def test_the_front_of_the_papers_example():
    front = tradeoff([P2, PINF], QUICK, points=4)
    assert front.levels[[0, -1]] == pytest.approx([1, 3 / math.sqrt(5)], rel=1e-3)
    assert (front.hinf <= front.levels).all()
    assert front.h2 == pytest.approx([mixed_answer(level)[1] for level in front.levels], rel=1e-4)
    assert front.hinf == pytest.approx([hinf(PINF, r.controller) for r in front.results], rel=1e-4)


def test_levels_out_of_reach_and_levels_that_do_not_bind():
    with pytest.warns(HifooWarning, match="level 0.9: No controller"):
        front = tradeoff([P2, PINF], QUICK, levels=[5, 0.9])
    assert [each.status for each in front.results] == [Status.INFEASIBLE, Status.SUCCESS]
    assert front.h2[1] == pytest.approx(6**0.25)


def test_a_plant_that_cannot_be_stabilised_has_no_front():
    with pytest.warns(HifooWarning, match="cannot reach"):
        front = tradeoff(P | {"A": 1, "B2": 0}, QUICK)
    assert front.levels.tolist() == front.h2.tolist() == [math.inf]


@pytest.mark.parametrize(
    ("function", "plant", "keywords", "message"),
    [
        (sweep_order, P, {"order": 1}, "takes orders="),
        (sweep_order, P, {"orders": -1}, "orders: an order is -1"),
        (sweep_order, P, {"orders": range(10**12)}, "limit"),
        (sweep_order, P, {"orders": 2}, "only 1 state"),
        (sweep_order, P, {"options": {"struct": {"type": "pi"}}}, "sets the order"),
        (tradeoff, [P, P, P], {}, "holds 3 plants"),
        (tradeoff, P, {"upperbnd": [1, 2]}, "as levels="),
        (tradeoff, P, {"points": 3, "levels": [1]}, "keep one"),
        (tradeoff, P, {"points": 10**9}, "limit"),
        (tradeoff, P, {"levels": [1, -1]}, "positive"),
    ],
)
def test_refusals(function, plant, keywords, message):
    with pytest.raises(HifooError, match=message):
        function(plant, **keywords)
