"""Pictures of a design. Each function draws into `ax`, or a new figure, and returns the axes.

Matplotlib is imported by the first call, not by this module.
"""

from hifoo_py.report.frequency import singular_values
from hifoo_py.report.poles import pole_map
from hifoo_py.report.progress import convergence, front, order_sweep
from hifoo_py.report.steps import step_response

__all__ = ["convergence", "front", "order_sweep", "pole_map", "singular_values", "step_response"]
