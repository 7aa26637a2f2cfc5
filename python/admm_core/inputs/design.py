"""A data matrix, dense or sparse, as the core's design."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.inputs import dense, sparse
from admm_core.inputs.dense import Array

Matrix: TypeAlias = Array | sparse.Compressed

_NO_WEIGHTS = np.empty(0)


def matrix(name: str, value: Any, narrow: bool = False) -> Matrix:
    return sparse.matrix(name, value) if sp.issparse(value) else dense.matrix(name, value, narrow)


def build(A: Matrix, row_weights: Array | None = None, centred: bool = False) -> _core.Design:
    weights = _NO_WEIGHTS if row_weights is None else row_weights
    if isinstance(A, sparse.Compressed):
        return _core.Design.sparse(A.shape[0], A.starts, A.row_indices, A.values, weights, centred)
    return _core.Design.dense(A, weights, centred)


def require_finite(name: str, A: Matrix, squared_norms: Array) -> None:
    """Raise if the first pass met an entry that is not finite, or too large to square."""
    finite = np.isfinite(squared_norms)
    if np.count_nonzero(finite) == finite.size:
        return
    j = int(np.argmin(finite))
    if not isinstance(A, sparse.Compressed):
        for i in np.flatnonzero(~np.isfinite(A[:, j]))[:1]:
            raise ValueError(f"{name}[{i}, {j}] is {A[i, j]}; every entry must be finite")
    raise ValueError(
        f"column {j} of {name} is so large that its squared norm overflows; rescale it"
    )
