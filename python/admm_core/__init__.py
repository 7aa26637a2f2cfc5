"""Fast, checked solvers of the augmented Lagrangian family."""

from admm_core import diagnostics, functions, schedules
from admm_core._core import vector_level
from admm_core.control.result import ConvergenceWarning, Result, Status
from admm_core.problems.lasso import Lasso
from admm_core.problems.lasso_path import LassoPath
from admm_core.problems.qp import QP
from admm_core.problems.separable import Separable
from admm_core.problems.two_block import TwoBlock

__version__ = "0.1.0"

__all__ = [
    "QP",
    "ConvergenceWarning",
    "Lasso",
    "LassoPath",
    "Result",
    "Separable",
    "Status",
    "TwoBlock",
    "diagnostics",
    "functions",
    "schedules",
    "vector_level",
]

# Pickles name a class by its module, and must not depend on where it is defined.
for _class in (ConvergenceWarning, Lasso, LassoPath, QP, Result, Separable, Status, TwoBlock):
    _class.__module__ = __name__
