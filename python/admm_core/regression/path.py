"""The solutions of a lasso along a grid of penalties."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.solving import plots, stored
from admm_core.solving.result import Result, Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LassoPath(Sequence[Result]):
    """What `Lasso.path` returns: a sequence with one `Result` for each entry of ``lams``."""

    def __init__(self, lams: Array, results: Sequence[Result]) -> None:
        self.lams = lams
        self._results = list(results)

    @property
    def coefficients(self) -> Array:
        """Every ``x``, one row for each entry of ``lams``."""
        return np.array([result.x for result in self]) if self else np.empty((0, 0))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the coefficients against ``lam``, and return the axes."""
        return plots.coefficients(self.lams, self.coefficients, ax)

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
