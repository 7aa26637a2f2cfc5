"""Whole problems as functions: the objective on the feasible set, and infinite elsewhere.

A problem class gives one of these from its ``_as_function``. They hold copies of its data.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.functions import assembly
from admm_core.functions.function import Function
from admm_core.functions.leaf import OneTerm
from admm_core.functions.parts import ZERO, Hint, Parts, Term
from admm_core.functions.sets import Box
from admm_core.inputs import memory, operator
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.inputs.shapes import Shape


class QpFunction(Function):
    """From the checked ``arguments`` of the class ``kind``. Its normal form shows all of them."""

    _is_program = True

    def __init__(self, kind: type, arguments: dict[str, Any]) -> None:
        super().__init__(arguments["q"].shape)
        self._kind, self._data = kind, arguments

    def _parts(self, shape: Shape, name: str) -> Parts:
        P, q, A, bounds = (self._data[key] for key in ("P", "q", "A", "bounds"))
        parts = Parts(q.size, linear=q if q.size else ZERO, constant=self._data["constant"])
        if P is not None and (P != 0).sum() > np.count_nonzero(P.diagonal()):
            parts = dataclasses.replace(parts, hessians=((operator.matrix("P", P), 0),))
        elif P is not None:
            parts = dataclasses.replace(parts, curvature=np.maximum(P.diagonal(), 0))
        sets: list[Function] = [Box(*bounds)] if any(b is not None for b in bounds) else []
        if A is not None:
            sets.append(Box(self._data["lower"], self._data["upper"]).compose(A))
        return parts.plus(*(own._parts(shape, name) for own in sets))

    def __repr__(self) -> str:
        return f"{self._kind.__name__}(<{self._data['q'].size} variables>)"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(self._kind, **self._data), ()


class Marginal(OneTerm):
    """``x ↦ min ½uᵀPu + qᵀu + constant`` over ``u[visible] = x``, with ``b - Au`` in the cones."""

    kind: type | None = None  # the class of problem that it is, if all of u is visible

    def __init__(
        self, P: Any, q: Array, A: Any, b: Array, cones: Any, visible: Any, constant: float = 0.0
    ) -> None:
        super().__init__(
            visible.shape, P=P, q=q, A=A, b=b, cones=cones, visible=visible, constant=constant
        )
        sizes = (q.size, q.size), (b.size, q.size)
        self.matrices = [
            operator.zero(*size) if M is None else operator.matrix(name, sp.csc_array(M))
            for name, M, size in zip("PA", (P, A), sizes, strict=True)
        ]
        P, A = (M.core() for M in self.matrices)
        layout = dataclasses.astuple(cones)
        self.program = _core.MarginalProgram(P, q, A, b, layout, visible.ravel(), constant)

    def _core(self, name: str) -> _core.ProgramFunction:
        size, form = math.prod(self._shape or ()), _core.EpigraphForm(term_multipliers=False)
        whole = _core.Placed(_core.Operator.scalar(size, 1.0), 0)
        term = _core.PolyhedralTerm(whole, True, None, None, ZERO, None, "", 1.0, self.program)
        zero = assembly.quadratic(Parts(size), exact=False)
        form.add_function(form.add_variables(size), zero, [term], ONE_THREAD)
        return _core.ProgramFunction(form, size, None, memory.factor_budget(), name)

    @functools.cached_property
    def sizes(self) -> tuple[Array, Array, Array]:
        """Of each entry: as the data state it, as they force it, and its curvature."""
        return self._core("").sizes()

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        extent, _, curvature = self.sizes
        hint = Hint(*(float(np.median(v)) if size else 0.0 for v in (curvature * extent, extent)))
        return Term(functools.partial(self._core, name), size, hint, separable=True, finite=False)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.kind is None:
            return super().__reduce__()
        return self.kind, tuple(self._arguments[name] for name in ("P", "q", "A", "b", "cones"))

    def __repr__(self) -> str:
        rows, cols = self.matrices[1].rows, self.matrices[1].cols
        return f"<a cone program with {cols} variables and {rows} rows>"
