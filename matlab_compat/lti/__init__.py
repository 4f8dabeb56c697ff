"""Linear time-invariant models, from a file, python-control or SciPy, as plain matrices."""

from matlab_compat.lti.convert import as_state_space, is_model
from matlab_compat.lti.model import ModelError, StateSpaceData

__all__ = ["ModelError", "StateSpaceData", "as_state_space", "is_model"]
