"""A cone program whose sparse semidefinite cones are split into their cliques."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.conic import cliques
from admm_core.conic.cliques import Clique, Integers
from admm_core.conic.data import ConicData, Point
from admm_core.inputs.dense import Array

LEAST_ORDER = 150  # a smaller block is quick as it is
_FULLEST = 0.2  # the share of its rows with entries, from which a block is not examined
_GAIN = 3  # a step must be this much cheaper, since there will be more of them


class _Split(NamedTuple):
    rows: slice  # of the whole program
    order: int
    cliques: list[Clique]
    ends: list[int]  # of the cliques' rows in the split program, after the start of the first


class Chordal:
    """Each entry's data goes to one clique. A new variable for each entry that a clique shares with
    its parent moves any amount between the two."""

    def __init__(self, data: ConicData, run: _core.Runner) -> None:
        cones, A = data.cones, sp.csr_array(data.A.raw())
        self._data, self._splits = data, list[_Split]()
        used, first = (
            (np.diff(A.indptr) > 0) | (data.b != 0),
            cones.zero + cones.nonneg + sum(cones.soc),
        )
        self._origins, self._count = [np.arange(first)], first
        self._children, self._parents = list[Integers](), list[Integers]()
        orders: list[int] = []
        for order in cones.psd:
            rows = slice(first, first := first + order * (order + 1) // 2)
            found = None
            if order >= LEAST_ORDER and used[rows].mean() < _FULLEST:
                lines = np.unique(A.indices[A.indptr[rows.start] : A.indptr[rows.stop]]).size
                found, work = cliques.find(order, np.flatnonzero(used[rows]), lines, run)
                found = found if _GAIN * work < cliques.step_work(order, lines) else None
            if found:
                self._split(rows, order, found)
            else:
                self._add_rows(np.arange(rows.start, rows.stop))
            orders += [clique.nodes.size for clique in found] if found else [order]
        self._add_rows(np.arange(first, data.b.size))
        self.gains = bool(self._splits)
        self._origin = np.concatenate(self._origins)  # the whole program's row for each of ours
        self._owns = np.ones(self._count)
        if self.gains:
            self._cones = replace(cones, psd=orders)
            self._A = self._matrix(A)

    def _add_rows(self, origin: Integers) -> None:
        self._origins.append(origin)
        self._count += origin.size

    def _split(self, rows: slice, order: int, found: list[Clique]) -> None:
        ends, places = [self._count], list[Integers]()
        for nodes, shared, parent in found:
            places.append(cliques.packed_places(order, nodes))
            if parent >= 0:
                common = cliques.packed_places(order, nodes[shared])
                self._children.append(ends[-1] + np.searchsorted(places[-1], common))
                self._parents.append(ends[parent] + np.searchsorted(places[parent], common))
            self._add_rows(rows.start + places[-1])
            ends.append(self._count)
        self._splits.append(_Split(rows, order, found, ends))

    def _matrix(self, A: Any) -> Any:
        none = np.zeros(0, np.intp)
        children, parents = (
            np.concatenate([none, *own]) for own in (self._children, self._parents)
        )
        self._owns[children] = 0
        shared = np.arange(children.size)
        moves = sp.csc_array(
            (
                np.repeat([1.0, -1.0], shared.size),
                (np.r_[children, parents], np.r_[shared, shared]),
            ),
            (self._count, shared.size),
        )
        return sp.hstack([sp.diags(self._owns) @ A[self._origin], moves], format="csc")

    def fits(self, data: ConicData) -> bool:
        """Whether only the vectors differ from those that it was made for, within the pattern."""
        old = self._data
        same = data.P is old.P and data.A is old.A and data.cones == old.cones
        return same and np.count_nonzero(data.b) == np.count_nonzero(
            self._owns * data.b[self._origin]
        )

    def vectors(self, data: ConicData) -> dict[str, Any]:
        more = self._A.shape[1] - data.q.size
        return {"q": np.pad(data.q, (0, more)), "b": self._owns * data.b[self._origin]}

    def arguments(self, data: ConicData) -> dict[str, Any]:
        P = None
        if data.P:
            more = self._A.shape[1] - data.q.size
            P = sp.block_diag([sp.csc_array(data.P.raw()), sp.csc_array((more, more))], "csc")
        return {"P": P, "A": self._A, "cones": self._cones, **self.vectors(data)}

    def multipliers(self, y: Array) -> Array:
        whole = np.zeros(self._data.b.size)
        whole[self._origin] = y
        for rows, order, found, ends in self._splits:
            pieces = [y[begin:end] for begin, end in itertools.pairwise(ends)]
            whole[rows] = cliques.completed(order, found, pieces)
        return whole

    def point(self, x: Array, s: Array, y: Array) -> Point:
        """That of the whole program. Its s and y are in their cones if these are."""
        data = self._data
        whole = np.bincount(self._origin, s, data.b.size).astype(float, copy=False)
        return Point(x[: data.q.size].copy(), whole, self.multipliers(y))
