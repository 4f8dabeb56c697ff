"""Large and sparse plants: the search runs on reduced models, the check on the full ones."""

from hifoo_py.synthesis.large.design import assess_any_size, design_any_size

__all__ = ["assess_any_size", "design_any_size"]
