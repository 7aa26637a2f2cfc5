"""Hands a piecewise linear or quadratic problem to the QP solver, where ADMM is slow."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs import memory
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map
from admm_core.solving import loop, native
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.splitting import description
from admm_core.splitting.steps import Side

# Counted work: of a check, and of the QP for each variable or row, entry, flop and function.
_CHECK_WORK, _LEAST_PRICE = 1e6, 2e7
_ROW_WORK, _ENTRY_WORK, _FLOP_WORK, _TERM_WORK = 1e4, 1500.0, 8.0, 3e5
_FACTORS = 20
_FORESIGHT = 4.0  # ADMM's remaining work is believed up to this multiple of what it has spent
_MOST_STEPS = 200
_LOOSEST, _TIGHTEST = 1e-7, 1e-10


class AsQp(NamedTuple):
    """A whole splitting as one program, and the ways back once that has its answer."""

    program: _core.EpigraphForm
    move_to_solution: Callable[[], None]
    conflict: Callable[[], Any]
    descent: Callable[[], Any]  # None for a ray that the functions do not bear out


class QpFallback:
    """It runs at most once, when the work that ADMM has spent or still needs exceeds its price.

    Where each round already solves programs, it runs after the first.
    """

    def __init__(self, options: Options, sides: Sequence[Side] | None) -> None:
        self._sides = None if options.method_chosen or options.keep_iterates else sides
        self._options = options
        self._by_programs = any(side.program_name for side in self._sides or ())
        self._spent = self._factor_work = 0.0
        self._rate = _core.ConvergenceRate()
        self.iterations = self.factorizations = 0

    def record(self, work: float, factor_work: float, error: float) -> None:
        self._spent += work + factor_work + _CHECK_WORK
        self._factor_work = factor_work or self._factor_work
        self._rate.record(self._spent, error)

    def due(self, limit: int) -> bool:
        if limit >= 2 and self._by_programs and self.possible():
            return True
        if limit < 2 or not self._in_sight():
            return False
        remaining = min(_FORESIGHT * self._spent, self._rate.remaining())
        return max(self._spent, remaining) > self._price + _FACTORS * self._factor_work

    def possible(self) -> bool:
        return self._sides is not None and self._price < math.inf

    def allowance(self) -> float:
        """The work after which a burst should end, since the QP may then be due."""
        return self._price / _FORESIGHT if self._in_sight() else math.inf

    def _in_sight(self) -> bool:
        return self._sides is not None and _FORESIGHT * self._spent >= _LEAST_PRICE

    @cached_property
    def _price(self) -> float:
        price = _LEAST_PRICE
        for side in self._sides or ():
            if side.image or (own := description.qp_matrices(parts := side.parts)) is None:
                return math.inf
            price += _ROW_WORK * (parts.size + sum(term.size for term in parts.terms))
            price += _TERM_WORK * (1 + len(parts.terms)) + sum(map(_price, [side.matrix, *own]))
        return price

    def solve(self, program: _core.EpigraphForm, limit: int) -> Status | None:
        """Gives the program its answer, if there is one. It leaves one of ``limit`` iterations."""
        own, self._sides = self._options, None
        rtol, steps = min(max(own.rtol, _TIGHTEST), _LOOSEST), min(limit - 1, _MOST_STEPS)
        options = Options(rtol=rtol, max_iter=steps, clock=own.clock, threads=own.threads)
        run = _core.Runner(own.threads, own.clock.poll)
        try:
            if not (solver := program.begin(memory.factor_budget(), native.settings(options), run)):
                return None  # its bounds cross, which ADMM can prove
            driver = native.NativeDriver(solver, options, lambda _: _fields(*solver.read()))
            result = loop.solve(driver, options)
        except _core.FactorTooLarge:
            return None
        self.iterations, self.factorizations = result.iterations, result.factorizations
        if result.status not in (Status.SOLVED, Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE):
            return None
        program.set_answer(result.x, result.y, result.status is Status.SOLVED)
        return result.status


def _fields(x: Array, y: Array) -> dict[str, Any]:
    return {"x": x, "z": None, "y": y}


def _price(matrix: Map) -> float:
    if isinstance(matrix, Diagonal):
        return _ENTRY_WORK * matrix.rows
    if (entries := matrix.entries()) is None:
        return math.inf
    count = float(np.count_nonzero(entries) if isinstance(entries, np.ndarray) else entries.nnz)
    return _ENTRY_WORK * count + _FLOP_WORK * count**2 / max(matrix.rows, matrix.cols, 1)
