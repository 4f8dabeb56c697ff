"""What one call of `solve` shares among its parts: the seed, the clock, Ctrl-C, the listener."""

import secrets
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from types import FrameType

import numpy as np

from hifoo_py.model import Event, Listener, Problem, Settings, StartHistory, StopReason
from hifoo_py.synthesis.checkpoint.memo import Checkpoint, open_checkpoint
from hifoo_py.synthesis.parallel.dispatcher import Dispatcher
from hifoo_py.synthesis.parallel.placement import find_placement


@dataclass
class Tally:
    """What has happened so far."""

    interrupted: bool = False
    evaluations: int = 0
    starts: list[StartHistory] = field(default_factory=list)


@dataclass(frozen=True)
class Run:
    """A design in progress. A copy with other settings shares the clock and the tally."""

    settings: Settings
    seed: int
    began: float
    deadline: float
    """On the clock of `time.time`."""
    listener: Listener | None
    tally: Tally
    checkpoint: Checkpoint | None = None
    dispatcher: Dispatcher | None = None

    @classmethod
    def begin(cls, settings: Settings, listener: Listener | None = None) -> "Run":
        # A fresh seed fits a double, so that it survives a trip through a .mat file.
        seed = secrets.randbits(31) if settings.seed is None else settings.seed
        deadline = time.time() + settings.time_limit
        return cls(settings, seed, time.perf_counter(), deadline, listener, Tally())

    @property
    def cut_short(self) -> StopReason | None:
        """Why all work must end now, if it must."""
        if self.tally.interrupted:
            return StopReason.INTERRUPTED
        return StopReason.TIME_LIMIT if time.time() >= self.deadline else None

    def with_effort(self, part: float) -> "Run":
        """This run with a part of its effort."""
        return replace(self, settings=replace(self.settings, effort=part * self.settings.effort))

    def as_descent(self, part: float) -> "Run":
        """The same, for following one start: `nrand` does not apply."""
        return replace(self, settings=replace(self.settings, starts=None)).with_effort(part)

    def random(self, *purpose: int) -> np.random.Generator:
        """Random numbers that depend on the seed and the purpose alone."""
        return np.random.default_rng([*purpose, self.seed])

    def emit(self, event: Event) -> None:
        if self.listener is not None:
            try:
                self.listener(event)
            except KeyboardInterrupt:
                self.tally.interrupted = True

    @contextmanager
    def equipped(self, problem: Problem) -> Iterator["Run"]:
        """This run with the caller's joblib backend, its checkpoint and that file's seed."""
        run = self
        with ExitStack() as stack:
            if (path := self.settings.checkpoint) is not None:
                file = stack.enter_context(open_checkpoint(path, problem, self.settings, self.seed))
                run = replace(run, seed=file.seed, checkpoint=file)
            if (placement := find_placement(self.settings.workers)).backend is not None:
                run = replace(run, dispatcher=stack.enter_context(closing(Dispatcher(placement))))
            yield run

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C sets `cut_short`, so that work ends in good order; the second raises."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return

        def handle(number: int, frame: FrameType | None) -> None:
            try:
                previous(number, frame)
            except KeyboardInterrupt:
                if self.tally.interrupted:
                    raise
                self.tally.interrupted = True

        signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
