"""Linear models. Losses are sums over the rows, and an intercept is never penalised.

Each adds ``lam Σ weights[j] |x[j]| + ½ Σ ridge[j] x[j]²``, where ``weights`` and ``ridge`` are
numbers or vectors, and an infinite weight leaves its column out. With ``groups``, as for `Lasso`,
the first is ``lam Σ weights[g] ‖x[group g]‖₂``. ``penalty="mcp"`` or ``"scad"``, with ``gamma``,
puts that function in the place of each ``lam weights |x|``. With ``standardize`` the penalties act
on ``x`` times its column's standard deviation. ``positive`` requires ``x >= 0``, and
``bounds=(lo, hi)`` requires ``lo <= x <= hi``. An ``offset`` is added to the scores ``Xx + β``, and
has their shape.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from admm_core.inputs import dense, memory, scalars
from admm_core.inputs.dense import Array
from admm_core.models.model import model
from admm_core.regression.linear.data import Loss, Penalty, Rows
from admm_core.regression.linear.problem import LinearProblem
from admm_core.solving.restated import Restated


def _fit(rows: Rows, loss: Loss, given: dict[str, Any]) -> Restated:
    """From a model's ``locals()``. A vector ``y`` gains the intercept's slope, which is zero."""
    penalty = Penalty.checked(
        rows,
        *(given[name] for name in ("lam", "ridge", "weights", "groups", "positive")),
        **{name: given[name] for name in ("standardize", "bounds", "penalty", "gamma")},
    )
    problem = LinearProblem(rows, loss.with_offset(given["offset"]), penalty)
    if loss.matrix or not rows.intercept:
        return Restated(problem)
    return Restated(problem, lambda result: {"y": np.append(result.y, 0.0)})


def _signs(rows: Rows, y: ArrayLike, other: str = "") -> Array:
    labels = rows.vector("y", y)
    dense.require_all("y", labels, np.abs(labels) == 1, other + "-1 or 1")
    return labels[:, None]


def _codes(rows: Rows, name: str, labels: ArrayLike) -> tuple[Any, Any]:
    """The distinct labels in sorted order, and each row's place among them."""
    given, count = np.asarray(labels), rows.X.shape[0]
    if given.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"{name} has shape {given.shape}; it must have {count} entries, one for each row of X"
        )
    if given.dtype.kind in "fc":
        dense.vector(name, labels)
    try:
        return np.unique(given.ravel(), return_inverse=True)
    except TypeError:
        raise TypeError(f"{name} mixes kinds of value, or has missing ones; it must sort") from None


def _classes(rows: Rows, labels: ArrayLike) -> Array:
    """A column for each distinct label, in sorted order, with a 1 in its rows."""
    names, classes = _codes(rows, "labels", labels)
    if names.size < 2:
        raise ValueError(f"labels has only the value {names[0]}; it must have at least two")
    memory.require(8.0 * classes.size * names.size, f"a model with {names.size} classes")
    return np.asarray(classes[:, None] == np.arange(names.size), dtype=np.float64)


@model
def huber_regression(
    X: Any,
    y: ArrayLike,
    delta: float = 1.0,
    lam: float = 0.0,
    *,
    ridge: ArrayLike = 0.0,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    groups: Any = None,
    positive: bool = False,
    offset: ArrayLike | None = None,
    standardize: bool = False,
    bounds: Any = None,
    penalty: str = "l1",
    gamma: float | None = None,
) -> Restated:
    """Minimise ``Σ huber(y - Xx - β) + lam ‖x‖₁ + ½ ridge ‖x‖²``."""
    rows = Rows.checked(X, intercept, sample_weight)
    loss = Loss("huber", rows.vector("y", y)[:, None], scalars.positive("delta", delta))
    return _fit(rows, loss, locals())


@model
def logistic_regression(
    X: Any,
    y: ArrayLike,
    lam: float,
    *,
    ridge: ArrayLike = 0.0,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    groups: Any = None,
    positive: bool = False,
    offset: ArrayLike | None = None,
    standardize: bool = False,
    bounds: Any = None,
    penalty: str = "l1",
    gamma: float | None = None,
) -> Restated:
    """Minimise ``Σ log(1 + exp(-y (Xx + β))) + lam ‖x‖₁ + ½ ridge ‖x‖²``, for labels ±1.

    Labels 0 and 1 are read as -1 and 1.
    """
    rows = Rows.checked(X, intercept, sample_weight)
    y = rows.vector("y", y)
    loss = Loss(
        "logistic", _signs(rows, 2 * y - 1 if (y * y == y).all() else y, "all 0 or 1, or all ")
    )
    return _fit(rows, loss, locals())


@model
def linear_svm(
    X: Any,
    y: ArrayLike,
    ridge: ArrayLike = 1.0,
    *,
    lam: float = 0.0,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    groups: Any = None,
    positive: bool = False,
    squared: bool = False,
    offset: ArrayLike | None = None,
    standardize: bool = False,
    bounds: Any = None,
    penalty: str = "l1",
    gamma: float | None = None,
) -> Restated:
    """Minimise ``Σ max(0, 1 - y (Xx + β)) + ½ ridge ‖x‖² + lam ‖x‖₁``, for labels ±1.

    With ``squared``, each row's loss is squared.
    """
    rows = Rows.checked(X, intercept, sample_weight)
    loss = Loss("squared_hinge" if scalars.switch("squared", squared) else "hinge", _signs(rows, y))
    return _fit(rows, loss, locals())


@model
def poisson_regression(
    X: Any,
    counts: ArrayLike,
    lam: float,
    *,
    ridge: ArrayLike = 0.0,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    groups: Any = None,
    positive: bool = False,
    offset: ArrayLike | None = None,
    standardize: bool = False,
    bounds: Any = None,
    penalty: str = "l1",
    gamma: float | None = None,
) -> Restated:
    """Minimise ``Σ (exp(s) - counts s) + lam ‖x‖₁ + ½ ridge ‖x‖²``, with ``s = Xx + β``."""
    rows = Rows.checked(X, intercept, sample_weight)
    y = rows.vector("counts", counts)
    dense.require_all("counts", y, y >= 0, "at least 0")
    loss = Loss("poisson", y[:, None])
    return _fit(rows, loss, locals())


@model
def tweedie_regression(
    X: Any,
    y: ArrayLike,
    lam: float,
    *,
    power: float = 1.5,
    ridge: ArrayLike = 0.0,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    groups: Any = None,
    positive: bool = False,
    offset: ArrayLike | None = None,
    standardize: bool = False,
    bounds: Any = None,
    penalty: str = "l1",
    gamma: float | None = None,
) -> Restated:
    """Minimise half the Tweedie deviance of ``exp(Xx + β)``, plus ``lam ‖x‖₁ + ½ ridge ‖x‖²``.

    ``power`` is above 1 and at most 2. At 2 this is gamma regression, and ``y`` must be above 0.
    """
    rows = Rows.checked(X, intercept, sample_weight)
    if not 1 < (p := scalars.real("power", power)) <= 2:
        raise ValueError(f"power={p} is outside (1, 2]; for 1, use poisson_regression")
    y = rows.vector("y", y)
    dense.require_all(
        "y", y, *((y > 0, "above 0 for power=2") if p == 2 else (y >= 0, "at least 0"))
    )
    loss = Loss("tweedie", y[:, None], p)
    return _fit(rows, loss, locals())


@model
def cox_regression(
    X: Any,
    time: ArrayLike,
    event: ArrayLike,
    lam: float,
    *,
    ties: str = "efron",
    strata: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    ridge: ArrayLike = 0.0,
    sample_weight: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    groups: Any = None,
    positive: bool = False,
    offset: ArrayLike | None = None,
    standardize: bool = False,
    bounds: Any = None,
    penalty: str = "l1",
    gamma: float | None = None,
) -> Restated:
    """Minimise minus Cox's log partial likelihood of ``Xx``, plus ``lam ‖x‖₁ + ½ ridge ‖x‖²``.

    ``event`` is 1 where the event happened at ``time``, and 0 where the row was censored then.
    ``ties`` is ``"efron"`` or ``"breslow"``. A row is at risk at the times in ``(entry, time]``,
    among the rows with its label in ``strata``. There is no intercept.
    """
    rows = Rows.checked(X, False, sample_weight)
    if not isinstance(ties, str) or ties not in ("efron", "breslow"):
        raise ValueError(f"ties={scalars.describe(ties)} is not 'efron' or 'breslow'")
    time, event = rows.vector("time", time), rows.vector("event", event)
    dense.require_all("time", time, time >= 0, "at least 0")
    dense.require_all("event", event, event * event == event, "0 or 1")
    periods = np.column_stack([np.full(time.size, -np.inf), time, np.zeros(time.size)])
    if entry is not None:
        periods[:, 0] = entry = rows.vector("entry", entry)
        dense.require_all("entry", entry, entry >= 0, "at least 0")
        dense.require_all("entry", entry, entry < time, "below its row's time")
    if strata is not None:
        periods[:, 2] = _codes(rows, "strata", strata)[1]
    return _fit(
        rows, Loss("cox", event[:, None], float(ties == "efron"), periods=periods), locals()
    )


@model
def multinomial_regression(
    X: Any,
    labels: ArrayLike,
    lam: float,
    *,
    ridge: ArrayLike = 0.0,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    groups: Any = None,
    positive: bool = False,
    offset: ArrayLike | None = None,
    standardize: bool = False,
    bounds: Any = None,
    penalty: str = "l1",
    gamma: float | None = None,
) -> Restated:
    """Minimise ``Σ (logsumexp(s) - s[label]) + lam ‖x‖₁ + ½ ridge ‖x‖²``, for ``s = Xx + β``.

    ``x`` is features by classes, in the order of the sorted labels, and ``intercept`` sums to zero.
    A group takes in all classes, so ``groups=range(features)`` penalises the rows of ``x``.
    """
    rows = Rows.checked(X, intercept, sample_weight)
    loss = Loss("multinomial", _classes(rows, labels), matrix=True)
    return _fit(rows, loss, locals())


@model
def multi_task_lasso(
    X: Any,
    Y: ArrayLike,
    lam: float,
    *,
    ridge: ArrayLike = 0.0,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    groups: Any = None,
    positive: bool = False,
    offset: ArrayLike | None = None,
    standardize: bool = False,
    bounds: Any = None,
    penalty: str = "l1",
    gamma: float | None = None,
) -> Restated:
    """Minimise ``½ ‖Xx + β - Y‖² + lam Σ ‖x[j]‖₂ + ½ ridge ‖x‖²``; ``x`` is features by tasks."""
    rows = Rows.checked(X, intercept, sample_weight)
    tasks, (count, cols) = np.array(dense.matrix("Y", Y)), rows.X.shape
    if tasks.shape[0] != count or tasks.size == 0:
        raise ValueError(
            f"Y has shape {tasks.shape}; it must have {count} rows, as X has, and a column"
        )
    dense.require_finite("Y", tasks)
    loss, groups = (
        Loss("squared", tasks, matrix=True),
        np.arange(cols) if groups is None else groups,
    )
    return _fit(rows, loss, locals())
