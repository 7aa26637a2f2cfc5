"""What the solve of a batch returns."""

from __future__ import annotations

import collections
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from admm_core.inputs.dense import Array
from admm_core.solving import stored
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import ADVICE

POINT = ("x", "z", "y", "y_bounds")
MEASURES = ("objective", "gap", "primal_residual", "dual_residual")


@dataclass(kw_only=True, eq=False, repr=False)
class BatchResult:
    """The fields of `Result`, stacked along a leading axis. ``results[k]`` is one problem's.

    Attributes
    ----------
    status
        An array of strings, so ``results.status == "solved"`` is a mask.
    x, z, y, y_bounds, objective, gap, primal_residual, dual_residual, iterations, factorizations
        As in `Result`.
    seconds
        Of the whole batch. One problem's result has an equal share.
    """

    status: NDArray[Any]
    x: Array
    z: Array
    y: Array
    y_bounds: Array
    objective: Array
    gap: Array
    primal_residual: Array
    dual_residual: Array
    iterations: NDArray[np.int64]
    factorizations: NDArray[np.int64]
    seconds: float
    _more: dict[int, dict[str, Any]]  # the fields that only some problems have

    def __len__(self) -> int:
        return len(self.x)

    def __iter__(self) -> Iterator[Result]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: SupportsIndex) -> Result:
        if not hasattr(index, "__index__"):
            raise TypeError(
                f"results[{index!r}] is not one problem; index a field, such as results.x"
            )
        if not -len(self) <= (k := operator.index(index)) < len(self):
            raise IndexError(f"there is no problem {k} in a batch of {len(self)}")
        status, seconds = Status(self.status[k]), self.seconds / len(self)
        measures = {name: float(getattr(self, name)[k]) for name in MEASURES}
        iterations = int(self.iterations[k])
        method = "active-set" if iterations else "start"
        fields = {
            **{name: getattr(self, name)[k].copy() for name in POINT},
            **measures,
            "iterations": iterations,
            "factorizations": int(self.factorizations[k]),
            "history": [(iterations, seconds, method, *measures.values(), np.nan)],
            "message": ADVICE.get(status, ""),
            **self._more.get(k % len(self), {}),
        }
        return Result(status=status, seconds=seconds, **fields)

    def _take(self, k: int, result: Result) -> None:
        for name in ("status", *POINT, *MEASURES, "iterations", "factorizations"):
            getattr(self, name)[k] = getattr(result, name)
        self._more[k] = {n: getattr(result, n) for n in ("certificate", "message", "history")}

    def __repr__(self) -> str:
        counts = collections.Counter(self.status.tolist()).most_common()
        listed = ", ".join(f"{count} {status}" for status, count in counts)
        return f"BatchResult({listed}, seconds={self.seconds:.3g})"

    def __getstate__(self) -> dict[str, Any]:
        return stored.stamp(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(stored.unstamp("BatchResult", state))
