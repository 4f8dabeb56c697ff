"""Telling a file's format from its first bytes, and naming what it is if we cannot read it."""

import re
from enum import Enum, auto
from pathlib import Path

from matlab_compat.matfile import level4
from matlab_compat.matfile.encoding import plain_bytes
from matlab_compat.matfile.errors import MatFileError, damaged, truncated
from matlab_compat.octave import octave_string

_HDF5 = b"\x89HDF\r\n\x1a\n"
_FOREIGN = {
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the real file with `git lfs pull`",
    rb"(\.\./)*(\.git|/annex)/": "a git-annex pointer. Fetch the real file with `git annex get`",
    rb"(?i)\s*<(!doctype html|html)": "a web page. Download the raw file, not the page about it",
    rb"PK[\3\5]": "a ZIP archive (as .npz, .slx and .xlsx files are). Unpack or convert it",
    rb"BZh|\xfd7zXZ|7z\xbc\xaf|Rar!": "a compressed archive. Unpack it first",
    rb"\x93NUMPY": "a NumPy array. Read it with numpy.load",
    rb"\x80[\2-\5]": "a Python pickle, which is never opened here",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "an image",
}
_NUMBER_FIRST = re.compile(rb"(?:[ \t]*(?:[#%].*)?\n)*+[ \t]*[-+]?(?:\.?\d|Inf\b|NaN\b)")
_OCTAVE_HEADER = re.compile(rb"^[ \t]*[#%][ \t]*(?:name:.*\s*[#%]\s*type:|Created by Octave)", re.M)


class Format(Enum):
    LEVEL4 = auto()
    LEVEL5 = auto()
    HDF5 = auto()
    OCTAVE_TEXT = auto()
    TABLE = auto()
    GZIP = auto()


def format_of(path: Path, shown: Path) -> Format:
    """The format of the file at `path`, which the user knows as `shown`."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if not head:
        raise MatFileError("the file is empty (0 bytes). Copy or save it again.")
    if head.startswith(b"\x1f\x8b"):
        return Format.GZIP
    if head.startswith(b"Octave-1-"):
        raise _resave("binary", shown)
    if head.startswith(_HDF5):
        raise _resave("HDF5", shown)
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return Format.LEVEL5
    if head[124:128] in (b"\0\2IM", b"\2\0MI"):
        return Format.HDF5
    if level4.byte_order(head):
        return Format.LEVEL4
    if re.match(rb"MATLAB \d\.\d MAT-file", head) or b"MATLAB 5.0 MAT-file".startswith(head):
        if len(head) < 128:
            raise truncated(f"it ends after {len(head)} of the 128 bytes of its header")
        raise damaged("its header lacks the version mark, as after a transfer in text mode")
    return _text_format(head)


def _text_format(head: bytes) -> Format:
    for start, kind in _FOREIGN.items():
        if re.match(start, head):
            raise MatFileError(f"this is not a MAT-file but {kind}.")
    text = plain_bytes(head)
    if _OCTAVE_HEADER.search(text):
        return Format.OCTAVE_TEXT
    if not text.strip():
        raise MatFileError("the file is empty but for white space. Copy or save it again.")
    if b"# Created by Octave".startswith(text):
        raise truncated("it ends within its first line")
    if _NUMBER_FIRST.match(text):
        return Format.TABLE
    raise MatFileError(
        f"this is not a MAT-file, nor in Octave's text format: it starts with {head[:24]!r}. "
        "Write one in MATLAB or Octave with save('-v7', 'plant.mat', 'P')."
    )


def _resave(kind: str, path: Path) -> MatFileError:
    """The text format is the one in which Octave keeps all that it can save, models included."""
    mended = path.with_name(f"{path.stem}_text.mat")
    what = "this is" if kind == "binary" else "this is HDF5 but not a v7.3 MAT-file, so probably"
    return MatFileError(
        f"{what} Octave's {kind} format, which only Octave reads. Save it again there: "
        f"pkg load control; s = load({octave_string(path)}); "
        f"save('-text', {octave_string(mended)}, '-struct', 's')"
    )
