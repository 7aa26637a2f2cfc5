"""Linear operators on signals, images and volumes, which the solvers invert by a fast transform."""

from admm_core.operators.convolution import Convolution
from admm_core.operators.gradient import Gradient

__all__ = ["Convolution", "Gradient"]

for _name in __all__:
    globals()[_name].__module__ = __name__
