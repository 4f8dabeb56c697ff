"""What the solver tells a listener while it works. The solver itself never prints."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from hifoo_py.model.result import StartHistory


@dataclass(frozen=True)
class PhaseBegan:
    """The search turned to something else, such as "order 1" or "gradient sampling"."""

    description: str


@dataclass(frozen=True)
class Advanced:
    """A start took some more iterations: those of `history` from index `first` on."""

    start: int
    history: StartHistory
    first: int


@dataclass(frozen=True)
class StartEnded:
    start: int
    history: StartHistory


Event: TypeAlias = PhaseBegan | Advanced | StartEnded
Listener: TypeAlias = Callable[[Event], None]
