"""Opening a checkpoint for a design, and the legs that it holds."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from hifoo_py.errors import HifooError, warn
from hifoo_py.model import Problem, Settings
from hifoo_py.synthesis.checkpoint import codec
from hifoo_py.synthesis.checkpoint.identity import describe_problem, describe_settings, differences
from hifoo_py.synthesis.checkpoint.journal import Journal, damaged
from hifoo_py.synthesis.parallel.errand import build

_WAY_OUT = "Name another file, or delete this one to begin anew."


class Checkpoint:
    """Values under the digests of their inputs. Any thread may record."""

    def __init__(self, journal: Journal) -> None:
        self.seed: int = journal.header["seed"]
        self._journal = journal
        self._shared: tuple[Any, str] | None = None
        self._failure: OSError | None = None
        self._has_warned = False

    def keys(self, shared: Any, common: Any, items: Sequence[Any]) -> list[str]:
        """A key for each item. `shared` is large, and stays the same for many calls."""
        self.report_failure()
        if self._shared is None or self._shared[0] is not shared:
            self._shared = shared, codec.digest((build(), shared))
        prefix = codec.digest((self._shared[1], common))
        return [codec.digest((prefix, item)) for item in items]

    def recall(self, key: str) -> Any:
        """The value, or None. One that cannot be read is computed again."""
        try:
            return codec.decode(self._journal.get(key) or b"null")
        except ValueError:
            return None

    def record(self, key: str, value: Any) -> None:
        """A full disk costs the record, not the design."""
        try:
            self._journal.put(key, codec.encode(value))
        except OSError as error:
            self._failure = error

    def report_failure(self) -> None:
        if self._failure is not None and not self._has_warned:
            self._has_warned = True
            warn(
                f"cannot write to the checkpoint {self._journal.path}: {self._failure.strerror}. "
                "The design goes on, but could resume only from what the file holds."
            )


@contextmanager
def open_checkpoint(
    path: Path, problem: Problem, settings: Settings, seed: int
) -> Iterator[Checkpoint]:
    """A new file remembers `seed`. One that exists must belong to this design."""
    ours = {
        "build": build(),
        "seed": seed,
        "problem": describe_problem(problem),
        "settings": describe_settings(settings),
    }
    with closing(Journal(path, ours)) as journal:
        _check(path, journal.header, ours, settings.seed)
        checkpoint = Checkpoint(journal)
        yield checkpoint
        checkpoint.report_failure()


def _check(path: Path, theirs: dict[str, Any], ours: dict[str, Any], seed: int | None) -> None:
    if any(type(theirs.get(key)) is not type(ours[key]) for key in ours) or theirs["seed"] < 0:
        raise damaged(path)
    if changed := differences(theirs["problem"], ours["problem"]):
        if "order" in changed and "structure" in changed:  # One brings the other.
            changed.remove("structure")
        raise HifooError(
            f"the checkpoint {path} belongs to another problem, which differs in its "
            f"{' and '.join(changed)}. {_WAY_OUT}"
        )
    then, now = theirs["settings"] | {"seed": theirs["seed"]}, ours["settings"]
    if seed is not None:
        now = now | {"seed": seed}
    if changed := differences(then, now):
        pairs = (f"{name} {_shown(then[name])}, not {_shown(now[name])}" for name in changed)
        raise HifooError(f"the checkpoint {path} was begun with {'; '.join(pairs)}. {_WAY_OUT}")
    if theirs["build"] != ours["build"]:
        warn(
            f"the checkpoint {path} was begun by {theirs['build']:.80}, and this is "
            f"{ours['build']}. Its seed is kept, but the work done by the other is done again."
        )


def _shown(setting: Any) -> str:
    return "unset" if setting is None else f"{setting!s:.40}"
