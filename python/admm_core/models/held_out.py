"""What cross-validation needs to know of a model: its rows, its loss, and how to weigh them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core.inputs.dense import Array
from admm_core.regression.folds import Deviance
from admm_core.regression.linear.data import Loss, Rows
from admm_core.regression.linear.problem import LinearProblem

_OF_CLASSES = ("logistic", "hinge", "squared_hinge", "multinomial", "cox")


class _Pinball(NamedTuple):
    """Its deviance is twice the loss, and so ``|r|`` for the median."""

    y: Array
    quantile: float
    separable: bool = True

    def deviances(self, scores: Array, weights: Array, rows: Any) -> Array:
        r = self.y[rows, None] - scores
        return 2 * weights @ np.maximum(self.quantile * r, (self.quantile - 1) * r)


class HeldOut(NamedTuple):
    rows: Rows
    loss: Deviance
    weighted: Callable[[Array], dict[str, Any]] = lambda weights: {"sample_weight": weights}
    classes: Any = None  # of the rows, which each fold should have its share of


def describe(name: str, given: dict[str, Any], inner: Any) -> HeldOut:
    """From the model's name, its arguments and the problem that it solves."""
    if "sample_weight" in given and isinstance(inner, LinearProblem):
        loss = inner._loss
        classes = loss.target @ np.arange(1, loss.target.shape[1] + 1)
        return HeldOut(inner._rows, loss, classes=classes if loss.kind in _OF_CLASSES else None)
    if "sample_weight" in given:
        rows = Rows.checked(given["X"], given["intercept"], given["sample_weight"])
        return HeldOut(rows, _Pinball(rows.vector("y", given["y"]), given.get("quantile", 0.5)))
    if "b" not in given:
        raise TypeError(f"{name} has no rows to hold out, and so no cross_validate()")
    A = sp.eye(np.size(given["b"]), format="csc") if given["A"] is None else given["A"]
    rows = Rows.checked(A, False, None, "A")
    b = rows.vector("b", given["b"])

    def weighted(weights: Array) -> dict[str, Any]:
        kept = sp.diags(np.sqrt(weights), format="csr")[weights > 0]
        return {"A": kept @ rows.entries(), "b": kept @ b}

    return HeldOut(rows, Loss("squared", b[:, None]), weighted)
