"""A cone program's engine, and the data that it holds."""

from __future__ import annotations

from typing import NamedTuple

from admm_core import _core
from admm_core.conic.data import ConicData, Point
from admm_core.inputs import memory, operator
from admm_core.qp.workspace import Factor

_DEAREST_FACTOR = 1e6  # in products with the matrices; the ordering gives up beyond it


class Costs(NamedTuple):
    product_work: float
    projection_work: float
    block_work: float  # of a barrier step on the semidefinite cones
    block_entries: float  # of their Schur complements


class Workspace:
    def __init__(self) -> None:
        self.engine = _core.ConicEngine()
        self._geometric = self._loaded = False
        self.looseness = 1.0  # what this data has needed on the tolerances of single lines
        self.data: ConicData
        self.costs: Costs

    def load(self, data: ConicData, run: _core.Runner) -> None:
        """Bring the engine up to date. Its point has to be set next."""
        if self._loaded and data is self.data:
            return
        same = self._loaded and data.P is self.data.P and data.A is self.data.A
        same = same and data.cones == self.data.cones
        self.data, self._loaded, self.looseness = data, False, 1.0
        if not same:
            self._load_matrices(run, geometric=False)
        self.engine.set_vectors(data.q, data.b)
        self._loaded = True

    def rescale(self, point: Point, run: _core.Runner) -> None:
        """Change between Ruiz's scaling, and Curtis and Reid's. That is in a new engine, so an
        interruption leaves the old one whole."""
        other = Workspace()
        other.data = self.data
        other._load_matrices(run, not self._geometric)
        other.engine.set_vectors(self.data.q, self.data.b)
        other.engine.set_point(*point, True, run)
        other.engine.keep()
        self.engine, self.costs, self._geometric = other.engine, other.costs, other._geometric

    def _load_matrices(self, run: _core.Runner, geometric: bool) -> None:
        P, q, A, _, cones, _ = self.data
        P = P or operator.zero(q.size, q.size)
        sizes = cones.zero, cones.nonneg, cones.soc, cones.psd, cones.exp, cones.power
        self.engine.set_matrices(P.core(), A.core(), q, sizes, geometric, run)
        self.costs, self._geometric = Costs(*self.engine.costs()), geometric

    def barrier_factor(self, run: _core.Runner) -> Factor:
        costs = self.costs
        most = _DEAREST_FACTOR * (costs.product_work + costs.block_entries)
        return Factor(*self.engine.prepare_barrier(most, run))

    def admm_factor(self, run: _core.Runner) -> Factor:
        return Factor(*self.engine.prepare_admm(memory.factor_budget(), run))
