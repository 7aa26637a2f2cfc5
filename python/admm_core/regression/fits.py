"""The points of a path as arrays, and many of a lasso's in one call into the core."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.regression.linear.problem import LinearProblem
from admm_core.solving import native
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import ADVICE, OutOfTimeError


class PathPoints:
    """One solve for each of ``lams``, or for those before an interruption."""

    def __init__(
        self,
        solver: _core.LassoSolver,
        lams: Array,
        ridges: Array,
        start: Array,
        options: Options,
        responses: Array | None = None,
    ) -> None:
        """With ``responses``, each point has a column of those, and a row of ``start``."""
        shape = lams.size, start.shape[-1]
        self.x, self._y = np.empty(shape) if responses is None else start.copy(), np.empty(shape)
        first = start if responses is None else None
        self.records: list[Any] = []  # status, factorisations, intercept, last row of the history
        settings, run = native.settings(options), _core.Runner(options.threads, options.clock.poll)
        with contextlib.suppress(OutOfTimeError, _core.NumericalError):
            options.clock.poll()
            solver.solve_path(
                settings, lams, ridges, first, responses, self.x.T, self._y.T, self.records, run
            )

    def result(self, k: int) -> Result:
        code, factorizations, intercept, row = self.records[k]
        status, x = native.VERDICTS[code] or Status.MAX_ITER, self.x[k]
        return Result(
            status=status,
            x=x,
            z=x.copy(),
            y=self._y[k],
            objective=row[3],
            gap=row[4],
            primal_residual=row[5],
            dual_residual=row[6],
            iterations=row[0],
            factorizations=factorizations,
            seconds=row[1],
            history=[row],
            intercept=intercept,
            message=ADVICE.get(status, ""),
        )


class Fits(NamedTuple):
    """A path as arrays, for callers that have no use for a `Result` of each point."""

    coefficients: Array
    intercepts: Array
    gaps: Array  # absolute
    steps: list[int]
    results: Sequence[Result]  # of some points; the others are solved

    @staticmethod
    def of_linear(problem: LinearProblem, lams: Array, ridges: Array, **keywords: Any) -> Fits:
        results = []
        for lam, ridge in zip(lams, ridges, strict=True):
            problem.update(lam=lam, ridge=ridge)
            results.append(problem.solve(**keywords))
            keywords["start"] = results[-1]
        return Fits.joined(None, results)

    @staticmethod
    def joined(first: PathPoints | None, results: Sequence[Result]) -> Fits:
        records, x = first.records if first else [], np.array([r.x for r in results])
        rows = [(beta, row[4] * row[3], row[0]) for _, _, beta, row in records]
        rows += [
            (0.0 if r.intercept is None else r.intercept, r.gap * r.objective, r.iterations)
            for r in results
        ]
        if first and records:
            x = np.r_[first.x[: len(records)], x] if results else first.x
            solved = native.VERDICTS.index(Status.SOLVED)
            results = [first.result(k) for k, r in enumerate(records) if r[0] != solved] + [
                *results
            ]
        intercepts, gaps, steps = zip(*rows, strict=True)
        return Fits(x, np.array(intercepts), np.array(gaps), list(steps), results)
