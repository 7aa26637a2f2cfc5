"""The first- and second-order optimality conditions at any point. The algebra is dense."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from admm_core._core import CriticalCone
from admm_core.inputs import memory
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.nlp.dense_evaluation import DenseEvaluation, size_of

_SLACK = 10.0  # a point that just passed a solver's test should pass this one


class Verdict(enum.StrEnum):
    """Each member equals its name in lower case."""

    NOT_KKT = "not_kkt"
    NOT_MINIMUM = "not_minimum"
    STRICT_MINIMUM = "strict_minimum"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True, kw_only=True, eq=False)
class Optimality:
    """What `NLP.check` found.

    Attributes
    ----------
    verdict
        ``"not_kkt"``, ``"not_minimum"``, ``"strict_minimum"`` or ``"inconclusive"``.
    feasible, violation
    active, active_bounds
        Masks of the constraints and of the variables that are on a limit.
    y, y_bounds, kkt_residual
        The multipliers that come nearest to ``∇f + Jᵀy + y_bounds = 0``, and what is left.
    licq
        Whether the active gradients are independent.
    cone_equalities, cone_inequalities
        The critical cone is ``{d: cone_equalities @ d = 0, cone_inequalities @ d >= 0}``.
    curvature
        The least ``dᵀ∇²L d`` over the cone's unit vectors; infinite if it has none, NaN if unknown.
    necessary, sufficient
        Whether that is at least zero, and above zero; None if unknown.
    direction
        For ``"not_minimum"``, a unit vector of the cone with negative curvature.
    """

    verdict: Verdict
    feasible: bool
    violation: float
    active: Any
    active_bounds: Any
    y: Array
    y_bounds: Array
    kkt_residual: float
    licq: bool
    cone_equalities: Array
    cone_inequalities: Array
    curvature: float = math.nan
    necessary: bool | None = None
    sufficient: bool | None = None
    direction: Array | None = None


class _Limits(NamedTuple):
    """The constraints and then the bounds."""

    gradients: Array
    at_lower: Any
    at_upper: Any
    feasible: bool


def examine(point: DenseEvaluation, tol: float, outside: float = 0.0) -> Optimality:
    """``outside`` is how far the user's point was from its bounds."""
    program, m, n = point.program, point.c.size, point.x.size
    memory.require(48.0 * n * (m + n), f"a second-order check of {n} variables")
    limits = _find_limits(point, tol, outside)
    active = limits.at_lower | limits.at_upper
    norms = np.linalg.norm(limits.gradients, axis=1)
    units = limits.gradients / np.where(norms > 0, norms, 1.0)[:, None]
    pushes = np.zeros(m + n)
    signs = limits.at_upper.astype(float) - limits.at_lower
    pushes[active] = CriticalCone.multipliers(units[active], -point.g, signs[active], ONE_THREAD)
    y = pushes / np.where(norms > 0, norms, 1.0)
    residual = size_of(point.g + units.T @ pushes)

    H = point.hessian(y[:m])
    extent, curvature = max(size_of(point.x), 1.0), 0.0 if H is None else size_of(H)
    floor = max(min(max(curvature * extent, point.nearby_slope()), 1.0), 1e-8 * curvature * extent)
    slope = max(size_of(point.g), floor)
    strong = (limits.at_lower & limits.at_upper) | (
        np.abs(pushes) > math.sqrt(tol) / _SLACK * slope
    )
    weak = active & ~strong
    inward = np.where(limits.at_lower, 1.0, -1.0)[:, None]
    licq = CriticalCone.independent(units[active])
    found: dict[str, Any] = {"verdict": Verdict.NOT_KKT}
    if limits.feasible and residual <= _SLACK * tol * slope:
        # What is left of the gradient blurs the curvature, as at a point of inflection.
        noise = max(
            (1e-5 if program.estimated else 1e-7) * max(curvature, slope / extent),
            math.sqrt(residual * floor) * _SLACK / extent,
        )
        found = _second_order(H, units[strong], (inward * units)[weak], licq, noise)
    return Optimality(
        feasible=limits.feasible,
        violation=max(size_of(point.violations()), outside),
        active=active[:m],
        active_bounds=active[m:],
        y=y[:m],
        y_bounds=y[m:],
        kkt_residual=residual,
        licq=licq,
        cone_equalities=limits.gradients[strong],
        cone_inequalities=(inward * limits.gradients)[weak],
        **found,
    )


def _find_limits(point: DenseEvaluation, tol: float, outside: float) -> _Limits:
    program, allowed = point.program, _SLACK * point.row_tolerances(tol)
    near = np.concatenate([allowed, _SLACK * tol * np.maximum(np.abs(point.x), 1.0)])
    values = np.concatenate([point.c, point.x])
    lower, upper = (
        np.concatenate([program.lower, program.lo]),
        np.concatenate([program.upper, program.hi]),
    )
    feasible = outside <= tol and bool((np.abs(point.violations()) <= allowed).all())
    equal = lower == upper
    return _Limits(
        np.vstack([point.J, np.eye(program.size)]),
        equal | (values <= lower + near),
        equal | (values >= upper - near),
        feasible,
    )


def _second_order(
    H: Array | None, equalities: Array, inequalities: Array, licq: bool, noise: float
) -> dict[str, Any]:
    if H is None:
        return {"verdict": Verdict.INCONCLUSIVE}
    least, direction, exact, certain = CriticalCone.least_curvature(
        H, equalities, inequalities, noise, ONE_THREAD
    )
    if not certain and least >= -noise:
        return {"verdict": Verdict.INCONCLUSIVE}
    refuted = least < -noise and licq  # without LICQ, other multipliers may do better
    verdict = Verdict.NOT_MINIMUM if refuted else Verdict.INCONCLUSIVE
    return {
        "verdict": Verdict.STRICT_MINIMUM if least > noise else verdict,
        "curvature": least if exact else math.nan,
        "necessary": least >= -noise,
        "sufficient": least > noise,
        "direction": direction if refuted else None,
    }
