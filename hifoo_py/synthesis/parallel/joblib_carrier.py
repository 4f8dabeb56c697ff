"""Errands on any joblib backend, through a `Parallel` that has a thread to itself."""

import copy
import tempfile
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import joblib

from hifoo_py.synthesis.parallel.carrier import Round
from hifoo_py.synthesis.parallel.errand import Errand, store

_ATTEMPTS = 3
"""Of a pool that keeps breaking before any reply."""


def _perform(index: int, errand: Errand, parcel: bytes | None) -> tuple[int, bytes | None]:
    if parcel is not None:
        store(parcel)
    return index, errand.perform()


class JoblibCarrier:
    """Workers on this machine read each parcel from a file. Others get it along with an errand."""

    is_deserted = False

    def __init__(self, backend: Any, jobs: int | None) -> None:
        if type(backend).__module__.startswith("joblib."):
            # It holds the pool of its `Parallel`, and ours may end after the caller's next begins.
            backend = copy.copy(backend)
        self._backend, self._jobs = backend, jobs or -1
        self._temporary = tempfile.TemporaryDirectory(prefix="hifoo-", ignore_cleanup_errors=True)
        self._folder = Path(self._temporary.name)
        self._orders: SimpleQueue[tuple[Round, list[Errand]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="hifoo-joblib", daemon=True)
        self._thread.start()

    def send(self, round: Round, errands: list[Errand]) -> None:
        self._orders.put((round, [replace(errand, folder=self._folder) for errand in errands]))

    def call_off(self, round: Round) -> None:
        with suppress(OSError):
            (self._folder / round.name).touch()

    def close(self) -> None:
        self._orders.put(None)
        self._thread.join(0.2)

    def _serve(self) -> None:
        streams = getattr(self._backend, "supports_return_generator", False)
        parallel = None
        with self._temporary:
            for round, errands in iter(self._orders.get, None):
                pending = dict(enumerate(errands))
                try:
                    parallel = (
                        parallel
                        or joblib.Parallel(
                            self._jobs,
                            self._backend,
                            return_as="generator_unordered" if streams else "list",
                            batch_size=1,
                            pre_dispatch="all",
                        ).__enter__()
                    )
                    self._deliver(parallel, round, pending)
                except BaseException as error:
                    for index in pending:
                        round.replies.put((index, error))
            if parallel is not None:
                parallel.__exit__(None, None, None)

    def _deliver(self, parallel: Any, round: Round, pending: dict[int, Errand]) -> None:
        """Send waves until nothing is pending. A pool that breaks is replaced by `parallel`."""
        if not (file := self._folder / round.parcel.name).exists():
            with suppress(OSError):
                file.write_bytes(round.parcel.content)
        failures, carried = 0, 0
        while pending and not (self._folder / round.name).exists():
            wave = [
                joblib.delayed(_perform)(
                    index, errand, round.parcel.content if i < carried else None
                )
                for i, (index, errand) in enumerate(pending.items())
            ]
            try:
                for index, reply in parallel(wave):
                    if reply is None:
                        carried = self._backend.effective_n_jobs(self._jobs)
                    else:
                        round.replies.put((index, reply))
                        failures = 0
                        del pending[index]
            except (Exception, KeyboardInterrupt):
                if (failures := failures + 1) == _ATTEMPTS:
                    raise
        for index in pending:
            round.replies.put((index, InterruptedError("called off")))
