"""The arrays of a Level 5 MAT-file, as tagged elements in a stream of bytes.

SciPy and mat-io read this format with compiled code that trusts the file: one changed byte ends
the process with a segmentation fault, and nothing bounds what they allocate. So it is read here,
and mat-io sees a file only after this reader has found it sound.
"""

import math
import struct
from dataclasses import dataclass
from io import BufferedIOBase
from typing import Any

import numpy as np

from matlab_compat.cells import Cell
from matlab_compat.matfile import subsystem, values
from matlab_compat.matfile.encoding import decode
from matlab_compat.matfile.errors import damaged, truncated
from matlab_compat.matfile.limits import Budget
from matlab_compat.matfile.values import MatObject, Shape
from matlab_compat.structs import Struct

MATRIX, COMPRESSED = 14, 15

_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_UNICODE = {16: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMERIC = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800


@dataclass(frozen=True)
class Header:
    name: str
    kind: int
    shape: Shape
    is_logical: bool
    is_complex: bool


class ArrayReader:
    """Reads arrays from `stream`. Their stated lengths are not used, as Octave gets some wrong."""

    def __init__(self, stream: BufferedIOBase, order: str, budget: Budget) -> None:
        self._stream = stream
        self._order = order
        self._budget = budget
        self._is_within_object = False
        self.met_classdef = False
        self.met_directory = False

    def tag(self) -> tuple[int, int]:
        """The type and the length in bytes of the element that starts here."""
        return struct.unpack(f"{self._order}II", self._bytes(8))

    def array(self) -> Any:
        kind, length = self.tag()
        if kind != MATRIX:
            raise damaged(f"an element of type {kind} stands where an array should")
        return self.body(self.header()) if length else np.zeros((0, 0))

    def header(self) -> Header:
        words = self._integers()
        if len(words) != 2 or words.itemsize != 4:
            raise damaged("an array lacks its flags")
        flags = int(words[0])
        kind = flags & 0xFF
        shape = (1, 1) if kind == _OPAQUE else values.checked_shape(self._integers()[:99])
        name = self._name()
        return Header(name, kind, shape, bool(flags & _LOGICAL_FLAG), bool(flags & _COMPLEX_FLAG))

    def body(self, header: Header) -> Any:
        count = math.prod(header.shape)
        if header.kind in _NUMERIC:
            return self._numeric(header, count)
        if header.kind == _SPARSE:
            return self._sparse(header, self._integers())
        if header.kind == _CHAR:
            return self._text(header.shape, count)
        if header.kind == _CELL:
            with self._budget.nested(count):
                return values.cell_of([self.array() for _ in range(count)], header.shape)
        if header.kind in (_STRUCT, _OBJECT):
            return self._record(header, count)
        if header.kind in (_FUNCTION, _OPAQUE):
            return self._placeholder(header.kind)
        raise damaged(f"an array is of the unknown class {header.kind}")

    def _numeric(self, header: Header, count: int) -> Any:
        dtype = np.dtype(bool if header.is_logical else _NUMERIC[header.kind])
        numbers = self._numbers()
        if header.is_logical and numbers.itemsize == 4 and len(header.shape) == 2:
            return self._sparse(header, numbers)  # Octave labels a sparse logical as uint8.
        if len(numbers) != count:
            raise damaged(f"a {values.size_text(header.shape)} array has {len(numbers)} entries")
        array = self._converted(numbers, dtype, header).reshape(header.shape, order="F")
        if self._is_within_object and subsystem.is_reference(array):
            subsystem.check_reference(array)
        return array

    def _sparse(self, header: Header, rows: Any) -> Any:
        starts = self._integers()
        entries = self._numbers(any_width=header.is_logical)
        if header.is_logical:  # MATLAB labels these bytes as doubles; only true is ever stored.
            entries = np.ones(len(rows), dtype=bool)
        else:
            entries = self._converted(entries, np.dtype(float), header)
        return values.checked_sparse(entries, rows.astype(int), starts.astype(int), header.shape)

    def _converted(self, numbers: Any, dtype: np.dtype[Any], header: Header) -> Any:
        """MATLAB stores whole-numbered doubles in the smallest integer type that holds them."""
        self._budget.spend(len(numbers) * max(dtype.itemsize - numbers.itemsize, 0))
        real = numbers.astype(dtype, copy=False)
        if not header.is_complex:
            return real
        imaginary = self._numbers()
        if len(imaginary) != len(real):
            raise damaged("the real and the imaginary part of an array differ in size")
        self._budget.spend(len(real) * max(16 - dtype.itemsize - imaginary.itemsize, 0))
        return values.complex_of(real, imaginary)

    def _text(self, shape: Shape, count: int) -> Any:
        kind, raw = self._element()
        codes = self._as_numbers(raw, (_STORED | _UNICODE).get(kind))
        if not count or not len(codes):
            return ""
        self._budget.spend(4 * len(codes))
        row_count = count // shape[1]
        self._budget.spend_entries(row_count - 1)
        if row_count == 1:
            return _decoded(codes)
        if len(codes) != count and codes.itemsize == 1:  # The shape counts UTF-16 code units.
            codes = np.frombuffer(_decoded(codes).encode("utf-16-le"), "<u2")
        if len(codes) != count:
            raise damaged(f"a {values.size_text(shape)} text has {len(codes)} characters")
        rows = values.char_rows(codes.reshape(shape, order="F"))
        return values.text_of([_decoded(row) for row in rows], shape)

    def _record(self, header: Header, count: int) -> Any:
        classname = self._name() if header.kind == _OBJECT else None
        widths, names = self._integers(), self._element()[1]
        if len(widths) != 1 or widths[0] < 1 or len(names) % int(widths[0]):
            raise damaged("the field names of a struct do not match their width")
        width = int(widths[0])
        self._budget.spend_entries(len(names) // width)
        fields = [_terminated(names[k : k + width]) for k in range(0, len(names), width)]
        with self._budget.nested(count * max(len(fields), 1)):
            elements = [Struct({name: self.array() for name in fields}) for _ in range(count)]
        if classname is None:
            return values.struct_of(elements, header.shape, fields)
        return values.object_of(elements, header.shape, classname)

    def _placeholder(self, kind: int) -> MatObject:
        """Pass over a function handle, or an object whose properties lie in the subsystem."""
        system, classname = (self._name(), self._name()) if kind == _OPAQUE else ("", "")
        before = self.met_classdef, self._is_within_object
        self._is_within_object |= system == "MCOS"
        with self._budget.nested(1):
            content = self.array()
        self.met_classdef, self._is_within_object = before
        if classname == subsystem.DIRECTORY_CLASS:
            first = content[0] if isinstance(content, Cell) and content.size else None
            subsystem.check_directory(first, self._order)
            self.met_directory = True
        elif system == "MCOS":
            subsystem.check_reference(content)
            self.met_classdef = True
        return MatObject(classname or values.FUNCTION_HANDLE, classdef=kind == _OPAQUE)

    def _name(self) -> str:
        return _terminated(self._element()[1])

    def _integers(self) -> Any:
        numbers = self._numbers()
        if numbers.dtype.kind == "f":
            raise damaged("a size or an index is not an integer")
        return numbers

    def _numbers(self, *, any_width: bool = False) -> Any:
        kind, raw = self._element()
        return self._as_numbers(raw, "u1" if any_width else _STORED.get(kind))

    def _as_numbers(self, raw: bytearray, code: str | None) -> Any:
        if code is None or len(raw) % int(code[1]):
            raise damaged("an element's type does not fit its contents")
        return np.frombuffer(raw, self._order + code)

    def _element(self) -> tuple[int, bytearray]:
        tag = self._bytes(8)
        kind, length = struct.unpack(f"{self._order}II", tag)
        small_length, kind = divmod(kind, 1 << 16)  # Up to four bytes share the tag's eight.
        if small_length > 4 or (kind not in _STORED and kind not in _UNICODE):
            raise damaged(f"an element is of the unknown type {kind + (small_length << 16)}")
        if small_length:
            return kind, tag[4 : 4 + small_length]
        self._budget.spend(length)
        raw = self._bytes(length)
        self._stream.read(-length % 8)
        return kind, raw

    def _bytes(self, count: int) -> bytearray:
        raw = bytearray(count)
        if self._stream.readinto(raw) < count:
            raise truncated("an array stops short")
        return raw


def _terminated(raw: bytearray) -> str:
    return decode(bytes(raw).partition(b"\0")[0])


def _decoded(codes: Any) -> str:
    if codes.itemsize == 1:
        return decode(codes.tobytes())
    stored, codec = ("<u2", "utf-16-le") if codes.itemsize == 2 else ("<u4", "utf-32-le")
    return bytes(codes.astype(stored)).decode(codec, errors="replace")
