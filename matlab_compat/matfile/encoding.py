"""Text as editors and other systems leave it: byte-order marks, code pages, line ends."""

import codecs
import re

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNMARKED = {rb"(?:[\t-~]\0){4}": "utf-16-le", rb"(?:\0[\t-~]){4}": "utf-16-be"}


def plain_bytes(content: bytes) -> bytes:
    """`content` in an encoding that extends ASCII, without a mark, its lines ending in LF.

    The first line tells what a line end is, so that a CR inside a string of an LF file survives.
    """
    codec = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    codec = codec or next((c for start, c in _UNMARKED.items() if re.match(start, content)), None)
    if codec:
        content = content.decode(codec, errors="replace").encode()
    line_end = re.search(rb"\r*\n|\r", content)
    if line_end and line_end[0] != b"\n":
        content = content.replace(line_end[0], b"\n")
    return content.removesuffix(b"\x1a")


def is_utf8(raw: bytes) -> bool:
    return raw.isascii() or raw.decode(errors="ignore").encode() == raw


def decode(raw: bytes) -> str:
    """Text whose encoding the file does not state: UTF-8 if it is valid, else Windows-1252."""
    return raw.decode() if is_utf8(raw) else raw.decode("cp1252", errors="replace")
