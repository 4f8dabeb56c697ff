"""Bad input is refused with a message that says what is wrong."""

import math

import numpy as np
import pytest
from scipy import sparse

from hifoo_py import HifooError
from hifoo_py.measures import HinfNorm, SpectralAbscissa, Stabilization
from hifoo_py.model import Controller, Plant, Problem, Settings, SparsePlant, Spec, Structure

BLOCKS = {"A": -np.eye(3), "B2": np.ones((3, 1)), "C2": np.ones((2, 3))}
PLANT, NAN = Plant(**BLOCKS), math.nan


def spec(**changes):
    return Spec(PLANT.replace(**changes), SpectralAbscissa())


@pytest.mark.parametrize("kind", [Plant, SparsePlant])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": None}, "A is missing"),
        ({"A": np.ones((3, 2))}, "must be square"),
        ({"A": np.ones((3, 3, 3))}, "3 dimension"),
        ({"A": [[1, 2], [3]]}, "rectangular"),
        ({"A": "abc"}, "must hold numbers"),
        ({"A": 1j * np.eye(3)}, "complex"),
        ({"A": sparse.eye_array(3) * 1j}, "complex"),
        ({"A": np.diag([1, NAN, 1])}, r"A\(2,2\) is NaN"),
        ({"B2": sparse.csr_array([[1], [math.inf], [1]])}, "Inf"),
        ({"B2": np.ones((1, 3))}, "B2 has 1 row, but A is 3x3. Is B2 transposed"),
        ({"B2": np.ones((3, 0))}, "at least one control"),
        ({"C2": np.ones((0, 3))}, "at least one measurement"),
        ({"D22": np.ones((2, 2))}, "D22 has 2 columns, but B2 is 3x1"),
        ({"Ts": -2}, "Ts is -2"),
        ({"Ts": NAN}, "Ts is nan"),
        ({"input_delay": [1, 2]}, "2 entries; 1"),
        ({"output_delay": [1, -1]}, "not negative"),
        ({"Ts": 0.1, "input_delay": [0.5]}, "whole numbers"),
    ],
)
def test_bad_plants(kind, changes, message):
    with pytest.raises(HifooError, match=message):
        kind(**BLOCKS | changes)


def test_absent_blocks_are_zero_and_any_real_type_is_taken():
    plant = Plant(A=[[1 + 0j]], B2=True, C2=np.float32(2), D11=np.ones((2, 3), np.int8))
    assert (plant.states, plant.errors, plant.disturbances) == (1, 2, 3)
    assert np.array_equal(plant.B1, np.zeros((1, 3)))
    assert plant.A.dtype == plant.B2.dtype == plant.C2.dtype == plant.D11.dtype == float


def test_a_mass_matrix_is_solved_out_unless_it_is_singular():
    assert pytest.approx(0.5) == SparsePlant(**BLOCKS, E=2 * np.eye(3)).dense().B2
    with pytest.raises(HifooError, match="E is singular"):
        SparsePlant(**BLOCKS, E=np.diag([1, 1, 0])).dense()
    with pytest.raises(HifooError, match="E is 2x2"):
        SparsePlant(**BLOCKS, E=np.eye(2))


REFUSALS = {
    "b is 2x1": lambda: Controller(a=-1, b=np.ones((2, 1)), c=1, d=np.ones((1, 2))),
    "a is 1x2": lambda: Controller(a=[[1, 2]], d=1),
    r"d\(1,1\) is Inf": lambda: Controller(d=math.inf),
    "needs a Plant": lambda: Spec("AC1", HinfNorm()),
    "needs a Measure": lambda: Spec(PLANT, "h"),
    "the bound is nan": lambda: Spec(PLANT, HinfNorm(), bound=NAN),
    "the weight is 0": lambda: Spec(PLANT, HinfNorm(), weight=0),
    "no plant": lambda: Problem([Spec(None, HinfNorm())]),
    "list of Spec": lambda: Problem([PLANT]),
    "no channel": lambda: Problem([Spec(PLANT, HinfNorm())]),
    "cannot be combined": lambda: Problem([spec(), Spec(PLANT, Stabilization())]),
    "must fit them all": lambda: Problem([spec(), spec(C2=np.eye(3), D21=None, D22=None)]),
    "plant 1 is continuous": lambda: Problem([spec(), spec(Ts=0.1)]),
    "same sample time": lambda: Problem([spec(Ts=-1), spec(Ts=0.1), spec(Ts=0.2)]),
    "order is 1.5": lambda: Problem([spec()], 1.5),
    "order is -1": lambda: Problem([spec()], -1),
    "gain_weight": lambda: Problem([spec()], gain_weight=-1),
    "structure has order 1": lambda: Problem([spec()], 2, structure=Structure.free(1, 1, 2)),
    "structure's d is 2x1": lambda: Problem([spec()], structure=Structure.free(0, 2, 1)),
    "Is it transposed": lambda: Problem([spec()], init=Controller(d=np.ones((2, 1)))),
    "init is sampled": lambda: Problem([spec()], init=Controller(a=0, d=[[1, 1]], Ts=1)),
    "does not agree": lambda: Problem(
        [spec()], structure=Structure.from_pattern([[NAN, 0]], 0), init=Controller(d=[[1, 1]])
    ),
    "independent": lambda: Structure(0, [[0, 0]], [[1, 2], [1, 2]]),
    "3 entries a parameter": lambda: Structure(0, [[0, 0]], np.eye(3)),
    "its own name": lambda: Structure(0, [[0, 0]], np.eye(2), names=["k", "k"]),
    "no number meets": lambda: Structure(0, [[0, 0]], np.eye(2), lower=[0, 2], upper=1),
    "no NaN": lambda: Structure(0, [[0, 0]], np.eye(2), upper=NAN),
    "seed is -1": lambda: Settings(seed=-1),
    "starts is 0": lambda: Settings(starts=0),
    "effort is inf": lambda: Settings(effort=math.inf),
    "time_limit is nan": lambda: Settings(time_limit=NAN),
    "must be below 1": lambda: Settings(hinf_tolerance=1),
    "must be above 1": lambda: Settings(penalty_factor=1),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_controllers_problems_structures_and_settings(message):
    with pytest.raises(HifooError, match=message):
        REFUSALS[message]()


def test_an_unspecified_period_takes_that_of_the_other_plants():
    assert Problem([spec(Ts=-1), spec(Ts=0.1)]).Ts == 0.1
