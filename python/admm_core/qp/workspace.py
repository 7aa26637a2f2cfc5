"""A QP's engine, and the data that it holds."""

from __future__ import annotations

from dataclasses import dataclass

from admm_core import _core
from admm_core.inputs import memory, operator
from admm_core.qp.data import QpData

_UNEVEN = 1e8  # entries that Ruiz's scaling leaves this far apart get Curtis and Reid's
_STALE = 1e3  # the scaling is made again when the cost has moved this far from its own


@dataclass(slots=True)
class Factor:
    iterative: bool  # there is no factor, and CG takes its place
    factor_bytes: float
    factor_work: float
    solve_work: float

    @property
    def factor_price(self) -> float:
        """In solves."""
        return self.factor_work / max(self.solve_work, 1.0)


@dataclass(slots=True)
class Costs(Factor):
    cost_scale: float
    curvature: float  # of the scaled problem
    unevenness: float


class Workspace:
    def __init__(self, sense: float = 1.0) -> None:
        self.engine = _core.QpEngine()
        self.sense = sense  # -1 if the user maximises
        self.aimless = False  # P and q are zero
        self.retried = self._geometric = self._loaded = False
        self.looseness = 1.0  # what this data has needed on the tolerances of single lines
        self.data: QpData
        self.costs: Costs

    @property
    def false_curvature(self) -> float:
        """How negative the scaled P's curvature may be, once a first attempt has stalled."""
        return self.retried * self.data.indefiniteness * self.data.q.size * self.costs.curvature

    def load(self, data: QpData, run: _core.Runner, budget: float = 1.0) -> bool:
        """Bring the engine up to date, and return whether only vectors had to change."""
        if self._loaded and data is self.data:
            return False
        same = self._loaded and data.P is self.data.P and data.A is self.data.A
        same = same and data.q.size == self.data.q.size
        self.data, self._loaded, self.looseness = data, False, 1.0
        if not (same := same and self._load_vectors()):
            self._load_matrices(run, budget, geometric=False)
            if self.costs.unevenness > _UNEVEN and not self.costs.iterative:
                self._load_matrices(run, budget, geometric=True)
            self.retried = False
        self._loaded = True
        return same

    def rescale(self, run: _core.Runner) -> None:
        """Change to the other scaling. The point stays."""
        point, self._loaded = self.engine.point(), False
        self._load_matrices(run, 1.0, not self._geometric)
        self.retried = True
        self.engine.set_point(*point)
        self._loaded = True

    def _load_matrices(self, run: _core.Runner, budget: float, geometric: bool) -> None:
        data, cols = self.data, self.data.q.size
        P, A = data.P or operator.zero(cols, cols), data.A or operator.zero(0, cols)
        size = budget * memory.factor_budget()
        self.engine.set_matrices(P.core(), A.core(), data.q, size, geometric, run)
        self.costs, self._geometric = Costs(*self.engine.costs()), geometric
        self._load_vectors()

    def _load_vectors(self) -> bool:
        """Return whether the scaling still suits them."""
        cost = self.engine.set_vectors(self.data.q, self.data.lower, self.data.upper)
        self.aimless = cost == 0
        return 1 / _STALE < cost < _STALE or self.aimless
