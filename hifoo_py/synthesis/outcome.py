"""What a design method hands back to `solve`."""

from dataclasses import dataclass

from hifoo_py.model import Assessment, Certificate, Controller, StopReason


@dataclass(frozen=True, eq=False)
class Outcome:
    """A controller with its true assessment on the problem that was posed."""

    controller: Controller
    assessment: Assessment
    certificate: Certificate
    stop_reason: StopReason
    warnings: tuple[str, ...] = ()
