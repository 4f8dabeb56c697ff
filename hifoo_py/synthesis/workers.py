"""Runs the legs of a round: side by side, here or elsewhere, unless a checkpoint holds them."""

import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace

from hifoo_py.synthesis.candidate import Candidate, Leg, advance
from hifoo_py.synthesis.landscape import Landscape
from hifoo_py.synthesis.parallel.dispatcher import Urgency, in_order
from hifoo_py.synthesis.parallel.errand import current_errand
from hifoo_py.synthesis.parallel.placement import find_placement
from hifoo_py.synthesis.run import Run

WORTH_A_THREAD = 1.5e-3
"""Nominal seconds a leg. Shorter legs spend too much of their time holding the GIL."""
WORTH_A_TRIP = 0.01
"""Nominal seconds that sending one leg costs. The way there and back costs two more a round."""
_GRACE = 0.5
"""Seconds, beyond a few evaluations, for which workers are awaited once work has to end."""
_PATIENCE = 0.25
"""The part of a time limit for which workers that are still starting are awaited."""

_Keep = Callable[[Candidate, Candidate], None]
"""It hears of each leg that ran to its end: the candidate before, and after."""
_Legs = Generator[Candidate, None, None]


@dataclass
class Workers:
    """The compiled loop runs without the GIL, so threads do, and nothing has to be copied."""

    run: Run
    pool: ThreadPoolExecutor | None

    def advance_all(self, landscape: Landscape, candidates: list[Candidate], leg: Leg) -> _Legs:
        """Each candidate after one more leg, in order. Closing the generator drops the rest."""
        if (checkpoint := self.run.checkpoint) is None:
            return self._anywhere(landscape, candidates, leg, lambda before, after: None)
        keys = dict(
            zip(map(id, candidates), checkpoint.keys(landscape, leg, candidates), strict=True)
        )

        def keep(before: Candidate, after: Candidate) -> None:
            checkpoint.record(keys[id(before)], after)

        recalled = enumerate(checkpoint.recall(keys[id(each)]) for each in candidates)
        return in_order(
            len(candidates),
            ((index, after) for index, after in recalled if after is not None),
            lambda rest: self._anywhere(landscape, [candidates[i] for i in rest], leg, keep),
        )

    def _anywhere(
        self, landscape: Landscape, candidates: list[Candidate], leg: Leg, keep: _Keep
    ) -> _Legs:
        def must_end() -> bool:
            return self.run.cut_short is not None or time.time() >= leg.deadline

        if (
            (dispatcher := self.run.dispatcher) is None
            or not is_worth_sending(landscape, len(candidates), leg, not dispatcher.is_open)
            or must_end()
        ):
            return self._here(landscape, candidates, leg, keep)

        def arrivals() -> Generator[tuple[int, Candidate], None, None]:
            left, length = leg.deadline - time.time(), leg.evaluations * landscape.cost
            items = [(candidate, leg, left) for candidate in candidates]
            urgency = Urgency(must_end, _GRACE + 3 * landscape.cost, _PATIENCE * left + 3 * length)
            with closing(dispatcher.run(_leg, landscape, items, urgency)) as replies:
                for index, (after, is_whole) in replies:
                    if is_whole:
                        keep(candidates[index], after)
                    yield index, after

        return in_order(
            len(candidates),
            arrivals(),
            lambda lost: self._here(landscape, [candidates[i] for i in lost], leg, keep),
        )

    def _here(
        self, landscape: Landscape, candidates: list[Candidate], leg: Leg, keep: _Keep
    ) -> _Legs:
        dropped, tally, errand = False, self.run.tally, current_errand()

        def should_stop() -> bool:
            if errand is not None and errand.is_called_off():  # The whole design is a worker's.
                tally.interrupted = True
            return dropped or tally.interrupted

        def work(before: Candidate) -> Candidate:
            if should_stop() or self.run.cut_short:
                return before
            after, is_whole = _advance(landscape, before, leg, should_stop)
            if is_whole:
                keep(before, after)
            return after

        small = leg.evaluations * landscape.cost < WORTH_A_THREAD or len(candidates) < 2
        try:
            yield from (map if small or self.pool is None else self.pool.map)(work, candidates)
        finally:
            dropped = True


def is_worth_sending(landscape: Landscape, count: int, leg: Leg, is_first: bool) -> bool:
    """The first round always goes, so that a cluster that is set up wrongly shows on any plant."""
    saving = (count - 1) * leg.evaluations * landscape.cost
    return count > 1 and (is_first or saving >= (count + 2) * WORTH_A_TRIP)


def _advance(
    landscape: Landscape, candidate: Candidate, leg: Leg, should_stop: Callable[[], bool]
) -> tuple[Candidate, bool]:
    """The candidate after the leg, and whether nothing can have cut that leg short."""
    after = advance(landscape, candidate, leg, should_stop)
    return after, not should_stop() and time.time() < leg.deadline


def _leg(landscape: Landscape, item: tuple[Candidate, Leg, float]) -> tuple[Candidate, bool]:
    """A leg on a worker. Its clock may differ from the caller's, so it is told the seconds left."""
    candidate, leg, seconds = item
    errand = current_errand()
    if errand is None or errand.is_called_off():
        return candidate, False
    leg = replace(leg, deadline=time.time() + seconds)
    return _advance(landscape, candidate, leg, errand.is_called_off)


@contextmanager
def open_workers(run: Run) -> Iterator[Workers]:
    if (threads := find_placement(run.settings.workers).threads) == 1:
        yield Workers(run, None)
        return
    with ThreadPoolExecutor(threads, thread_name_prefix="hifoo") as pool:
        yield Workers(run, pool)
