"""The linear support vector machine."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import dense, scalars
from admm_core.inputs.dense import Array
from admm_core.integrations.sklearn import crammer_singer
from admm_core.integrations.sklearn.base import Classifier
from admm_core.integrations.sklearn.running import SPLIT, run, steps
from admm_core.regression.linear.data import Penalty, Rows
from admm_core.regression.linear.problem import against_rest

_TOGETHER = 80  # classes whose first sweeps are shared
_CHOICES = {
    "penalty": ("l1", "l2"),
    "loss": ("hinge", "squared_hinge"),
    "multi_class": ("ovr", "crammer_singer"),
}


class LinearSVC(Classifier):
    """``C Σ max(0, 1 - y (Xw + b))² + ½ ‖w‖²``, for each class against the rest.

    As in scikit-learn, the intercept is the coefficient of a column of ``intercept_scaling``, and
    is penalised like the others. `admm_core.models.linear_svm` leaves it free.
    """

    def __init__(
        self,
        penalty: str = "l2",
        loss: str = "squared_hinge",
        *,
        dual: Any = "auto",
        tol: float = 1e-4,
        C: float = 1.0,
        multi_class: str = "ovr",
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        verbose: int = 0,
        random_state: Any = None,
        max_iter: int = 1000,
    ) -> None:
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise ValueError(f"{name}={getattr(self, name)!r} is not one of {choices}")
        given, classes, weights, by_class = self._labelled(X, y, sample_weight)
        X, weights, level = given, scalars.positive("C", self.C) * weights, 0.0
        if scalars.switch("fit_intercept", self.fit_intercept):
            level = scalars.positive("intercept_scaling", self.intercept_scaling)
            parts: Any = [X, np.full((X.shape[0], 1), level)]
            X = sp.hstack(parts, format="csc") if sp.issparse(X) else np.hstack(parts)
        fit = self._against_rest if self.multi_class == "ovr" else self._jointly
        with self._reading(given):
            W, count = fit(X, classes, weights, by_class)
        self._keep(given, W[:, : given.shape[1]], level * W[:, -1] if self.fit_intercept else 0.0)
        self.n_iter_ = self._count(count)
        return self

    def _against_rest(
        self, X: Any, classes: Any, weights: Array, by_class: Array
    ) -> tuple[Array, int]:
        """With more than two classes, the rest has no class weight."""
        binary, sparse, results = by_class.size == 2, self.penalty == "l1", []
        rows, penalty = Rows.checked(X, False, None), Penalty(float(sparse), float(not sparse))
        dense.require_all(
            "class_weight",
            by_class,
            (by_class >= 0) & (by_class < np.inf),
            "finite, and at least 0",
        )
        own_weights = weights * by_class[classes]
        for first in range(binary, by_class.size, _TOGETHER):
            own = np.arange(first, min(first + _TOGETHER, by_class.size))[:, None] == classes
            costs = np.where(own, own_weights, -(own_weights if binary else weights)).T
            for problem, start in against_rest(rows, self.loss, costs, penalty):
                results.append(run(problem.solve, self.tol, steps(self.max_iter), start=start))
        return np.array([r.x for r in results]), max(r.iterations for r in results)

    def _jointly(self, X: Any, classes: Any, weights: Array, by_class: Array) -> tuple[Array, int]:
        problem = crammer_singer.program(X, classes, by_class.size, weights * by_class[classes])
        result = run(problem.solve, self.tol, steps(self.max_iter), SPLIT**2)
        W = result.x[: by_class.size * X.shape[1]].reshape(by_class.size, -1)
        return np.diff(W, axis=0) if by_class.size == 2 else W, result.iterations
