"""The class of all functions, and the calculus that makes new ones from old."""

from __future__ import annotations

import abc
import functools
import math
import numbers
import operator
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.functions import assembly
from admm_core.functions.parts import Hint, Parts, Term, concatenated
from admm_core.inputs import complex as complexes
from admm_core.inputs import dense, scalars, shapes
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.inputs.running import ONE_THREAD
from admm_core.inputs.shapes import Shape

_ROUNDING = 1e-9  # how far outside its domain, relatively, a point still counts as inside
_DEEPEST = 100  # levels of nesting: pickle and copy recurse, and Python allows them 1000 calls


class Function(abc.ABC):
    """A closed convex function of an array. Functions are immutable, and can be shared.

    ``a * f`` scales by a positive number, and ``f + g`` adds a function or a constant. To write
    your own, use `Prox`, `Smooth` or `Subproblem`, and do not subclass.
    """

    __array_ufunc__ = None  # so that a NumPy number times a function comes here
    _is_program = False  # whether the user wrote it as a whole problem, which its solver takes
    _depth = 0  # the levels of sums, shifts, compositions and conjugates in it

    def __init__(self, required_shape: Shape | None, /, **arguments: Any) -> None:
        self._shape = required_shape
        self._arguments = arguments
        self._complex = any(map(complexes.is_complex, arguments.values()))  # whether its data is
        self._idle: dict[Shape, tuple[_core.Function, Parts]] = {}

    @abc.abstractmethod
    def _parts(self, shape: Shape, name: str) -> Parts:
        """The normal form for a variable of this shape. Errors call the function ``name``."""

    def _nest(self, depth: int) -> None:
        if depth > _DEEPEST:
            raise ValueError(
                f"the function is nested more than {_DEEPEST} levels deep; in a loop, accumulate "
                "the matrix and the offset, and then compose and shift once"
            )
        self._depth = depth

    def __call__(self, x: ArrayLike) -> float:
        """The value at ``x``. It is infinite outside the domain, give or take rounding error."""
        point, shape = self._point("x", x)
        if self._complex or point.dtype.kind == "c":
            return self._on_pairs(shape)(complexes.paired(point))
        core, parts = self._borrow(shape)
        value, outside = core.value(point.ravel(), ONE_THREAD)
        self._idle[shape] = core, parts
        size = max([np.abs(point).max(initial=0), *(np.abs(t.shift).max() for t in parts.terms)])
        return math.inf if outside > _ROUNDING * size else value

    def prox(self, v: ArrayLike, step: float = 1.0) -> Array:
        """``argmin f(x) + ‖x - v‖² / (2 step)``. A factor is kept for the last ``step``."""
        point, shape = self._point("v", v)
        if self._complex or point.dtype.kind == "c":
            paired = self._on_pairs(shape).prox(complexes.paired(point), step)
            return np.asarray(complexes.unpaired(paired).reshape(np.shape(v)))
        rho = np.full(point.size, 1 / scalars.positive("step", step))
        core, parts = self._borrow(shape)
        x = core.minimise(rho * point.ravel(), rho, ONE_THREAD)
        self._idle[shape] = core, parts
        return x.reshape(np.shape(v))

    def _point(self, name: str, value: ArrayLike) -> tuple[Array, Shape]:
        point = complexes.either(dense.shaped, name, value)
        shape = shapes.common({name: point.shape or (1,), type(self).__name__: self._shape})
        assert shape is not None
        return point, shape

    def _on_pairs(self, shape: Shape) -> Function:
        from admm_core.functions.complex import on_pairs  # which imports the whole catalogue

        return on_pairs(self, shape, "the function")

    def _borrow(self, shape: Shape) -> tuple[_core.Function, Parts]:
        """The core's function has work space, so a caller holds it alone until it is put back."""
        if (held := self._idle.pop(shape, None)) is not None:
            return held
        self._idle.clear()
        parts = self._parts(shape, "the function")
        return assembly.function(parts), parts

    def conjugate(self) -> Function:
        """``y ↦ sup yᵀx - f(x)``. Its value is in closed form where there is one."""
        return _Conjugate(self)

    def shift(self, offset: ArrayLike) -> Function:
        """``x ↦ f(x - offset)``."""
        return _Shifted(self, offset)

    def compose(self, K: Any) -> Function:
        """``x ↦ f(Kx)``, for a number, a dense or sparse matrix, or a ``LinearOperator``."""
        return _Composed(self, K)

    def restrict(self, region: Function) -> Function:
        """``f`` where ``x`` lies in the set ``region``, and infinite elsewhere."""
        return self + checked("region", region, complex_too=True)

    def __mul__(self, factor: float) -> Function:
        return self._times(scalars.positive("the factor of a function", factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Function:
        return self * (1 / scalars.positive("the divisor of a function", divisor))

    def _times(self, factor: float) -> Function:
        return _Scaled(self, factor)

    def __add__(self, other: Function | float) -> Function:
        return _Sum([self, other]) if isinstance(other, Function | numbers.Real) else NotImplemented

    __radd__ = __add__

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if isinstance(value, Map):
                return f"<{value.rows} x {value.cols}>"
            if isinstance(value, np.ndarray):
                return f"<{' x '.join(map(str, value.shape))}>" if value.ndim else f"{value:.6g}"
            return scalars.describe(value)

        shown = (f"{k}={show(v)}" for k, v in self._arguments.items() if v is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle is the public call that makes the function, so every release can open it."""
        arguments = {k: v.raw() if isinstance(v, Map) else v for k, v in self._arguments.items()}
        return functools.partial(type(self), **arguments), ()


def of_problem(value: Any) -> Any:
    """A QP, a Conic or an NLP as it is now, as a function. Anything else stays as it is."""
    return value._as_function() if hasattr(type(value), "_as_function") else value


def checked(name: str, value: Any, complex_too: bool = False) -> Function:
    if not isinstance(value := of_problem(value), Function):
        advice = (
            "pass admm_core.integrations.cvxpy.function(problem, variable)"
            if type(value).__module__.startswith("cvxpy")
            else "take one from admm_core.functions, pass a QP, a Conic or an NLP, "
            "or wrap your own in Prox, Smooth or Subproblem"
        )
        raise TypeError(f"{name}={scalars.describe(value)} is not a function object; {advice}")
    if value._complex and not complex_too:
        raise TypeError(f"{name} has complex data; only TwoBlock takes that")
    return value


def checked_all(name: str, values: Sequence[Any], labels: Sequence[int]) -> list[Function]:
    """A list of real functions, which may be very long. Errors give an item's label."""
    kinds = set(map(type, values))
    if not all(issubclass(kind, Function) for kind in kinds) or any(f._complex for f in values):
        return [checked(f"{name}[{k}]", value) for k, value in zip(labels, values, strict=True)]
    return list(values)


def checked_list(name: str, values: Any, complex_too: bool = False) -> list[Function]:
    if not isinstance(values, Iterable):
        raise TypeError(f"{name}={scalars.describe(values)} is not a list of functions")
    functions = [checked(f"{name}[{k}]", value, complex_too) for k, value in enumerate(values)]
    if not functions:
        raise ValueError(f"{name} is empty; it must hold at least one function")
    return functions


class _Scaled(Function):
    def __init__(self, f: Function, factor: float) -> None:
        super().__init__(f._shape)
        self._f, self._factor = f, scalars.positive("the factor of a function", factor)
        self._complex, self._depth = f._complex, f._depth

    def _times(self, factor: float) -> Function:
        return _Scaled(self._f, self._factor * factor)

    def _parts(self, shape: Shape, name: str) -> Parts:
        return self._f._parts(shape, name).scaled(self._factor)

    def __repr__(self) -> str:
        return f"{self._factor:.6g} * {self._f!r}"

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.mul, (self._f, self._factor)


class _Shifted(Function):
    def __init__(self, f: Function, offset: ArrayLike) -> None:
        self._f, self._offset = f, complexes.either(dense.shaped, "offset", offset)
        claims = {"the shifted function": f._shape, "offset": shapes.of(self._offset)}
        super().__init__(shapes.common(claims))
        self._complex = f._complex or complexes.is_complex(self._offset)
        if isinstance(f, _Shifted):
            both = np.ravel(self._offset) + np.ravel(f._offset)
            widest = max(self._offset.shape, f._offset.shape, key=len)
            self._f, self._offset = f._f, both.reshape(widest)
        self._nest(self._f._depth + 1)

    def _parts(self, shape: Shape, name: str) -> Parts:
        parts = self._f._parts(shape, name)
        return parts.shifted(self._offset.ravel()) if parts.size else parts

    def __repr__(self) -> str:
        return f"({self._f!r}).shift(...)"

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.methodcaller("shift", self._offset), (self._f,)


class _Composed(Function):
    def __init__(self, f: Function, K: Any) -> None:
        self._f, self._K = f, complexes.coefficient("K", K)
        shape = f._shape
        if isinstance(self._K, Map):
            self._inner = shapes.common(
                {"the function": f._shape, "the rows of K": (self._K.rows,)}
            )
            shape = (self._K.cols,)
        super().__init__(shape)
        self._complex = f._complex or complexes.is_complex(self._K)
        self._nest(f._depth + 1)

    def _operands(self, shape: Shape) -> tuple[Map, Shape]:
        """K as a map, and the shape of f's own variable."""
        if isinstance(self._K, Map):
            return self._K, self._inner or shape
        return complexes.scalar("K", math.prod(shape), self._K), shape

    def _parts(self, shape: Shape, name: str) -> Parts:
        K, inner = self._operands(shape)
        return self._f._parts(inner, name).composed(K)

    def __repr__(self) -> str:
        return f"({self._f!r}).compose(...)"

    def __reduce__(self) -> tuple[Any, ...]:
        K = self._K.raw() if isinstance(self._K, Map) else self._K
        return operator.methodcaller("compose", K), (self._f,)


class _Sum(Function):
    """``factor * Σ items``. It shares the terms of sums among them, so adding one costs O(1)."""

    def __init__(self, items: list[Any], factor: float = 1.0) -> None:
        fs = [item for item in items if isinstance(item, Function)]
        super().__init__(
            shapes.common({f"term {k} of the sum": f._shape for k, f in enumerate(fs)})
        )
        self._complex = any(f._complex for f in fs)
        self._nest(max(f._depth + (not isinstance(f, _Sum)) for f in fs))
        self._tree: tuple[float, Any] = factor, [f._tree if isinstance(f, _Sum) else f for f in fs]
        self._constant = 0.0
        for item in items:
            if isinstance(item, _Sum):
                self._constant += factor * item._constant
            elif not isinstance(item, Function):
                self._constant += factor * float(dense.shaped("a constant", item))

    @functools.cached_property
    def _functions(self) -> list[Function]:
        """The terms, in order. A factor that underflows stays positive, so that a set stays one."""
        found: list[Function] = []
        pending: list[tuple[float, Any]] = [(1.0, self._tree)]
        while pending:
            factor, node = pending.pop()
            if isinstance(node, Function):
                found.append(node if factor == 1 else node * max(factor, sys.float_info.min))
            else:
                pending += ((factor * node[0], child) for child in reversed(node[1]))
        return found

    def _times(self, factor: float) -> Function:
        return _Sum([self], factor)

    def _parts(self, shape: Shape, name: str) -> Parts:
        start = Parts(math.prod(shape), constant=self._constant)
        return start.plus(*[f._parts(shape, name) for f in self._functions])

    def __repr__(self) -> str:
        constant = f" + {self._constant:.6g}" if self._constant else ""
        return f"({' + '.join(map(repr, self._functions))}{constant})"

    def __reduce__(self) -> tuple[Any, ...]:
        return sum, (self._functions, self._constant)


class _Conjugate(Function):
    def __init__(self, f: Function) -> None:
        super().__init__(f._shape)
        self._f, self._complex = f, f._complex
        self._nest(f._depth + 1)

    def _parts(self, shape: Shape, name: str) -> Parts:
        inner = self._f._parts(shape, name)
        if inner.size == 0:
            return Parts(0, constant=-inner.constant)
        hint = inner.terms[0].hint if inner.terms else Hint(curvature=float(inner.curvature.max()))
        term = Term(
            lambda: assembly.function(inner).conjugated(),
            inner.size,
            Hint(hint.extent, hint.slope, hint.curvature and 1 / hint.curvature, hint.barrier),
            separable=all(t.separable for t in inner.terms),
            finite=False,
            source=self,
        )
        return Parts(inner.size, (term,))

    def conjugate(self) -> Function:
        return self._f

    def __repr__(self) -> str:
        return f"({self._f!r}).conjugate()"

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.methodcaller("conjugate"), (self._f,)


class SeparableSum(Function):
    """``Σ fs[i](xᵢ)``, where the ``xᵢ`` are consecutive blocks of the vector ``x``.

    ``sizes`` has the size or shape of each block, and is needed where a function does not know it.
    """

    def __init__(self, fs: Iterable[Function], sizes: Iterable[Any] | None = None) -> None:
        self._fs = checked_list("fs", fs, complex_too=True)
        if not isinstance(sizes, Iterable | None):
            raise TypeError(
                f"sizes={scalars.describe(sizes)} is not a list, with one size for each of fs"
            )
        given = [None] * len(self._fs) if sizes is None else list(sizes)
        if len(given) != len(self._fs):
            raise ValueError(f"sizes has {len(given)} entries, and fs has {len(self._fs)}")
        self._blocks: list[Shape] = []
        for k, (f, size) in enumerate(zip(self._fs, given, strict=True)):
            name = f"sizes[{k}]"
            shape = shapes.common({name: shapes.checked(name, size), f"fs[{k}]": f._shape})
            if shape is None:
                raise ValueError(f"fs[{k}]={f!r} fits any size; give it in sizes")
            self._blocks.append(shape)
        super().__init__((sum(map(math.prod, self._blocks)),), fs=self._fs, sizes=self._blocks)
        self._complex = any(f._complex for f in self._fs)
        self._nest(max(f._depth for f in self._fs) + 2)  # itself, and its list

    def _parts(self, shape: Shape, name: str) -> Parts:
        blocks = enumerate(zip(self._fs, self._blocks, strict=True))
        return concatenated([f._parts(own, f"block {k} of {name}") for k, (f, own) in blocks])
