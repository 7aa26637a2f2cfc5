"""Vectors and dense matrices."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from admm_core.inputs import memory, scalars

Array: TypeAlias = NDArray[np.float64]

_DOUBLE: np.dtype[Any] = np.dtype(np.float64)


def require_real(name: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise TypeError(f"{name} is complex ({dtype}); only real data is supported")
    if dtype.kind not in "fiub":
        raise TypeError(f"{name} has dtype {dtype}; it must hold real numbers")


def real_array(name: str, value: Any) -> NDArray[Any]:
    if type(value) is not np.ndarray:
        if np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries; fill them or drop their rows")
        try:
            value = np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if value.dtype.kind == "O":  # mixed or nullable pandas columns, fractions, huge integers
        entries = [_object_entry(name, entry) for entry in value.flat]
        return np.array(entries, dtype=np.float64).reshape(value.shape)
    require_real(name, value.dtype)
    return np.asarray(value)


def _object_entry(name: str, entry: Any) -> float:
    try:
        if not isinstance(entry, str | bytes | np.complexfloating):
            return float(entry)
    except (TypeError, ValueError, OverflowError):
        pass
    raise TypeError(f"{name} holds {scalars.describe(entry)}; it must hold real numbers")


def require_finite(name: str, array: NDArray[Any]) -> None:
    require_all(name, array, np.isfinite(array), "finite")


def require_all(name: str, array: NDArray[Any], passes: Any, rule: str) -> None:
    if passes.all():
        return
    if array.ndim == 0:
        raise ValueError(f"{name}={array} must be {rule}")
    place = np.unravel_index(np.argmin(passes), array.shape)
    where = ", ".join(map(str, place))
    raise ValueError(f"{name}[{where}] is {array[place]}; every entry must be {rule}")


def require_ordered(low_name: str, lower: Array, high_name: str, upper: Array) -> None:
    """Each pair of limits must leave room for a real number."""
    room = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not room.all():
        k = int(np.argmin(room))
        low, high = (np.broadcast_to(limit, room.shape)[k] for limit in (lower, upper))
        raise ValueError(
            f"{low_name}[{k}] is {low} and {high_name}[{k}] is {high}; no number lies between "
            "them: a lower limit may not be inf, or exceed its upper limit"
        )


def flat(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    """A flattened copy of an array that has this shape, or is already flat."""
    array = np.atleast_1d(shaped(name, value))
    if array.size != np.prod(shape) or (array.ndim > 1 and array.shape != shape):
        raise ValueError(f"{name} has shape {np.shape(value)}; it must have shape {shape}")
    return array.ravel()


def returned(
    source: str, value: Any, shape: tuple[int, ...], paired: bool = False, finite: bool = True
) -> Array:
    """What a user's callable returned, flattened. If ``paired``, it holds complex numbers."""
    if paired:
        return pairs(
            *(returned(source, part(value), shape, finite=finite) for part in (np.real, np.imag))
        )
    array = real_array(f"what {source} returned", value)
    if array.shape != shape and array.squeeze().shape != tuple(n for n in shape if n != 1):
        raise ValueError(f"{source} returned shape {array.shape}; it must return shape {shape}")
    if finite and not np.isfinite(array).all():
        fault = "NaN" if np.isnan(array).any() else "an infinity"
        raise ValueError(f"{source} returned {fault}; every entry must be finite")
    return np.array(array, dtype=np.float64).ravel()


def pairs(real: Array, imaginary: Array | float = 0.0) -> Array:
    """Complex numbers as the core sees them: each real part, followed by its imaginary part."""
    both = np.empty((real.size, 2))
    both[:, 0], both[:, 1] = real.ravel(), np.ravel(imaginary)
    return both.ravel()


def vector(name: str, value: Any, size: int | None = None, unit: str = "") -> Array:
    """A finite copy, with one entry for each of ``size`` things called ``unit``."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.shape == (size,):
        if np.count_nonzero(np.isfinite(value)) == size:  # a control loop comes here every step
            return value.copy()
    elif hasattr(value, "toarray") and value.shape in ((size,), (size, 1)):
        value = value.toarray()
    array = real_array(name, value)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or size not in (None, array.size):
        rule = "be a vector" if size is None else f"have shape ({size},), one entry for each {unit}"
        raise ValueError(f"{name} has shape {np.shape(value)}; it must {rule}")
    copy = np.array(array, dtype=np.float64)
    require_finite(name, copy)
    return copy


def shaped(name: str, value: Any, finite: bool = True) -> Array:
    """A C-ordered copy of a number or an array of any shape. A column becomes a vector."""
    array = np.array(real_array(name, value), dtype=np.float64, order="C")
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    require_all(
        name,
        array,
        np.isfinite(array) if finite else ~np.isnan(array),
        "finite" if finite else "a number",
    )
    return array


def non_negative_vector(name: str, value: Any, size: int | None = None, unit: str = "") -> Array:
    array = vector(name, value, size, unit)
    require_all(name, array, array >= 0, "at least 0")
    return array


def matrix(name: str, value: Any, narrow: bool = False) -> Array:
    """Float64 with contiguous rows or columns: the user's own memory if that will do.

    If ``narrow``, float32 and int8 stay as they are, and booleans are read as int8.
    The entries are not read here. The core's first pass finds those that are not finite.
    """
    array = real_array(name, value)
    if array.ndim != 2:
        raise ValueError(f"{name} has shape {array.shape}; it must have two dimensions")
    kind = _DOUBLE
    if narrow and array.dtype.char in "fb?" and array.dtype.isnative:
        array = array.view(np.int8) if array.dtype.char == "?" else array
        kind = array.dtype
    (small, large), item = sorted(array.strides), kind.itemsize
    if array.dtype == kind and array.flags.aligned and small == item and large % item == 0:
        return array.view()  # the user may reshape their own object in place
    memory.require(1.0 * item * array.size, f"a {kind} copy of {name}, of shape {array.shape},")
    return np.array(array, dtype=kind, order="F" if array.flags.f_contiguous else "C")
