"""A nonlinear program's checked arguments, and the core's view of them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.inputs import dense, memory, scalars
from admm_core.inputs.running import ONE_THREAD
from admm_core.nlp import answers, constraints
from admm_core.nlp.constraints import Constraint, is_same

ARGUMENTS = ("f", "x0", "grad", "hess", "constraints", "bounds")


class Program:
    """It never changes. The constructor calls each function once, to count the constraints, unless
    only the limits of an ``old`` program have moved."""

    without: tuple[str, ...] = ()  # the switches of cpp/nlp/tuning.hpp that a test turns off

    def __init__(self, given: Mapping[str, Any], old: Program | None = None) -> None:
        given = self.arguments = dict(given)
        for name in ("constraints", "bounds"):  # an update reads them again
            if isinstance(given[name], Iterator | list):
                self.arguments[name] = list(given[name])
        self._f = scalars.function("f", given["f"])
        self._grad = given["grad"] is True or constraints.derivative("grad", given["grad"])
        self.hess = constraints.derivative("hess", given["hess"])
        x0 = self.arguments["x0"] = dense.vector("x0", np.atleast_1d(given["x0"]))
        if x0.size == 0:
            raise ValueError("x0 is empty; it must have at least one entry")
        self.size = x0.size
        self.lo, self.hi = constraints.bounds(given["bounds"], self.size)
        self.constraints = constraints.checked(given["constraints"], self.size)
        self.x0 = np.minimum(np.maximum(x0, self.lo), self.hi)

        self._ends: list[int]
        self.in_float32: list[str]
        if old and self._only_moves_limits_of(old):
            self._ends, self.in_float32 = old._ends, old.in_float32
        else:
            self._call_functions()
        self.lower, self.upper = np.empty(self._ends[-1]), np.empty(self._ends[-1])
        for c, rows in self.pieces():
            constraints.spread(c.name, c.lower, self.lower[rows])
            constraints.spread(c.name, c.upper, self.upper[rows])

    def has_functions_of(self, old: Program) -> bool:
        """Whether each callable is the same, and each matrix has as many entries."""
        return (
            all(map(is_same, (self._f, self._grad, self.hess), (old._f, old._grad, old.hess)))
            and len(self.constraints) == len(old.constraints)
            and all(map(Constraint.has_function_of, self.constraints, old.constraints))
        )

    def _only_moves_limits_of(self, old: Program) -> bool:
        """A single limit may stand for any number of rows, so it does not tell their count."""
        return (
            self.has_functions_of(old)
            and np.array_equal(self.x0, old.x0)
            and all(
                c.matrix is not None or 1 < np.size(c.lower) == rows.stop - rows.start
                for c, (_, rows) in zip(self.constraints, old.pieces(), strict=True)
            )
        )

    def _call_functions(self) -> None:
        value = self._f(self.x0.copy())
        value = answers.pair(value)[0] if self._grad is True else value
        answers.require_finite("f", answers.vector("f", value, 1))
        self.in_float32 = ["f"] * answers.is_float32(value)
        self._ends = [0, *itertools.accumulate(map(self._count_rows, self.constraints))]

    def _count_rows(self, c: Constraint) -> int:
        if c.fun is None:
            return int(c.matrix.shape[0])
        values = answers.constraint_values(c.name, given := c.fun(self.x0.copy(), *c.args))
        self.in_float32 += [c.name] * answers.is_float32(given)
        answers.require_finite(c.name, values)
        if c.sparsity is not None and c.sparsity.shape != (values.size, self.size):
            raise ValueError(
                f"{c.name}.finite_diff_jac_sparsity has shape {c.sparsity.shape}; "
                f"it must have the Jacobian's, {(values.size, self.size)}"
            )
        if not c.jac and c.sparsity is None:
            purpose = "a Jacobian by finite differences"
            memory.require(8.0 * self.size * values.size, purpose, "give a sparse one")
        return values.size

    @property
    def has_hessian(self) -> bool:
        return self.hess is not None and all(c.hess or not c.fun for c in self.constraints)

    @property
    def estimated(self) -> bool:
        return not (self._grad and all(c.jac or not c.fun for c in self.constraints))

    def pieces(self) -> list[tuple[Constraint, slice]]:
        rows = itertools.starmap(slice, itertools.pairwise(self._ends))
        return list(zip(self.constraints, rows, strict=True))

    def core(self, by_differences: bool = False) -> _core.NlpProgram:
        """For one solve: the garbage collector cannot see the callables that it holds."""
        f, grad, rows = self._f, self._grad, self.constraints
        if by_differences:
            f = (lambda x: answers.pair(self._f(x))[0]) if grad is True else f
            grad, rows = None, [c._replace(jac=None) for c in rows]
        limits = self.lo, self.hi, self.lower, self.upper
        return _core.NlpProgram(
            answers, f, grad, self.hess, rows, self._ends, self.has_hessian, *limits, self.without
        )

    def derive_at_start(self, core: _core.NlpProgram, point: _core.NlpPoint, central: bool) -> None:
        """There every function and derivative has to be finite."""
        if not point.finite:
            answers.require_finite("f", point.f)
            for c, rows in self.pieces():
                answers.require_finite(c.name, point.c[rows])
        if not core.derive(point, central, ONE_THREAD):
            answers.require_finite("grad" if callable(self._grad) else "the gradient of f", point.g)
            for c, rows in self.pieces():
                answers.require_finite(f"{c.name}.jac", self.jacobian(point)[rows].data)

    def rounded_function(self, point: _core.NlpPoint) -> str | None:
        """The name of one that computes in float32, even if it returns float64."""
        if self.in_float32:
            return self.in_float32[0]
        values = {"f": point.f} | {c.name: point.c[rows] for c, rows in self.pieces() if c.fun}
        with np.errstate(invalid="ignore"):
            return next((k for k, v in values.items() if answers.rounded_to_float32(v)), None)

    def jacobian(self, point: _core.NlpPoint) -> Any:
        return sp.csr_array(point.jacobian(), shape=(self.lower.size, self.size))
