"""Building files byte by byte, and comparing what was read from them."""

import struct
import zlib
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from matlab_compat.cells import StructArray
from matlab_compat.matfile import MatObject
from matlab_compat.matfile.values import cell_of
from matlab_compat.structs import Struct

HEADER = b"MATLAB 5.0 MAT-file".ljust(116) + bytes(8) + b"\0\1IM"
CELL, DOUBLE = 1, 6


def element(kind, data, order="<"):
    return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)


def array(kind, shape, content=b"", name="", order="<", missing=0):
    """A Level 5 array, which claims to be `missing` bytes longer than it is."""
    body = element(6, struct.pack(f"{order}II", kind, 0), order)
    body += element(5, struct.pack(f"{order}{len(shape)}i", *shape), order)
    body += element(1, name.encode(), order) + content
    return struct.pack(f"{order}II", 14, len(body) + missing) + body


def deflated(raw):
    packed = zlib.compress(raw)
    return struct.pack("<II", 15, len(packed)) + packed


def assert_same(found, wanted, where="value"):
    """Equal in kind, size, precision and content, at every level."""
    if isinstance(wanted, Mapping):
        assert isinstance(found, Struct), where
        assert sorted(found.keys()) == sorted(wanted.keys()), where
        for name, value in wanted.items():
            assert_same(found[name], value, f"{where}.{name}")
    elif isinstance(wanted, str):
        assert found == wanted, where
    elif sparse.issparse(wanted):
        assert isinstance(found, sparse.csc_array), where
        assert_same(found.toarray(), wanted.toarray(), where)
    elif wanted.dtype == object:
        assert found.shape == wanted.shape, where
        assert isinstance(found, StructArray) == isinstance(wanted, StructArray), where
        for index in np.ndindex(wanted.shape):
            assert_same(found[index], wanted[index], f"{where}{index}")
    else:
        np.testing.assert_array_equal(found, wanted, err_msg=where, strict=True)


def matlab_model(classname, data, delay=None, **properties):
    """An object laid out as today's MATLAB stores it."""
    inner = Struct({"Ts": np.zeros((1, 1)), "Delay": Struct(delay or {})} | data)
    held = MatObject(f"ltipack.{classname}data", inner, classdef=True)
    return MatObject(classname, Struct(Data_=held, **properties), classdef=True)


def grid(rows):
    """A cell with a row vector for each output and input."""
    entries = [np.atleast_2d(np.array(e, dtype=float)) for c in zip(*rows, strict=True) for e in c]
    return cell_of(entries, (len(rows), len(rows[0])))
