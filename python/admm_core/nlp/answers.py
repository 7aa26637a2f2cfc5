"""What the user's callables return, in the forms that the core reads. Errors name the callable."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import dense, memory, sparse
from admm_core.inputs.dense import Array


def vector(name: str, value: Any, size: int | None) -> Array:
    array = np.array(dense.real_array(f"what {name} returned", value), dtype=np.float64).ravel()
    if size not in (None, array.size):
        raise ValueError(f"{name} returned shape {np.shape(value)}; it must return {size} value(s)")
    return array


def constraint_values(name: str, value: Any) -> Array:
    values = vector(name, value, None)
    if np.asarray(value).dtype == bool:
        raise TypeError(f"{name} returned a truth value; write a >= b as a function for a - b")
    return values


def is_float32(value: Any) -> bool:
    return bool(
        getattr(getattr(value, "dtype", None), "itemsize", 0) == 4 and "float" in str(value.dtype)
    )


def rounded_to_float32(values: Any) -> bool:
    """Whether all fit in float32, and some need its last bits, which is no chance."""
    mantissas = np.frexp(values)[0]
    return not np.any(mantissas * 2**24 % 1) and bool(np.any(mantissas * 2**16 % 1))


def pair(value: Any) -> tuple[Any, Any]:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError("with grad=True, f must return its value and its gradient")
    return value[0], value[1]


def matrix(name: str, value: Any, rows: int, cols: int) -> Any:
    """A float64 array, or a CSR matrix with sorted rows. An operator is made dense."""
    if hasattr(value, "matvec"):
        _require_shape(name, value, rows, cols)
        memory.require(8.0 * rows * cols, f"{name} as a dense matrix", "give a sparse one")
        images = [vector(name, value.matvec(np.eye(1, cols, j)[0]), rows) for j in range(cols)]
        return np.array(images).T
    if hasattr(value, "tocsr"):
        dense.require_real(f"what {name} returned", value.dtype)
        value = sparse.checked_copy(name, value.reshape(1, -1) if value.ndim == 1 else value)
        value = sp.csr_array(value)
        value.sum_duplicates()
    else:
        value = np.array(dense.real_array(f"what {name} returned", value), dtype=np.float64)
        if value.ndim < 2 and 1 in (rows, cols) and value.size == rows * cols:
            value = value.reshape(rows, cols)
    _require_shape(name, value, rows, cols)
    return value


def product(name: str, operator: Any, size: int) -> Callable[[Array], Any]:
    _require_shape(name, operator, size, size)
    multiply: Callable[[Array], Any] = operator.matvec
    return multiply


def _require_shape(name: str, value: Any, rows: int, cols: int) -> None:
    if tuple(value.shape) != (rows, cols):
        raise ValueError(
            f"{name} returned shape {value.shape}; it must return shape {(rows, cols)}"
        )


def require_finite(name: str, value: Any) -> None:
    if np.count_nonzero(np.isfinite(value)) < np.size(value):
        fault = "NaN" if np.isnan(value).any() else "an infinity"
        raise ValueError(
            f"{name} returned {fault} at the starting point; start where it is defined"
        )
