"""Builds the core's function from a normal form, by the cheapest route that is exact."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from admm_core import _core
from admm_core.functions.parts import ZERO, Parts, Term
from admm_core.inputs import memory
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map
from admm_core.inputs.running import ONE_THREAD

_NO_BOUNDS = np.array([-math.inf]), np.array([math.inf])


def function(parts: Parts, exact: bool = True) -> _core.Function:
    """It takes a penalty for each entry if all the terms do, and else one for all."""
    if is_simple(parts):
        return simple(parts)
    if not parts.terms:
        return quadratic(parts, exact=True)
    if is_smooth_loss(parts):
        (term,) = parts.terms
        loss = term.build().composed(map_of(term).core(), memory.factor_budget(), exact)
        return _folded(parts, slice(0, parts.size), loss, term.scale, ZERO, parts.constant)
    return nested(parts, quadratic(parts, exact=True), tidies=True)


def is_smooth_loss(parts: Parts) -> bool:
    """Whether Newton's method on one loss of a linear model gives the proximal map."""
    if parts.squares or parts.hessians or len(parts.terms) != 1:
        return False
    (term,) = parts.terms
    whole = term.matrix is not None and term.matrix.cols == parts.size
    return whole and term.smooth and term.elementwise and term.shift is ZERO


def is_simple(parts: Parts) -> bool:
    """Whether the proximal map is that of each term on its own entries."""
    if parts.squares or parts.hessians or len(disjoint(parts.terms)) < len(parts.terms):
        return False
    return parts.curvature.size == 1 or all(
        term.separable or np.ptp(parts.curvature[term.columns]) == 0 for term in parts.terms
    )


def disjoint(terms: Iterable[Term]) -> list[Term]:
    """Terms without a matrix that share no entry, in order."""
    chosen: list[Term] = []
    for term in sorted(terms, key=lambda t: t.first):
        if term.matrix is None and (not chosen or term.first >= chosen[-1].columns.stop):
            chosen.append(term)
    return chosen


def simple(parts: Parts) -> _core.Function:
    pieces: list[tuple[slice, Term | None]] = []
    end = 0
    for term in disjoint(parts.terms):
        if term.first > end:
            pieces.append((slice(end, term.first), None))
        pieces.append((term.columns, term))
        end = term.columns.stop
    if end < parts.size or not pieces:
        pieces.append((slice(end, parts.size), None))
    blocks = [_piece(parts, *piece, 0.0 if k else parts.constant) for k, piece in enumerate(pieces)]
    return blocks[0] if len(blocks) == 1 else _core.Function.stacked(blocks)


def _piece(parts: Parts, own: slice, term: Term | None, constant: float) -> _core.Function:
    if term:
        return _folded(parts, own, term.build(), term.scale, term.shift, constant)
    curvature, centre, linear = _diagonal_part(parts, own)
    size = own.stop - own.start
    f = _core.Function.piecewise(size, curvature, centre, linear, linear, *_NO_BOUNDS)
    constant += float(np.broadcast_to(linear * centre, size).sum())
    return f.transformed(1.0, ZERO, ZERO, ZERO, ZERO, constant) if constant else f


def _diagonal_part(parts: Parts, own: slice) -> list[Array]:
    return [v if v.size == 1 else v[own] for v in (parts.curvature, parts.centre, parts.linear)]


def _folded(
    parts: Parts, own: slice, f: _core.Function, scale: float, shift: Array, constant: float
) -> _core.Function:
    curvature, centre, linear = _diagonal_part(parts, own)
    if scale == 1 and not (constant or shift.any() or curvature.any() or linear.any()):
        return f
    return f.transformed(scale, shift, curvature, centre, linear, constant)


def quadratic(parts: Parts, exact: bool) -> _core.Quadratic:
    """All but the terms."""
    return _core.Quadratic(
        [_core.Placed(P.core(), first) for P, first in parts.hessians],
        [_core.Placed(s.matrix.core(), s.first) for s in parts.squares],
        np.concatenate([ZERO[:0], *(s.weights for s in parts.squares)]),
        np.concatenate([ZERO[:0], *(s.target for s in parts.squares)]),
        parts.full(parts.curvature),
        parts.full(parts.centre),
        parts.full(parts.linear),
        parts.constant,
        memory.factor_budget(),
        exact,
        ONE_THREAD,
    )


def nested(parts: Parts, smooth_part: _core.Quadratic, tidies: bool) -> _core.Nested:
    maps = [_core.Placed(map_of(term).core(), term.first) for term in parts.terms]
    terms = [term.core() for term in parts.terms]
    factorised = not any(M.grid and M.entries() is None for M in parts.maps())
    flexible = np.concatenate(
        [np.full(term.size, float(term.separable and factorised)) for term in parts.terms]
    )
    return _core.Nested(smooth_part, terms, maps, exact_copies(parts), flexible, tidies, ONE_THREAD)


def map_of(term: Term) -> Map:
    return term.matrix or Diagonal(term.size, 1.0)


def exact_copies(parts: Parts) -> list[int]:
    """The terms whose own minimiser is a tidier x, the one that matters most last."""
    terms = parts.terms
    chosen = [k for k, term in enumerate(terms) if term.matrix is None and not term.smooth]
    kinked = any(terms[k].kink for k in chosen)  # exact zeros come before an equation's last digits

    def rank(term: Term) -> tuple[bool, ...]:
        return not (kinked and term.equations), not term.finite, term.bounds is not None

    return sorted(chosen, key=lambda k: rank(terms[k]))
