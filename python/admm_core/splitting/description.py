"""A function's normal form, as the core's equilibration, checks on rays and QP form take it."""

from __future__ import annotations

import numpy as np

from admm_core import _core
from admm_core import functions as fn
from admm_core.functions import assembly
from admm_core.functions.function import _Conjugate
from admm_core.functions.parts import ZERO, Parts, Term
from admm_core.functions.problems import Marginal
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Dense, Map

_ANY_SIZE = np.array([1e75])
_POLYHEDRAL = fn.Affine, fn.HalfSpace, fn.Simplex, fn.L1Ball, fn.LInf, fn.TotalVariation, Marginal


def placed(matrix: Map, first: int = 0) -> _core.Placed:
    return _core.Placed(matrix.core(), first)


def _map(term: Term) -> _core.Placed:
    return placed(assembly.map_of(term), term.first)


def _box(term: Term) -> tuple[Array, Array] | None:
    return term.bounds and (term.bounds[0] + term.shift, term.bounds[1] + term.shift)


def data_sizes(parts: Parts, opaque: bool) -> list[_core.DataSizes]:
    """The limits, right sides and centres of its terms. A user's proximal map shows none, and
    neither does an ``opaque`` function, so they allow any size."""
    found = []
    for term in parts.terms:
        if box := _box(term):
            found.append(_core.DataSizes(_map(term), *box, True))
        source, matrix, binding = term.source, assembly.map_of(term), term.is_set
        if isinstance(source, Marginal):
            sizes = np.transpose(source.sizes[:2]) + np.abs(term.shift)[:, None]
            found.append(_core.DataSizes(_map(term), sizes))
            continue
        if opaque or isinstance(source, fn.Prox):
            size = _ANY_SIZE
        elif isinstance(source, fn.Affine) and term.matrix is None and term.shift is ZERO:
            matrix, size = source._A, source._b
        elif term.kink:
            size = term.kink.centre + term.shift
        else:
            size = np.array([0.0 if box and binding else term.hint.extent])
        if size.any():
            found.append(_core.DataSizes(placed(matrix, term.first), size, size, binding))
    return found


def ray_check(parts: Parts, matrix: Map) -> _core.RayCheck:
    limited = [term for term in parts.terms if term.is_set or term.bounds or term.hull]
    direct = set(map(id, assembly.disjoint(sorted(limited, key=lambda t: t.bounds is None))))

    def described(term: Term) -> _core.RayTerm:
        opaque = isinstance(term.source, fn.Prox | fn.Smooth | _Conjugate | Marginal)
        h = None if opaque or term.is_set or term.hint.barrier else term.core()
        domain = None if term.bounds else term.domain()
        return _core.RayTerm(_map(term), id(term) in direct, opaque, h, domain, _box(term))

    squares = [(placed(P, first), np.ones(P.rows)) for P, first in parts.hessians]
    squares += [(placed(s.matrix, s.first), s.weights) for s in parts.squares]
    quadratic = parts.full(parts.curvature), parts.full(parts.linear), squares
    return _core.RayCheck(matrix.core(), *quadratic, [*map(described, parts.terms)])


def qp_matrices(parts: Parts) -> list[Map] | None:
    """All that a program would hold; None unless each term is polyhedral, or a program itself."""
    if not all(
        t.kink or (t.is_set and t.bounds) or isinstance(t.source, _POLYHEDRAL) for t in parts.terms
    ):
        return None
    sources = [term.source for term in parts.terms]
    inner = [M for f in sources if isinstance(f, Marginal) for M in f.matrices]
    return [*parts.maps(), *(f._A for f in sources if isinstance(f, fn.Affine)), *inner]


def polyhedral(term: Term) -> _core.PolyhedralTerm:
    f, box, rows, norm, weight = term.source, _box(term), None, "", 0.0
    if isinstance(f, fn.Affine):
        rows = f._A.core(), f._b, f._b
    elif isinstance(f, fn.HalfSpace):
        rows = Dense(f._a.reshape(1, -1)).core(), ZERO - np.inf, ZERO + f._b
    elif isinstance(f, fn.Simplex):
        rows = Dense(np.ones((1, term.size))).core(), ZERO + f._total, ZERO + f._total
        box = term.shift, ZERO + np.inf
    elif isinstance(f, fn.L1Ball):
        norm, weight = "l1 ball", f._radius
    elif isinstance(f, fn.LInf | fn.TotalVariation) and not term.kink:
        norm, weight = "max" if isinstance(f, fn.LInf) else "variation", term.scale * f._lam
    program = f.program if isinstance(f, Marginal) else None
    weight, identity, kink = term.scale if program else weight, not term.matrix, term.placed_kink()
    return _core.PolyhedralTerm(
        _map(term), identity, kink, box, term.shift, rows, norm, weight, program
    )
