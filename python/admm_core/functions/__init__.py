"""The catalogue of convex functions and sets from which objectives are written."""

from admm_core.functions.custom import Prox, Smooth, Subproblem
from admm_core.functions.function import Function, SeparableSum
from admm_core.functions.losses import (
    Hinge,
    Huber,
    LeastSquares,
    Linear,
    Logistic,
    NegativeEntropy,
    NegativeLog,
    NegativeLogDet,
    Poisson,
    Quadratic,
    Quantile,
    Zero,
)
from admm_core.functions.penalties import (
    L1,
    L2,
    ElasticNet,
    GroupNorm,
    LInf,
    NuclearNorm,
    SquaredL2,
    TotalVariation,
)
from admm_core.functions.sets import (
    Affine,
    Box,
    ExponentialCone,
    HalfSpace,
    L1Ball,
    L2Ball,
    NonNegative,
    PowerCone,
    PSDCone,
    SecondOrderCone,
    Simplex,
)

__all__ = [
    "L1",
    "L2",
    "Affine",
    "Box",
    "ElasticNet",
    "ExponentialCone",
    "Function",
    "GroupNorm",
    "HalfSpace",
    "Hinge",
    "Huber",
    "L1Ball",
    "L2Ball",
    "LInf",
    "LeastSquares",
    "Linear",
    "Logistic",
    "NegativeEntropy",
    "NegativeLog",
    "NegativeLogDet",
    "NonNegative",
    "NuclearNorm",
    "PSDCone",
    "Poisson",
    "PowerCone",
    "Prox",
    "Quadratic",
    "Quantile",
    "SecondOrderCone",
    "SeparableSum",
    "Simplex",
    "Smooth",
    "SquaredL2",
    "Subproblem",
    "TotalVariation",
    "Zero",
]

for _name in __all__:
    globals()[_name].__module__ = __name__
