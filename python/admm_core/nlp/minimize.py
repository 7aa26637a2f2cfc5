"""`NLP` as a method of ``scipy.optimize.minimize``."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from admm_core.nlp.problem import NLP
from admm_core.solving.options import SolveKeywords
from admm_core.solving.result import Result, Status

_RENAMED = {"tol": "rtol", "maxiter": "max_iter", "disp": "verbose"}
_CODES = {status: code for code, status in enumerate(Status)} | {Status.STOPPED: 99}  # as SciPy's


def minimize_alm(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Any:
    """Pass this as ``scipy.optimize.minimize(..., method=minimize_alm)``.

    The options are ``maxiter``, ``disp`` and the keywords of `NLP.solve`. Besides the usual fields,
    the result has ``maxcv``, and the multipliers in two forms with the signs of `NLP`: flat in
    ``multipliers``, and in ``v`` as one array for each constraint and a last one for the bounds.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    args = args if isinstance(args, tuple) else (args,)

    def bound(function: Any) -> Any:
        return (lambda x: function(x, *args)) if callable(function) else function

    def from_products(x: Any) -> Any:
        return np.array([hessp(x, unit, *args) for unit in np.eye(x.size)])

    keywords: Any = {_RENAMED.get(name, name): value for name, value in options.items()}
    if unknown := sorted(keywords.keys() - SolveKeywords.__annotations__.keys()):
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3
        )
    keywords = {name: value for name, value in keywords.items() if name not in unknown}
    keywords["verbose"] = bool(keywords.get("verbose"))
    hess = from_products if hess is None and hessp else bound(hess)
    problem = NLP(
        bound(fun), x0, grad=bound(jac), hess=hess, constraints=constraints, bounds=bounds
    )
    result = problem._solve(
        {**keywords, "callback": callback and _watcher(callback, OptimizeResult)}, warn=False
    )

    program = problem._data
    assert result.y_bounds is not None
    point = program.sample(result.x)
    program.derive(point, central=True)
    record: Any = OptimizeResult
    return record(
        x=result.x,
        fun=result.objective,
        jac=point.g,
        success=result.status is Status.SOLVED,
        status=_CODES[result.status],
        message=f"{result.status}: {result.message}" if result.message else str(result.status),
        nit=result.iterations,
        nfev=program.evaluations["f"],
        njev=program.evaluations["grad"],
        nhev=program.evaluations["hess"],
        maxcv=result.primal_residual,
        multipliers=result.y,
        v=[*(result.y[rows].copy() for _, rows in program.pieces()), result.y_bounds],
    )


def _watcher(callback: Callable[..., Any], record: Any) -> Callable[[Result], bool]:
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:  # a built-in without a signature
        names = set()

    def watch(step: Result) -> bool:
        if step.iterations == 0:
            return False
        try:
            if names == {"intermediate_result"}:
                callback(
                    intermediate_result=record(x=step.x, fun=step.objective, nit=step.iterations)
                )
            else:
                callback(step.x)
        except StopIteration:
            return True
        return False

    return watch
