"""Running the original HIFOO: seeded, timed, and bounded in time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from hifoo_py.errors import HifooError
from hifoo_py.model import Controller
from hifoo_py.validation.installation import Installation
from hifoo_py.validation.session import OctaveLostError, OctaveSession
from matlab_compat.octave import OctaveError, OctaveTimeoutError

DEFAULT_LIMIT = 30.0
"""Seconds of CPU time that the original gets if the call sets no `cpumax`."""

_PLANT = {"A": -1, "B1": 1, "B2": 1, "C1": 1, "C2": 1, "D11": 0, "D12": 1, "D21": 0, "D22": 0}
_WARM_UP = {"prtlevel": 0, "nrand": 1, "maxit": 2, "fast": 1, "cpumax": 1}


@dataclass(frozen=True, eq=False)
class OriginalRun:
    """What one call returned (K, f, viol, loc, in Octave's shapes), or why it returned nothing.

    The times are taken inside Octave, round the call alone.
    """

    outputs: Mapping[str, Any] | None
    failure: str | None
    seconds: float
    cpu_seconds: float


def patience(limit: float) -> float:
    """The seconds after which a call with this `cpumax` counts as hung.

    The original looks at its clock only between iterations, and counts CPU time.
    """
    return 2 * limit + 10


class Original:
    """The original in an Octave session of its own, which other calls may share."""

    def __init__(self, installation: Installation) -> None:
        self.installation = installation
        self.session = OctaveSession(installation.folders)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.session.close()

    def start(self) -> None:
        """Start Octave, unless it runs, and make sure of which `hifoo` it calls."""
        wanted = self.installation.hifoo / "hifoo.m"
        found = self.session.call("file_in_loadpath", wanted.name, timeout=60)
        if not isinstance(found, str) or Path(found).resolve() != wanted.resolve():
            raise HifooError(f"Octave would call {found}, and not the original, {wanted}.")

    def versions(self) -> dict[str, str]:
        """Those of Octave and its control package, and the names of the original's folders."""
        self.start()
        found = self.installation
        return {"hifoo": found.hifoo.name, "hanso": found.hanso.name, **self.session.versions}

    def run(
        self, arguments: Sequence[Any], *, seed: int, timeout: float, outputs: int = 4
    ) -> OriginalRun:
        """Call `hifoo(*arguments)`. Its errors, crashes and hangs are results, not exceptions."""
        self.start()
        try:
            reply = self.session.call(
                "hifoo_py_run",
                tuple(arguments),
                float(seed % 2**32),
                float(outputs),
                _warm_up_calls(),
                timeout=timeout,
            )
        except OctaveTimeoutError:
            return OriginalRun(None, f"no answer in {timeout:g} s; stopped", timeout, math.nan)
        except OctaveLostError as error:
            return OriginalRun(None, str(error), math.nan, math.nan)
        except OctaveError as error:
            return OriginalRun(None, f"its outputs cannot be read: {error}", math.nan, math.nan)
        failure = " ".join(reply["error"].removesuffix("\\n").split()) or None
        seconds = reply["seconds"].item(), reply["cpu_seconds"].item()
        return OriginalRun(reply.get("outputs"), failure, *seconds)


def _warm_up_calls() -> tuple[Any, ...]:
    """Octave reads each file at its first use. That is no more the original's time than imports
    are ours, so each session first makes these calls."""
    return tuple((_PLANT, letter, _WARM_UP) for letter in "ht")


def controller_of(outputs: Mapping[str, Any]) -> Controller:
    """The original's K. Raises `HifooError` if it is not a finite, real controller."""
    K = outputs["K"]
    if not isinstance(K, Mapping) or "d" not in K:
        raise HifooError("K is not a struct with the field d.")
    return Controller(**{name: K[name] for name in "abcd" if np.size(K.get(name, []))})
