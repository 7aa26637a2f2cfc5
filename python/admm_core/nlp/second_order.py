"""The first- and second-order optimality conditions at any point. The algebra is dense."""

from __future__ import annotations

import enum
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from admm_core.inputs import memory
from admm_core.inputs.dense import Array
from admm_core.nlp.site import Site, size_of

MOST_WEAK = 10  # weakly active constraints: the exact test looks at each of the cone's faces
_RANK = 1e-7  # of unit gradients: a smaller singular value is zero
_SLACK = 10.0  # a point that just passed a solver's test should pass this one
_IN_CONE = 1e-9
_NEARBY = 0.1  # of the size of x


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


def examine(point: Site, tol: float, outside: float = 0.0) -> Optimality:
    """``outside`` is how far the user's point was from its bounds."""
    program, m, n = point.program, point.c.size, point.x.size
    memory.require(48.0 * n * (m + n), f"a second-order check of {n} variables")
    limits = _find_limits(point, tol, outside)
    active = limits.at_lower | limits.at_upper
    norms = np.linalg.norm(limits.gradients, axis=1)
    units = limits.gradients / np.where(norms > 0, norms, 1.0)[:, None]
    pushes = np.zeros(m + n)
    pushes[active] = _signed_least_squares(
        units[active], -point.g, limits.at_lower[active], limits.at_upper[active]
    )
    y = pushes / np.where(norms > 0, norms, 1.0)
    residual = size_of(point.g + units.T @ pushes)

    H = point.hessian(y[:m])
    extent, bend = max(size_of(point.x), 1.0), 0.0 if H is None else size_of(H)
    floor = max(min(max(bend * extent, _nearby_slope(point)), 1.0), 1e-8 * bend * extent)
    slope = max(size_of(point.g), floor)
    strong = (limits.at_lower & limits.at_upper) | (
        np.abs(pushes) > math.sqrt(tol) / _SLACK * slope
    )
    weak = active & ~strong
    inward = np.where(limits.at_lower, 1.0, -1.0)[:, None]
    licq = (
        bool(np.linalg.matrix_rank(units[active], _RANK) == active.sum()) if active.any() else True
    )
    found: dict[str, Any] = {"verdict": Verdict.NOT_KKT}
    if limits.feasible and residual <= _SLACK * tol * slope:
        # What is left of the gradient blurs the curvature, as at a point of inflection.
        doubt = max(
            (1e-5 if program.estimated else 1e-7) * max(bend, slope / extent),
            math.sqrt(residual * floor) * _SLACK / extent,
        )
        found = _second_order(H, units[strong], (inward * units)[weak], licq, doubt)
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


def _nearby_slope(point: Site) -> float:
    """A size for the objective, which may be flat at the point itself."""
    reach = _NEARBY * max(size_of(point.x), 1.0)
    values = [point.objective_at(point.x + move) for move in (reach, -reach)]
    return max(
        (abs(value - point.f) / reach for value in values if math.isfinite(value)), default=0.0
    )


def _find_limits(point: Site, tol: float, outside: float) -> _Limits:
    program, allowed = point.program, _SLACK * point.allowances(tol)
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


def _signed_least_squares(rows: Array, target: Array, at_lower: Any, at_upper: Any) -> Array:
    """min ‖rowsᵀy - target‖, with y <= 0 at a lower limit and y >= 0 at an upper one.

    This is Lawson and Hanson's method, from the set of all the multipliers.
    """
    sign = at_upper.astype(float) - at_lower
    y, free = np.zeros(len(rows)), np.ones(len(rows), bool)
    for _ in range(4 * len(rows)):
        best = np.zeros(len(rows))
        best[free] = np.linalg.lstsq(rows[free].T, target, rcond=_RANK)[0]
        if (wrong := sign * best < 0).any():
            shares = np.where(wrong, y / np.where(wrong, y - best, 1.0), np.inf)
            y = y + shares.min() * (best - y)
            free &= shares > shares.min()
            y[~free] = 0
            continue
        y = best
        gains = np.where(free, 0.0, sign * (rows @ (target - rows.T @ y)))
        if gains.max() <= 1e-12 * size_of(target):
            break
        free[gains.argmax()] = True
    return y


def _second_order(
    H: Array | None, equalities: Array, inequalities: Array, licq: bool, doubt: float
) -> dict[str, Any]:
    if H is None:
        return {"verdict": Verdict.INCONCLUSIVE}
    least, direction, exact = _least_curvature(H, equalities, inequalities, doubt)
    if not exact and least >= -doubt:
        return {"verdict": Verdict.INCONCLUSIVE}
    refuted = least < -doubt and licq  # without LICQ, other multipliers may do better
    verdict = (
        Verdict.STRICT_MINIMUM
        if least > doubt
        else Verdict.NOT_MINIMUM
        if refuted
        else Verdict.INCONCLUSIVE
    )
    return {
        "verdict": verdict,
        "curvature": least if len(inequalities) <= MOST_WEAK else math.nan,
        "necessary": least >= -doubt,
        "sufficient": least > doubt,
        "direction": direction if refuted else None,
    }


def _null_space(rows: Array) -> Array:
    if 0 in rows.shape:
        return np.eye(rows.shape[1])
    _, values, vectors = scipy.linalg.svd(rows)
    return np.asarray(vectors[(values > _RANK).sum() :].T)


def _least_curvature(
    H: Array, equalities: Array, inequalities: Array, doubt: float
) -> tuple[float, Array | None, bool]:
    """The least value of a quadratic on a cone's unit vectors lies inside a face, and is that
    face's least eigenvalue. Returns it, its vector, and whether its sign is certain."""
    basis = _null_space(equalities)
    H, walls, count = basis.T @ H @ basis, inequalities @ basis, len(inequalities)
    few = count <= MOST_WEAK
    faces: Any = (
        itertools.product((False, True), repeat=count) if few else ([False] * count, [True] * count)
    )
    least, direction = math.inf, None
    for face in faces:
        span = _null_space(walls[np.array(face, bool)])
        if span.shape[1] == 0:
            continue
        values, vectors = scipy.linalg.eigh(span.T @ H @ span, subset_by_index=(0, 0))
        if not few and not any(face) and values[0] > doubt:
            return float(values[0]), None, True  # positive on a subspace that holds the cone
        for d in (span @ vectors[:, 0], -span @ vectors[:, 0]):
            if values[0] < least and (walls @ d >= -_IN_CONE).all():
                least, direction = float(values[0]), basis @ d
    return least, direction, few or basis.shape[1] == 0
