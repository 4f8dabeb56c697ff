"""Plants, controllers, problems and results: immutable, and checked once."""

from hifoo_py.model.controller import Controller
from hifoo_py.model.events import Advanced, Event, Listener, PhaseBegan, StartEnded
from hifoo_py.model.loop import ClosedLoop, Interconnection, close_loop
from hifoo_py.model.measure import Evaluation, Measure
from hifoo_py.model.plant import AnyPlant, Plant, SparsePlant
from hifoo_py.model.problem import Problem, Spec
from hifoo_py.model.result import (
    Assessment,
    Certificate,
    Interrupted,
    Result,
    StartHistory,
    Status,
    StopReason,
)
from hifoo_py.model.settings import Settings
from hifoo_py.model.structure import Structure

__all__ = [
    "Advanced",
    "AnyPlant",
    "Assessment",
    "Certificate",
    "ClosedLoop",
    "Controller",
    "Evaluation",
    "Event",
    "Interconnection",
    "Interrupted",
    "Listener",
    "Measure",
    "PhaseBegan",
    "Plant",
    "Problem",
    "Result",
    "Settings",
    "SparsePlant",
    "Spec",
    "StartEnded",
    "StartHistory",
    "Status",
    "StopReason",
    "Structure",
    "close_loop",
]
