"""Estimators with scikit-learn's names, parameters and scaling: changing the import is enough.

Parameters that only steer scikit-learn's own solvers are accepted, and have no effect.
"""

try:
    import sklearn  # noqa: F401
except ImportError as error:
    raise ImportError(
        "this module needs scikit-learn: install admm_core's `sklearn` extra"
    ) from error

from admm_core.integrations.sklearn.covariance import GraphicalLasso, GraphicalLassoCV
from admm_core.integrations.sklearn.least_squares import (
    ElasticNet,
    GroupLasso,
    Lasso,
    MultiTaskElasticNet,
    MultiTaskLasso,
)
from admm_core.integrations.sklearn.least_squares_cv import (
    ElasticNetCV,
    LassoCV,
    MultiTaskElasticNetCV,
    MultiTaskLassoCV,
)
from admm_core.integrations.sklearn.logistic import LogisticRegression
from admm_core.integrations.sklearn.logistic_cv import LogisticRegressionCV
from admm_core.integrations.sklearn.other_losses import (
    GammaRegressor,
    HuberRegressor,
    PoissonRegressor,
    QuantileRegressor,
    TweedieRegressor,
)
from admm_core.integrations.sklearn.paths import enet_path, lasso_path
from admm_core.integrations.sklearn.ridge import Ridge, RidgeCV
from admm_core.integrations.sklearn.svm import LinearSVC

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "GraphicalLasso",
    "GraphicalLassoCV",
    "GroupLasso",
    "HuberRegressor",
    "Lasso",
    "LassoCV",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "PoissonRegressor",
    "QuantileRegressor",
    "Ridge",
    "RidgeCV",
    "TweedieRegressor",
    "enet_path",
    "lasso_path",
]

for _name in __all__:
    globals()[_name].__module__ = __name__
