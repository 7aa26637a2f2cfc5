"""Ready-made problems. Each returns a `Model`, whose ``solve().x`` is in the user's terms."""

from admm_core.models.graphical import graphical_lasso
from admm_core.models.matrices import robust_pca
from admm_core.models.model import Model
from admm_core.models.quantiles import least_absolute_deviations, quantile_regression
from admm_core.models.regression import (
    cox_regression,
    huber_regression,
    linear_svm,
    logistic_regression,
    multi_task_lasso,
    multinomial_regression,
    poisson_regression,
    tweedie_regression,
)
from admm_core.models.signals import total_variation, trend_filter
from admm_core.models.sparsity import (
    basis_pursuit,
    fused_lasso,
    generalized_lasso,
    group_lasso,
    non_negative_least_squares,
)

__all__ = [
    "Model",
    "basis_pursuit",
    "cox_regression",
    "fused_lasso",
    "generalized_lasso",
    "graphical_lasso",
    "group_lasso",
    "huber_regression",
    "least_absolute_deviations",
    "linear_svm",
    "logistic_regression",
    "multi_task_lasso",
    "multinomial_regression",
    "non_negative_least_squares",
    "poisson_regression",
    "quantile_regression",
    "robust_pca",
    "total_variation",
    "trend_filter",
    "tweedie_regression",
]

for _name in __all__:
    globals()[_name].__module__ = __name__
