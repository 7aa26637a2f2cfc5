"""What the one driver of ADMM and ALM asks of the steps, be they here or on a cluster."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.splitting.interfaces import State
from admm_core.splitting.qp_fallback import AsQp
from admm_core.splitting.steps import Side
from admm_core.splitting.tuning import Pacing

UNCONVERGED = 2.0  # the inner error of a step that says only that it has missed its tolerance


class Measure(NamedTuple):
    norms: _core.SplitMeasure
    rows: _core.RowResiduals | None  # None where a certified gap vouches for them, or they can wait
    drift: Array  # ‖Δt‖² and ‖Δy‖² since the last measure, with a column for each group of rows
    inner_error: float = 0.0  # of the iterations inside the steps, over its tolerance
    user: _core.UserMeasure | None = None
    restarted: bool = False  # the points before this one are gone


class Engine(abc.ABC):
    """One solve's iterate, and its best point. Penalties are ``rho * weights``, a row each."""

    metric: _core.SplitMetric
    pacing: Pacing
    saved: State  # of the solve that gave the start, if that had the same rows
    flexible: Array  # 1 for each row whose penalty may differ from its neighbours', and else 0
    may_fall: bool  # whether any function has a linear term
    may_conflict = True
    may_linearise = nonconvex = False
    method = "admm"
    equations = 0  # the first rows, which have no function on their right
    groups: Sequence[int] = ()  # the sizes of the others' functions

    def admits(self, weights: Array) -> bool:
        """Whether every step can take these."""
        return bool(self.flexible.all())

    def bears_uneven_rows(self) -> bool:
        return True

    def rho_is_free(self) -> bool:
        """Whether a new penalty is known to cost no factor."""
        return False

    def linearise(self, active: bool) -> None:  # noqa: B027
        """Whether a model stands in for an expensive function, from the next penalty on."""

    @abc.abstractmethod
    def factorizations(self) -> int: ...

    @abc.abstractmethod
    def start(self, warm: bool, rho: float, weights: Array, memory: int) -> None:
        """Go to the start. It is ``warm`` if the saved penalties are still in use."""

    @abc.abstractmethod
    def set_penalty(self, rho: float, weights: Array, memory: int) -> None:
        """``memory`` is that of Anderson acceleration, which begins anew."""

    @abc.abstractmethod
    def run(
        self, count: int, work: float, target: float, relax: float, run: _core.Runner
    ) -> tuple[int, _core.SplitProgress, Measure]:
        """One burst, as `_core.SplitBurst` has it. Returns its iterations first."""

    def verify(self, estimate: Measure) -> Measure | None:
        """Measure the very point that the user would get, unless the estimate was of that."""
        return None

    def observe(self, errors: _core.SplitErrors) -> None:  # noqa: B027
        """Those of the last check, for steps whose accuracy follows them."""

    @abc.abstractmethod
    def conflict(self) -> Any:
        """A certificate of infeasibility from the multipliers' last change, or None."""

    @abc.abstractmethod
    def descent(self) -> Any:
        """A ray of descent from the point's last change, or None."""

    @abc.abstractmethod
    def sides(self) -> Sequence[Side] | None:
        """All the functions with their matrices; None if some are in another process."""

    @abc.abstractmethod
    def as_qp(self) -> AsQp: ...

    @abc.abstractmethod
    def from_zero(self) -> Engine:
        """For another solve on the same steps. After it this one can only give its solution."""

    @abc.abstractmethod
    def keep(self) -> None:
        """The last point is the best so far."""

    def secure(self) -> bool:
        """Bring the last point into this process. False if part of it was lost."""
        return True

    @abc.abstractmethod
    def rewind(self, to_best: bool) -> _core.UserMeasure | None:
        """Choose the point of a solve that ends short; and measure it, where that is cheap."""

    @abc.abstractmethod
    def solution(self, solved: bool) -> dict[str, Any]:
        """The fields of a result, with the engine's part of ``_state``."""
