"""The start of a lasso's path in one native call. Each point has passed the usual check."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.regression.data import LassoData
from admm_core.regression.driver import Workspace
from admm_core.regression.rounds import DAMPING, GAP_SHARE
from admm_core.solving.check import Check
from admm_core.solving.history import History
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import GapRule, OutOfTimeError

_FEWEST_LAMS = 10
_ROUNDS = 8
_LARGEST_SUPPORT = 300  # beyond it a point costs far more than Python's steering, which may pick CG
_DEFAULTS = Options()
_STEERING = ("method", "plain", "rho", "tau", "relax", "callback", "verbose")
_MOST_STEPS = 100 * _ROUNDS


class Swept(NamedTuple):
    """A row for each point."""

    points: Array
    correlations: Array
    intercepts: Array
    records: list[tuple[float, float, float, int, int]]  # objective, gap, dual_residual, and counts


def follow(
    data: LassoData, workspace: Workspace, lams: Array, ridges: Array, options: Options
) -> Swept | None:
    """The first of these falling penalties; None, where that would not pay."""
    steered = options.start is not None or options.max_iter < _MOST_STEPS
    steered = steered or any(getattr(options, n) != getattr(_DEFAULTS, n) for n in _STEERING)
    if steered or lams.size < _FEWEST_LAMS or options.clock.expired():
        return None
    engine, costs = workspace.engine, workspace.costs
    gaps = GapRule(options.rtol, options.atol, workspace.zero_objective)
    engine.set_penalty(data.thresholds(1.0), data.ridge, data.positive)
    engine.set_point(np.zeros(workspace.shape[1]))
    rule = _core.SweepRule(
        _core.Burst(0, 0.0, 0.0, gaps.rtol, gaps.least_tolerance),
        GAP_SHARE,
        DAMPING,
        costs.quota(0),
        _LARGEST_SUPPORT,
        _ROUNDS,
        costs.takes_all_columns(0.0, lams.size),
    )
    try:
        run = _core.Runner(options.threads, options.clock.poll)
        points, correlations, records = engine.sweep(lams, ridges, rule, run)
    except (OutOfTimeError, _core.NumericalError):
        return None
    count = len(records)
    intercepts = np.zeros(count)
    if workspace.centred:
        means = workspace.design.means
        intercepts = workspace.response_mean - np.einsum("kj,j->k", points[:count], means)
    return Swept(points[:count], correlations[:count], intercepts, records) if count else None


def results(swept: Swept, workspace: Workspace, options: Options) -> list[Result]:
    rule = GapRule(options.rtol, options.atol, workspace.zero_objective)
    seconds, found = options.clock.seconds() / len(swept.records), []
    for x, y, intercept, (objective, gap, dual_residual, steps, factorizations) in zip(
        swept.points, swept.correlations, swept.intercepts.tolist(), swept.records, strict=True
    ):
        history, gap = History(), rule.relative(gap, objective)
        check = Check(
            iteration=steps,
            method="newton",
            objective=objective,
            gap=gap,
            dual_residual=dual_residual,
            rho=DAMPING,
        )
        history.record(check, seconds)
        found.append(
            Result(
                status=Status.SOLVED,
                x=x,
                z=x.copy(),
                y=y,
                objective=objective,
                gap=gap,
                primal_residual=0.0,
                dual_residual=dual_residual,
                iterations=steps,
                factorizations=factorizations,
                seconds=seconds,
                history=history,
                intercept=intercept,
            )
        )
    return found
