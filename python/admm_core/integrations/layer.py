"""A QP as a layer of a network: what the JAX and PyTorch adapters share, on NumPy arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.inputs.dense import Array
from admm_core.qp.batch import QPBatch
from admm_core.qp.batch_result import BatchResult
from admm_core.solving.result import Status

AXES = (2, 1, 2, 1, 1, 1, 1)  # of one problem's P, q, A, lower, upper and two bounds


def in_order(P: Any, q: Any, A: Any, lower: Any, upper: Any, bounds: Any) -> tuple[Any, ...]:
    if bounds is not None and not (isinstance(bounds, tuple | list) and len(bounds) == 2):
        raise ValueError("bounds must be a pair (lo, hi) of numbers or arrays")
    if sp.issparse(P) or sp.issparse(A):
        raise TypeError("a layer takes dense matrices; use toarray(), or QPBatch.backward")
    return P, q, A, lower, upper, *(bounds or (None, None))


def batch_of(arrays: Sequence[Array | None]) -> QPBatch:
    P, q, A, lower, upper, lo, hi = arrays
    assert q is not None
    batch = QPBatch(P, q, A, lower, upper, bounds=(lo, hi))
    if P is not None and (np.tril(P, -1).any((-2, -1)) != np.triu(P, 1).any((-2, -1))).any():
        raise ValueError(
            "P is one triangle; a layer needs it whole, or its derivative would be half"
        )
    return batch


def solved(batch: QPBatch, keywords: Mapping[str, Any]) -> BatchResult:
    """A network has no use for a status, so anything but `solved` raises."""
    results = batch.solve(**keywords)
    if (failed := np.flatnonzero(results.status != Status.SOLVED)).size:
        raise RuntimeError(
            f"{failed.size} of {len(results)} QPs are not solved; number {failed[0]} has status "
            f"'{results.status[failed[0]]}'. QPBatch gives each problem's result"
        )
    return results
