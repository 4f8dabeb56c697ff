"""The value and gradient of each closed-loop measure, in NumPy and as compiled kernels."""

from hifoo_py.measures.abscissa import SpectralAbscissa, Stabilization
from hifoo_py.measures.damping import NegativeDamping
from hifoo_py.measures.h2 import H2Norm
from hifoo_py.measures.hinf import HinfNorm
from hifoo_py.measures.modulus import PoleModulus
from hifoo_py.measures.pseudospectral import PseudospectralAbscissa
from hifoo_py.measures.spectrum import stability_margin
from hifoo_py.measures.stability_radius import InverseStabilityRadius

__all__ = [
    "H2Norm",
    "HinfNorm",
    "InverseStabilityRadius",
    "NegativeDamping",
    "PoleModulus",
    "PseudospectralAbscissa",
    "SpectralAbscissa",
    "Stabilization",
    "stability_margin",
]
