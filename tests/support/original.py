"""A stand-in for the original HIFOO, and attempts that need no Octave."""

import shutil

from hifoo_py import Controller, assess
from hifoo_py.validation.attempt import evaluated
from tests.conftest import ROOT

ERROR, HANG, CRASH, NAN, RANDOM, OVERRUN, TWO_OUTPUTS, WRONG_SIZE, COMPLEX_F = range(2, 11)
"""The values of `options.nrand` at which the stand-in misbehaves."""


def install_stand_in(folder):
    """Lay out HIFOO and HANSO under `folder`, and return the folder of hifoo.m."""
    hifoo, hanso = folder / "it's deep" / "HIFOO3.501", folder / "hanso2_0"
    shutil.copytree(ROOT / "tests" / "validation" / "stand_in", hifoo)
    hanso.mkdir()
    (hanso / "hanso.m").write_text("function hanso ()\nend\n")
    return hifoo


def hung_processes(hifoo):
    """The ids of the stand-in's Octave and of its child, once it hangs."""
    return [int(pid) for pid in (hifoo / "pids").read_text().split(",")]


def attempt(problem, gain, **claims):
    """A static gain, evaluated by our measures. Its claims are true unless given."""
    controller = Controller(d=gain)
    found = assess(problem, controller)
    claims = {"claimed_f": found.objective, "claimed_viol": found.violations} | claims
    return evaluated(problem, controller, None, seconds=1.0, out_of_time=False, **claims)
