"""The start of a lasso's path in one call, knot by knot. Each point has passed the usual check."""

from __future__ import annotations

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.regression.data import LassoData
from admm_core.regression.driver import Workspace
from admm_core.solving.check import Check
from admm_core.solving.history import History
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import GapRule, OutOfTimeError

_FEWEST_LAMS = 10
_KNOTS = (
    8  # for each lam, on average: a knot is a pass over A, and a warm solve takes about as many
)
_DEFAULTS = Options()
_STEERING = ("method", "plain", "rho", "tau", "relax", "max_iter", "callback", "verbose")


def follow(data: LassoData, workspace: Workspace, lams: Array, options: Options) -> list[Result]:
    """Results for the first of these falling ``lams``; none, where it would not pay."""
    unit = data.thresholds(1.0)
    steered = options.start is not None or any(
        getattr(options, n) != getattr(_DEFAULTS, n) for n in _STEERING
    )
    if (
        steered
        or lams.size < _FEWEST_LAMS
        or not (unit.size and unit.all())
        or options.clock.expired()
    ):
        return []
    engine, rule = workspace.engine, GapRule(options.rtol, options.atol, workspace.zero_objective)
    engine.set_penalty(unit, data.ridge, data.positive)
    tolerance = _core.Burst(0, 0.0, 0.0, rule.rtol, rule.least_tolerance)
    try:
        run = _core.Runner(options.threads, options.clock.poll)
        points, correlations, records = engine.follow(lams, unit.size, _KNOTS, tolerance, run)
    except OutOfTimeError:
        return []
    count = len(records)
    intercepts = np.zeros(count)
    if workspace.centred:
        intercepts = workspace.response_mean - np.einsum(
            "kj,j->k", points[:count], workspace.design.means
        )
    seconds, results = options.clock.seconds() / max(count, 1), []
    for x, y, intercept, (objective, gap, violation, knots) in zip(
        points, correlations, intercepts.tolist(), records, strict=False
    ):
        history, gap = History(), rule.relative(gap, objective)
        check = Check(
            iteration=knots,
            method="homotopy",
            objective=objective,
            gap=gap,
            dual_residual=violation,
        )
        history.record(check, seconds)
        results.append(
            Result(
                status=Status.SOLVED,
                x=x,
                z=x.copy(),
                y=y,
                objective=objective,
                gap=gap,
                primal_residual=0.0,
                dual_residual=violation,
                iterations=knots,
                factorizations=0,
                seconds=seconds,
                history=history,
                intercept=intercept,
            )
        )
    return results
