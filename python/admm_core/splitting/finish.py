"""Hands a piecewise linear or quadratic problem to the QP's Newton steps, where ADMM is slow.

Their answer only becomes ADMM's next state, so it passes the same test as any other point.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from admm_core.functions.parts import Parts
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status
from admm_core.splitting.lifting import Program, matrices_of
from admm_core.splitting.pace import Pace

# Counted work: of a check, and of the QP for each variable or row, entry, flop and function.
_CHECK_WORK, _LEAST_PRICE = 1e6, 2e7
_LINE_WORK, _ENTRY_WORK, _FLOP_WORK, _TERM_WORK = 1e4, 1500.0, 8.0, 3e5
_FACTORS = 20
_FORESIGHT = 4.0  # ADMM's remaining work is believed up to this multiple of what it has spent
_MOST_STEPS = 200
_LOOSEST, _TIGHTEST = 1e-7, 1e-10

Pieces = Sequence[tuple[Parts, Map]]


class Answer(NamedTuple):
    """The program's solution, or the ray that proves its status."""

    status: Status
    x: Array
    y: Array
    y_bounds: Array


def unsteered(options: Options) -> bool:
    """Whether the user has left the method to us."""
    chosen = options.rho, options.tau, options.relax, options.plain, options.keep_iterates
    return options.method == "auto" and not any(chosen)


class Finish:
    """It runs at most once, when the work that ADMM has spent or still needs exceeds its price."""

    def __init__(self, options: Options, pieces: Callable[[], Pieces] | None) -> None:
        """``pieces`` gives each function with its matrix."""
        self._pieces = pieces if unsteered(options) else None
        self._options = options
        self._spent = self._factor_work = 0.0
        self._pace = Pace()
        self.iterations = self.factorizations = 0

    def record(self, work: float, factor_work: float, excess: float) -> None:
        self._spent += work + factor_work + _CHECK_WORK
        self._factor_work = factor_work or self._factor_work
        self._pace.record(self._spent, excess)

    def due(self, limit: int) -> bool:
        if self._pieces is None or limit < 2 or _FORESIGHT * self._spent < _LEAST_PRICE:
            return False
        remaining = min(_FORESIGHT * self._spent, self._pace.remaining())
        return max(self._spent, remaining) > self._price + _FACTORS * self._factor_work

    def possible(self) -> bool:
        return self._pieces is not None and self._price < math.inf

    def allowance(self) -> float:
        """The work after which a burst should end, since the finish may then be due."""
        return math.inf if self._pieces is None else self._price / _FORESIGHT

    @cached_property
    def _price(self) -> float:
        assert self._pieces is not None
        price = _LEAST_PRICE
        for parts, matrix in self._pieces():
            if (own := matrices_of(parts)) is None:
                return math.inf
            price += _LINE_WORK * (parts.size + sum(term.size for term in parts.terms))
            price += _TERM_WORK * (1 + len(parts.terms)) + sum(map(_matrix_price, [matrix, *own]))
        return price

    def solve(self, program: Program, limit: int) -> Answer | None:
        """It leaves at least one of ``limit`` iterations."""
        from admm_core.qp.problem import QP  # whose textbook methods are those of this package

        own, self._pieces = self._options, None
        rtol = min(max(own.rtol, _TIGHTEST), _LOOSEST)
        steps = min(limit - 1, _MOST_STEPS)
        settings = Options(rtol=rtol, max_iter=steps, clock=own.clock, threads=own.threads)
        try:
            result = QP(**program.arguments())._run(settings)
        except ValueError:  # too large, or with bounds that cross; ADMM copes with both
            return None
        self.iterations, self.factorizations = result.iterations, result.factorizations
        return _answer(result)


def _answer(result: Result) -> Answer | None:
    ray: Any = result.certificate
    if result.status is Status.PRIMAL_INFEASIBLE:
        return Answer(result.status, result.x, ray[: result.y.size], ray[result.y.size :])
    if result.status not in (Status.SOLVED, Status.DUAL_INFEASIBLE):
        return None
    assert result.y_bounds is not None
    return Answer(result.status, result.x if ray is None else ray, result.y, result.y_bounds)


def _matrix_price(matrix: Map) -> float:
    if isinstance(matrix, Diagonal):
        return _ENTRY_WORK * matrix.rows
    if (entries := matrix.entries()) is None:
        return math.inf
    count = float(np.count_nonzero(entries) if isinstance(entries, np.ndarray) else entries.nnz)
    return _ENTRY_WORK * count + _FLOP_WORK * count**2 / max(matrix.rows, matrix.cols, 1)
