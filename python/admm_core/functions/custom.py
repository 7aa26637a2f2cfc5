"""The user's own functions. Their callables get arrays that they may keep or change."""

from __future__ import annotations

import abc
import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.functions.function import Function
from admm_core.functions.leaf import OneTerm
from admm_core.functions.parts import Hint, Parts, Term, rms
from admm_core.inputs import dense, scalars, shapes
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.inputs.running import weakly
from admm_core.inputs.shapes import Shape

_PROBE = 1e-3  # the step along which a smooth function's curvature is sampled
_PROBES = 4  # each is shorter by that factor, while the gradient changes by more than its size


def _value_of(value: Any, shape: Shape, name: str) -> Callable[[Array], tuple[float, float]]:
    """The core's form of a value: a finite part, and a distance from the domain."""

    def evaluate(x: Array) -> tuple[float, float]:
        if value is None:
            return math.nan, 0.0
        answer = value(x.reshape(shape))
        if np.ndim(answer) == 0 and answer == math.inf:
            return 0.0, math.inf
        return float(dense.returned(f"the value of {name}", answer, ())[0]), 0.0

    return evaluate


class _Custom(Function):
    """Its arguments keep the user's callables alive, and the core gets weak references."""

    def _adopt(self, name: str, callable_: Any, value: Any, shape: Any) -> None:
        self._callable = weakly(scalars.function(name, callable_))
        self._value = None if value is None else weakly(scalars.function("value", value))
        known = shapes.checked("shape", shape)
        super().__init__(known, **{name: callable_}, value=value, shape=known)


class Prox(_Custom, OneTerm):
    """A convex function given by ``prox(v, step) = argmin f(x) + ‖x - v‖² / (2 step)``.

    Without ``value(x)``, objectives are NaN. ``shape`` is needed if nothing else tells it.
    """

    def __init__(
        self,
        prox: Callable[[Array, float], Any],
        value: Callable[[Array], float] | None = None,
        *,
        shape: int | Shape | None = None,
    ) -> None:
        self._adopt("prox", prox, value, shape)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        prox = self._callable

        def minimise(w: Array, rho: Array) -> Array:
            x = prox((w / rho).reshape(shape), 1 / float(rho[0]))
            return dense.returned(f"the prox of {name}", x, shape)

        value = _value_of(self._value, shape, name)
        return Term(partial(_core.Function.python, size, minimise, value), size, finite=False)


class Smooth(_Custom, OneTerm):
    """A convex function that is differentiable everywhere, given by its value and its gradient.

    Its proximal map is found by L-BFGS, from the one before.
    """

    def __init__(
        self,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Any],
        *,
        shape: int | Shape | None = None,
    ) -> None:
        self._adopt("gradient", gradient, scalars.function("value", value), shape)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        users_gradient, source = self._callable, f"the gradient of {name}"

        def gradient(x: Array) -> Array:
            """Far from the minimum it may overflow, and then the step is shortened."""
            with np.errstate(all="ignore"):
                given = users_gradient(x.reshape(shape).copy())
            return dense.returned(source, given, shape, finite=False)

        at_zero = dense.returned(source, users_gradient(np.zeros(shape)), shape)
        slope, step = rms(at_zero), _PROBE
        direction = -at_zero / slope if slope else np.ones(size)
        for _ in range(_PROBES):
            with np.errstate(all="ignore"):
                change = rms(gradient(step * direction) - at_zero)
            if change <= (slope or sys.float_info.max):
                break
            step *= _PROBE
        curvature = change / step if math.isfinite(change) else 0.0

        def build() -> _core.Function:
            value = _value_of(self._value, shape, name)
            return _core.Function.smooth(gradient, at_zero, curvature, value)

        hint = Hint(slope, curvature and slope / curvature, curvature)
        return Term(build, size, hint, separable=True, smooth=True)


class Image(abc.ABC):
    """``a ↦ min {f(x): Mx = a}``, whose proximal map is M times a subproblem's solution ``x``.

    A solver may stop at ``rtol``, and says whether its last solve has ``converged``.
    """

    local = False  # whether it finds only a local minimum

    def __init__(self, matrix: Map, one_penalty: bool) -> None:
        self.matrix, self._one_penalty = matrix, one_penalty
        self.clock: Any = None  # of the solve, if that runs in this process
        self.x, self.rtol, self.converged = np.zeros(matrix.cols), 0.0, True

    @abc.abstractmethod
    def value(self, x: Array) -> tuple[float, float]:
        """Of f, in the core's form."""

    @abc.abstractmethod
    def _solve(self, v: Array, rho: Array) -> Array:
        """``argmin f(x) + ½ Σ rho (Mx - v)²``"""

    def guess(self) -> Array:
        return np.zeros(self.matrix.cols)

    def start_at(self, x: Array) -> None:  # noqa: B027
        """For a solver that finds a local minimum."""

    def tangent(self) -> Function | None:
        """A linear program in the move from its start that is like f there, if one is known."""
        return None

    def parts(self) -> Parts:
        def build() -> _core.Function:
            image = weakly(self)
            return _core.Function.python(
                rows, lambda w, rho: image._minimise(w, rho), lambda _: image.value(image.x.copy())
            )

        rows = self.matrix.rows
        return Parts(rows, (Term(build, rows, separable=not self._one_penalty, finite=False),))

    def _minimise(self, w: Array, rho: Array) -> Array:
        self.x = self._solve(w / rho, rho)
        return self.matrix.multiply(self.x)


class Implicit(Function):
    """A function that is known only by the solver of its step."""

    @abc.abstractmethod
    def _image(self, matrix: Map, shape: Shape, rows: Shape, name: str) -> Image:
        """Under this matrix, for a variable of this ``shape``."""

    def _parts(self, shape: Shape, name: str) -> Parts:
        raise TypeError(
            f"{name} uses a Subproblem or an NLP, which can only be a whole block or a whole side "
            "of a TwoBlock, under ADMM"
        )


class Subproblem(_Custom, Implicit):
    """A whole side or block, given by ``solve(v, rho) = argmin f(x) + (rho/2) ‖Mx - v‖²``.

    ``M`` is its matrix: ``A`` or ``B``, its own of ``As``, or for `Consensus` the identity. Without
    ``value(x)``, objectives are NaN. It takes no part in the calculus.
    """

    def __init__(
        self,
        solve: Callable[[Array, float], Any],
        value: Callable[[Array], float] | None = None,
        *,
        shape: int | Shape | None = None,
    ) -> None:
        self._adopt("solve", solve, value, shape)

    def _image(self, matrix: Map, shape: Shape, rows: Shape, name: str) -> Image:
        return _SubproblemImage(self, matrix, shape, rows, name)


class _SubproblemImage(Image):
    def __init__(self, f: Subproblem, matrix: Map, shape: Shape, rows: Shape, name: str) -> None:
        super().__init__(matrix, one_penalty=True)
        self._f, self._shape, self._rows, self._name = f, shape, rows, name

    def value(self, x: Array) -> tuple[float, float]:
        return _value_of(self._f._value, self._shape, self._name)(x)

    def _solve(self, v: Array, rho: Array) -> Array:
        x = self._f._callable(v.reshape(self._rows), float(rho[0]) if rho.size else 1.0)
        return dense.returned(f"the solver of {self._name}", x, self._shape)
