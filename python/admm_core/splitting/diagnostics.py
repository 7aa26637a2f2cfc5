"""The quantities behind `admm_core.diagnostics`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from admm_core.inputs import scalars
from admm_core.inputs.dense import Array
from admm_core.solving import plots
from admm_core.solving.result import Result
from admm_core.splitting.base import SplitProblem
from admm_core.splitting.interfaces import Point
from admm_core.splitting.problem import TwoBlock

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def h_norm_steps(problem: TwoBlock, result: Result) -> Array:
    """``‖v - v⁺‖_H``, with ``v = (z, y)`` and ``H = diag(rho BᵀB, I / rho)``. It never grows."""
    v, h = _images_and_norms(problem, result)
    steps: Array = np.sqrt((h * np.diff(v, axis=0) ** 2).sum(axis=1))
    return steps


def contraction(problem: TwoBlock, result: Result, solution: Result) -> Array:
    """The slack in He's inequality, ``‖v - v*‖² - ‖v⁺ - v*‖² - ‖v - v⁺‖²`` in the H-norm.

    It is at least 0, as far as ``solution`` is accurate.
    """
    v, h = _images_and_norms(problem, result)
    best = _solution(problem, solution)
    error = v - np.concatenate([problem._data.matrices()[1].multiply(best.z), best.y])
    slack: Array = -2 * (h * error[1:] * np.diff(v, axis=0)).sum(axis=1)
    return slack


def variational_residuals(problem: SplitProblem[Any], result: Result, solution: Result) -> Array:
    """``θ(w) - θ(w*) + (w - w*)ᵀF(w*)``, where ``θ`` is the objective. It is at least 0.

    With ``w*`` feasible this is the Lagrangian at the multiplier ``y*``, less its least value.
    """
    best = _solution(problem, solution)

    def lagrangian(point: Point) -> float:
        measure, residual = problem._data.measure(point)
        return float(measure.objective + best.y @ residual)

    least = lagrangian(best)
    return np.array([lagrangian(point) - least for point in _points(result)])


def dual_values(problem: SplitProblem[Any], result: Result) -> Array:
    """The dual function at each multiplier: a lower bound, and -inf outside the dual's domain."""
    terms, c = problem._data.dual_terms()
    return np.array(
        [
            -sum(f.conjugate()(-A.adjoint(y).reshape(shape)) for f, A, shape in terms) - c @ y
            for _, _, y in _points(result)
        ]
    )


def compare(
    results: Mapping[str, Result],
    columns: Sequence[str] = ("primal_residual", "dual_residual", "rho"),
    against: str = "iteration",
) -> list[Axes]:
    """Plot these columns of several labelled histories, and return a panel for each."""
    for label, result in results.items():
        if missing := {*columns, against} - result.history.keys():
            raise ValueError(
                f"the history of {label!r} has no {min(missing)!r}; "
                f"it has {', '.join(result.history)}"
            )
    return plots.comparison({label: r.history for label, r in results.items()}, columns, against)


def _iterates(result: Result) -> dict[str, Array]:
    if result.iterates is None:
        raise ValueError("result has no iterates; solve with keep_iterates=True")
    return result.iterates


def _points(result: Result) -> list[Point]:
    return list(map(Point, *(_iterates(result)[name] for name in "xzy")))


def _solution(problem: SplitProblem[Any], solution: Result) -> Point:
    if not isinstance(solution, Result):
        raise TypeError(f"solution={scalars.describe(solution)} is not a Result")
    x, z, y = problem._data.start(solution)[:3]
    assert y is not None
    return Point(x, np.empty(0) if z is None else z, y)


def _images_and_norms(problem: TwoBlock, result: Result) -> tuple[Array, Array]:
    """Each ``(Bz, y)``, and the diagonal of the H that each step used."""
    if not isinstance(problem, TwoBlock):
        raise TypeError(f"problem={scalars.describe(problem)} is not a TwoBlock")
    B, rho = problem._data.matrices()[1], _iterates(result)["rho"][1:, None]
    v = np.array([np.concatenate([B.multiply(z), y]) for _, z, y in _points(result)])
    return v.reshape(len(v), 2 * B.rows), np.hstack([rho, 1 / rho]).repeat(B.rows, axis=1)
