"""Logistic regression on more than two classes, for the scikit-learn estimator."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import logsumexp, wrightomega

from admm_core import functions as fn
from admm_core.inputs.dense import Array
from admm_core.models.model import model
from admm_core.models.regression import Design
from admm_core.solving.restated import Restated
from admm_core.solving.result import Result
from admm_core.splitting.problem import TwoBlock

_MOST_STEPS = 50
_SETTLED = 1e-7  # Newton's next step would be rounding error


def _softmax_loss(truth: Array, weights: Array) -> fn.Function:
    """``Σ weights[i] (logsumexp(x[i]) - truth[i] @ x[i])``, where a row of ``truth`` has one 1."""

    s = np.zeros((len(truth), 1))  # each map starts from the one before

    def prox(v: Array, step: float) -> Array:
        # A row is u - a softmax(x). With s = logsumexp(x) that is u - omega(u - s + log a), and the
        # omegas sum to a. That sum is convex and falling in s, so Newton converges from any start.
        a = step * weights[:, None]
        u = v + a * truth
        top = u.max(axis=1, keepdims=True)
        for _ in range(_MOST_STEPS):
            s.clip(top - a, top + np.log(u.shape[1]), out=s)
            pulls = wrightomega(u - s + np.log(a))
            slopes = pulls / (1 + pulls)
            move = (pulls.sum(axis=1, keepdims=True) - a) / slopes.sum(axis=1, keepdims=True)
            s[:] += move
            if np.abs(move).max() < _SETTLED:
                break
        return np.asarray(u - pulls + slopes * move)

    def value(x: Array) -> float:
        return float(weights @ (logsumexp(x, axis=1) - (truth * x).sum(axis=1)))

    return fn.Prox(prox, value, shape=truth.shape)


@model
def multinomial_regression(
    X: Any, classes: Any, lam: float, ridge: float, intercept: bool, weights: Array
) -> Restated:
    """``classes`` count from 0. ``x`` has a row for each, and ``z`` holds their intercepts."""
    count, kept = classes.max() + 1, np.flatnonzero(weights)
    design = Design(X[kept], classes[kept], intercept, weights[kept])
    penalised = np.repeat(design.penalised, count)
    penalty = fn.L1(lam, penalised) + fn.SquaredL2(ridge, penalised)
    loss = _softmax_loss(np.eye(count)[classes[kept]], design.weights)

    def show(result: Result) -> dict[str, Any]:
        both = result.x.reshape(-1, count)
        if lam == 0:  # the loss does not see what all classes share
            both = both - both.mean(axis=1, keepdims=True)
        fits = [design.show(own) for own in both.T]
        intercepts = np.array([fit["intercept"] for fit in fits])
        return {"x": np.array([fit["x"] for fit in fits]), "z": intercepts - intercepts.mean()}

    return Restated(
        TwoBlock(penalty, loss, sp.kron(sp.csr_array(design.matrix), sp.eye(count), "csc")), show
    )
