"""The general two-block problem."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Unpack

from numpy.typing import ArrayLike

from admm_core.solving import loop
from admm_core.solving.options import Options, SplitKeywords
from admm_core.solving.result import Result
from admm_core.splitting import shortcut
from admm_core.splitting.base import SplitProblem
from admm_core.splitting.data import TwoBlockModel
from admm_core.splitting.interfaces import Start


class TwoBlock(SplitProblem[TwoBlockModel]):
    """Minimise ``f(x) + g(z)`` subject to ``Ax + Bz = c``; by default, to ``x = z``.

    Parameters
    ----------
    f, g : admm_core.functions.Function, QP, Conic or NLP
    A, B : number, array_like, SciPy sparse matrix or LinearOperator, optional
        By default 1 and -1. A number multiplies a variable of any shape, and a matrix multiplies
        the variable flattened in C order. A float64 array is borrowed, not copied.
    c : array_like, optional
        By default 0.

    Examples
    --------
    >>> from admm_core import functions as fn
    >>> TwoBlock(fn.LeastSquares(None, [3, 0.5]), fn.L1(1)).solve().x.round(4)
    array([2., 0.])
    """

    _ARGUMENTS = ("f", "g", "A", "B", "c")

    def __init__(
        self, f: Any, g: Any, A: Any = None, B: Any = None, c: ArrayLike | None = None
    ) -> None:
        self._create({"f": f, "g": g, "A": A, "B": B, "c": c})

    def _checked(self, given: Mapping[str, Any], old: TwoBlockModel | None) -> TwoBlockModel:
        return TwoBlockModel(given, old)

    def _driver(self, settings: Options, start: Start | None) -> loop.Driver:
        if not (settings.method_chosen or settings.keep_iterates):
            f, g = self._data.sides
            start = shortcut.total_variation(f, g, self._data.c) or start
        return super()._driver(settings, start)

    def solve(self, **keywords: Unpack[SplitKeywords]) -> Result:
        """Solve until both residuals and the gap pass ``rtol``, from the last solution if any.

        Parameters
        ----------
        method : {"auto", "admm", "alm"}
            ``"auto"`` is ADMM, with a Newton-type finish where that is slow on a piecewise linear
            or quadratic problem. ``"alm"`` minimises over both blocks jointly.
        plain : bool
            Run the textbook iteration with exact steps, from zero or ``start``.
        keep_iterates : bool
            Keep every iterate in ``result.iterates``, for `admm_core.diagnostics`.
        **keywords
            The others are those of `Lasso.solve`. The default ``rho`` is `schedules.Spectral`.
        """
        return self._solve(keywords)

    def __repr__(self) -> str:
        return "TwoBlock({f!r}, {g!r})".format(**self._data.fields)
