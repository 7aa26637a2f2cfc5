"""What is known about a solve between two bursts."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(slots=True, kw_only=True)
class Check:
    """The state of a solve, as a schedule sees it.

    Attributes
    ----------
    iteration
        Iterations so far.
    method
        The iteration that the last burst ran; ``"start"`` before the first.
    objective, gap
        The objective and the relative duality gap at the current point.
    primal_residual, dual_residual
        How far the point is from feasible, and from stationary.
    primal_scale, dual_scale, gap_scale
        The sizes of the terms that make up each residual, and for a QP the gap.
    curvature
        How far the multiplier has moved since the last check, over how far the point has. It has
        the units of ``rho``, and is NaN where it is not known.
    dual_bound
        The best lower bound on the optimum so far, for dual ascent; else None.
    violation, previous_violation, branch
        For an NLP: the violation V of this round and of the one before, and the schedule's last
        decision. Else None.
    rho, initial_rho
        The penalty of the last burst, and of the first.
    rho_changes
        How often the penalty has changed.
    """

    iteration: int = 0
    method: str = "start"
    objective: float = 0.0
    gap: float = 0.0
    primal_residual: float = 0.0
    dual_residual: float = 0.0
    primal_scale: float = 1.0
    dual_scale: float = 1.0
    gap_scale: float = 1.0
    curvature: float = math.nan
    dual_bound: float | None = None
    violation: float | None = None
    previous_violation: float | None = None
    branch: str | None = None
    rho: float = 1.0
    initial_rho: float = 1.0
    rho_changes: int = 0
