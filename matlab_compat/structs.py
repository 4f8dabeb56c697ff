"""MATLAB's struct: a dict whose fields are attributes, and that grows by assignment."""

from __future__ import annotations

import difflib
import dis
import sys
from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any, Self

import numpy as np

from matlab_compat.cells import Cell, StructArray, cell

__all__ = ["Struct", "fieldnames", "isfield", "isstruct", "rmfield", "struct"]

# `dict(s)`, `**s` and `savemat` call these, so a field must not hide them.
_MAPPING_PROTOCOL = frozenset({"keys", "items"})


class Struct(dict[str, Any]):
    """A dict with MATLAB's field syntax.

    Assigning through a missing field creates it; merely reading one is an error.

    >>> options = Struct(nrand=3)
    >>> options.struct.d = [[1, 0]]
    >>> options
    Struct(nrand=3, struct=Struct(d=[[1, 0]]))
    >>> options.nrnad
    Traceback (most recent call last):
    AttributeError: no field 'nrnad'. Did you mean 'nrand'? The fields are: nrand, struct

    A field hides the dict method of the same name (`signals.values`), except that fields
    called `keys` and `items` are reached by subscript only. Names that start with an
    underscore are ordinary attributes, as no MATLAB field has such a name.

    A subclass may define `__missing__` to accept other spellings, which then serve both
    `s['D']` and `s.D`, and may override `__iter__` without harming `keys` and `items`.
    """

    def __getattribute__(self, name: str) -> Any:
        if dict.__contains__(self, name) and _can_be_attribute(name):
            return dict.__getitem__(self, name)
        return super().__getattribute__(name)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            try:
                return self[name]
            except KeyError:
                if _is_assigning_through(sys._getframe(1), name):
                    self[name] = Struct()
                    return self[name]
        raise AttributeError(_no_such_field(name, dict.keys(self)))

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_"):
            super().__setattr__(name, value)
        elif name in _MAPPING_PROTOCOL:
            raise AttributeError(f"{name!r} is a method of every mapping: write s[{name!r}] = ...")
        else:
            self[name] = value

    def __delattr__(self, name: str) -> None:
        if name.startswith("_"):
            super().__delattr__(name)
        elif dict.__contains__(self, name):
            del self[name]
        else:
            raise AttributeError(_no_such_field(name, dict.keys(self)))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *map(str, dict.keys(self))]

    def __hash__(self) -> int:  # type: ignore[override]
        raise TypeError("a Struct cannot be in a set: MATLAB's cell {P1, P2} is [P1, P2] in Python")

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in self.items())
        return f"{type(self).__name__}({fields})"

    def copy(self) -> Self:
        """An independent copy, nested structs and arrays included, like MATLAB's `b = a`."""

        return deepcopy(self)


def struct(*pairs: Any, **fields: Any) -> Any:
    """MATLAB's `struct('A', A, 'B', B)`; also `struct(A=A, B=B)` and `struct(mapping)`.

    As in MATLAB, values that are cells give a struct array (here a cell of structs) with one
    element for each of their entries. A list is an ordinary value.

    >>> struct('A', -1, 'B', 1)
    Struct(A=-1, B=1)
    """
    if len(pairs) == 1 and isinstance(pairs[0], Mapping):
        return Struct(pairs[0], **fields)
    if len(pairs) % 2:
        raise TypeError(f"struct takes names and values in pairs, but got {len(pairs)} arguments")
    named: dict[str, Any] = {}
    for name, value in [*zip(pairs[::2], pairs[1::2], strict=True), *fields.items()]:
        if not isinstance(name, str):
            raise TypeError(f"struct: a field name is a string, but got {type(name).__name__}")
        if not name.isidentifier() or name.startswith("_"):
            raise ValueError(f"struct: {name!r} is not a valid field name")
        if name in named:
            raise ValueError(f"struct: the field {name!r} is given twice")
        named[name] = value
    return _spread_cells(named)


def isstruct(value: object) -> bool:
    """Whether `value` is a struct, which any mapping is."""
    return isinstance(value, Mapping)


def isfield(value: object, name: str) -> bool:
    """Whether `value` is a struct with a field `name`."""
    return isinstance(value, Mapping) and name in value


def fieldnames(value: Mapping[str, Any]) -> list[str]:
    """The names of the fields, in the order of their creation."""
    return list(value.keys())


def rmfield(value: Mapping[str, Any], names: str | Iterable[str]) -> Struct:
    """A copy of the struct without the named fields."""
    result = Struct.copy(Struct(value))
    for name in [names] if isinstance(names, str) else names:
        if name not in result:
            raise KeyError(_no_such_field(name, value.keys()))
        del result[name]
    return result


def _spread_cells(fields: dict[str, Any]) -> Struct | Cell:
    cells = {name: value for name, value in fields.items() if isinstance(value, Cell)}
    single = {name: value.flat[0] for name, value in cells.items() if value.size == 1}
    spread = {name: value for name, value in cells.items() if value.size != 1}
    shapes = {value.shape for value in spread.values()}
    if not shapes:
        return Struct(fields | single)
    if len(shapes) > 1:
        raise ValueError(f"struct: cell values must agree in shape, but have {sorted(shapes)}")
    elements = cell(*shapes)
    for index in np.ndindex(elements.shape):
        elements[index] = Struct(fields | single | {k: v[index] for k, v in spread.items()})
    return elements.view(StructArray)


def _can_be_attribute(name: str) -> bool:
    return name not in _MAPPING_PROTOCOL and not name.startswith("_")


def _no_such_field(name: str, fields: Iterable[str]) -> str:
    known = [str(field) for field in fields]
    if not known:
        return f"no field {name!r}: the struct is empty"
    by_lower_case = {field.lower(): field for field in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    return f"no field {name!r}.{hint} The fields are: {', '.join(known)}"


def _is_assigning_through(frame: FrameType, name: str) -> bool:
    """Whether `frame` is reading `.name` only to assign below it, as in `s.name.x.y = 1`.

    Python evaluates that target by reading `s.name`, exactly as for a misspelt read. Returning
    a placeholder would let `x = s.typo`, `hasattr` and `getattr(s, 'x', None)` go wrong
    silently, so the two are told apart by the caller's next instructions.
    """
    return _assignment_paths(frame.f_code).get(frame.f_lasti) == name


@lru_cache(maxsize=256)
def _assignment_paths(code: CodeType) -> dict[int, str]:
    """Offset and name of each attribute read that leads only to `.x = ` or `['x'] = `."""
    paths: dict[int, str] = {}
    in_target = False
    following = ""
    for step in reversed(list(dis.get_instructions(code))):
        if step.opname in ("EXTENDED_ARG", "NOP"):
            continue
        if step.opname != "LOAD_ATTR":
            is_text = step.opname == "LOAD_CONST" and isinstance(step.argval, str)
            in_target = step.opname == "STORE_ATTR" or (is_text and following == "STORE_SUBSCR")
        elif in_target:
            paths[step.offset] = step.argval
        following = step.opname
    return paths
