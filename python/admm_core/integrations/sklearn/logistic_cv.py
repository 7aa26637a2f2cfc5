"""Logistic regression, with its penalties chosen by cross-validation."""

from __future__ import annotations

import copy
import inspect
import numbers
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import log_expit, log_softmax
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import UNUSED, MethodMapping

from admm_core.inputs import scalars
from admm_core.inputs.dense import Array
from admm_core.integrations.sklearn import splits
from admm_core.integrations.sklearn.base import ALWAYS, EVER, VERSION, is_unset
from admm_core.integrations.sklearn.logistic import (
    Logistic,
    LogisticRegression,
    limit_of,
    packed,
    penalties,
    ratio_of,
)
from admm_core.integrations.sklearn.running import FOLD, quietly, report, run, steps
from admm_core.regression.linear.problem import start_at
from admm_core.solving.result import Result

_GRID, _WIDEST = 10, 4  # so many default Cs span this power of ten, on either side of 1


def _hits(linear: Array, classes: Any) -> Any:
    guesses = linear[..., 0] > 0 if linear.shape[2] == 1 else linear.argmax(axis=2)
    return guesses == classes[:, None]


def _log_likelihoods(linear: Array, classes: Any) -> Any:
    """scikit-learn keeps probabilities away from zero."""
    if linear.shape[2] == 1:
        logs = log_expit(linear[..., 0] * (2.0 * classes[:, None] - 1))
    else:
        logs = log_softmax(linear, axis=2)[np.arange(len(classes)), :, classes]
    return np.maximum(logs, np.log(np.finfo(float).eps))


# A call of one of scikit-learn's scorers costs more than most fits, so its two defaults are here.
_BY_ROW = {"accuracy": _hits, "neg_log_loss": _log_likelihoods}


class _Scored(NamedTuple):
    """One fold's arrays, by ratio and C. A fit has a row for each output, intercept last."""

    fits: Array
    scores: Array
    steps: Any
    unfinished: list[Result]


class LogisticRegressionCV(Logistic):
    """`LogisticRegression`, with one of ``Cs`` and one of ``l1_ratios`` chosen by cross-validation.

    ``alphas`` is another way to give ``1 / Cs``. With ``use_legacy_attributes``, the fitted
    attributes have an entry for each class; that is the default before scikit-learn 1.10.
    """

    _passing: ClassVar = {"multi_class": (EVER, (1, 7)), "alphas": ((1, 10), ALWAYS)}
    __metadata_request__score = {"sample_weight": UNUSED}  # noqa: RUF012

    def __init__(
        self,
        *,
        Cs: Any = 10,
        l1_ratios: Any = None,
        fit_intercept: bool = True,
        cv: Any = None,
        dual: bool = False,
        penalty: str = "elasticnet",
        scoring: Any = None,
        solver: str = "lbfgs",
        tol: float = 1e-4,
        max_iter: int = 100,
        class_weight: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        refit: bool = True,
        intercept_scaling: float = 1.0,
        random_state: Any = None,
        use_legacy_attributes: Any = None,
        multi_class: str | None = None,
        alphas: Any = None,
    ) -> None:
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        self._check_multi_class()
        metadata = splits.routed(self, "fit", sample_weight, params)
        given, classes, weights, by_class = self._labelled(X, y, sample_weight)
        X, y, costs = (
            given.astype(np.float64, copy=False),
            self.classes_[classes],
            weights * by_class[classes],
        )
        labels, outputs, limit = limit_of(
            self._coded(classes), costs, self.classes_.size, X.shape[1]
        )
        if outputs.size == 0:
            raise ValueError("only 1 class has a weight; choosing C needs two")
        whole = self._problem(X, labels, costs)
        if self.multi_class == ("multinomial" if self.classes_.size == 2 else "ovr"):
            raise ValueError(
                f"multi_class={self.multi_class!r} is for LogisticRegression, in a GridSearchCV"
            )
        ratios = self._make_grid()
        folds = splits.folds(check_cv(self.cv, y, classifier=True), X, y, weights, metadata)
        for_scorer = {} if sample_weight is None else {"sample_weight": weights}
        for_scorer = metadata["scorer"]["score"] if metadata else for_scorer
        if VERSION >= (1, 10) and self.class_weight is not None and (for_scorer or not metadata):
            for_scorer = {**for_scorer, "sample_weight": costs}

        def scored(fold: splits.Fold, threads: int) -> _Scored:
            train, test = fold
            fits, counts, unfinished = self._paths(
                X[train], classes[train], costs[train], ratios, threads
            )
            own = {
                name: np.asarray(v)[test] if np.shape(v)[:1] == y.shape else v
                for name, v in for_scorer.items()
            }
            return _Scored(
                fits, self._scores_of(fits, X[test], classes[test], own), counts, unfinished
            )

        found = splits.each(scored, folds, self.n_jobs)
        report((result for fold in found for result in fold.unfinished), self.tol)
        fits, scores, counts = (np.array([fold[k] for fold in found]) for k in range(3))
        # Among equals the first C wins, and then the first ratio.
        totals = scores.sum(axis=0, keepdims=True) if self.refit else scores
        best = totals.swapaxes(1, 2).reshape(len(totals), -1).argmax(axis=1)
        by_C, by_ratio = np.divmod(best, ratios.size)
        C, ratio = float(self.Cs_[by_C].mean()), float(ratios[by_ratio].mean())
        if VERSION >= (1, 10) and (is_unset(self.Cs) or np.array_equal(self.Cs, _GRID)):
            with np.errstate(divide="ignore"):
                C = float(1 / self.alphas_[by_C].mean())
        fit = fits[np.arange(len(folds)), by_ratio, by_C].mean(axis=0)
        if self.refit:
            whole.update(**penalties(C, ratio))
            start = start_at(fit[outputs, :-1].T, fit[outputs, -1])
            limit[outputs] = packed(run(whole.solve, self.tol, steps(self.max_iter), start=start))
            fit = limit
        self._keep(given, fit[:, :-1], fit[:, -1])
        self._publish(fits[..., : X.shape[1] + self.fit_intercept], scores, counts, C, ratio)
        return self

    def _make_grid(self) -> Array:
        """Set ``Cs_`` and ``l1_ratios_``, and return the ratios to try."""
        given = {
            name: value
            for name, value in (("Cs", self.Cs), ("alphas", self.alphas))
            if not (is_unset(value) or (isinstance(value, numbers.Integral) and value == _GRID))
        }
        if len(given) > 1:
            raise ValueError("Cs and alphas are both set; one is the other's inverse")
        grid, values = next(iter(given.items()), ("Cs", _GRID))
        with np.errstate(divide="ignore"):
            if isinstance(values, numbers.Integral):
                self.Cs_ = np.logspace(-_WIDEST, _WIDEST, scalars.count(grid, values, 1))
            else:
                self.Cs_ = np.array(values, np.float64) ** (1 if grid == "Cs" else -1)
            self.alphas_ = 1 / self.Cs_
        self.l1_ratios_ = np.array([None] if is_unset(self.l1_ratios) else self.l1_ratios)
        for name, values in ((grid, self.Cs_), ("l1_ratios", self.l1_ratios_)):
            if values.ndim != 1 or values.size == 0:
                raise ValueError(f"{name}={getattr(self, name)!r} must list at least one number")
        return np.array([ratio_of(self.penalty, ratio) for ratio in self.l1_ratios_])

    def _paths(
        self, X: Any, classes: Any, weights: Array, ratios: Array, threads: int
    ) -> tuple[Array, Any, list[Result]]:
        """Each fit starts from the last. That measures faster than another fold's at the same C."""
        labels, rows, limit = limit_of(
            self._coded(classes), weights, self.classes_.size, X.shape[1]
        )
        fits = np.tile(limit, (ratios.size, self.Cs_.size, 1, 1))
        counts = np.zeros(fits.shape[:2], np.int32)
        if rows.size == 0:
            return fits, counts, []
        problem, unfinished, start = self._problem(X, labels, weights), [], None
        for place in np.ndindex(counts.shape):
            problem.update(**penalties(self.Cs_.item(place[1]), ratios.item(place[0])))
            start = quietly(
                problem.solve, self.tol, steps(self.max_iter), FOLD, start=start, threads=threads
            )
            fits[place][rows], counts[place] = packed(start), self._count(start.iterations)
            unfinished += [start] * (start.status != "solved")
        return fits, counts, unfinished

    def _scores_of(self, fits: Array, X: Any, classes: Any, metadata: dict[str, Any]) -> Array:
        scores = np.empty(fits.shape[:2])
        name = "accuracy" if is_unset(self.scoring) else self.scoring
        if isinstance(name, str) and name in _BY_ROW and metadata.keys() <= {"sample_weight"}:
            for k, path in enumerate(fits):
                linear = X @ path[..., :-1].reshape(-1, X.shape[1]).T + path[..., -1].ravel()
                by_row = _BY_ROW[name](linear.reshape(len(classes), len(path), -1), classes)
                scores[k] = np.average(by_row, axis=0, weights=metadata.get("sample_weight"))
            return scores
        scorer, trial = self._fold_scorer(), LogisticRegression(multi_class=self.multi_class)
        trial.classes_ = self.classes_
        for place in np.ndindex(scores.shape):
            trial.C = self.Cs_[place[1]]
            trial.coef_, trial.intercept_ = fits[place][:, :-1], fits[place][:, -1]
            scores[place] = scorer(trial, X, self.classes_[classes], **metadata)
        return scores

    def _publish(self, fits: Array, scores: Array, counts: Any, C: float, ratio: float) -> None:
        self.C_: Any = C
        self.l1_ratio_: Any = ratio
        self.coefs_paths_: Any = fits
        self.scores_: Any = scores
        self.n_iter_ = counts
        self.alpha_, legacy = 1 / C, self.use_legacy_attributes
        if not (VERSION < (1, 10) if is_unset(legacy) else legacy):
            return

        def by_C(array: Any) -> Any:
            return array[:, 0] if is_unset(self.l1_ratios) else array.swapaxes(1, 2)

        names = self.classes_[-fits.shape[3] :]
        self.C_ = np.full(names.size, C)
        self.l1_ratio_ = np.full(names.size, None if is_unset(self.l1_ratios) else ratio)
        self.coefs_paths_ = {name: by_C(fits[:, :, :, k]) for k, name in enumerate(names)}
        self.scores_ = {name: by_C(scores) for name in names}
        self.n_iter_ = by_C(counts)[None]

    def _scorer(self) -> Any:
        return get_scorer("accuracy" if is_unset(self.scoring) else self.scoring)

    def _fold_scorer(self) -> Any:
        """It knows every class, as a test set may lack one. Of two, the second is the positive."""
        scorer = self._scorer()
        takes = (
            inspect.signature(scorer._score_func).parameters if hasattr(scorer, "_kwargs") else {}
        )
        if "labels" in takes:
            scorer, known = copy.copy(scorer), {"labels": self.classes_}
            if "pos_label" in takes and self.classes_.size == 2:
                known["pos_label"] = self.classes_[1]
            scorer._kwargs = known | scorer._kwargs
        return scorer

    def score(self, X: Any, y: Any, sample_weight: Any = None, **score_params: Any) -> float:
        """By ``scoring``."""
        metadata = splits.routed(self, "score", sample_weight, score_params)
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        return float(
            self._scorer()(self, X, y, **(metadata["scorer"]["score"] if metadata else weights))
        )

    def get_metadata_routing(self) -> Any:
        mapping = (
            MethodMapping().add(caller="fit", callee="score").add(caller="score", callee="score")
        )
        return splits.router(self).add(scorer=self._scorer(), method_mapping=mapping)
