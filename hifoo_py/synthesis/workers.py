"""Runs the legs of a round side by side."""

import os
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from hifoo_py.measures import compiled
from hifoo_py.synthesis.candidate import Candidate, Leg, advance
from hifoo_py.synthesis.landscape import Landscape
from hifoo_py.synthesis.run import Run

_WORTH_A_THREAD = 1.5e-3
"""Nominal seconds a leg. Shorter legs spend too much of their time holding the GIL."""


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@dataclass
class Workers:
    """The compiled loop runs without the GIL, so threads do, and nothing has to be copied."""

    run: Run
    pool: ThreadPoolExecutor | None

    def advance_all(
        self, landscape: Landscape, candidates: list[Candidate], leg: Leg
    ) -> Generator[Candidate, None, None]:
        """Each candidate after one more leg, in order. Closing the generator drops the rest."""
        dropped = False

        def should_stop() -> bool:
            return dropped or self.run.tally.interrupted

        def work(candidate: Candidate) -> Candidate:
            if dropped or self.run.cut_short:
                return candidate
            return advance(landscape, candidate, leg, should_stop)

        small = leg.evaluations * landscape.cost < _WORTH_A_THREAD or len(candidates) < 2
        try:
            yield from (map if small or self.pool is None else self.pool.map)(work, candidates)
        finally:
            dropped = True


@contextmanager
def open_workers(run: Run) -> Iterator[Workers]:
    count = run.settings.workers or (available_cores() if compiled.kernels else 1)
    if count == 1:
        yield Workers(run, None)
        return
    with ThreadPoolExecutor(count, thread_name_prefix="hifoo") as pool:
        yield Workers(run, pool)
