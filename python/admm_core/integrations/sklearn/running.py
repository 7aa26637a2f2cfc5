"""scikit-learn's ``tol``, ``max_iter`` and warnings, in terms of our solves."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from admm_core.inputs import scalars
from admm_core.regression.linear.problem import LinearProblem
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import ADVICE
from admm_core.solving.warning import unwarned, user_level

# scikit-learn's tol is loose by habit, and its checks compare fits far more closely than that.
FIT, FOLD = 1e-5, 1e-2  # rtol over tol, for the fit itself and for one that is only scored
SPLIT = 1e-2  # and for a fit by ADMM, whose last digits are slow
_USUAL, _TIGHTEST = 1e-4, 1e-13
_STEPS = 100  # ours are far cheaper than an iteration that scikit-learn's max_iter counts
_ADVICE = {
    Status.MAX_ITER: "raise max_iter or tol, or centre features whose mean dwarfs their spread",
    Status.STALLED: "rounding error prevents progress: raise tol, or standardise the features",
}


def steps(max_iter: int) -> int:
    """Whoever asks for one or two iterations wants to watch an unfinished fit."""
    return max_iter if scalars.count("max_iter", max_iter, 0) <= 2 else _STEPS * max_iter


def quietly(solve: Any, tol: float, max_iter: int | None, tighter: float = FIT, **more: Any) -> Any:
    # A gap is the square of the coefficients' error, so below the default tol it follows tol².
    rtol = tighter * scalars.non_negative("tol", tol) * min(tol / _USUAL, 1)
    rtol = max(rtol, min(_TIGHTEST, tol * tighter))
    with unwarned():
        return solve(rtol=rtol, max_iter=max_iter, **more)


def run(solve: Any, tol: float, max_iter: int | None, tighter: float = FIT, **more: Any) -> Any:
    """Call ``solve``, which returns a result or the fits of a path."""
    outcome = quietly(solve, tol, max_iter, tighter, **more)
    report([outcome] if isinstance(outcome, Result) else outcome.results, tol)
    return outcome


def report(results: Iterable[Result], tol: float) -> None:
    """Warn of the first unfinished one, in the class that scikit-learn's users filter."""
    for result in results:
        close = result.status == "stalled" and result.gap <= max(tol, _TIGHTEST)
        close = close and "no minimiser" not in result.message
        if result.status != "solved" and not close:
            usual = result.message == ADVICE.get(result.status)
            advice = _ADVICE.get(result.status, result.message) if usual else result.message
            warnings.warn(
                f"the fit ended as '{result.status}'; {advice}",
                ConvergenceWarning,
                stacklevel=user_level(),
            )
            return


def linear_problem(model: Any, *arguments: Any, **keywords: Any) -> LinearProblem:
    """The problem beneath a function of `models`, whose penalties change in place."""
    problem: LinearProblem = model.__wrapped__(*arguments, **keywords).problem
    return problem
