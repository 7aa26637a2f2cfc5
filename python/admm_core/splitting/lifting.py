"""Piecewise linear and quadratic functions, written as parts of one quadratic program."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from admm_core import functions as fn
from admm_core.functions.parts import Kink, Parts, Squares, Term
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Dense, Diagonal, Map

Places = NDArray[np.intp]
_POLYHEDRAL = fn.Affine, fn.HalfSpace, fn.Simplex, fn.L1Ball, fn.LInf, fn.TotalVariation
_NO_PLACES: Places = np.empty(0, np.intp)


class Entries(NamedTuple):
    height: int
    rows: Places
    cols: Places
    values: Array


def entries_of(matrix: Map | Array) -> Entries:
    if isinstance(matrix, Diagonal):
        places = np.arange(matrix.rows)
        return Entries(matrix.rows, places, places, np.broadcast_to(matrix.values, matrix.rows))
    own = matrix.entries() if isinstance(matrix, Map) else matrix
    if isinstance(own, np.ndarray):
        rows, cols = np.nonzero(own)
        return Entries(len(own), rows, cols, own[rows, cols])
    own = own.tocoo()
    return Entries(own.shape[0], own.row, own.col, own.data)


def matrices_of(parts: Parts) -> list[Map] | None:
    """All that the program would hold; None if the function is of another kind."""
    found = parts.maps()
    for term in parts.terms:
        if not (term.kink or (term.is_set and term.bounds) or isinstance(term.source, _POLYHEDRAL)):
            return None
        if isinstance(term.source, fn.Affine):
            found.append(term.source._A)
    return found


class _Link(NamedTuple):
    """How a term's argument enters the program: in rows, and in bounds on its variables."""

    size: int
    rows: list[Entries]
    bounded: list[slice]


class Program:
    """It grows by variables, rows and functions, and gives back the terms' multipliers."""

    def __init__(self) -> None:
        self._cols = self._rows = self._bounded = 0
        self._hessian: list[tuple[Any, Any, Any]] = []
        self._matrix: list[tuple[Any, Any, Any]] = []
        self._costs: list[tuple[Any, Any]] = []
        self._limits: list[tuple[Any, Any]] = []
        self._bounds: list[tuple[Any, ...]] = []

    def variables(self, count: int, cost: Any = None, lower: float | None = None) -> Places:
        own = np.arange(self._cols, self._cols + count)
        self._cols += count
        if cost is not None:
            self._costs.append((own, np.broadcast_to(cost, count)))
        if lower is not None:
            self._bound(own, lower, math.inf)
        return own

    def rows(self, count: int, lower: Any, upper: Any) -> Places:
        self._limits.append((np.broadcast_to(lower, count), np.broadcast_to(upper, count)))
        self._rows += count
        return np.arange(self._rows - count, self._rows)

    def put(self, rows: Places, cols: Places, entries: Entries | float) -> None:
        """A number stands for a multiple of the identity."""
        if isinstance(entries, Entries):
            self._matrix.append((rows[entries.rows], cols[entries.cols], entries.values))
        else:
            self._matrix.append((rows, cols, np.full(rows.size, entries)))

    def _bound(self, cols: Places, lower: Any, upper: Any) -> slice:
        self._bounds.append((cols, *(np.broadcast_to(v, cols.size) for v in (lower, upper))))
        self._bounded += cols.size
        return slice(self._bounded - cols.size, self._bounded)

    def add(self, parts: Parts, x: Places) -> list[_Link]:
        """Add this function of the variables ``x`` to the objective."""
        self._costs.append((x, parts.full(parts.linear - parts.curvature * parts.centre)))
        if parts.curvature.any():
            self._hessian.append((x, x, parts.full(parts.curvature)))
        for P, first in parts.hessians:
            self._add_hessian(entries_of(P), x[first:])
        for squares in parts.squares:
            self._add_squares(squares, x[squares.first : squares.first + squares.matrix.cols])
        return [self._add_term(term, x[term.columns]) for term in parts.terms]

    def _add_hessian(self, P: Entries, x: Places) -> None:
        self._hessian.append((x[P.rows], x[P.cols], P.values))

    def _add_squares(self, squares: Squares, x: Places) -> None:
        W, weights, target, _ = squares
        if isinstance(W, Dense) and W.rows >= W.cols:
            weighted = np.sqrt(weights)[:, None] * W.raw()
            self._add_hessian(entries_of(weighted.T @ weighted), x)
            self._costs.append((x, -W.adjoint(weights * target)))
            return
        rows, residuals = self.rows(W.rows, target, target), self.variables(W.rows)
        self.put(rows, x, entries_of(W))
        self.put(rows, residuals, -1.0)
        self._hessian.append((residuals, residuals, weights))

    def _add_term(self, term: Term, x: Places) -> _Link:
        link, same = _Link(term.size, [], []), entries_of(Diagonal(term.size, 1.0))

        def rows_on(own: Entries, lower: Any, upper: Any) -> Places:
            """``own`` acts on the term's argument; with a matrix, it is the identity."""
            rows = self.rows(own.height, lower, upper)
            self.put(rows, x, entries_of(term.matrix) if term.matrix else own)
            link.rows.append(own._replace(rows=rows[own.rows]))
            return rows

        if kink := term.placed_kink():
            self._add_kink(rows_on(same, kink.centre, kink.centre), kink)
        if term.bounds:
            lower, upper = (bound + term.shift for bound in term.bounds)
            if term.matrix:
                rows_on(same, lower, upper)
            else:
                link.bounded.append(self._bound(x, lower, upper))
        elif not kink and term.matrix:
            copy = self.variables(term.size)
            self.put(rows_on(same, 0.0, 0.0), copy, -1.0)
            self._add_term(replace(term, matrix=None), copy)
        elif not kink:
            shift = np.broadcast_to(term.shift, term.size)

            def shifted_rows(own: Entries, lower: Any, upper: Any) -> Places:
                move = np.bincount(own.rows, own.values * shift[own.cols], own.height)
                return rows_on(own, lower + move, upper + move)

            self._add_coupled(term, same, shifted_rows)
            if isinstance(term.source, fn.Simplex):
                link.bounded.append(self._bound(x, shift, math.inf))
        return link

    def _add_kink(self, rows: Places, kink: Kink) -> tuple[Places, Places]:
        """The rows' excess is a part above, less a part below, and a rounded part."""
        above = self.variables(rows.size, kink.upper_slope, 0.0)
        below = self.variables(rows.size, -kink.lower_slope, 0.0)
        self.put(rows, above, -1.0)
        self.put(rows, below, 1.0)
        if kink.curvature is not None:
            rounded = self.variables(rows.size)
            self.put(rows, rounded, -1.0)
            self._hessian.append((rounded, rounded, np.broadcast_to(kink.curvature, rows.size)))
        return above, below

    def _add_coupled(self, term: Term, same: Entries, rows_on: Any) -> None:
        f, size, zero = term.source, term.size, np.zeros(1)
        if isinstance(f, fn.Affine):
            rows_on(entries_of(f._A), f._b, f._b)
        elif isinstance(f, fn.HalfSpace):
            rows_on(entries_of(f._a.reshape(1, -1)), -math.inf, f._b)
        elif isinstance(f, fn.Simplex):
            rows_on(entries_of(np.ones((1, size))), f._total, f._total)
        elif isinstance(f, fn.L1Ball):
            row = self.rows(1, -math.inf, f._radius).repeat(size)
            for part in self._add_kink(rows_on(same, 0.0, 0.0), Kink(zero, zero, zero)):
                self.put(row, part, 1.0)
        elif isinstance(f, fn.LInf):
            top = self.variables(1, term.scale * f._lam).repeat(size)
            self.put(rows_on(same, -math.inf, 0.0), top, -1.0)
            self.put(rows_on(same, 0.0, math.inf), top, 1.0)
        else:
            assert isinstance(f, fn.TotalVariation)
            steps, slope = np.arange(size - 1), np.array([term.scale * f._lam])
            signs = np.repeat([-1.0, 1.0], size - 1)
            D = Entries(size - 1, np.r_[steps, steps], np.r_[steps, steps + 1], signs)
            self._add_kink(rows_on(D, 0.0, 0.0), Kink(zero, -slope, slope))

    def arguments(self) -> dict[str, Any]:
        """Those of `QP`."""
        cols = self._cols
        i, j, values = _joined(self._hessian, 3)
        P = sp.csc_array((values, (i, j)), shape=(cols, cols)) if values.size else None
        i, j, values = _joined(self._matrix, 3)
        A = sp.csc_array((values, (i, j)), shape=(self._rows, cols))
        lower, upper = (limit.astype(float) for limit in _joined(self._limits, 2))
        places, *limits = self._all_bounds = _joined(self._bounds, 3)
        self._tightest = np.full(cols, -math.inf), np.full(cols, math.inf)
        np.maximum.at(self._tightest[0], places, limits[0])
        np.minimum.at(self._tightest[1], places, limits[1])
        places, costs = _joined(self._costs, 2)
        q = np.bincount(places, costs, cols)
        return {"P": P, "q": q, "A": A, "lower": lower, "upper": upper, "bounds": self._tightest}

    def multipliers(
        self, links: Iterable[list[_Link]], y: Array, y_bounds: Array
    ) -> list[list[Array]]:
        """Of each term of each function. A variable's goes to one of its tightest bounds."""
        places, lower, upper = self._all_bounds
        tight = np.where(
            y_bounds[places] > 0,
            upper == self._tightest[1][places],
            lower == self._tightest[0][places],
        )
        owners = np.full(self._cols, self._bounded)
        owners[places[tight]] = np.flatnonzero(tight)
        shares = np.zeros(self._bounded + 1)
        shares[owners] = y_bounds

        def of(link: _Link) -> Array:
            parts: list[Any] = [
                np.bincount(own.cols, own.values * y[own.rows], link.size) for own in link.rows
            ]
            parts += [shares[own] for own in link.bounded]
            return np.asarray(sum(parts, np.zeros(link.size)))

        return [[of(link) for link in own] for own in links]


def _joined(pieces: list[Any], width: int) -> list[Any]:
    return [np.concatenate([_NO_PLACES, *(piece[k] for piece in pieces)]) for k in range(width)]
