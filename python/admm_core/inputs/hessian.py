"""The matrix P of a convex quadratic."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import operator, sparse
from admm_core.inputs.operator import Map
from admm_core.inputs.running import ONE_THREAD

# Shares of a row's absolute sum: from rounding error to that of data printed to six digits.
_INDEFINITENESS = (1e-12, 1e-10, 1e-8, 1e-7, 1e-6, 1e-5)
ASYMMETRY = 1e-6  # of the largest entry: a product formed in float32 passes


class Hessian(NamedTuple):
    matrix: Map
    indefiniteness: float = 0.0  # the share of each row's absolute sum that its diagonal lacks


def checked(name: str, value: Any) -> Hessian:
    """Symmetric and positive semidefinite, from the whole matrix or one triangle."""
    given = operator.matrix(name, value)
    if given.rows != given.cols:
        raise ValueError(f"{name} has shape {(given.rows, given.cols)}; it must be square")
    if isinstance(given, operator.MatrixFree) or given.rows == 0:
        return Hessian(given)
    if not given.core().symmetric():
        entries = _symmetric(name, given.raw())
        given = (
            operator.Sparse(sparse.adopt(entries))
            if sp.issparse(entries)
            else operator.Dense(entries)
        )
    core = given.core()
    if core.semidefinite(_INDEFINITENESS[0], ONE_THREAD):
        return Hessian(given)
    if not core.semidefinite(_INDEFINITENESS[-1], ONE_THREAD):
        raise ValueError(f"{name} is indefinite; it must be positive semidefinite")
    enough = (s for s in _INDEFINITENESS[1:] if core.semidefinite(s, ONE_THREAD))
    return Hessian(given, next(enough))


def _symmetric(name: str, entries: Any) -> Any:
    is_sparse = sp.issparse(entries)
    difference = abs(entries - entries.T)
    kind: Any = sp if is_sparse else np
    below, above = kind.tril(entries, -1), kind.triu(entries, 1)
    if abs(below).max() == 0 or abs(above).max() == 0:
        whole = entries + (below + above).T
    elif difference.max() <= ASYMMETRY * abs(entries).max():
        whole = (entries + entries.T) / 2
    else:
        i, j = np.unravel_index(difference.argmax(), entries.shape)
        raise ValueError(
            f"{name} is asymmetric: {name}[{i}, {j}] is {entries[i, j]} and "
            f"{name}[{j}, {i}] is {entries[j, i]}; give it whole, or one triangle"
        )
    return sp.csc_array(whole).sorted_indices() if is_sparse else whole
