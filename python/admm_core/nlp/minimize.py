"""`NLP` as a method of ``scipy.optimize.minimize``."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from admm_core.inputs.dense import Array
from admm_core.nlp.driver import NlpDriver, Start
from admm_core.nlp.problem import NLP
from admm_core.solving.options import Options, SolveKeywords
from admm_core.solving.result import Result, Status

_RENAMED = {"tol": "rtol", "maxiter": "max_iter", "disp": "verbose"}
_CODES = {status: code for code, status in enumerate(Status)} | {Status.STOPPED: 99}  # as SciPy's


class _Stepped(NLP):
    """Its iterations are steps, as in SciPy's methods. It keeps the driver of its one solve."""

    driver: NlpDriver | None = None

    def _driver(self, settings: Options, start: Start | None) -> NlpDriver:
        self.driver = NlpDriver(self._data, settings, start, by_step=True)
        return self.driver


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

    The options are ``maxiter``, ``disp`` and the keywords of `NLP.solve`. ``nit``, ``maxiter`` and
    the callback count steps, and not rounds.

    Besides the usual fields, the result has ``maxcv``, and the multipliers in two forms with the
    signs of `NLP`: flat in ``multipliers``, and in ``v`` as one array for each constraint and a
    last one for the bounds. It also has trust-constr's ``grad``, ``constr``, ``optimality``,
    ``constr_violation``, ``niter`` and ``execution_time``. A callback's state has the same fields.
    """
    from scipy.optimize import OptimizeWarning

    args = args if isinstance(args, tuple) else (args,)

    def bound(function: Any) -> Any:
        return (lambda x: function(x, *args)) if args and callable(function) else function

    def from_products(x: Array) -> Any:
        return SimpleNamespace(shape=(x.size, x.size), matvec=lambda v: hessp(x.copy(), v, *args))

    keywords: Any = {_RENAMED.get(name, name): value for name, value in options.items()}
    if unknown := sorted(keywords.keys() - SolveKeywords.__annotations__.keys()):
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3
        )
    keywords = {name: value for name, value in keywords.items() if name not in unknown}
    keywords["verbose"] = bool(keywords.get("verbose"))
    hess = from_products if hess is None and hessp else bound(hess)
    problem = _Stepped(
        bound(fun), x0, grad=bound(jac), hess=hess, constraints=constraints, bounds=bounds
    )
    watch = callback and _watcher(callback, problem)
    result = problem._solve({**keywords, "callback": watch}, warn=False)
    advice = "raise maxiter" if result.status is Status.MAX_ITER else result.message
    found = _state(problem, result)
    found.success, found.status = result.status is Status.SOLVED, _CODES[result.status]
    found.message = f"{result.status}: {advice}" if advice else str(result.status)
    return found


def _state(problem: _Stepped, result: Result) -> Any:
    """SciPy's record of a point, under the names of both SLSQP and trust-constr."""
    from scipy.optimize import OptimizeResult

    driver = problem.driver  # there is none if the time ran out during set-up
    values, gradients, hessians = driver.core.evaluations() if driver else (0, 0, 0)
    gradient = driver and driver.engine.point().g.copy()
    pieces = [rows for _, rows in problem._data.pieces()]
    record: Any = OptimizeResult
    return record(
        x=result.x,
        fun=result.objective,
        **dict.fromkeys(("jac", "grad"), gradient),
        **dict.fromkeys(("nit", "niter"), result.iterations),
        **dict.fromkeys(("maxcv", "constr_violation"), result.primal_residual),
        optimality=result.dual_residual,
        nfev=1 + values,
        njev=gradients,
        nhev=hessians,
        execution_time=result.seconds,
        constr=[*(result.z[rows].copy() for rows in pieces), result.x.copy()],
        multipliers=result.y,
        v=[*(result.y[rows].copy() for rows in pieces), result.y_bounds],
    )


def _watcher(callback: Callable[..., Any], problem: _Stepped) -> Callable[[Result], bool]:
    try:
        given = list(inspect.signature(callback).parameters.values())
    except ValueError:  # a built-in without a signature
        given = []
    names = {p.name for p in given}
    required = sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in given)
    steps = 0

    def watch(step: Result) -> bool:
        nonlocal steps
        if step.iterations == steps:  # the start, or a round that ended without a step
            return False
        steps = step.iterations
        try:
            if names == {"intermediate_result"}:
                callback(intermediate_result=_state(problem, step))
            elif required == 2:  # as for trust-constr, where True stops
                return bool(callback(step.x, _state(problem, step)))
            else:
                callback(step.x)
        except StopIteration:
            return True
        return False

    return watch
