"""`NLP` in the place of CasADi's ``nlpsol``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, NonlinearConstraint

from admm_core import _core
from admm_core.inputs import dense
from admm_core.inputs.dense import Array
from admm_core.nlp.problem import NLP
from admm_core.solving.options import SolveKeywords, reject_unknown
from admm_core.solving.problem import Exclusive
from admm_core.solving.result import Result, Status

try:
    import casadi
except ImportError as error:
    raise ImportError("this module needs CasADi: install admm_core's `casadi` extra") from error

__all__ = ["Solver", "nlpsol"]

_DEFAULTS = {"x0": 0, "p": 0, "lbx": -np.inf, "ubx": np.inf, "lbg": -np.inf, "ubg": np.inf}
_DEFAULTS |= {"lam_x0": 0, "lam_g0": 0}
_NOISE = 1e-9  # of an earlier solution's largest entry: a smaller one tells nothing of units
_PUSH = 1e-2  # Ipopt's bound_push


class _Buffered:
    """An expression as a function of arrays. Each call overwrites what the last one returned."""

    def __init__(self, inputs: list[Any], output: Any, p: Array, matrix: bool = False) -> None:
        """The last input is the parameter, which is read from ``p`` itself."""
        output = output if matrix else casadi.densify(output)
        function: Any = casadi.Function("f", inputs, [output])
        self._buffer, self._run = function.buffer()
        self._inputs: list[Any] = [*(np.zeros(v.numel()) for v in inputs[:-1]), p]
        self._output: Any = np.zeros(output.nnz())
        if matrix:
            starts, rows = (np.array(a, np.int32) for a in output.sparsity().get_ccs())
            self._output = sp.csc_array((self._output, rows, starts), shape=output.shape)
        for k, array in enumerate(self._inputs):
            self._buffer.set_arg(k, memoryview(array))
        self._buffer.set_res(0, memoryview(self._output.data if matrix else self._output))

    def __call__(self, *values: Array) -> Any:
        for array, value in zip(self._inputs, values, strict=False):
            array[:] = value
        self._run()
        return self._output


class Solver:
    """What `nlpsol` returns. Only a warm start takes anything over from the last call."""

    def __init__(self, problem: Mapping[str, Any], keywords: Mapping[str, Any]) -> None:
        if not isinstance(problem, Mapping) or "x" not in problem:
            raise TypeError("nlpsol takes a dict with the entry 'x', and any of 'p', 'f' and 'g'")
        reject_unknown("nlpsol", problem, ("x", "p", "f", "g"))
        reject_unknown("nlpsol", keywords, sorted({*SolveKeywords.__annotations__} - {"start"}))
        kind = type(problem["x"])
        if kind not in (casadi.SX, casadi.MX) or not problem["x"].is_valid_input():
            raise TypeError("'x' must be a symbol of the type SX or MX")
        x, p = problem["x"], problem.get("p", kind.sym("p", 0))
        f, g = kind(problem.get("f", 0)), casadi.vec(kind(problem.get("g", kind(0, 1))))
        if f.shape != (1, 1):
            raise ValueError(f"'f' has shape {f.shape}; it must be a scalar")
        y = kind.sym("y", g.numel())
        self._sizes = {"x": x.numel(), "p": p.numel(), "g": g.numel()}
        self._p = values = np.zeros(p.numel())
        curvature, slope = casadi.hessian(f, x)
        weighted = casadi.dot(y, g)
        self._f, self._grad, self._g = (_Buffered([x, p], out, values) for out in (f, slope, g))
        self._hess = _Buffered([x, p], curvature, values, True)
        self._jac = _Buffered([x, p], casadi.jacobian(g, x), values, True)
        self._g_hess = _Buffered([x, y, p], casadi.hessian(weighted, x)[0], values, True)
        self._lam_p = _Buffered([x, y, p], -casadi.gradient(f + weighted, p), values)
        self._keywords: Any = dict(keywords)
        self._result: Result | None = None
        self._kept: _core.NlpWarmStart | None = None
        self._exclusive = Exclusive()

    def _argument(self, name: str, value: Any) -> Array:
        size = self._sizes["p" if name == "p" else "g" if "g" in name else "x"]
        value = value.full() if hasattr(value, "full") else getattr(value, "cat", value)
        array = dense.shaped(name, value, finite=name[:2] not in ("lb", "ub")).ravel("F")
        if array.size not in (0, 1, size):
            raise ValueError(f"{name} has {array.size} entries; it must have {size}, or one")
        return np.full(size, array if array.size else _DEFAULTS[name], float)

    def _defined_start(self, given: Mapping[str, Array], warm: bool) -> Array:
        """A start on a bound where a function is not finite moves inside, by Ipopt's rule."""
        x0, lo, hi = given["x0"], given["lbx"], given["ubx"]
        x = np.clip(np.where(warm & (np.abs(x0) < _NOISE * np.abs(x0).max()), 0, x0), lo, hi)
        inward = (x == lo).astype(float) - (x == hi)
        if not inward.any() or not np.isfinite(x).all():
            return x if np.isfinite(x).all() else x0  # `NLP` names the bound that is at fault
        values = [self._f(x), self._g(x)]
        if not warm:
            values += [self._grad(x), self._jac(x).data, self._hess(x).data]
            values.append(self._g_hess(x, np.ones(self._sizes["g"])).data)
        if all(np.isfinite(v).all() for v in values):
            return x
        return np.asarray(x + _PUSH * inward * np.minimum(np.maximum(np.abs(x), 1), hi - lo))

    def __call__(self, **arguments: Any) -> dict[str, Any]:
        """Solve from ``x0``, with ``p``, ``lbx``, ``ubx``, ``lbg`` and ``ubg``.

        Multipliers in ``lam_g0`` or ``lam_x0`` that are not all zero make it a warm start. Returns
        ``x``, ``f``, ``g``, ``lam_x``, ``lam_g`` and ``lam_p`` as ``DM``, with CasADi's signs.
        """
        reject_unknown("solver", arguments, _DEFAULTS)
        given = {k: self._argument(k, value) for k, value in (_DEFAULTS | arguments).items()}
        x0, warm = given["x0"], bool(given["lam_g0"].any() or given["lam_x0"].any())
        rows = NonlinearConstraint(self._g, given["lbg"], given["ubg"], self._jac, self._g_hess)
        with self._exclusive:
            self._p[:] = given["p"]
            problem = NLP(
                self._f,
                self._defined_start(given, warm),
                grad=self._grad,
                hess=self._hess,
                constraints=rows if self._sizes["g"] else (),
                bounds=Bounds(given["lbx"], given["ubx"]),
            )
            problem._kept, self._kept = self._kept, None
            if warm:
                state = {"barrier": (0, 0), "solved": True}
                problem._warm = {"x": x0, "y": given["lam_g0"], "state": state}
            found: Any = problem.solve(**self._keywords)
            self._result = found
            self._kept = problem._kept if found.status is Status.SOLVED else None
            values = found.x, found.objective, found.z, found.y_bounds, found.y
            names = "x", "f", "g", "lam_x", "lam_g", "lam_p"
            out = map(casadi.DM, (*values, self._lam_p(found.x, found.y)))
            return dict(zip(names, out, strict=True))

    def stats(self) -> dict[str, Any]:
        """Of the last call: ``success``, ``return_status``, ``iter_count``, ``t_wall_total``, and
        the `Result` itself as ``result``."""
        if (result := self._result) is None:
            raise RuntimeError("there are no statistics before the first solve")
        return {
            "success": result.status is Status.SOLVED,
            "return_status": str(result.status),
            "iter_count": result.iterations,
            "t_wall_total": result.seconds,
            "result": result,
        }


def nlpsol(problem: Mapping[str, Any], **keywords: Unpack[SolveKeywords]) -> Solver:
    """Minimise ``f(x, p)`` with ``lbg <= g(x, p) <= ubg`` and ``lbx <= x <= ubx``.

    Parameters
    ----------
    problem : dict
        ``"x"``, and any of ``"p"``, ``"f"`` and ``"g"``, as CasADi's ``SX`` or ``MX``.
    **keywords
        Those of `NLP.solve`, other than ``start``.
    """
    return Solver(problem, keywords)
