"""One call on a worker, and what the worker keeps between calls.

What many calls share travels apart from them, as a `Parcel`. An errand only names its parcel, and
a worker that lacks it says so. That one rule serves new, restarted and forgetful workers alike.
"""

import hashlib
import pickle
import signal
import threading
import traceback
from collections import OrderedDict, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hifoo_py.errors import HifooError
from hifoo_py.measures import compiled
from hifoo_py.synthesis.blas import single_threaded_blas
from hifoo_py.version import __version__

_PARCELS_KEPT = 4

_parcels: OrderedDict[str, "Parcel"] = OrderedDict()
_parcels_lock = threading.Lock()
_called_off: deque[str] = deque(maxlen=256)
_current: ContextVar["Errand | None"] = ContextVar("errand", default=None)


def build() -> str:
    """Two builds that differ may round differently, and so reach different controllers."""
    return (
        f"hifoo-py {__version__} with {'NumPy' if compiled.kernels is None else 'compiled'} kernels"
    )


class Parcel:
    """A function and its first argument, pickled, and unpickled when first called."""

    def __init__(self, content: bytes) -> None:
        self.content, self.name = content, hashlib.sha256(content).hexdigest()
        self._opened: Any = None
        self._lock = threading.Lock()

    def call(self, item: Any) -> Any:
        with self._lock:
            function, shared = self._opened = self._opened or pickle.loads(self.content)
        return function(shared, item)


@dataclass(frozen=True)
class Outcome:
    """What the function returned or raised."""

    value: Any = None
    error: BaseException | None = None


@dataclass(frozen=True)
class Errand:
    parcel: str
    item: bytes
    round: str
    """The errands of a round are called off together."""
    build: str
    folder: Path | None = None
    """Where workers on the caller's machine find parcels, and the rounds that are called off."""

    def is_called_off(self) -> bool:
        return self.round in _called_off or bool(
            self.folder and (self.folder / self.round).exists()
        )

    def perform(self) -> bytes | None:
        """The pickled `Outcome`, or None if the parcel has to be sent first."""
        try:
            if self.build != build():
                raise HifooError(
                    f"a worker has {build()}, but this machine has {self.build}. Install the same "
                    "on all of them."
                )
            if (parcel := self._find_parcel()) is None:
                return None
            with self._in_hand(), single_threaded_blas():
                return pickle.dumps(Outcome(parcel.call(pickle.loads(self.item))), protocol=5)
        except (Exception, KeyboardInterrupt) as error:
            error.add_note(f"On a worker:\n{''.join(traceback.format_tb(error.__traceback__))}")
            return pickle.dumps(Outcome(error=error))

    def _find_parcel(self) -> Parcel | None:
        if self.parcel not in _parcels and self.folder:
            with suppress(OSError):
                store((self.folder / self.parcel).read_bytes())
        with _parcels_lock:
            if self.parcel in _parcels:
                _parcels.move_to_end(self.parcel)
            return _parcels.get(self.parcel)

    @contextmanager
    def _in_hand(self) -> Iterator[None]:
        """Ctrl-C in a terminal reaches local workers too, but it is the caller who acts on it."""
        is_main = threading.current_thread() is threading.main_thread()
        previous = signal.signal(signal.SIGINT, signal.SIG_IGN) if is_main else None
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)
            if previous is not None:
                signal.signal(signal.SIGINT, previous)


def current_errand() -> Errand | None:
    """The errand that this thread is performing, if it is a worker's."""
    return _current.get()


def store(content: bytes) -> None:
    """Keep a parcel under its digest, so that no errand opens any but the one that it names."""
    parcel = Parcel(content)
    with _parcels_lock:
        _parcels.setdefault(parcel.name, parcel)
        while len(_parcels) > _PARCELS_KEPT:
            _parcels.popitem(last=False)


def call_off(round_name: str) -> None:
    _called_off.append(round_name)
