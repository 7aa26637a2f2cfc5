"""Linear maps: a number, a dense or sparse matrix, or a SciPy ``LinearOperator``."""

from __future__ import annotations

import abc
import copy
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.inputs import dense, design, memory, sparse
from admm_core.inputs.dense import Array
from admm_core.inputs.grid import Grid
from admm_core.inputs.probing import Product, SquaredEntries
from admm_core.inputs.running import ONE_THREAD, weakly

_DENSE_SHARE = 0.3  # of nonzeros, from which dense storage is the faster
_PROBES = 3
_MISMATCH = 1e-4  # of an operator and its adjoint: one that computes in float32 passes


class Map(abc.ABC):
    """It is immutable, and may be shared between threads."""

    rows: int
    cols: int
    grid: Grid | None = None  # the shape of the variable, if the map tells it

    @abc.abstractmethod
    def core(self) -> _core.Operator:
        """A new operator, with work space of its own."""

    @abc.abstractmethod
    def raw(self) -> Any:
        """The map in NumPy's or SciPy's own types."""

    @abc.abstractmethod
    def times(self, factor: float) -> Map: ...

    @abc.abstractmethod
    def transposed(self) -> Map: ...

    def entries(self) -> Any:
        """A dense or sparse matrix, or None if the map is known only by its products."""
        return self.raw()

    def weak(self) -> Map:
        """The same map for the core to call: it keeps no operator of the user's alive."""
        return self

    def multiply(self, x: Array) -> Array:
        return self.core().multiply(x, ONE_THREAD)

    def adjoint(self, v: Array) -> Array:
        return self.core().adjoint(v, ONE_THREAD)

    def multiply_squares(self, x: Array) -> Array:
        """The product with each entry of the matrix squared."""
        return self.core().multiply_squares(x, ONE_THREAD)

    def adjoint_squares(self, v: Array) -> Array:
        return self.core().adjoint_squares(v, ONE_THREAD)


class Diagonal(Map):
    """A multiple of the identity, or a diagonal matrix; no entry of the diagonal is zero."""

    def __init__(self, size: int, values: float | Array) -> None:
        self.rows = self.cols = size
        self.values = values

    def core(self) -> _core.Operator:
        if isinstance(self.values, float):
            return _core.Operator.scalar(self.rows, self.values)
        return _core.Operator.selection(self.rows, range(self.rows), self.values)

    def raw(self) -> Any:
        return sp.csc_array(sp.diags(np.full(self.rows, self.values), format="csc"))

    def times(self, factor: float) -> Map:
        return Diagonal(self.rows, factor * self.values)

    def transposed(self) -> Map:
        return self

    def multiply(self, x: Array) -> Array:
        return self.values * x

    def multiply_squares(self, x: Array) -> Array:
        return self.values * (self.values * x)

    adjoint = multiply  # type: ignore[assignment]
    adjoint_squares = multiply_squares  # type: ignore[assignment]


class Dense(Map):
    def __init__(self, array: Array) -> None:
        self.rows, self.cols = array.shape
        self._array = array

    def core(self) -> _core.Operator:
        return _core.Operator.dense(self._array)

    def raw(self) -> Any:
        return self._array

    def times(self, factor: float) -> Map:
        return Dense(factor * self._array)

    def transposed(self) -> Map:
        return Dense(self._array.T)


class Sparse(Map):
    def __init__(self, columns: sparse.Compressed) -> None:
        self.rows, self.cols = columns.shape
        self._columns = columns

    def core(self) -> _core.Operator:
        return _core.Operator.sparse(self.rows, *self._columns[1:])

    def raw(self) -> Any:
        return self._columns.to_scipy()

    def times(self, factor: float) -> Map:
        return Sparse(self._columns._replace(values=factor * self._columns.values))

    def transposed(self) -> Map:
        return Sparse(sparse.adopt(self.raw().T.tocsc()))


class MatrixFree(Map):
    """A map that is known by its two products. ``given`` is the user's operator, if it is one.

    The products refer to users' operators weakly, and ``sources`` keeps those alive.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        multiply: Product,
        adjoint: Product,
        grid: Grid | None = None,
        given: Any = None,
        mean_square: float | None = None,
        sources: Sequence[Map] = (),
    ) -> None:
        self._known_mean, self._sources = mean_square, sources
        (self.rows, self.cols), self.grid = shape, grid
        self._multiply, self._adjoint, self._given = multiply, adjoint, given
        self._by_rows = SquaredEntries(multiply, self.cols)
        self._by_columns = SquaredEntries(adjoint, self.rows)

    def core(self) -> _core.Operator:
        return on_grid(_core.Operator.python(self.rows, self.cols, self.weak()), self.grid)

    def weak(self) -> Map:
        twin = copy.copy(self)
        twin._given, twin._sources = None, ()
        return twin

    def raw(self) -> Any:
        from scipy.sparse.linalg import LinearOperator  # a slow import

        products = self.multiply, self.adjoint
        own = LinearOperator((self.rows, self.cols), *products, dtype=np.float64)
        return own if self._given is None else self._given

    def entries(self) -> Any:
        return None

    def times(self, factor: float) -> Map:
        return product(Diagonal(self.rows, factor), self)

    def transposed(self) -> Map:
        grid = self.grid if self.rows == self.cols else None
        shape = self.cols, self.rows
        return MatrixFree(shape, self._adjoint, self._multiply, grid, sources=[self])

    def symmetric(self) -> Map:
        """The same map as its own adjoint, so that it needs no ``rmatvec``."""
        shape = self.rows, self.cols
        return MatrixFree(
            shape, self._multiply, self._multiply, self.grid, self._given, sources=[self]
        )

    def multiply(self, x: Array) -> Array:
        return self._multiply(x)

    def adjoint(self, v: Array) -> Array:
        return self._adjoint(v)

    def mean_square(self) -> float | None:
        """Of the entries, if all rows are about as large, and all columns."""
        if self._known_mean is not None:
            return self._known_mean
        return None if self._by_columns.mean is None else self._by_rows.mean

    def multiply_squares(self, x: Array) -> Array:
        if (mean := self.mean_square()) is None:
            return self._by_rows.estimate(x)
        return np.full(self.rows, mean * x.sum())

    def adjoint_squares(self, v: Array) -> Array:
        if (mean := self.mean_square()) is None:
            return self._by_columns.estimate(v)
        return np.full(self.cols, mean * v.sum())


class Stored(Map):
    """The user's operator on a grid, held by its entries."""

    def __init__(self, matrix: Map, grid: Grid, given: Any) -> None:
        self.rows, self.cols, self.grid = matrix.rows, matrix.cols, grid
        self._matrix, self._given = matrix, given

    def core(self) -> _core.Operator:
        return on_grid(self._matrix.core(), self.grid)

    def raw(self) -> Any:
        return self._given

    def entries(self) -> Any:
        return self._matrix.entries()

    def times(self, factor: float) -> Map:
        return self._matrix.times(factor)

    def transposed(self) -> Map:
        return self._matrix.transposed()


def on_grid(core: _core.Operator, grid: Grid | None) -> _core.Operator:
    if grid:
        core.set_grid(grid.diagonaliser)
    return core


class UserProducts:
    """Those of the user's operator, checked. If ``paired``, vectors hold complex numbers."""

    def __init__(self, name: str, operator: Any, paired: bool = False) -> None:
        self._name, self._operator, self._paired = name, weakly(operator), paired
        self._rows, self._cols = map(int, operator.shape)
        self._verified = False

    @classmethod
    def map(cls, name: str, operator: Any, paired: bool = False) -> MatrixFree:
        """PyLops's operators tell the shape of their variable."""
        own, dims = cls(name, operator, paired), getattr(operator, "dims", None)
        known = isinstance(dims, tuple) and 0 < len(dims) <= 3 and 0 < math.prod(dims) == own._cols
        grid = Grid(tuple(map(int, dims or ())), paired=paired) if known else None
        shape = (1 + paired) * own._rows, (1 + paired) * own._cols
        own.multiply(np.ones(shape[1]))  # a faulty one is refused at once
        return MatrixFree(shape, own.multiply, own.adjoint, grid, operator)

    def _call(self, method: str, v: Array, size: int) -> Array:
        image = getattr(self._operator, method)(v.copy().view(complex if self._paired else float))
        return dense.returned(f"{self._name}.{method}", image, (size,), self._paired)

    def multiply(self, x: Array) -> Array:
        return self._call("matvec", x, self._rows)

    def adjoint(self, v: Array) -> Array:
        if not self._verified:
            self._verify_adjoint()
        return self._adjoint(v)

    def _verify_adjoint(self) -> None:
        """With a wrong one, the optimality conditions would be those of no problem at all."""
        rng, width = np.random.default_rng(0), 1 + self._paired
        for _ in range(_PROBES):
            x, v = rng.standard_normal(width * self._cols), rng.standard_normal(width * self._rows)
            forth, back = self.multiply(x) * v, x * self._adjoint(v)
            if abs(forth.sum() - back.sum()) > _MISMATCH * np.linalg.norm(np.r_[forth, back]):
                raise ValueError(
                    f"{self._name}.rmatvec is not the adjoint of its matvec: for random x and v, "
                    f"v·matvec(x) is {forth.sum():.6g} and x·rmatvec(v) is {back.sum():.6g}"
                )
        self._verified = True

    def _adjoint(self, v: Array) -> Array:
        try:
            return self._call("rmatvec", v, self._cols)
        except NotImplementedError:
            raise TypeError(
                f"{self._name} is a LinearOperator without rmatvec; define it"
            ) from None


def zero(rows: int, cols: int) -> Map:
    starts = np.zeros(cols + 1, np.int64)
    return Sparse(sparse.Compressed((rows, cols), starts, np.empty(0, np.int32), np.empty(0)))


def scalar(size: int, factor: float) -> Map:
    return Diagonal(size, factor) if factor else zero(size, size)


def matrix(name: str, value: Any) -> Map:
    """A checked map. A float64 array in C or Fortran order is borrowed."""
    if isinstance(value, Map):
        return value
    if hasattr(value, "matvec"):
        dense.require_real(name, np.dtype(getattr(value, "dtype", None)))
        own: Map = value._map(False) if hasattr(value, "_map") else UserProducts.map(name, value)
        return own
    entries = design.matrix(name, value)
    result = Sparse(entries) if isinstance(entries, sparse.Compressed) else Dense(entries)
    memory.require(16.0 * (result.rows + result.cols), f"using {name}, of shape {entries.shape},")
    design.require_finite(name, entries, result.adjoint_squares(np.ones(result.rows)))
    return result


def simplest(given: Map) -> Map:
    """The same map as a `Diagonal`, if it is one."""
    if given.rows != given.cols or not isinstance(given, Dense | Sparse) or given.rows == 0:
        return given
    entries = given.raw()
    values = np.array(entries.diagonal())
    if not values.all() or _count_nonzeros(entries) > given.rows:
        return given
    return Diagonal(given.rows, float(values[0]) if (values == values[0]).all() else values)


def _count_nonzeros(entries: Any) -> int:
    return int(np.count_nonzero(entries if isinstance(entries, np.ndarray) else entries.data))


def side_by_side(maps: Sequence[Map]) -> Map:
    """The map ``[A₁ A₂ …]``."""
    if len(maps) == 1:
        return maps[0]
    rows, cols = maps[0].rows, sum(part.cols for part in maps)
    parts = [part.entries() for part in maps]
    if any(part is None for part in parts):
        return _matrix_free_row(maps, rows, cols)
    if sum(map(_count_nonzeros, parts)) >= _DENSE_SHARE * rows * cols:
        memory.require(8.0 * rows * cols, f"the joined {rows} x {cols} constraint matrix")
        return Dense(np.hstack([p if isinstance(p, np.ndarray) else p.toarray() for p in parts]))
    return Sparse(
        sparse.matrix("the constraint", sp.hstack([sp.csc_array(p) for p in parts], format="csc"))
    )


def _matrix_free_row(maps: Sequence[Map], rows: int, cols: int) -> Map:
    ends = list(itertools.accumulate(part.cols for part in maps))[:-1]
    parts = [part.weak() for part in maps]

    def multiply(x: Any) -> Any:
        return sum(part.multiply(own) for part, own in zip(parts, np.split(x, ends), strict=True))

    def adjoint(v: Any) -> Any:
        return np.concatenate([part.adjoint(v) for part in parts])

    return MatrixFree((rows, cols), multiply, adjoint, sources=maps)


def product(outer: Map, inner: Map) -> Map:
    """The map ``outer @ inner``."""
    on_its_grid = inner.grid and not isinstance(inner, Stored)
    first, second = (None, None) if on_its_grid else (outer.entries(), inner.entries())
    if first is None or second is None:
        left, right = outer.weak(), inner.weak()
        return MatrixFree(
            (outer.rows, inner.cols),
            lambda x: left.multiply(right.multiply(x)),
            lambda v: right.adjoint(left.adjoint(v)),
            inner.grid or (outer.grid if isinstance(inner, Diagonal) else None),
            sources=[outer, inner],
        )
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        size = f"{outer.rows} x {inner.cols}"
        memory.require(8.0 * outer.rows * inner.cols, f"the {size} product of two matrices")
    return simplest(matrix("a product of two matrices", first @ second))


def rows_of(given: Map, rows: slice) -> Map:
    count = rows.stop - rows.start
    if count == given.rows:
        return given
    return product(matrix("rows", sp.eye(count, given.rows, rows.start, format="csc")), given)


def after(small: Array, given: Map) -> Map:
    """The map ``small @ given``. It has entries only in the columns in which ``given`` has."""
    return matrix("a product of two matrices", sp.csr_array(small) @ sp.csr_array(given.entries()))
