"""What takes errands to workers and brings their replies back."""

import secrets
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Protocol

from hifoo_py.synthesis.parallel.errand import Errand, Parcel


@dataclass(frozen=True, eq=False)
class Round:
    """Errands that share a parcel.

    Each puts one reply with its index: its pickled `Outcome`, or why it could not be delivered.
    """

    parcel: Parcel
    name: str = field(default_factory=lambda: secrets.token_hex(16))
    replies: SimpleQueue[tuple[int, bytes | BaseException]] = field(default_factory=SimpleQueue)


class Carrier(Protocol):
    """No method waits for a worker, so that the caller stays free to watch Ctrl-C and the clock."""

    @property
    def is_deserted(self) -> bool:
        """Whether there has been no worker for longer than is worth waiting."""

    def send(self, round: Round, errands: list[Errand]) -> None:
        """Deliver each errand, and again if its worker dies."""

    def call_off(self, round: Round) -> None:
        """Ask the workers to reply at once with what they have."""

    def close(self) -> None: ...
