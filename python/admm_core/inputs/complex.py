"""Complex data. The core sees a complex vector as a real one of twice the size."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import dense, memory, operator
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map, MatrixFree


def is_complex(value: Any) -> bool:
    if type(value) is np.ndarray:
        return bool(value.dtype.kind == "c")
    if isinstance(value, list | tuple):
        return any(map(is_complex, value))
    kind = getattr(value, "dtype", None)
    if isinstance(kind, str | type):
        kind = np.dtype(kind)
    return isinstance(value, complex | ComplexMap) or getattr(kind, "kind", "") == "c"


def either(check: Callable[..., Array], name: str, value: Any, *more: Any) -> Any:
    """What ``check`` makes of real numbers, for real or complex ones."""
    if not is_complex(value):
        return check(name, value, *more)
    real, imaginary = (check(name, part(value), *more) for part in (np.real, np.imag))
    return dense.pairs(real, imaginary).view(complex).reshape(real.shape)


def paired(values: Any, size: int | None = None) -> Array:
    """Real or complex numbers, or ``size`` copies of one, as pairs."""
    whole = values if size is None else np.broadcast_to(np.ravel(values), size)
    return dense.pairs(whole.real, whole.imag)


def unpaired(v: Array) -> Any:
    return np.array(v, order="C").view(complex)


class ComplexMap(Map):
    """Its rows and columns count complex numbers. Only ``on_pairs`` takes part in a solve."""

    def __init__(self, name: str, given: Any, on_pairs: Map) -> None:
        self.rows, self.cols = on_pairs.rows // 2, on_pairs.cols // 2
        self._name, self._given, self.on_pairs = name, given, on_pairs

    def raw(self) -> Any:
        return self._given

    def core(self) -> NoReturn:
        raise TypeError(f"{self._name} is complex; only TwoBlock takes complex data")

    def times(self, factor: float) -> NoReturn:
        self.core()

    def transposed(self) -> NoReturn:
        self.core()


def matrix(name: str, value: Any) -> Map:
    """A checked map, real or complex."""
    if isinstance(value, Map) or not is_complex(value):
        return operator.matrix(name, value)
    if hasattr(value, "_map"):
        return ComplexMap(name, value, value._map(True))
    if hasattr(value, "matvec"):
        return ComplexMap(name, value, operator.UserProducts.map(name, value, paired=True))
    given: Any = value if sp.issparse(value) else np.asanyarray(value)
    real, imaginary = (operator.matrix(name, part).raw() for part in (given.real, given.imag))
    return ComplexMap(name, real + 1j * imaginary, _embedded(real, imaginary))


def coefficient(name: str, value: Any) -> complex | Map:
    """A matrix, or a number that stands for a multiple of the identity. A real one is a float."""
    if not hasattr(value, "matvec") and (np.isscalar(value) or getattr(value, "ndim", 2) == 0):
        number: complex = either(dense.shaped, name, value).item()
        return number
    return operator.simplest(matrix(name, value))


def scalar(name: str, size: int, factor: complex) -> Map:
    if isinstance(factor, float):
        return operator.scalar(size, factor)
    return matrix(name, factor * sp.eye(size, format="csc"))


def _embedded(real: Any, imaginary: Any) -> Map:
    if not isinstance(real, np.ndarray):
        turned = sp.kron(imaginary, sp.csr_array(np.array([[0.0, -1.0], [1.0, 0.0]])), format="csc")
        both = sp.kron(real, sp.eye(2, format="csr"), format="csc") + turned
        return operator.simplest(operator.matrix("a complex matrix", both))
    rows, cols = real.shape
    memory.require(32.0 * real.size, f"the real form of a {rows} x {cols} complex matrix")
    blocks = np.empty((rows, 2, cols, 2))
    blocks[:, 0, :, 0] = blocks[:, 1, :, 1] = real
    blocks[:, 1, :, 0], blocks[:, 0, :, 1] = imaginary, -imaginary
    return operator.Dense(blocks.reshape(2 * rows, 2 * cols))


def on_pairs(given: Map) -> Map:
    """The real map that does to pairs what ``given`` does to complex numbers."""
    if isinstance(given, ComplexMap):
        return given.on_pairs
    if isinstance(given, Diagonal):
        values = given.values
        return Diagonal(2 * given.rows, values if isinstance(values, float) else values.repeat(2))
    if hasattr(entries := given.raw(), "_map"):
        own: Map = entries._map(True)
        return own
    if not isinstance(given, MatrixFree):
        return _embedded(entries, 0 * entries)
    real = given.weak()
    return MatrixFree(
        (2 * given.rows, 2 * given.cols),
        lambda x: dense.pairs(real.multiply(x[::2]), real.multiply(x[1::2])),
        lambda v: dense.pairs(real.adjoint(v[::2]), real.adjoint(v[1::2])),
        given.grid and given.grid._replace(paired=True),
        sources=[given],
    )
