"""What mat-io decodes for us (classdef objects and v7.3 files), turned into our values."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from matlab_compat.matfile import values
from matlab_compat.matfile.errors import MatFileError, MatFileWarning, damaged
from matlab_compat.matfile.limits import Budget
from matlab_compat.matfile.values import MatObject
from matlab_compat.structs import Struct

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # mat-io sets an option that pandas has deprecated.
    import matio
    from matio.utils import matclass
    from matio.utils.converters.matstring import mat_to_string

__all__ = ["matclass", "matio", "objects", "variables"]


def variables(path: Path, names: list[str]) -> dict[str, Any]:
    """The named variables of a file that has been found sound and within the limits.

    Tables, dates and the like stay plain objects: mat-io would size their conversions unchecked.
    """
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            stored = matio.load_from_mat(path, variable_names=names, spmatrix=False, raw_data=True)
        for remark in remarks:
            if str(remark.message).startswith("Failed to parse subsystem"):
                raise damaged("the part that holds its objects is unreadable")
        return _Converter().all({name: stored[name] for name in names})
    except (MatFileError, MemoryError):
        raise
    except Exception as error:  # mat-io raises whatever a bad index or size happens to cause.
        raise damaged(f"it does not decode ({type(error).__name__}: {error})") from error


def objects(path: Path, names: list[str]) -> dict[str, Any]:
    """Like `variables`, but a failure costs only these variables and not the rest of the file."""
    try:
        return variables(path, names)
    except MatFileError as error:
        message = f"{path}: the objects in {', '.join(names)} are left undecoded, because {error}"
        warnings.warn(message, MatFileWarning, stacklevel=2)
        return {}


class _Converter:
    """Handle objects may form long chains and cycles, so objects wait in a queue to be filled."""

    def __init__(self) -> None:
        self._budget = Budget()
        self._objects: dict[int, MatObject] = {}
        self._unfilled: list[Any] = []

    def all(self, stored: dict[str, Any]) -> dict[str, Any]:
        converted = self._fields(stored)
        while self._unfilled:
            source = self._unfilled.pop()
            self._objects[id(source)].properties = Struct(self._fields(source.properties))
        return converted

    def _fields(self, stored: dict[str, Any]) -> dict[str, Any]:
        return {name: self._value(value) for name, value in stored.items()}

    def _value(self, value: Any) -> Any:
        if isinstance(value, matclass.MatlabOpaque):
            if value.classname == "string" and isinstance(value.properties, dict):
                strings = mat_to_string(value.properties, "<")
                self._budget.spend(value.properties.get("any", strings).nbytes)
                return strings
            return self._object(value)
        if isinstance(value, matclass.MatlabFunction):
            return MatObject(values.FUNCTION_HANDLE)
        if value is None or isinstance(value, matclass.MatlabCanonicalEmpty):
            return np.zeros((0, 0))
        if sparse.issparse(value):
            return values.checked_sparse(value.data, value.indices, value.indptr, value.shape)
        if not isinstance(value, np.ndarray):
            return value
        if value.dtype.kind == "U":
            return "".join(value.flat) if value.size <= 1 or not any(value.flat) else value
        return self._container(value) if value.dtype.kind in "OV" else value

    def _object(self, source: Any) -> MatObject:
        if id(source) not in self._objects:
            self._objects[id(source)] = MatObject(str(source.classname or "object"), classdef=True)
            if isinstance(source.properties, dict):
                self._unfilled.append(source)
        return self._objects[id(source)]

    def _container(self, array: Any) -> Any:
        fields = array.dtype.names or ()
        with self._budget.nested(array.size * max(len(fields), 1)):
            entries = np.asarray(array).ravel(order="F")
            if not fields and not isinstance(array, matclass.EmptyMatStruct):
                return values.cell_of([self._value(entry) for entry in entries], array.shape)
            elements = [Struct({name: self._value(e[name]) for name in fields}) for e in entries]
        if isinstance(array, matclass.MatlabObject):
            return values.object_of(elements, array.shape, str(array.classname))
        return values.struct_of(elements, array.shape, fields)
