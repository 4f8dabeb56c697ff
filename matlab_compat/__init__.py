"""MATLAB data and idioms for Python: `from matlab_compat import *`.

python-control is imported only when a function that returns a model is called.
"""

from matlab_compat.arrays import (
    Inf,
    NaN,
    diag,
    eye,
    inf,
    nan,
    ones,
    pi,
    size,
    zeros,
)
from matlab_compat.cells import Cell, cell, cellarray, iscell
from matlab_compat.interconnections import augw, blkdiag, feedback, horzcat, lft, vertcat
from matlab_compat.literals import mat
from matlab_compat.matfile import MatFileError, load, save
from matlab_compat.structs import Struct, fieldnames, isfield, isstruct, rmfield, struct
from matlab_compat.systems import eig, norm, ss, ssdata, tf

__all__ = [
    "Cell",
    "Inf",
    "MatFileError",
    "NaN",
    "Struct",
    "augw",
    "blkdiag",
    "cell",
    "cellarray",
    "diag",
    "eig",
    "eye",
    "feedback",
    "fieldnames",
    "horzcat",
    "inf",
    "iscell",
    "isfield",
    "isstruct",
    "lft",
    "load",
    "mat",
    "nan",
    "norm",
    "ones",
    "pi",
    "rmfield",
    "save",
    "size",
    "ss",
    "ssdata",
    "struct",
    "tf",
    "vertcat",
    "zeros",
]
