"""The graphical lasso."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core import functions as fn
from admm_core.inputs import dense, hessian, scalars
from admm_core.inputs.dense import Array
from admm_core.models.model import Inner, model
from admm_core.solving import loop, native
from admm_core.solving.options import Options, SplitKeywords
from admm_core.solving.restated import Restated
from admm_core.solving.result import Result, Status
from admm_core.splitting.certified import CertifiedTwoBlock
from admm_core.splitting.interfaces import Point


class _Blocks(NamedTuple):
    """The problem for a correlation matrix. A vector holds the diagonal blocks, one by one."""

    members: list[Any]  # as `_components` gives them
    costs: Array
    slopes: Array
    offset: float

    def orders(self) -> list[int]:
        return [b.shape[1] for b in self.members for _ in b]

    def _stacks(self, v: Array) -> list[Array]:
        parts = np.split(v, np.cumsum([b.size * b.shape[1] for b in self.members])[:-1])
        return [part.reshape(*b.shape, -1) for part, b in zip(parts, self.members, strict=True)]

    def symmetric(self, v: Array) -> Array:
        return np.concatenate([(M + M.swapaxes(1, 2)).ravel() for M in self._stacks(v)]) / 2

    def log_det(self, v: Array) -> float:
        try:
            roots = [np.linalg.cholesky(M).diagonal(axis1=1, axis2=2) for M in self._stacks(v)]
        except np.linalg.LinAlgError:
            return -math.inf
        return 2 * float(sum(np.log(own).sum() for own in roots))

    def certify(self, point: Point) -> tuple[float, float]:
        X, y = self.symmetric(point.z), self.symmetric(point.y).clip(-self.slopes, self.slopes)
        linear = float((self.costs * X + self.slopes * np.abs(X)).sum())
        objective = self.offset + linear - self.log_det(X)
        bound = self.offset + sum(self.orders()) + self.log_det(self.costs + y)
        if not objective < math.inf:
            return objective, math.inf
        return objective, max(objective - bound, 0.0) / max(abs(objective), 1.0)


class _Precision(Inner[_Blocks]):
    """Block coordinate ascent runs first, and hands over to ADMM where it would be the slower."""

    _KEYWORDS = SplitKeywords

    @cached_property
    def _split(self) -> CertifiedTwoBlock:
        data, orders = self._data, self._data.orders()
        barriers = [fn.NegativeLogDet(shape=(k, k)) for k in orders]
        smooth = fn.SeparableSum(barriers, [k * k for k in orders]) + fn.Linear(data.costs)
        return CertifiedTwoBlock(data.certify, smooth + data.offset, fn.L1(data.slopes))

    def _options(self, keywords: Mapping[str, Any]) -> Options:
        settings = super()._options(keywords)
        return self._split._options(keywords) if settings.method_chosen else settings

    def _iterate(self, settings: Options, start: Result | None) -> Result:
        if settings.method_chosen or settings.keep_iterates:
            return self._split._run(settings)
        data = self._data
        for name in "zy" if start else "":
            dense.vector(f"start.{name}", getattr(start, name), data.costs.size, "entry")
        solver = _core.GraphicalSolver(data.orders(), data.costs, data.slopes, data.offset)
        x, y = (start.z, start.y) if start else (None, None)
        solver.begin(native.settings(settings), x, y, settings.threads)
        first = loop.solve(native.NativeDriver(solver, settings, lambda _: solver.read()), settings)
        if first.status is not Status.STALLED:
            return first
        settings.max_iter -= first.iterations
        settings.start = first if first.gap < 1 else start
        then = self._split._run(settings)
        after = then.history | {"iteration": then.history["iteration"] + first.iterations}
        history = {name: np.r_[before, after[name]] for name, before in first.history.items()}
        return replace(then, iterations=first.iterations + then.iterations, history=history)


@model
def graphical_lasso(S: ArrayLike, lam: float) -> Restated:
    """Minimise ``-log det X + tr(SX) + lam Σ |Xᵢⱼ|``, the last sum off the diagonal.

    ``x`` is symmetric and positive definite, with exact zeros. ``gap`` is certified by ``y``: the
    dual value is ``log det(S + y) + n``, and the gap is relative to ``max(|objective|, 1)``.
    """
    covariance = dense.shaped("S", hessian.checked("S", dense.matrix("S", S)).matrix.raw()).reshape(
        np.shape(S)
    )
    dense.require_all(
        "the diagonal of S", covariance.diagonal(), covariance.diagonal() > 0, "above 0"
    )
    order = len(covariance)
    # On the correlation matrix, one penalty suits all entries.
    units = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    correlation, offset = covariance / units, float(np.log(covariance.diagonal()).sum())
    limits = scalars.non_negative("lam", lam) * (1 - np.eye(order)) / units
    members = _components(np.abs(correlation) > limits)
    places = np.concatenate([(b[:, :, None] * order + b[:, None]).ravel() for b in members])
    offset += order - sum(b.size for b in members)  # a variable by itself has the precision 1
    blocks = _Blocks(members, correlation.take(places), limits.take(places), offset)

    def show(result: Result) -> dict[str, Any]:
        X, Y, sparse = np.eye(order), np.eye(order) - correlation, blocks.symmetric(result.z)
        definite = result.gap < math.inf or blocks.log_det(sparse) > -math.inf
        X.put(places, sparse if definite else blocks.symmetric(result.x))
        Y.put(places, blocks.symmetric(result.y))
        return {"x": X / units, "z": X / units, "y": Y.clip(-limits, limits) * units}

    def adapt(start: Result) -> Result | None:
        """A new lam may have joined or split the blocks."""
        flat = {name: getattr(start, name).ravel() for name in "xzy"}
        return replace(start, **flat) if start.x.size == places.size else None

    return Restated(_Precision(blocks), show, adapt=adapt)


def _components(linked: Any) -> list[Any]:
    """The solution has a block for each connected set of variables. Those of one size are the rows
    of an array. Single variables are left out, unless there is nothing else."""
    from scipy.sparse.csgraph import connected_components  # a slow import

    labels = connected_components(sp.csr_array(linked), directed=False)[1]
    members = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[members]]
    blocks = [members[sizes == k].reshape(-1, k) for k in np.unique(sizes[sizes > 1])]
    return blocks or [members[None, :1]]
