"""The error and the warning that every layer shares."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType


class HifooError(ValueError):
    """Bad input. The message says where, what was found and what is needed."""


class HifooWarning(UserWarning):
    """The call went through, but its input or its result needs a second look."""


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put `where` before the message of a `HifooError` that is raised inside."""
    try:
        yield
    except HifooError as error:
        raise HifooError(f"{where}: {error}") from error.__cause__


def nearest_hint(word: str, known: Iterable[str], *, cutoff: float = 0.6) -> str:
    """A sentence that names the known word nearest to `word`, or "" if none is near."""
    from difflib import get_close_matches

    by_lower_case = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def warn(message: str) -> None:
    """Issue a `HifooWarning` that points at the caller's line, however deep we are."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "hifoo_py":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HifooWarning, stacklevel=level)
