"""The compiled kernels, where the install could build them."""

from hifoo_py.extensions import load_extension
from hifoo_py.model import Interconnection

kernels = load_extension("hifoo_py.measures._kernels")


def shape(link: Interconnection) -> tuple[int, int, int]:
    """(states, rows, columns) as a kernel sees a loop.

    LAPACK reads a NumPy array as its transpose. That is the dual system, which has the same poles
    and norms, so nothing is copied.
    """
    rows, columns = link.M.shape
    return link.states, columns, rows
