"""Chooses between a factor and the matrix-free iteration, from counted work.

Work is in the core's unit: one dense entry streamed through a dot product.
"""

from __future__ import annotations

from admm_core import _core
from admm_core.inputs import memory

_CHOLESKY_WORK = 0.1 / 3  # times the order cubed
_LEAST_FACTOR_BYTES = 2**29  # a Gram matrix and its factor may always take this much
_ROUND_SWEEPS = 15.0  # a matrix-free round on well-conditioned columns
_NEWTON_PASSES = 4.0  # a Newton round reads its Gram matrix about this often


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

    def fits(self, plan: _core.LassoPlan) -> bool:
        return plan.size <= self._largest_factor

    def factor_shortfall(self, plan: _core.LassoPlan, support: int) -> float:
        """The matrix-free work after which a factor is due; 0 if it is due now."""
        order = min(plan.size, support + plan.new_violators)
        growth = max(order**3 - plan.factor_size**3, 0)
        price = plan.gram_work + _CHOLESKY_WORK * growth + _NEWTON_PASSES * plan.size * order
        if price <= self._rent + self._round_sweeps * plan.sweep_work:
            return 0.0
        return price - self._rent

    def record_matrix_free(self, plan: _core.LassoPlan, work: float) -> None:
        self._rent += work
        self._round_sweeps = max(_ROUND_SWEEPS, work / plan.sweep_work)

    def record_factor(self) -> None:
        self._rent = 0.0

    def wants_all_columns(self, plan: _core.LassoPlan, rounds_ahead: float) -> bool:
        """Whether the whole Gram matrix is cheaper than the passes over the data that it spares."""
        self._rounds += 1
        if plan.size == self._cols or self._cols > min(self._rows, self._largest_factor):
            return False
        spared = max(self._rounds, rounds_ahead) * (self._pass_work + 2 * plan.sweep_work)
        return self._engine.completion_work() <= spared

    def admm_burst(self, order: int, done: int) -> int:
        """Iterations between checks: enough to outweigh a check, and more as the solve drags on."""
        return max(20, done // 10, min(100, int(2 * self._pass_work / (order**2 + 1))))
