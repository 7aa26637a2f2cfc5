"""Robust regressors, and generalised linear models."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.metrics import d2_tweedie_score

from admm_core import models
from admm_core.inputs import scalars
from admm_core.integrations.sklearn import scaled_huber
from admm_core.integrations.sklearn.base import ALWAYS, Regressor, shares
from admm_core.integrations.sklearn.running import linear_problem, quietly, report, run, steps
from admm_core.solving.result import Result

_POLISH, _POLISH_STEPS = 1e-11, 3  # rtol over tol: a faint ridge hardly shows in the gap


class QuantileRegressor(Regressor):
    """The mean pinball loss, plus ``alpha ‖w‖₁``."""

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: Any = None,
    ) -> None:
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._checked(X, y, sample_weight, y_numeric=True)
        lam = scalars.non_negative("alpha", self.alpha) * weights.sum()
        with self._reading(X):
            problem = models.quantile_regression(
                X, y, self.quantile, lam, intercept=self.fit_intercept, sample_weight=weights
            )
        result = run(problem.solve, 1e-4, None, 1e-4)
        self._keep(X, result.x, result.intercept)
        self.n_iter_ = max(result.iterations, 1)
        return self


class HuberRegressor(Regressor):
    """``Σ (σ + σ H((y - Xw) / σ)) + alpha ‖w‖²`` over w and the scale σ.

    ``H(z)`` is ``z²`` up to ``|z| = epsilon``, and goes on in a straight line.
    """

    def __init__(
        self,
        *,
        epsilon: float = 1.35,
        max_iter: int = 100,
        alpha: float = 1e-4,
        warm_start: bool = False,
        fit_intercept: bool = True,
        tol: float = 1e-5,
    ) -> None:
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        if scalars.positive("epsilon", self.epsilon) < 1:
            raise ValueError(f"epsilon={self.epsilon} must be at least 1")
        alpha = scalars.non_negative("alpha", self.alpha)
        given, y, weights = self._checked(X, y, sample_weight, y_numeric=True)
        X, y, last = (
            given.astype(np.float64, copy=False),
            y.astype(np.float64),
            self._last_fit(given.shape[1]),
        )

        def solve(scale: float, start: Result | None) -> Any:
            with self._reading(X):
                problem = linear_problem(
                    models.huber_regression,
                    X,
                    y,
                    self.epsilon * scale,
                    ridge=alpha * scale,
                    intercept=self.fit_intercept,
                    sample_weight=weights,
                )
            fit = quietly(problem.solve, self.tol, steps(self.max_iter), start=start or last)
            if fit.status != "solved":
                return fit
            finer = quietly(problem.solve, self.tol, _POLISH_STEPS, _POLISH, start=fit)
            return replace(fit, x=finer.x, intercept=finer.intercept)

        first = self.scale_ if last else None
        scale, result, count = scaled_huber.fit(solve, X, y, weights, self.epsilon, first)
        report([result], self.tol)
        self._keep(given, result.x, result.intercept)
        self.scale_: float = scale
        self.outliers_ = np.abs(y - X @ result.x - result.intercept) > self.epsilon * scale
        self.n_iter_ = self._count(count, last)
        return self


class _Tweedie(Regressor):
    _passing: ClassVar = {"l1_ratio": ((1, 10), ALWAYS)}
    power: float
    link = "log"

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "lbfgs",
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
        l1_ratio: float | None = None,
    ) -> None:
        self._store_parameters(locals())

    def _is_linear(self) -> bool:
        return self.link == "identity" or (self.link == "auto" and self.power <= 0)

    def _model(self, y: Any) -> tuple[Any, Any, dict[str, float]]:
        """A function of `models`, its response and its further arguments."""
        power, linear = scalars.real("power", self.power), self._is_linear()
        if self.link not in ("auto", "identity", "log"):
            raise ValueError(f"link={self.link!r} is not 'auto', 'identity' or 'log'")
        if not (power == 0 if linear else 1 <= power <= 2):
            raise ValueError(
                f"power={power} with link={self.link!r} is not supported; use power=0 with the "
                "identity link, or a power from 1 to 2 with the log link"
            )
        if linear:
            return models.multi_task_lasso, y[:, None], {}
        if y.min() < 0 or (power == 2 and y.min() == 0):
            raise ValueError(
                f"y holds {y.min()}; it must be {'above' if power == 2 else 'at least'} 0"
            )
        if power == 1:
            return models.poisson_regression, y, {}
        return models.tweedie_regression, y, {"power": power}

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._checked(X, y, sample_weight, y_numeric=True)
        alpha = scalars.non_negative("alpha", self.alpha) * weights.sum()
        lam, ridge = shares(alpha, self.l1_ratio or 0.0)
        model, y, more = self._model(y)
        with self._reading(X):
            problem = linear_problem(
                model,
                X,
                y,
                lam,
                ridge=ridge,
                intercept=self.fit_intercept,
                sample_weight=weights,
                **more,
            )
        last = self._last_fit(X.shape[1])
        result = run(problem.solve, self.tol, steps(self.max_iter), start=last)
        self._keep(X, result.x.ravel(), np.squeeze(result.intercept))
        self.n_iter_ = self._count(result.iterations, last)
        return self

    def predict(self, X: Any) -> Any:
        return self._linear(X) if self._is_linear() else np.exp(self._linear(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the deviance that is explained."""
        return float(
            d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=self.power)
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.power != 0
        return tags


class PoissonRegressor(_Tweedie):
    """Half the mean Poisson deviance of ``exp(Xw + b)``, plus `ElasticNet`'s penalty."""

    power = 1


class GammaRegressor(_Tweedie):
    """Half the mean gamma deviance of ``exp(Xw + b)``, plus `ElasticNet`'s penalty."""

    power = 2


class TweedieRegressor(_Tweedie):
    """Half the mean Tweedie deviance, plus `ElasticNet`'s penalty.

    ``power`` is 0 with the identity link, or from 1 to 2 with the log link.
    """

    def __init__(
        self,
        *,
        power: float = 0.0,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        link: str = "auto",
        solver: str = "lbfgs",
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
        l1_ratio: float | None = None,
    ) -> None:
        self._store_parameters(locals())
