"""MATLAB's `load` and `save`. Reading never runs anything that a file holds."""

from matlab_compat.matfile.errors import MatFileError, MatFileWarning
from matlab_compat.matfile.loading import load
from matlab_compat.matfile.saving import save
from matlab_compat.matfile.values import MatObject

__all__ = ["MatFileError", "MatFileWarning", "MatObject", "load", "save"]
