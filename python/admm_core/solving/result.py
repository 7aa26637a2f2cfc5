"""What a solve returns."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from admm_core.inputs.dense import Array
from admm_core.solving import plots, stored
from admm_core.solving.history import LazyColumns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Status(enum.StrEnum):
    """How a solve ended. Each member equals its name in lower case."""

    SOLVED = "solved"
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    MAX_ITER = "max_iter"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    STOPPED = "stopped"
    NUMERICAL_ERROR = "numerical_error"


class ConvergenceWarning(UserWarning):
    """A solve ended on a limit, a stall or a numerical error, and returned its best point."""


@dataclass(kw_only=True, eq=False, repr=False)
class Result:
    """The outcome of a solve. It owns its arrays.

    Attributes
    ----------
    status
        Only ``"solved"`` vouches for the answer.
    x
        The answer: an array, or a list of them where there are several blocks.
    z, y
        The second block of the splitting, and the unscaled multiplier of its constraint.
    objective, gap
        The objective, and the relative duality gap that bounds its distance from the optimum.
    primal_residual, dual_residual
        How far the point is from feasible, and from stationary.
    iterations, factorizations, seconds
        The cost of this solve. An update of a factor is not a factorisation.
    history
        One array for each quantity, with one entry for each check.
    y_bounds
        The multipliers of the bounds on ``x``, for a QP or an NLP.
    y_rows
        For the hinge loss: each row's multiplier, which is the slope of its loss in its score.
    certificate
        The proof of infeasibility, for the statuses that claim it.
    intercept
        For regressions; 0 if none was fitted. With several classes or tasks, one for each.
    message
        For a solve that ended short: why, and what to try. Else, seldom, a doubt about the data.
    iterates
        With ``keep_iterates=True``: ``x``, ``z``, ``y`` and ``rho``, one row for each iteration.
    """

    status: Status
    x: Any
    z: Any
    y: Any
    objective: float
    gap: float
    primal_residual: float
    dual_residual: float
    iterations: int
    factorizations: int
    seconds: float
    history: LazyColumns = LazyColumns()  # noqa: RUF009 - a descriptor, not a default
    y_bounds: Array | None = None
    y_rows: Array | None = None
    certificate: Array | None = None
    intercept: Any = None
    message: str = ""
    iterates: dict[str, Array] | None = None
    _state: dict[str, Any] | None = None  # what a later solve needs to go on from here

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the gap and the residuals against the iteration, and return the axes."""
        return plots.history(self.history, str(self.status), ax)

    def __repr__(self) -> str:
        return (
            f"Result(status={str(self.status)!r}, objective={self.objective:.9g}, "
            f"gap={self.gap:.2g}, iterations={self.iterations}, seconds={self.seconds:.3g})"
        )

    def __getstate__(self) -> dict[str, Any]:
        history = self.history
        return stored.stamp({**vars(self), "history": history, "status": str(self.status)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(stored.unstamp("Result", state), status=Status(state["status"]))
