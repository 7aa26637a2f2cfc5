"""Sparse matrices of any SciPy format, checked before any compiled code follows their indices."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from admm_core import _core
from admm_core.inputs import dense, memory
from admm_core.inputs.dense import Array

MAX_DIMENSION = 2**31 - 1


class Compressed(NamedTuple):
    """Compressed columns that own their arrays, with sorted rows and no duplicates."""

    shape: tuple[int, int]
    starts: NDArray[np.int64]
    row_indices: NDArray[np.int32]
    values: Array

    def to_scipy(self) -> Any:
        return sp.csc_array((self.values, self.row_indices, self.starts), shape=self.shape)


def matrix(name: str, value: Any) -> Compressed:
    if value.ndim != 2:
        raise ValueError(f"{name} has shape {value.shape}; it must have two dimensions")
    dense.require_real(name, value.dtype)
    rows, cols = map(int, value.shape)
    if max(rows, cols) > MAX_DIMENSION:
        raise ValueError(f"{name} has shape {value.shape}; a side may be at most {MAX_DIMENSION}")
    memory.require(16.0 * (rows + cols), f"indexing {name}, of shape {value.shape},")

    if value.format == "csc" and (canonical := _canonical_copy(value)):
        return canonical
    columns = checked_copy(name, value).tocsc()
    columns.sum_duplicates()
    values = columns.data
    if not np.isfinite(values).all():
        k = np.argmin(np.isfinite(values))
        where = f"{columns.indices[k]}, {np.searchsorted(columns.indptr, k, side='right') - 1}"
        raise ValueError(f"{name}[{where}] is {values[k]}; every entry must be finite")
    return adopt(columns)


def _canonical_copy(value: Any) -> Compressed | None:
    """The usual case, checked in one pass. SciPy's route costs more than a small solve."""
    parts = value.indptr, value.indices, value.data
    if not all(type(part) is np.ndarray and part.ndim == 1 for part in parts):
        return None
    if value.indices.dtype != np.int32 or value.indptr.dtype.kind != "i":
        return None
    shape = int(value.shape[0]), int(value.shape[1])
    copy = Compressed(
        shape, value.indptr.astype(np.int64), value.indices.copy(), value.data.astype(np.float64)
    )
    return (
        copy
        if _core.Operator.canonical(shape[0], shape[1], copy.starts, copy.row_indices, copy.values)
        else None
    )


def adopt(columns: Any) -> Compressed:
    """Take over the arrays of a float64 CSC matrix that is known to be in canonical form."""
    starts = columns.indptr.astype(np.int64, copy=False)
    indices = columns.indices.astype(np.int32, copy=False)
    return Compressed((int(columns.shape[0]), int(columns.shape[1])), starts, indices, columns.data)


def checked_copy(name: str, value: Any) -> Any:
    """A float64 copy made from the raw arrays, so that no cached claim about them is believed."""
    if value.format in ("csc", "csr", "bsr"):
        return _compressed_copy(name, value)
    if value.format == "lil":
        lengths = [len(row) for row in value.rows]
        _require(
            name, lengths == [len(row) for row in value.data], "rows and data differ in length"
        )
        _require(name, len(lengths) == value.shape[0], "rows has the wrong length")
    elif value.format == "dia":
        _require(name, value.data.shape[:-1] == value.offsets.shape, "data does not fit offsets")
    if value.format != "coo":
        return _compressed_copy(name, value.tocsr())
    _require(name, value.row.shape == value.col.shape == value.data.shape, "lengths differ")
    _require_indices(name, "row", value.row, value.shape[0])
    _require_indices(name, "col", value.col, value.shape[1])
    entries = (value.data.astype(np.float64), (value.row, value.col))
    return sp.coo_array(entries, shape=value.shape)


def _compressed_copy(name: str, value: Any) -> Any:
    major, minor = value.shape[::-1] if value.format == "csc" else value.shape
    if value.format == "bsr":
        _require(name, value.data.ndim == 3 and 0 not in value.data.shape[1:], "data has no blocks")
        major, minor = major // value.data.shape[1], minor // value.data.shape[2]
    starts = np.array(value.indptr)
    _require(name, starts.shape == (major + 1,), f"indptr must have {major + 1} entries")
    _require_indices(name, "indptr", starts, min(len(value.indices), len(value.data)) + 1)
    _require(name, starts[0] == 0 and (starts[:-1] <= starts[1:]).all(), "indptr must rise from 0")
    indices = np.array(value.indices[: starts[-1]])
    _require_indices(name, "indices", indices, minor)
    values = np.array(value.data[: starts[-1]], dtype=np.float64)
    return getattr(sp, f"{value.format}_array")((values, indices, starts), shape=value.shape)


def _require_indices(name: str, part: str, indices: NDArray[Any], bound: int) -> None:
    _require(name, indices.ndim == 1 and indices.dtype.kind in "iu", f"{part} must be integers")
    if indices.size:
        low, high = indices.min(), indices.max()
        outlier = low if low < 0 else high
        _require(name, 0 <= outlier < bound, f"{part} holds {outlier}, outside [0, {bound})")


def _require(name: str, condition: Any, rule: str) -> None:
    if not condition:
        raise ValueError(f"{name} is a corrupt sparse matrix: {rule}")
