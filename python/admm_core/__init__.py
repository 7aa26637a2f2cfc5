"""Fast, checked solvers of the augmented Lagrangian family."""

from admm_core import diagnostics, functions, models, operators, schedules
from admm_core._core import vector_level
from admm_core.conic.cones import Cones
from admm_core.conic.problem import Conic
from admm_core.decomposition.cluster import ClusterError
from admm_core.decomposition.dask import row_blocks
from admm_core.decomposition.problem import Consensus, Sharing
from admm_core.decomposition.separable import Separable
from admm_core.nlp.minimize import minimize_alm
from admm_core.nlp.problem import NLP
from admm_core.nlp.second_order import Optimality, Verdict
from admm_core.qp.batch import QPBatch
from admm_core.qp.batch_result import BatchResult
from admm_core.qp.gradient import QPGradient
from admm_core.qp.problem import QP
from admm_core.regression.path import LassoPath
from admm_core.regression.problem import Lasso
from admm_core.regression.validation import CrossValidation
from admm_core.solving.result import ConvergenceWarning, Result, Status
from admm_core.splitting.problem import TwoBlock

__version__ = "0.1.0"

__all__ = [
    "NLP",
    "QP",
    "BatchResult",
    "ClusterError",
    "Cones",
    "Conic",
    "Consensus",
    "ConvergenceWarning",
    "CrossValidation",
    "Lasso",
    "LassoPath",
    "Optimality",
    "QPBatch",
    "QPGradient",
    "Result",
    "Separable",
    "Sharing",
    "Status",
    "TwoBlock",
    "Verdict",
    "diagnostics",
    "functions",
    "minimize_alm",
    "models",
    "operators",
    "row_blocks",
    "schedules",
    "vector_level",
]

# Pickles name a class by its module, and must not depend on where it is defined.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
