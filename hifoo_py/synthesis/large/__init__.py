"""Large and sparse plants: the search runs on reduced models, and the full ones have the last word."""

from hifoo_py.synthesis.large.design import assess_any_size, design_any_size

__all__ = ["assess_any_size", "design_any_size"]
