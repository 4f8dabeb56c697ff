"""The arguments that `load` and `save` share: flags, and the names of variables."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from matlab_compat.matfile.errors import MatFileError


@dataclass
class Selection:
    """Which variables are meant: those named, with `*` or after `-regexp`; else all of them."""

    flags: set[str] = field(default_factory=set)
    names: list[str] = field(default_factory=list)
    patterns: list[re.Pattern[str]] = field(default_factory=list)

    @classmethod
    def parse(cls, caller: str, words: Iterable[object], flags: Sequence[str]) -> "Selection":
        selection = cls()
        for word in words:
            if not isinstance(word, str):
                raise MatFileError(
                    f"{caller}: got a value of type {type(word).__name__} where the name of a "
                    f"variable is needed, as in {caller}('file.mat', 'K')."
                )
            if word.startswith("-"):
                if word.lower() not in (*flags, "-regexp"):
                    known = ", ".join((*flags, "-regexp"))
                    raise MatFileError(f"{caller}: unknown flag {word!r}. The flags are {known}.")
                selection.flags.add(word.lower())
            elif "-regexp" in selection.flags:
                try:
                    selection.patterns.append(re.compile(word))
                except re.error as error:
                    raise MatFileError(f"{caller}: bad pattern {word!r}: {error}.") from None
            else:
                selection.names.append(word)
        return selection

    @property
    def is_everything(self) -> bool:
        return not self.names and not self.patterns

    def __contains__(self, name: str) -> bool:
        return (
            self.is_everything
            or any(fnmatchcase(name, wanted) for wanted in self.names)
            or any(pattern.search(name) for pattern in self.patterns)
        )

    def missing_from(self, found: Iterable[str]) -> list[str]:
        found = list(found)
        return [wanted for wanted in self.names if not any(fnmatchcase(n, wanted) for n in found)]
