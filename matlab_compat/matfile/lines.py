"""A cursor over a text file: comment headers, runs of numbers, and strings of a stated length."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from matlab_compat.matfile.encoding import decode, is_utf8
from matlab_compat.matfile.errors import MatFileError, damaged, truncated

_KEYWORDS = (
    rb"name|type|rows|columns|ndims|length|elements|nnz|size|orient|classname|"
    rb"octaveroot|path|subtype"
)
# White space and those comments that are not `# keyword: value`.
_FILLER = re.compile(rb"(?:\s+|[#%](?![ \t]*(?:" + _KEYWORDS + rb")[ \t]*:).*)*+")
_KEYWORD = re.compile(rb"[#%][ \t]*(\w+)[ \t]*:(.*)\n?")
_COMMENT = re.compile(rb"[#%]")
_SPACE = re.compile(rb"\s")
_PADDING = re.compile(rb"[ \t]*\r?(?=\n)")
_PUNCTUATION = bytes.maketrans(b"(,)", b"   ")
_CHUNK = 1 << 20


class Lines:
    def __init__(self, content: bytes) -> None:
        self._content = content
        self._position = 0
        self.assumed_code_page = False

    def at_end(self) -> bool:
        self._skip_filler()
        return self._position == len(self._content)

    def skip_title(self) -> None:
        """Pass over whatever precedes the first variable, as Octave does."""
        first = re.search(rb"^[ \t]*[#%][ \t]*name[ \t]*:", self._content, re.MULTILINE)
        self._position = first.start() if first else 0

    def optional(self, keyword: str) -> str | None:
        """The value of `# keyword: value`, if that comes next."""
        self._skip_filler()
        header = _KEYWORD.match(self._content, self._position)
        if not header or header[1] != keyword.encode():
            return None
        if not header[0].endswith(b"\n") and not header[2].strip().isdigit():
            raise truncated(f"it ends within line {self._line_number()}")
        self._position = header.end()
        return self._decode(header[2].strip())

    def required(self, keyword: str) -> str:
        value = self.optional(keyword)
        if value is None:
            raise self.unexpected(f"'# {keyword}:'")
        return value

    def optional_count(self, keyword: str) -> int | None:
        value = self.optional(keyword)
        if value is not None and not re.fullmatch(r"[0-9]{1,18}", value):
            self._position -= 1
            raise self.damaged(f"'# {keyword}:' is followed by {value[:40]!r}, not by a count")
        return None if value is None else int(value)

    def count(self, keyword: str) -> int:
        value = self.optional_count(keyword)
        if value is None:
            raise self.unexpected(f"'# {keyword}:'")
        return value

    def line(self) -> bytes:
        if self.at_end():
            raise self.unexpected("another line")
        return self._take(self._line_end(self._position))

    def numbers(self, count: int, dtype: Any, *, pairs: bool = False) -> Any:
        """The `count` numbers that come before the next header; `pairs` allows `(re,im)`."""
        self._skip_filler()
        start = self._position
        if count > len(self._content) - start:
            raise truncated(
                f"line {self._line_number()} starts {count:,} numbers, and fewer follow"
            )
        numbers, found = np.empty(count, dtype), 0
        for chunk in self._chunks():
            words = (chunk.translate(_PUNCTUATION) if pairs else chunk).split()
            if found + len(words) <= count:
                numbers[found : found + len(words)] = self._parsed(words, chunk, dtype)
            found += len(words)
        if found < count and self.at_end():
            raise truncated(f"it ends after {found:,} of an array's {count:,} numbers")
        if found != count:
            self._position = start
            raise self.damaged(f"an array of {count:,} numbers is announced, but {found:,} follow")
        return numbers

    def raw(self, length: int) -> bytes:
        if length > len(self._content) - self._position:
            raise truncated(f"it ends within the text on line {self._line_number()}")
        return self._take(self._position + length)

    def string(self, length: int) -> str:
        """A string of `length` bytes, which may span lines.

        An editor that changes the encoding, or trims or adds spaces, leaves the length as it was.
        So the length may also count the text as UTF-8; failing that, the string is the line.
        """
        start = self._position
        first_end = self._line_end(start)
        stated = self._content[start : start + length]
        if not is_utf8(stated):
            recoded = decode(stated).encode()[:length].decode(errors="ignore")
            if not recoded.isascii() and self._content.startswith(b"\n", start + len(recoded)):
                return self._decode(self._take(start + len(recoded)))
        if padding := _PADDING.match(self._content, start + length):
            return self._decode(self._take(padding.end())[:length])
        first = self._content[start:first_end]
        if start + length > len(self._content) and not self._content.endswith(b"\n\n"):
            raise truncated(f"it ends within the text on line {self._line_number()}")
        if first.isascii() and len(first.rstrip()) > length:
            raise self.damaged(f"a text of {length} characters is announced, but more follow")
        return self._decode(self._take(first_end).removesuffix(b"\r"))

    def unexpected(self, wanted: str) -> MatFileError:
        if self.at_end() or self._line_end(self._position) == len(self._content):
            return truncated(f"it ends at line {self._line_number()}, where {wanted} should follow")
        found = decode(self._content[self._position : self._line_end(self._position)][:40])
        return self.damaged(f"{wanted} should follow, not {found!r}")

    def damaged(self, detail: str) -> MatFileError:
        return damaged(f"at line {self._line_number()}, {detail}")

    def _chunks(self) -> Iterator[bytes]:
        """The text up to the next keyword, in pieces that end between numbers."""
        while not self.at_end() and not _COMMENT.match(self._content, self._position):
            space = _SPACE.search(self._content, self._position + _CHUNK)
            end = space.start() if space else len(self._content)
            comment = _COMMENT.search(self._content, self._position, end)
            end = comment.start() if comment else end
            yield self._content[self._position : end]
            self._position = end

    def _parsed(self, words: list[bytes], chunk: bytes, dtype: Any) -> Any:
        parse = int if np.dtype(dtype).kind in "iu" else float
        if b"NA" in chunk:
            words = [b"NaN" if word == b"NA" else word for word in words]
        try:
            if b"_" not in chunk:  # Python alone reads 1_0 as a number.
                return np.fromiter(map(parse, words), dtype, len(words))
        except (ValueError, OverflowError):
            pass
        word = next(word for word in words if not _fits(word, parse, dtype))
        self._position += chunk.find(word)
        if self._position + len(word) == len(self._content):
            raise truncated(f"it ends within a number on line {self._line_number()}")
        raise self.damaged(f"{decode(word[:40])!r} is not a number of type {np.dtype(dtype)}")

    def _decode(self, raw: bytes) -> str:
        self.assumed_code_page |= not is_utf8(raw)
        return decode(raw)

    def _take(self, end: int) -> bytes:
        taken = self._content[self._position : end]
        self._position = min(end + 1, len(self._content))
        return taken

    def _skip_filler(self) -> None:
        if filler := _FILLER.match(self._content, self._position):
            self._position = filler.end()

    def _line_end(self, start: int) -> int:
        end = self._content.find(b"\n", start)
        return len(self._content) if end < 0 else end

    def _line_number(self) -> int:
        return self._content.count(b"\n", 0, self._position) + 1


def _fits(word: bytes, parse: Any, dtype: Any) -> bool:
    try:
        np.fromiter([parse(word)], dtype)
    except (ValueError, OverflowError):
        return False
    return b"_" not in word
