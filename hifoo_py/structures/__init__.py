"""Controller structures that engineers deploy, for `options.struct`.

>>> options = {"struct": pid(tau=0.05, bounds={"Kd": (0, 2)})}
"""

from hifoo_py.structures.affine_family import affine
from hifoo_py.structures.block_diagonal import decentralized
from hifoo_py.structures.template import Template
from hifoo_py.structures.three_term import pd, pi, pid

__all__ = ["Template", "affine", "decentralized", "pd", "pi", "pid"]
