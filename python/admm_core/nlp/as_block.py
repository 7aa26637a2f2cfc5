"""A nonlinear program as a block of a splitting. Each step solves it with a penalty added."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.functions.custom import Image, Implicit
from admm_core.functions.problems import QpFunction
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.inputs.shapes import Shape
from admm_core.nlp import answers
from admm_core.nlp.data import Program
from admm_core.nlp.dense_evaluation import DenseEvaluation
from admm_core.qp.problem import QP
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import OutOfTimeError

_AIM, _FINEST_AIM = 1e-2, 1e-10  # of the outer tolerance; and the least that a step asks for
_MOST_ROUNDS = 200
_NOISE = 1e-7  # of the largest in its row and its column: such a derivative is rounding error
_MOST_DENSE = 2e7  # entries of a Jacobian


class NlpFunction(Implicit):
    """From the checked ``arguments`` of the class ``kind``."""

    def __init__(self, kind: type, arguments: dict[str, Any]) -> None:
        super().__init__(arguments["x0"].shape)
        self._kind, self._data = kind, arguments

    def _image(self, matrix: Map, shape: Shape, rows: Shape, name: str) -> Image:
        return _NlpImage(self._kind, self._data, matrix, name)

    def __repr__(self) -> str:
        return f"{self._kind.__name__}(<{self._data['x0'].size} variables>)"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(self._kind, **self._data), ()


class _Penalised:
    """``f(x) + ½ Σ rho (Mx - v)²``, with the derivatives that f has."""

    def __init__(self, given: dict[str, Any], matrix: Map) -> None:
        self._given, self._matrix = given, matrix
        self.v, self.rho = np.zeros((2, matrix.rows))
        self._gram: tuple[Array, Any] | None = None

    def arguments(self) -> dict[str, Any]:
        own = {"f": self._value, "grad": self._gradient, "hess": self._hessian}
        return self._given | {k: own[k] for k in own if callable(self._given[k])}

    def _value(self, x: Array) -> Any:
        miss, given = self._matrix.multiply(x) - self.v, self._given["f"](x.copy())
        if self._given["grad"] is not True:
            return given + self.rho @ miss**2 / 2
        value, slope = answers.pair(given)
        return value + self.rho @ miss**2 / 2, self._with_pull(slope, x)

    def _gradient(self, x: Array) -> Array:
        return self._with_pull(self._given["grad"](x.copy()), x)

    def _with_pull(self, slope: Any, x: Array) -> Array:
        pull = self._matrix.adjoint(self.rho * (self._matrix.multiply(x) - self.v))
        return answers.vector("grad", slope, x.size) + pull

    def _hessian(self, x: Array) -> Any:
        if self._gram is None or (self._gram[0] != self.rho).any():
            M = answers.matrix("a block's matrix", self._matrix.raw(), self.v.size, x.size)
            self._gram = self.rho, sp.csr_array(M.T @ (sp.diags(self.rho) @ M))
        own, gram = self._given["hess"](x), self._gram[1]
        if hasattr(own, "matvec"):
            from scipy.sparse.linalg import LinearOperator  # a slow import

            return LinearOperator(gram.shape, lambda d: own.matvec(d) + gram @ d, dtype=np.float64)
        return gram + answers.matrix("hess", own, x.size, x.size)


class _NlpImage(Image):
    local = True

    def __init__(self, kind: type, given: dict[str, Any], matrix: Map, name: str) -> None:
        super().__init__(matrix, one_penalty=False)
        self._given, self._name, self._objective = given, name, _Penalised(given, matrix)
        self._problem = kind(**self._objective.arguments())
        self.x = self._x0 = self._problem._data.x0
        self._feasible = False

    def guess(self) -> Array:
        return np.array(self._x0)

    def value(self, x: Array) -> tuple[float, float]:
        value = self._given["f"](x)
        value = answers.pair(value)[0] if self._given["grad"] is True else value
        return float(answers.vector("f", value, 1)[0]), 0.0

    def tangent(self) -> QpFunction | None:
        program = self._problem._data
        if program.size * program.lower.size > _MOST_DENSE:
            return None
        at = DenseEvaluation(Program(self._given), self._x0)
        sizes = np.abs(at.J)
        largest = np.minimum(sizes.max(axis=1, initial=0)[:, None], sizes.max(axis=0, initial=0))
        noise = sizes < _NOISE * largest
        lower, upper = program.lower - at.c, program.upper - at.c
        binds = (lower >= 0) | (upper <= 0)  # the slope of an idle row says little of its scale
        rows = sp.csr_array(np.where(noise, 0, at.J)[binds]), lower[binds], upper[binds]
        bounds = program.lo - at.x, program.hi - at.x
        return QP(None, at.g, *(rows if binds.any() else ()), bounds=bounds)._as_function()

    def start_at(self, x: Array) -> None:
        if not self._feasible:  # or else its own last solution has multipliers too
            self._problem.update(x0=x)

    def _solve(self, v: Array, rho: Array) -> Array:
        self._objective.v, self._objective.rho = v, rho
        for rtol in sorted({max(share * self.rtol, _FINEST_AIM) for share in (_AIM, 1)}):
            options = {"rtol": rtol, "max_iter": _MOST_ROUNDS, "threads": 1}
            options["time_limit"] = max(self.clock.remaining(), 0) if self.clock else math.inf
            result: Result = self._problem._solve(options, warn=False)
            if result.status not in (Status.STALLED, Status.MAX_ITER):
                break
        if result.status is Status.TIME_LIMIT:
            raise OutOfTimeError
        self.converged = result.status is Status.SOLVED
        self._feasible |= self.converged
        if result.status is Status.PRIMAL_INFEASIBLE and not self._feasible:
            error = _core.NumericalError(f"no feasible point of {self._name} was found")
            error.infeasible = True  # type: ignore[misc]
            raise error
        if result.status in (Status.DUAL_INFEASIBLE, Status.NUMERICAL_ERROR):
            raise _core.NumericalError(f"the step of {self._name} ended as {result.status}")
        x: Array = result.x
        return x
