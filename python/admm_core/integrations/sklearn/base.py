"""What the estimators share."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
import sklearn
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

import admm_core as ac
from admm_core import functions as fn
from admm_core.inputs import dense, scalars
from admm_core.inputs.dense import Array
from admm_core.integrations.sklearn.running import SPLIT, run, steps
from admm_core.regression.linear.problem import start_at
from admm_core.solving import stored

Version = tuple[int, ...]
VERSION = tuple(map(int, sklearn.__version__.split(".")[:2]))
EVER, ALWAYS = (0,), (9999,)
FLOATS = [np.float64, np.float32]
IN_PLACE = [*FLOATS, np.int8, np.bool_]


def is_dask(X: Any) -> bool:
    return type(X).__module__.startswith("dask.array")


def counted(array: Any) -> Any:
    """A Dask array that has been filtered does not know the lengths of its chunks."""
    unknown = is_dask(array) and np.isnan(array.shape).any()
    return array.copy().compute_chunk_sizes() if unknown else array


def _dense(matrix: Any) -> Any:
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


def as_sparse(coefficients: Any) -> Any:
    """In the class that scikit-learn's ``sparse_interface`` asks for."""
    array = sklearn.get_config().get("sparse_interface") == "sparray"
    return (sp.csr_array if array else sp.csr_matrix)(np.atleast_2d(_dense(coefficients)))


def is_unset(parameter: Any) -> bool:
    """scikit-learn marks a default that is about to change or to go by one of these words."""
    return parameter is None or (isinstance(parameter, str) and parameter in ("warn", "deprecated"))


def row_weights(given: Any, rows: int) -> Array:
    if given is None or np.isscalar(given):
        return np.full(rows, 1.0 if given is None else scalars.positive("sample_weight", given))
    weights = dense.non_negative_vector("sample_weight", given, rows, "row of X")
    if not weights.any():
        raise ValueError("sample_weight is zero everywhere; at least one weight must be non-zero")
    return weights


def shares(alpha: Any, l1_ratio: float) -> tuple[Any, Any]:
    """Of the ℓ1 term and of the ridge."""
    if scalars.non_negative("l1_ratio", l1_ratio) > 1:
        raise ValueError(f"l1_ratio={l1_ratio} must be at most 1")
    return alpha * l1_ratio, alpha * (1 - l1_ratio)


class Estimator(BaseEstimator):  # type: ignore[misc]
    """Its pickle holds only parameters and fitted arrays, and the format version."""

    # For parameters that came or went: the first and the last version with each. None is unset.
    _passing: ClassVar[dict[str, tuple[Version, Version]]] = {}

    def _store_parameters(self, arguments: dict[str, Any]) -> None:
        """A constructor's ``locals()``, each unchanged under its own name, as `clone` requires."""
        for name, value in arguments.items():
            if name not in ("self", "__class__"):
                setattr(self, name, value)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Less those that this scikit-learn lacks, unless set: its classes take all the others."""
        found: dict[str, Any] = super().get_params(deep)
        gone = [k for k, (first, last) in self._passing.items() if not first <= VERSION <= last]
        return {name: v for name, v in found.items() if v is not None or name not in gone}

    def set_params(self, **params: Any) -> Any:
        """Also those that `get_params` leaves out."""
        for name in params.keys() & self._passing.keys():
            setattr(self, name, params.pop(name))
        return super().set_params(**params)

    def __getstate__(self) -> dict[str, Any]:
        return stored.stamp(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        unset = dict.fromkeys(self._passing)  # an older pickle may lack them
        super().__setstate__(unset | stored.unstamp(type(self).__name__, state))


class LinearModel(Estimator):
    coef_: Any
    intercept_: Any
    fit_intercept: bool
    _kinds: ClassVar[list[Any]] = FLOATS  # of an X that is not converted

    def _checked(self, X: Any, y: Any, sample_weight: Any, **more: Any) -> tuple[Any, Any, Array]:
        """The core finds entries of X that are not finite, in a pass that it makes anyway."""
        X, y = validate_data(
            self,
            X,
            y,
            accept_sparse=("csc", "csr"),
            dtype=self._kinds,
            ensure_all_finite=False,
            **more,
        )
        return X, _dense(y), row_weights(sample_weight, X.shape[0])

    @contextlib.contextmanager
    def _reading(self, X: Any) -> Iterator[None]:
        """Around the core's first pass, so that a NaN is refused in scikit-learn's words."""
        try:
            yield
        except ValueError:
            assert_all_finite(X, estimator_name=type(self).__name__, input_name="X")
            raise

    def _keep(self, X: Any, coefficients: Any, intercept: Any) -> None:
        kind = np.float32 if X.dtype == np.float32 else np.float64
        self.coef_ = np.asarray(coefficients, kind)
        self.intercept_ = np.asarray(intercept, kind)[()]

    def _last_fit(self, *shape: int) -> ac.Result | None:
        """The start under ``warm_start``, if ``coef_`` has this shape."""
        if not (getattr(self, "warm_start", False) and hasattr(self, "coef_")):
            return None
        last = _dense(self.coef_)
        if np.atleast_2d(last).shape != (1, *shape)[-2:]:
            return None
        intercept = np.asarray(getattr(self, "intercept_", 0.0), np.float64) * self.fit_intercept
        return start_at(last.T.astype(np.float64), intercept)

    def _count(self, steps: int, start: Any = None) -> int:
        """For ``n_iter_``. Seeing that zero is the solution counts as one."""
        return int(min(max(steps, start is None), self.max_iter))

    def _linear(self, X: Any) -> Any:
        check_is_fitted(self)
        if is_dask(X):
            return X @ _dense(self.coef_).T + self.intercept_
        X = validate_data(self, X, accept_sparse=("csr", "csc", "coo"), reset=False)
        return safe_sparse_dot(X, self.coef_.T, dense_output=True) + self.intercept_

    def _by_consensus(
        self, loss: Any, X: Any, y: Any, penalty: fn.Function, unit: float = 1.0
    ) -> tuple[Array, float, int]:
        """Fit the row chunks of a Dask array where they are, on the current client.

        The solution, times ``unit``, gives the coefficients and the intercept.
        """
        import dask.array
        from distributed import get_client

        arrays: Any = dask.array
        self.n_features_in_ = cols = X.shape[1]
        last, size = self._last_fit(cols), cols + bool(self.fit_intercept)
        if self.fit_intercept:
            X = arrays.hstack([X, arrays.ones((X.shape[0], 1), chunks=(X.chunks[0], 1))])
        g = fn.SeparableSum([penalty, fn.Zero()], [cols, size - cols])
        solve, limit = ac.Consensus(ac.row_blocks(loss, X, y), g).solve, steps(self.max_iter)
        start = last and np.append(last.x, last.intercept)[:size] / unit
        result = run(solve, self.tol, limit, SPLIT, start=start, cluster=get_client())
        x = unit * result.x
        return x[:cols], float(x[cols:].sum()), self._count(result.iterations, last)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class Regressor(RegressorMixin, LinearModel):  # type: ignore[misc]
    def predict(self, X: Any) -> Any:
        return self._linear(X)


class Classifier(ClassifierMixin, LinearModel):  # type: ignore[misc]
    def _find_classes(self, y: Any) -> None:
        self.classes_ = np.asarray(np.unique(y))
        if self.classes_.size < 2:
            raise ValueError("y has only 1 class; it needs two")

    def _labelled(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any, Array, Array]:
        """X, each row's place in ``classes_``, its weight, and each class's weight."""
        X, y, weights = self._checked(X, y, sample_weight)
        if (second := _second_of_two(y)) is None:
            check_classification_targets(y)
            self._find_classes(y)
            places = np.searchsorted(self.classes_, y)
        else:
            self.classes_, places = y[[second.argmin(), second.argmax()]], second.astype(np.intp)
        by_class = np.ones(self.classes_.size)
        if self.class_weight is not None:
            by_class = compute_class_weight(
                self.class_weight, classes=self.classes_, y=y, sample_weight=weights
            )
        return X, places, weights, by_class

    def decision_function(self, X: Any) -> Any:
        scores = self._linear(X)
        return scores[:, 0] if self.classes_.size == 2 else scores

    def predict(self, X: Any) -> Any:
        scores = np.asarray(self.decision_function(X))
        return self.classes_[
            (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        ]

    def sparsify(self) -> Self:
        """Hold ``coef_`` as a sparse matrix."""
        check_is_fitted(self)
        self.coef_ = as_sparse(self.coef_)
        return self

    def densify(self) -> Self:
        """Hold ``coef_`` as an array again."""
        check_is_fitted(self)
        self.coef_ = _dense(self.coef_)
        return self


def _second_of_two(y: Any) -> Any:
    """Where y is the larger of its two whole numbers, or None for any other y. It needs no sort."""
    if y.dtype.kind not in "biuf":
        return None
    low, high = y.min(), y.max()
    second = y == high
    whole = y.dtype.kind != "f" or (low % 1 == 0 and high % 1 == 0)
    return second if low < high and whole and (second | (y == low)).all() else None
