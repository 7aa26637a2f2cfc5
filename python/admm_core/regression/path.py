"""The solutions of a model along a grid of penalties."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from admm_core.inputs import dense, memory
from admm_core.inputs.dense import Array
from admm_core.solving import plots, stored
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status
from admm_core.solving.warning import warn_if_unfinished

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_GRID_SIZE, _GRID_END = 100, 1e-3
_RESULT_BYTES = 2000.0  # beside its arrays


def grid(lams: ArrayLike | None, lam_max: Callable[[], float]) -> Array:
    if lams is None:
        return lam_max() * np.geomspace(1, _GRID_END, _GRID_SIZE)
    return dense.non_negative_vector("lams", lams)


def require_room(count: int, each: float) -> None:
    """``each`` is the bytes of one result."""
    memory.require(
        count * (each + _RESULT_BYTES), f"a path of {count} results", "take fewer lams at a time"
    )


def follow(lams: Array, settings: Options, solve: Callable[[float, int], Result]) -> LassoPath:
    """Call ``solve(lam, solves that follow)`` from the largest down. It runs with ``settings``."""
    clock, results = settings.clock, dict[int, Result]()
    for index in np.argsort(-lams, kind="stable").tolist():
        settings.clock = clock.lap()
        results[index] = solve(float(lams[index]), lams.size - len(results) - 1)
        if len(results) == 1:
            fields = results[index].x, results[index].z, results[index].y
            require_room(lams.size, sum(np.asarray(field).nbytes for field in fields))
        settings.start = results[index] if settings.plain else None
    path = LassoPath(lams, [results[index] for index in range(lams.size)])
    unfinished = [r for r in path if r.status not in (Status.SOLVED, Status.STOPPED)]
    if unfinished:
        warn_if_unfinished(unfinished[0], f"the first of {len(unfinished)} unfinished solves")
    return path


class LassoPath(Sequence[Result]):
    """What a ``path`` returns: a sequence with one `Result` for each entry of ``lams``."""

    def __init__(self, lams: Array, results: Sequence[Result]) -> None:
        self.lams = lams
        self._results = list(results)

    @property
    def coefficients(self) -> Array:
        """Every ``x``, one row for each entry of ``lams``."""
        return np.array([result.x for result in self]) if self else np.empty((0, 0))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the coefficients against ``lam``, and return the axes."""
        return plots.coefficients(
            self.lams, self.coefficients.reshape(len(self), -1 if self else 0), ax
        )

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> LassoPath: ...
    def __getitem__(self, index: int | slice) -> Result | LassoPath:
        if isinstance(index, slice):
            return LassoPath(self.lams[index], self._results[index])
        return self._results[index]

    def __repr__(self) -> str:
        solved = sum(result.status is Status.SOLVED for result in self)
        return f"LassoPath({len(self)} values of lam, {solved} solved)"

    def __getstate__(self) -> dict[str, Any]:
        return stored.stamp({"lams": self.lams, "results": self._results})

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = stored.unstamp("LassoPath", state)
        self.lams, self._results = fields["lams"], fields["results"]
