"""Estimators with scikit-learn's names, parameters and scaling: changing the import is enough.

Parameters that only steer scikit-learn's own solvers are accepted, and have no effect.
"""

try:
    import sklearn  # noqa: F401
except ImportError as error:
    raise ImportError(
        "this module needs scikit-learn: install admm_core's `sklearn` extra"
    ) from error

from admm_core.integrations.sklearn_least_squares import ElasticNet, GroupLasso, Lasso, LassoCV
from admm_core.integrations.sklearn_other import (
    GraphicalLasso,
    LogisticRegression,
    QuantileRegressor,
)

__all__ = [
    "ElasticNet",
    "GraphicalLasso",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "LogisticRegression",
    "QuantileRegressor",
]

for _name in __all__:
    globals()[_name].__module__ = __name__
