"""Importing this module makes ``SolverFactory("admm_core")`` solve Pyomo's models by `NLP`."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from typing import Any

from admm_core.solving.result import Result

try:
    import casadi
    import pyomo.environ as pyo
    from pyomo.common.collections import Bunch, ComponentMap
    from pyomo.core import expr
    from pyomo.core.expr.symbol_map import SymbolMap
    from pyomo.opt import Solution, SolverResults, SolverStatus, TerminationCondition
except ImportError as error:
    raise ImportError(
        "this module needs Pyomo and CasADi: install admm_core's `pyomo` extra"
    ) from error

from admm_core.integrations.casadi import nlpsol

__all__ = ["ADMMCore"]

_OPERATORS = (
    (expr.SumExpression, lambda *terms: sum(terms)),
    (expr.ProductExpression, operator.mul),
    (expr.DivisionExpression, operator.truediv),
    (expr.PowExpression, operator.pow),
    (expr.NegationExpression, operator.neg),
)
_SMOOTH = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
_FUNCTIONS = {name: getattr(casadi, name) for name in _SMOOTH.split()} | {"abs": casadi.fabs}
_CONDITIONS = {
    "solved": TerminationCondition.optimal,
    "primal_infeasible": TerminationCondition.infeasible,
    "dual_infeasible": TerminationCondition.unbounded,
    "max_iter": TerminationCondition.maxIterations,
    "time_limit": TerminationCondition.maxTimeLimit,
    "stalled": TerminationCondition.minStepLength,
    "stopped": TerminationCondition.userInterrupt,
}


class _Translation:
    """Pyomo's expressions as CasADi's. It meets the variables on the way."""

    def __init__(self) -> None:
        self.symbols = ComponentMap()
        self._named = ComponentMap()

    def __call__(self, node: Any, owner: Any) -> Any:
        if not expr.is_potentially_variable(node):
            return casadi.SX(float(pyo.value(node)))
        if node.is_variable_type():
            return self._variable(node)
        if node.is_named_expression_type():
            if node not in self._named:
                self._named[node] = self(node.expr, owner)
            return self._named[node]
        apply: Any = next((f for kind, f in _OPERATORS if isinstance(node, kind)), None)
        if isinstance(node, expr.UnaryFunctionExpression):
            apply = _FUNCTIONS.get(node.getname())
        if apply is None:
            raise ValueError(f"{owner.name} uses {node.getname()}, which is not a smooth function")
        return apply(*(self(argument, owner) for argument in node.args))

    def _variable(self, variable: Any) -> Any:
        if variable.fixed:
            return casadi.SX(float(pyo.value(variable)))
        if not variable.is_continuous():
            raise ValueError(
                f"{variable.name} is an integer variable, and admm_core solves only continuous "
                "problems; fix it, or relax its domain"
            )
        if variable not in self.symbols:
            self.symbols[variable] = casadi.SX.sym(f"x{len(self.symbols)}")
        return self.symbols[variable]


def _limits(items: list[Any]) -> tuple[list[float], list[float]]:
    lower = [-math.inf if item.lb is None else item.lb for item in items]
    return lower, [math.inf if item.ub is None else item.ub for item in items]


def _objective(model: Any) -> Any:
    """The one that is active, or None. It refuses components that would be silently ignored."""
    plain = pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix
    for part in model.component_objects(active=True):
        if part.ctype not in plain and hasattr(part, "deactivate"):
            raise ValueError(
                f"{part.name} is a {part.ctype.__name__}, which admm_core does not solve; "
                "transform it into constraints on continuous variables"
            )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise ValueError(f"the model has {len(objectives)} active objectives; it may have one")
    return objectives[0] if objectives else None


def _results(result: Result, sense: int, variables: list[Any], rows: list[Any]) -> Any:
    """A dual is the objective's slope in its limit, as AMPL's solvers report it."""
    found: Any = result
    results, solution, labels = SolverResults(), Solution(), SymbolMap()
    results.solver.name, results.solver.time = "admm_core", result.seconds
    results.solver.status = SolverStatus.ok if result.status == "solved" else SolverStatus.warning
    results.solver.termination_condition = _CONDITIONS.get(
        result.status, TerminationCondition.error
    )
    results.solver.message = result.message or str(result.status)
    results.problem.number_of_variables = len(variables)
    results.problem.number_of_constraints = len(rows)
    for k, (variable, x, y) in enumerate(zip(variables, found.x, found.y_bounds, strict=True)):
        labels.addSymbol(variable, f"v{k}")
        solution.variable[f"v{k}"] = {"Value": float(x), "rc": float(-sense * y)}
    for k, (row, y) in enumerate(zip(rows, found.y, strict=True)):
        labels.addSymbol(row, f"c{k}")
        solution.constraint[f"c{k}"] = {"Dual": float(-sense * y)}
    results.solution.insert(solution)
    results._smap = labels
    return results


class ADMMCore:
    """A local solver of Pyomo's continuous models, with exact first and second derivatives.

    ``options`` holds keywords of `NLP.solve`.
    """

    name = "admm_core"

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> ADMMCore:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        """Always true."""
        return True

    def license_is_valid(self) -> bool:
        """Always true."""
        return True

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        keepfiles: bool = False,
        symbolic_solver_labels: bool = False,
    ) -> Any:
        """Solve from the current values, and load new ones and the suffixes ``dual`` and ``rc``.

        A variable without a value starts at zero, or at its nearest bound. No file is written, so
        ``keepfiles`` and ``symbolic_solver_labels`` change nothing.
        """
        translate, objective = _Translation(), _objective(model)
        sense = -1 if objective is not None and objective.sense == pyo.maximize else 1
        f = 0 if objective is None else sense * translate(objective.expr, objective)
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        g = casadi.vertcat(*(translate(row.body, row) for row in rows))
        if not (variables := list(translate.symbols)):
            raise ValueError("the model's objective and constraints hold no variable that is free")
        keywords: Any = {"verbose": tee, "time_limit": timelimit, **self.options, **(options or {})}
        x = casadi.vertcat(*translate.symbols.values())
        solver = nlpsol({"x": x, "f": f, "g": g}, **keywords)
        (lbx, ubx), (lbg, ubg) = _limits(variables), _limits(rows)
        solver(x0=[v.value or 0 for v in variables], lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
        results = _results(solver.stats()["result"], sense, variables, rows)
        if load_solutions:
            model.solutions.load_from(results)
            results.solution.clear()
        return results


pyo.SolverFactory.register("admm_core", doc="An augmented Lagrangian solver of NLPs")(ADMMCore)
