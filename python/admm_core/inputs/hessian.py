"""The matrix P of a convex quadratic."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import operator, sparse
from admm_core.inputs.operator import Map

_INDEFINITENESS = 1e-5  # of a row's absolute sum: data printed to six digits has this much
_ASYMMETRY = 1e-6  # of the largest entry: a product formed in float32 passes


def checked(name: str, value: Any) -> Map:
    """Symmetric and positive semidefinite, from the whole matrix or one triangle."""
    given = operator.matrix(name, value)
    if given.rows != given.cols:
        raise ValueError(f"{name} has shape {(given.rows, given.cols)}; it must be square")
    if isinstance(given, operator.MatrixFree) or given.rows == 0:
        return given
    if not given.core().symmetric():
        entries = _symmetric(name, given.raw())
        given = (
            operator.Sparse(sparse.adopt(entries))
            if sp.issparse(entries)
            else operator.Dense(entries)
        )
    if not given.core().semidefinite(_INDEFINITENESS, operator.ONE_THREAD):
        raise ValueError(f"{name} is indefinite; it must be positive semidefinite")
    return given


def _symmetric(name: str, entries: Any) -> Any:
    is_sparse = sp.issparse(entries)
    difference = abs(entries - entries.T)
    if difference.max() <= _ASYMMETRY * abs(entries).max():
        whole = (entries + entries.T) / 2
    else:
        kind: Any = sp if is_sparse else np
        below, above = kind.tril(entries, -1), kind.triu(entries, 1)
        if abs(below).max() > 0 and abs(above).max() > 0:
            i, j = np.unravel_index(difference.argmax(), entries.shape)
            raise ValueError(
                f"{name} is asymmetric: {name}[{i}, {j}] is {entries[i, j]} and "
                f"{name}[{j}, {i}] is {entries[j, i]}; give it whole, or one triangle"
            )
        whole = entries + (below + above).T
    return sp.csc_array(whole).sorted_indices() if is_sparse else whole
