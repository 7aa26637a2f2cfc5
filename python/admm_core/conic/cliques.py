"""The cliques of a sparse semidefinite cone.

A matrix whose pattern is chordal is semidefinite exactly if it is a sum of semidefinite matrices,
one on each clique (Agler and others). Its multiplier is then known only on the cliques, and has a
semidefinite completion (Grone and others).
"""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from admm_core import _core
from admm_core.inputs import operator, sparse
from admm_core.inputs.dense import Array

Integers = NDArray[np.intp]

_BLOCK_WORK = 3e4  # of a barrier step on a block of any size

# Merging is greedy, and a large clique invites more. So it is also tried with orders priced higher.
_CAUTIONS = (1, 3, 10, 30)


class Clique(NamedTuple):
    nodes: Integers  # rising
    shared: NDArray[np.bool_]  # which of them its parent has too
    parent: int  # it comes earlier; -1 at a root


def step_work(order: float, lines: float) -> float:
    """Of a barrier step, on a block whose Schur complement has this many lines."""
    return _BLOCK_WORK + _order_work(order) + _lines_work(lines)


def _order_work(order: float) -> float:
    return order * order * (order + 300)


def _lines_work(lines: float) -> float:
    return lines * lines * (0.03 * lines + 25)


def packed_places(order: int, nodes: Integers) -> Integers:
    """Where the packed matrix on these nodes lies in the whole one."""
    column, row = (nodes[side] for side in np.triu_indices(nodes.size))
    return np.asarray(column * order - column * (column + 1) // 2 + row)


def find(order: int, used: Integers, lines: int, run: _core.Runner) -> tuple[list[Clique], float]:
    """For a block with entries at these packed places. Also returns the work of a step on them."""
    diagonal = np.arange(order) * (2 * order + 1 - np.arange(order)) // 2
    column = np.searchsorted(diagonal, used, "right") - 1
    half = sp.csc_array(
        (np.ones(used.size), (used - diagonal[column] + column, column)), (order,) * 2
    )
    pattern = sp.csc_array(half + half.T)
    core = operator.Sparse(sparse.matrix("the pattern", pattern)).core()
    sequence, parents, counts = _core.ConicEngine.eliminate(core, run)
    tries = (_merged(parents, counts, lines / order, caution) for caution in _CAUTIONS)
    heads, work = min(tries, key=lambda tried: tried[1])

    owned: dict[int, list[int]] = {}
    for k, head in enumerate(heads):
        owned.setdefault(head, []).append(sequence[k])
    places, tops = np.argsort(sequence), sorted(owned)
    passed_on: dict[int, list[Integers]] = {top: [] for top in tops}
    cliques = []
    for top in tops:
        near = (pattern.indices[pattern.indptr[j] : pattern.indptr[j + 1]] for j in owned[top])
        later = np.unique(np.concatenate([*near, *passed_on[top]]))
        later = later[places[later] > top]
        nodes, parent = np.union1d(owned[top], later), -1
        if parents[top] >= 0:
            passed_on[heads[parents[top]]].append(later)
            parent = len(tops) - 1 - bisect.bisect_left(tops, heads[parents[top]])
        cliques.append(Clique(nodes, places[nodes] > top, parent))
    return cliques[::-1], work


def _merged(
    parents: list[int], counts: list[int], lines_per_node: float, caution: float
) -> tuple[list[int], float]:
    """The last node of each node's clique, once cliques have joined their parents to save work.

    The entries that two cliques share are variables of both Schur complements. So small cliques
    merge until the cube of their order outweighs those.
    """
    overlaps = [count * (count + 1) / 2 for count in counts]
    sizes, lines = [count + 1 for count in counts], [own + lines_per_node for own in overlaps]
    for k, parent in enumerate(parents):
        if parent >= 0:
            lines[parent] += overlaps[k]
    heads, total = list(range(len(parents))), 0.0
    for k, parent in enumerate(parents):
        work = step_work(sizes[k], lines[k])
        if parent >= 0:
            size = sizes[parent] + sizes[k] - counts[k]
            both = lines[parent] + lines[k] - 2 * overlaps[k]
            apart = caution * _order_work(sizes[k]) + _lines_work(lines[k])
            growth = caution * (_order_work(size) - _order_work(sizes[parent]))
            if growth + _lines_work(both) - _lines_work(lines[parent]) < _BLOCK_WORK + apart:
                sizes[parent], lines[parent], heads[k] = size, both, parent
                continue
        total += work
    for k in reversed(range(len(heads))):
        heads[k] = heads[heads[k]]
    return heads, total


def completed(order: int, cliques: list[Clique], pieces: list[Array]) -> Array:
    """A packed semidefinite matrix that has these packed pieces on its cliques.

    Each piece is the Gram matrix of some vectors. They are turned to meet those that the parent
    has placed, so the result is semidefinite even where the pieces disagree a little.
    """
    vectors = np.zeros((order, max(clique.nodes.size for clique in cliques)))
    for (nodes, shared, _), piece in zip(cliques, pieces, strict=True):
        matrix = np.zeros((nodes.size, nodes.size))
        matrix[np.triu_indices(nodes.size)] = np.nan_to_num(piece, posinf=0, neginf=0) / math.sqrt(
            2
        )
        matrix[np.diag_indices(nodes.size)] *= math.sqrt(2)
        values, basis = np.linalg.eigh(matrix, "U")
        own = basis * np.sqrt(values.clip(0))
        left, _, right = np.linalg.svd(own[shared].T @ vectors[nodes[shared]], full_matrices=False)
        vectors[nodes[~shared]] = own[~shared] @ left @ right
    whole = math.sqrt(2) * vectors @ vectors.T
    whole[np.diag_indices(order)] /= math.sqrt(2)
    return np.concatenate([row[k:] for k, row in enumerate(whole)])
