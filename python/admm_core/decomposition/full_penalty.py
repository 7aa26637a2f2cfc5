"""A full matrix for the penalty of a block that is a QP or a cone program.

A block's constraints tie its shared entries to each other: neighbouring angles of a grid move
together almost for free, and apart only at great cost. One penalty for each row suits neither. So
the block gets the curvature that it has along its rows, ``(A H⁻¹ Aᵀ)⁻¹``, where H is its Hessian
plus a square for each of its constraints, in the units of their own geometric scaling. An NLP gets
none: where the penalty is weak, its steps leave the valley that they start in.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.functions import assembly
from admm_core.functions.parts import Parts
from admm_core.inputs import operator
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD, SET_UP_POLL
from admm_core.splitting.steps import Side
from admm_core.splitting.tuning import TUNING

_RIDGE = 1e-7  # of a diagonal: H may be singular, and the rows may repeat each other


class Root(NamedTuple):
    """The penalty is ``matrixᵀ matrix``."""

    matrix: Array
    inverse: Array

    def summand(self, sharing: bool) -> Array:
        return self.inverse @ self.inverse.T if sharing else self.matrix.T @ self.matrix


def solver(matrix: Any) -> _core.Quadratic:
    """The quadratic whose minimiser solves with this definite matrix."""
    whole = operator.matrix("a penalty", sp.csc_array(matrix + matrix.T) / 2)
    return assembly.quadratic(Parts(whole.rows, hessians=((whole, 0),)), exact=False)


def _stiffness(side: Side, penalty: Array) -> tuple[Any, Array] | None:
    """H, in units in which it is about one; and those units. None if H would be diagonal."""
    assert side.program
    rows: Any
    P, rows, lower, upper, sizes = side.epigraph().data_and_sizes()
    if rows.nnz == 0 and P.nnz == np.count_nonzero(P.diagonal()):
        return None
    rows, count = sp.csr_array(rows @ sp.diags(sizes)), rows.shape[0]
    rows.eliminate_zeros()
    lengths = np.diff(rows.indptr)
    owners = np.arange(count).repeat(lengths)
    rows.data /= np.exp(np.bincount(owners, np.log(abs(rows.data)))[owners] / lengths[owners])
    extent, _, curvature = side.program.sizes()
    # Parts that nothing links may have objectives of any size, or none.
    curvature = np.where(curvature > 0, curvature, side.matrix.adjoint_squares(penalty))
    objectives = 1 / _core.Equilibration.reciprocal(curvature * extent**2)
    sizes = sizes / np.sqrt(np.append(objectives, [objectives.min()] * (sizes.size - extent.size)))
    H = rows.T @ rows + sp.diags(sizes) @ P @ sp.diags(sizes)
    bounded = np.isfinite(lower[count:]) | np.isfinite(upper[count:])
    diagonal = bounded + TUNING.free_stiffness * H.diagonal()
    return H + sp.diags(np.where(diagonal > 0, diagonal, 1.0)), sizes


def root(side: Side, rho: float, weights: Array) -> Root | None:
    """On average it penalises each variable as these ``weights`` of the rows would."""
    if not (side.program and 1 < side.matrix.rows <= TUNING.most_full_rows):
        return None
    if not (side.row_squares.all() and (found := _stiffness(side, rho * weights))):
        return None
    (H, sizes), A = found, sp.csr_array(side.matrix.entries())
    used = np.flatnonzero(squares := side.matrix.adjoint_squares(weights))
    scaled, quadratic, ridge = np.zeros((A.shape[0], sizes.size)), solver(H), _RIDGE * H.diagonal()
    scaled[:, used] = (columns := A[:, used].toarray()) * sizes[used]
    SET_UP_POLL.get()()
    compliance = scaled @ np.transpose([quadratic.minimise(v, ridge, ONE_THREAD) for v in scaled])
    units = np.sqrt(compliance.diagonal())
    try:
        lower = np.linalg.cholesky(
            compliance / np.outer(units, units) + _RIDGE * np.eye(units.size)
        )
    except np.linalg.LinAlgError:  # H was solved by CG, and too roughly
        return None
    matrix, lower = np.linalg.inv(lower) / units, units[:, None] * lower
    level = np.exp(np.log(squares[used] / np.square(matrix @ columns).sum(axis=0)).mean() / 2)
    return Root(level * matrix, lower / level)
