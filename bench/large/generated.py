"""Large LPs, a QP and an SDP that need no data."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

import admm_core as ac
from conic import suite as cones
from qp.suite import Program


def _program(
    P: Any, q: Any, A: Any, lower: Any, upper: Any, lo: Any = 0, hi: Any = np.inf
) -> Program:
    m, n = A.shape
    limits = (np.full(size, v, float) for size, v in ((m, lower), (m, upper), (n, lo), (n, hi)))
    return Program(sp.csc_matrix((n, n) if P is None else P), q, sp.csc_matrix(A), *limits)


def heat_control(side: int = 22) -> Program:
    """Heat a cube towards a target, with limits on the source and on the temperature."""
    n = side**3
    line, same = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side)), sp.eye(n)
    laplace = sp.kronsum(sp.kronsum(line, line), line)
    wave = np.sin(np.pi * np.arange(1, side + 1) / (side + 1))
    target = np.einsum("i,j,k->ijk", wave, wave, wave).ravel()
    P, A = sp.block_diag([same, 1e-4 * same]), sp.hstack([laplace, -same / (side + 1) ** 2])
    lo, hi = np.repeat([-np.inf, 0], n), np.repeat([0.7, 20], n)
    return _program(P, np.r_[-target, np.zeros(n)], A, 0, 0, lo, hi)


def pagerank(nodes: int = 100_000, links: int = 3, damping: float = 0.85) -> Program:
    """PageRank as a feasibility LP, on a graph grown by preferential attachment."""
    rng, ends = np.random.default_rng(1), [0, 1, 1, 2, 2, 0]
    for node, draws in enumerate(rng.random((nodes - 3, links)), 3):
        for other in [ends[int(u * len(ends))] for u in draws]:
            ends += node, other
    edges = sp.csr_matrix((np.ones(len(ends) // 2), (ends[::2], ends[1::2])), (nodes, nodes))
    graph = edges + edges.T
    walk = graph @ sp.diags(1 / graph.sum(axis=0).A1)
    A = sp.vstack([sp.eye(nodes) - damping * walk, np.full((1, nodes), 1 / nodes)])
    lower, upper = np.r_[np.full(nodes, 1 - damping), 1], np.r_[np.full(nodes, np.inf), 1]
    return _program(None, np.zeros(nodes), A, lower, upper)


def multicommodity(side: int = 20, goods: int = 40, customers: int = 12) -> Program:
    """Goods share the roads of a grid. Each has one depot, and customers who may go unserved."""
    rng, nodes = np.random.default_rng(2), side**2
    step = sp.eye(side, side - 1) - sp.eye(side, side - 1, -1)
    roads = sp.hstack([sp.kron(step, sp.eye(side)), sp.kron(sp.eye(side), step)])
    roads, same = sp.hstack([roads, -roads]), sp.eye(nodes, format="csc")
    arcs, supplies, bypasses = roads.shape[1], np.zeros((goods, nodes)), []
    for supply in supplies:
        depot, *sinks = rng.choice(nodes, customers + 1, replace=False)
        supply[sinks] = -rng.uniform(1, 5, customers)
        supply[depot] = -supply.sum()
        bypasses.append(same[:, [depot] * customers] - same[:, sinks])
    balances = [sp.kron(sp.eye(goods), roads), sp.block_diag(bypasses)]
    A = sp.bmat([balances, [sp.hstack([sp.eye(arcs)] * goods), None]], format="csc")
    A.eliminate_zeros()
    cost = (rng.uniform(1, 3, arcs) * rng.uniform(0.9, 1.1, (goods, arcs))).ravel()
    lower = np.r_[supplies.ravel(), np.full(arcs, -np.inf)]
    upper = np.r_[supplies.ravel(), rng.uniform(10, 30, arcs)]
    return _program(None, np.r_[cost, np.full(customers * goods, 10.0 * side)], A, lower, upper)


def transport(points: int = 700) -> Program:
    """Optimal transport between two weighted clouds in the plane, at squared distances."""
    rng = np.random.default_rng(3)
    (here, there), mass = rng.random((2, points, 2)), rng.uniform(0.5, 1.5, (2, points))
    mass = (mass / mass.mean(axis=1, keepdims=True)).ravel()
    same, ones = sp.eye(points), np.ones((1, points))
    A = sp.vstack([sp.kron(same, ones, "csr"), sp.kron(ones, same, "csr")])
    return _program(None, ((here[:, None] - there**2) ** 2).sum(axis=2).ravel(), A, mass, mass)


def lovasz(nodes: int = 300, density: float = 0.3) -> cones.Program:
    """The theta number of a random graph: the least t with tI + (edge terms) - 11ᵀ semidefinite."""
    column, row = np.triu_indices(nodes)
    diagonal = row == column
    edges = np.flatnonzero(~diagonal & (np.random.default_rng(4).random(row.size) < density))
    A = -sp.hstack([diagonal[:, None].astype(float), sp.eye(row.size, format="csc")[:, edges]])
    n, b = A.shape[1], -np.where(diagonal, 1, 2**0.5)
    P = sp.csc_matrix((n, n))
    return cones.Program(P, np.eye(1, n)[0], sp.csc_matrix(A), b, ac.Cones(psd=[nodes]))


BUILDERS = (heat_control, pagerank, multicommodity, transport, lovasz)
