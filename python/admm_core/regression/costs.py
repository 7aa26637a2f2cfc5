"""Chooses between a factor and the matrix-free iteration, from counted work.

Work is in the core's unit: one dense entry streamed through a dot product.
"""

from __future__ import annotations

import math

from admm_core import _core
from admm_core.inputs import memory

_FLOP_WORK = 0.06  # a flop of a blocked matrix product
_CHOLESKY_WORK = _FLOP_WORK / 3  # times the order cubed
_GRAM_ENTRY_WORK = 10.0  # storing an entry of a Gram matrix, and iterating on it
_LEAST_SET = 40
_SET_SHARE = 0.25  # of a pass over the data, spent on a first set large enough to save passes
_ROUNDS_COUNTED = 3.0  # a factor is trusted to serve this many of the rounds to come
_ROUNDS_PER_STAGE = 3.0  # as measured on collinear columns, where the choice matters
_LEAST_FACTOR_BYTES = 2**29  # a Gram matrix and its factor may always take this much
_ROUND_SWEEPS = 15.0  # a matrix-free round on well-conditioned columns
_NEWTON_PASSES = 15.0  # a Newton round reads its Gram matrix about this often


class Costs:
    """What has been learnt about one matrix. It outlives a solve, as the caches do.

    Whether a factor will pay is not known in advance, so it is bought once the matrix-free
    iteration has cost as much. That is never much more than twice as dear as the better choice.
    """

    def __init__(self, engine: _core.LassoEngine, shape: tuple[int, int], pass_work: float) -> None:
        self._engine = engine
        self._rows, self._cols = shape
        self._pass_work = pass_work
        budget = min(max(_LEAST_FACTOR_BYTES, 2 * pass_work), memory.installed() / 4)
        self._largest_factor = int((budget / 16) ** 0.5)
        self._round_sweeps = _ROUND_SWEEPS
        self._rent = 0.0  # matrix-free work since a factor was last brought up to date
        self._rounds = 0
        self._all_columns = False
        entry_work = _FLOP_WORK * pass_work / max(self._cols, 1) + _GRAM_ENTRY_WORK
        self._first_set = max(_LEAST_SET, int((_SET_SHARE * pass_work / entry_work) ** 0.5))

    def quota(self, support: int) -> int:
        """How many zero coefficients may join the next working set."""
        # The support seldom outgrows the number of rows, so the set stops doubling near it.
        growth = min(support, max(support // 4, (self._rows - support) // 2))
        return max(self._first_set - support, self._first_set // 2, growth)

    def fits(self, plan: _core.LassoPlan) -> bool:
        return plan.size <= self._largest_factor

    def factor_shortfall(self, plan: _core.LassoPlan, support: int, rounds_ahead: float) -> float:
        """The matrix-free work after which a factor is due; 0 if it is due now."""
        if not self.fits(plan):
            return math.inf
        order = min(plan.size, support + plan.new_violators)
        growth = max(order**3 - plan.factor_size**3, 0)
        price = plan.gram_work + _CHOLESKY_WORK * growth + _NEWTON_PASSES * plan.size * order
        coming = min(rounds_ahead, _ROUNDS_COUNTED) * self._round_sweeps * plan.sweep_work
        if self._all_columns or price <= self._rent + coming:
            return 0.0
        return price - self._rent

    def record_matrix_free(self, plan: _core.LassoPlan, work: float) -> None:
        self._rent += work
        self._round_sweeps = max(_ROUND_SWEEPS, work / plan.sweep_work)

    def write_off_rent(self) -> None:
        self._rent = 0.0

    def takes_all_columns(self, sweep_work: float, rounds_ahead: float) -> bool:
        """Whether the whole Gram matrix is cheaper than the passes over the data that it spares."""
        self._rounds += 1
        if self._all_columns or self._cols > min(self._rows, self._largest_factor):
            return False
        rounds = max(self._rounds, _ROUNDS_PER_STAGE * rounds_ahead)
        spared = rounds * (self._pass_work + 2 * sweep_work)
        self._all_columns = self._engine.completion_work() <= spared
        return self._all_columns

    def admm_burst(self, order: int, done: int) -> int:
        """Iterations between checks: enough to outweigh a check, and more as the solve drags on."""
        return max(20, done // 10, min(100, int(2 * self._pass_work / (order**2 + 1))))
