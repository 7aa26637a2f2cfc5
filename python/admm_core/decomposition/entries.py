"""Which entries of the common variable each block holds, and which of those are exchanged."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.functions import assembly
from admm_core.functions.parts import Parts
from admm_core.inputs import operator, scalars, sparse
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Dense, Map, Sparse

Indices = Any  # an array of integers


@dataclass(frozen=True)
class Entries:
    """Of a consensus block. It stands in the place that the matrix of a sharing block has."""

    indices: Indices

    @classmethod
    def checked(cls, name: str, value: Any) -> Entries:
        try:
            indices = np.array(value, ndmin=1)
        except ValueError:  # a ragged list
            indices = np.array([None])
        if indices.size and indices.dtype.kind not in "iu":
            raise TypeError(f"{name}={scalars.describe(value)} is not an array of integer indices")
        ordered = np.sort(indices := indices.astype(np.int64), axis=None)
        if ordered.size and ordered[0] < 0:
            raise ValueError(f"{name} holds the index {ordered[0]}; each must be at least 0")
        if (repeats := ordered[1:][ordered[1:] == ordered[:-1]]).size:
            raise ValueError(f"{name} holds the index {repeats[0]} twice; each may come once")
        return cls(indices)


def selection(mask: Any) -> Map:
    """The matrix that picks the marked entries."""
    starts, count = np.append(0, np.cumsum(mask)), int(mask.sum())
    rows = np.arange(count, dtype=np.int32)
    return Sparse(sparse.Compressed((count, mask.size), starts, rows, np.ones(count)))


def nonzero_rows(A: Map | float) -> Any:
    """A mask; None if that is all of them, or if the matrix does not show its entries."""
    if not isinstance(A, Dense | Sparse):
        return None
    mask = A.raw().any(axis=1) if type(A) is Dense else A.multiply_squares(np.ones(A.cols)) > 0
    return None if mask.all() else mask


def marked_rows(A: Map, mask: Any) -> Map:
    entries = A.raw() if type(A) is Dense else sp.csr_array(A.raw())
    return operator.matrix("a block's matrix", entries[mask])


def dependence(parts: Parts) -> Any:
    """A mask of the entries on which a function may depend."""
    found: Any = parts.full((parts.curvature != 0) | (parts.linear != 0)).copy()

    def mark(matrix: Map, first: int, rows: Array) -> None:
        shown = matrix.entries() is not None
        found[first : first + matrix.cols] |= matrix.adjoint_squares(rows) > 0 if shown else True

    for matrix, first in parts.hessians:
        mark(matrix, first, np.ones(matrix.rows))
    for square in parts.squares:
        mark(square.matrix, square.first, square.weights)
    for term in parts.terms:
        rows = np.full(term.size, not (term.kink or (term.is_set and term.bounds)))
        for limit in term.bounds or ():
            rows |= np.isfinite(limit)
        for slope in term.kink[1:3] if term.kink else ():
            rows |= slope != 0
        mark(assembly.map_of(term), term.first, rows.astype(float))
    return found
