"""Estimators with scikit-learn's names, parameters and scaling: changing the import is enough.

Parameters that only steer scikit-learn's own solvers are accepted, and have no effect.
"""

try:
    import sklearn  # noqa: F401
except ImportError as error:
    raise ImportError(
        "this module needs scikit-learn: install admm_core's `sklearn` extra"
    ) from error

from admm_core.integrations.sklearn.covariance import GraphicalLasso
from admm_core.integrations.sklearn.least_squares import ElasticNet, GroupLasso, Lasso, LassoCV
from admm_core.integrations.sklearn.logistic import LogisticRegression
from admm_core.integrations.sklearn.quantile import QuantileRegressor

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
