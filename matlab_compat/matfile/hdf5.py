"""v7.3 MAT-files, which are HDF5. They are measured here before mat-io reads them."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py

from matlab_compat.matfile.errors import MatFileError, damaged, truncated
from matlab_compat.matfile.limits import Budget

_REFERENCES, _SUBSYSTEM = "#refs#", "#subsystem#"
_BUILT_IN_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}


def read(path: Path, is_wanted: Callable[[str], bool], budget: Budget) -> dict[str, Any]:
    if path.stat().st_size < 1024:
        raise truncated("it ends before its HDF5 contents begin")
    try:
        with h5py.File(path, "r") as file:
            members = _members(file)
            names = [n for n in members if n not in (_REFERENCES, _SUBSYSTEM) and is_wanted(n)]
            for name in members.keys() & {*names, _SUBSYSTEM}:
                _measure(members[name], budget)
    except (MatFileError, MemoryError):
        raise
    except Exception as error:  # h5py maps the library's failures to half a dozen types.
        if "truncated file" in str(error):
            raise truncated("it is shorter than its HDF5 header says") from error
        raise damaged(f"its HDF5 contents are unreadable ({error})") from error
    from matlab_compat.matfile import decoded

    return decoded.variables(path, names)


def _members(group: Any) -> dict[str, Any]:
    if any(not isinstance(group.get(name, getlink=True), h5py.HardLink) for name in group):
        raise _reaches_outside()
    return {name: group[name] for name in group}


def _measure(node: Any, budget: Budget) -> None:
    """Charge for all below `node`, as often as it is referred to. A cycle is endless nesting."""
    if isinstance(node, h5py.Group):
        with budget.nested(len(node)):
            for member in _members(node).values():
                _measure(member, budget)
        return
    layout = node.id.get_create_plist()
    filters = {layout.get_filter(k)[0] for k in range(layout.get_nfilters())}
    if node.is_virtual or node.external or not filters <= _BUILT_IN_FILTERS:
        raise _reaches_outside()
    budget.spend(max(node.size, math.prod(node.chunks or ())) * node.dtype.itemsize)
    if h5py.check_dtype(ref=node.dtype):
        with budget.nested(node.size):
            file = node.file
            for reference in node[()].flat:
                _measure(file[reference], budget)
    elif node.attrs.get("MATLAB_empty"):  # The data are its size; a struct may only lack fields.
        budget.spend_entries(abs(math.prod(map(int, node[:99].flat))))


def _reaches_outside() -> MatFileError:
    return MatFileError(
        "it links to other files or needs an HDF5 plug-in, and neither is ever followed. "
        "Save it again with save('-v7.3', ...) or save('-v7', ...)."
    )
