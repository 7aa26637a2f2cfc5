"""Every problem class and model. Each makes a `Trial` from a generator and its number."""

from functools import partial

import numpy as np

import admm_core as ac
from admm_core import models
from units import cones, fits, programs
from units.trial import Trial


def _program(write, rng, number, method="auto", **kinds):
    change = programs.CHANGES[number % len(programs.CHANGES)]
    p = change(programs.planted(rng, **kinds), rng)
    return Trial(change.__name__, write(p), lambda r: p.back(np.hstack(r.x)), p.answer, method)


def _model(make, draw, changes, rng, number):
    """The answer is that to the unchanged data."""
    (data, named), change = draw(rng), changes[number % len(changes)]
    if change in (fits.large_block, fits.heavy_block) and "intercept" in named:
        named = named | {"intercept": False}
    answer = make(*data, **named).solve(rtol=1e-10, threads=1).x
    if np.abs(answer).max() < 1e-6:  # it has no spread to be compared with
        return _model(make, draw, changes, rng, number)
    data, named, back = change(data, named, rng)
    return Trial(change.__name__, make(*data, **named), lambda r: back(r.x), answer)


def _linear(make, response, *changes, **named):
    draw = partial(fits.regression, response=response, intercept=True, **named)
    usual = fits.scaled_objective, fits.scaled_columns, fits.moved_columns
    return partial(_model, make, draw, (*usual, *changes))


def _other(make, draw, *changes, **named):
    return partial(_model, make, partial(draw, **named), changes)


_GROUPS = np.arange(6) // 2
_REAL = fits.moved_response, fits.large_block
_SIGNAL = fits.scaled_signal, fits.moved_signal
_CLASSES = fits.scaled_column, fits.heavy_block
_SURVIVAL = (
    fits.scaled_objective,
    fits.scaled_column,
    fits.moved_columns,
    fits.scaled_times,
    fits.heavy_stratum,
    fits.idle_bounds,
)

FAMILIES = {
    "QP": partial(_program, programs.as_qp),
    "QP, ADMM": partial(_program, programs.as_qp, method="admm"),
    "QP, ALM": partial(_program, programs.as_qp, method="alm"),
    "QP, warm": partial(_program, programs.as_warm_qp),
    "LP": partial(_program, programs.as_qp, linear=True),
    "LP, ALM": partial(_program, programs.as_qp, method="alm", linear=True),
    "LP, warm": partial(_program, programs.as_warm_qp, linear=True),
    "Conic": cones.trial,
    "Conic, ADMM": partial(cones.trial, method="admm"),
    "Conic, linear objective": partial(cones.trial, linear=True),
    "Conic, warm": partial(cones.trial, warm=True),
    "TwoBlock": partial(_program, programs.as_two_block),
    "TwoBlock, restricted": partial(_program, programs.as_restricted_two_block),
    "TwoBlock, ALM": partial(_program, programs.as_two_block, method="alm"),
    "Separable": partial(_program, programs.as_separable),
    "Consensus": partial(_program, programs.as_consensus, rows=False),
    "Sharing": partial(_program, programs.as_sharing),
    "Sharing, QPs": partial(_program, programs.as_sharing_of_qps, method="admm"),
    "Consensus, QPs": partial(_program, programs.as_consensus_of_qps, method="admm"),
    "Consensus, local entries": partial(_program, programs.as_local_entries, method="admm"),
    "TwoBlock, a Conic": partial(_program, programs.as_conic_side, method="admm"),
    "TwoBlock, linearised": partial(_program, programs.as_operator, rows=False),
    "NLP, Hessians": partial(_program, partial(programs.as_nlp, order=2)),
    "NLP, gradients": partial(_program, partial(programs.as_nlp, order=1)),
    "NLP, differences": partial(_program, partial(programs.as_nlp, order=0)),
    "Lasso": _linear(ac.Lasso, "real", *_REAL, fits.scaled_column, lam=3.0),
    "Lasso, groups": _linear(ac.Lasso, "real", *_REAL, lam=4.0, groups=_GROUPS),
    "quantile_regression": _linear(
        models.quantile_regression, "real", *_REAL, quantile=0.31, lam=1.0
    ),
    "least_absolute_deviations": _linear(
        models.least_absolute_deviations, "real", *_REAL, fits.scaled_column
    ),
    "huber_regression": _linear(models.huber_regression, "real", *_REAL, lam=2.0),
    "huber_regression, free": _linear(models.huber_regression, "real", *_CLASSES),
    "logistic_regression": _linear(
        models.logistic_regression, "signs", fits.heavy_block, lam=1.0, ridge=0.5
    ),
    "logistic_regression, free": _linear(models.logistic_regression, "signs", *_CLASSES, lam=0.0),
    "linear_svm": _linear(models.linear_svm, "signs", fits.heavy_block, ridge=1.0),
    "linear_svm, squared": _linear(
        models.linear_svm, "signs", fits.heavy_block, ridge=1.0, lam=2.0, squared=True
    ),
    "linear_svm, groups": _linear(models.linear_svm, "signs", ridge=0.5, lam=2.0, groups=_GROUPS),
    "poisson_regression": _linear(models.poisson_regression, "counts", *_CLASSES, lam=2.0),
    "poisson_regression, positive": _linear(
        models.poisson_regression, "counts", *_CLASSES, lam=0.0, positive=True
    ),
    "tweedie_regression": _linear(models.tweedie_regression, "counts", *_CLASSES, lam=2.0),
    "tweedie_regression, gamma": _linear(
        models.tweedie_regression, "sizes", *_CLASSES, lam=1.0, power=2
    ),
    "poisson_regression, bounds": _linear(
        models.poisson_regression, "counts", *_CLASSES, lam=1.0, bounds=(-0.05, 0.15)
    ),
    "logistic_regression, ridges": _linear(
        models.logistic_regression,
        "signs",
        fits.scaled_column,
        fits.idle_bounds,
        lam=1.0,
        ridge=np.arange(6.0),
    ),
    "logistic_regression, left out": _linear(
        models.logistic_regression, "signs", lam=1.0, weights=[1, np.inf, 0, 1, np.inf, 2]
    ),
    "linear_svm, standardised": _linear(
        models.linear_svm,
        "signs",
        fits.scaled_column,
        ridge=0.5,
        lam=2.0,
        groups=_GROUPS,
        standardize=True,
    ),
    "huber_regression, MCP": _linear(
        models.huber_regression, "real", fits.scaled_column, *_REAL, lam=6.0, penalty="mcp", gamma=8
    ),
    "poisson_regression, SCAD": _linear(
        models.poisson_regression,
        "counts",
        fits.scaled_column,
        fits.idle_bounds,
        lam=4.0,
        penalty="scad",
        standardize=True,
    ),
    "cox_regression": _other(models.cox_regression, fits.survival, *_SURVIVAL, lam=2.0),
    "cox_regression, free": _other(
        models.cox_regression, fits.survival, *_SURVIVAL, lam=0.0, ties="breslow"
    ),
    "multinomial_regression": _linear(
        models.multinomial_regression, "classes", fits.heavy_block, lam=1.0, ridge=0.5
    ),
    "multi_task_lasso": _linear(models.multi_task_lasso, "tasks", *_REAL, lam=4.0),
    "non_negative_least_squares": _other(
        models.non_negative_least_squares,
        fits.regression,
        fits.scaled_data,
        fits.scaled_column,
        fits.large_block,
    ),
    "group_lasso": _other(
        models.group_lasso,
        fits.regression,
        fits.scaled_data,
        fits.large_block,
        lam=4.0,
        groups=_GROUPS,
        l1=1.0,
    ),
    "generalized_lasso": _other(
        models.generalized_lasso,
        fits.regression,
        fits.scaled_data,
        D=np.diff(np.eye(6), axis=0),
        lam=3.0,
    ),
    "fused_lasso": _other(
        models.fused_lasso, fits.regression, fits.scaled_data, lam=2.0, fusion=3.0
    ),
    "basis_pursuit": _other(
        models.basis_pursuit,
        fits.sparse_signal,
        fits.scaled_data,
        fits.scaled_equation,
        fits.large_block,
    ),
    "basis_pursuit, noisy": _other(
        models.basis_pursuit, fits.sparse_signal, fits.scaled_data, noise=0.5
    ),
    "trend_filter": _other(models.trend_filter, fits.steps, *_SIGNAL, shape=40, lam=2.0),
    "total_variation": _other(models.total_variation, fits.steps, *_SIGNAL, shape=40, lam=1.0),
    "total_variation, image": _other(
        models.total_variation, fits.steps, *_SIGNAL, shape=(5, 6), lam=0.3
    ),
    "graphical_lasso": _other(models.graphical_lasso, fits.covariance, fits.scaled_covariance),
    "robust_pca": _other(models.robust_pca, fits.low_rank, fits.scaled_signal),
}
