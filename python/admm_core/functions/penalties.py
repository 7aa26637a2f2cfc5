"""Norms and other regularisers."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core.functions.function import Function
from admm_core.functions.leaf import OfMatrix, OneTerm, mean, weights_of
from admm_core.functions.parts import ZERO, Hint, Kink, Parts, Term
from admm_core.inputs import dense, groups, scalars, shapes
from admm_core.inputs.dense import Array
from admm_core.inputs.differences import Differences, checked_grid
from admm_core.inputs.shapes import Shape


def _l1_parts(size: int, slopes: Array) -> Parts:
    if not (size and slopes.any()):
        return Parts(size)
    bound = np.array([math.inf])
    build = partial(_core.Function.piecewise, size, ZERO, ZERO, -slopes, slopes, -bound, bound)
    kink, hint = Kink(ZERO, -slopes, slopes), Hint(mean(slopes))
    return Parts(size, (Term(build, size, hint, elementwise=True, separable=True, kink=kink),))


class L1(Function):
    """``Σ lam weights |x|``, where each of the two is a number or an array."""

    def __init__(self, lam: ArrayLike = 1.0, weights: ArrayLike | None = None) -> None:
        lam, weights = (
            weights_of(scalars.real("lam", lam) if np.ndim(lam) == 0 else lam, "lam"),
            weights_of(weights),
        )
        shape = shapes.common({"lam": shapes.of(lam), "weights": shapes.of(weights)})
        self._slopes = lam.ravel() * weights.ravel()
        super().__init__(shape, lam=lam, weights=weights)

    def _parts(self, shape: Shape, name: str) -> Parts:
        return _l1_parts(math.prod(shape), self._slopes)


class SquaredL2(Function):
    """``½ lam Σ weights x²``."""

    def __init__(self, lam: float = 1.0, weights: ArrayLike | None = None) -> None:
        lam, weights = scalars.non_negative("lam", lam), weights_of(weights)
        self._curvature = lam * weights.ravel()
        super().__init__(shapes.of(weights), lam=lam, weights=weights)

    def _parts(self, shape: Shape, name: str) -> Parts:
        return Parts(math.prod(shape), curvature=self._curvature)


class ElasticNet(Function):
    """``lam ‖x‖₁ + ½ ridge ‖x‖²``."""

    def __init__(self, lam: float, ridge: float) -> None:
        self._lam = scalars.non_negative("lam", lam)
        self._ridge = scalars.non_negative("ridge", ridge)
        super().__init__(None, lam=self._lam, ridge=self._ridge)

    def _parts(self, shape: Shape, name: str) -> Parts:
        parts = _l1_parts(math.prod(shape), np.array([self._lam]))
        return replace(parts, curvature=np.array([self._ridge]))


class _Norm(OneTerm):
    def __init__(self, lam: float = 1.0) -> None:
        self._lam = scalars.non_negative("lam", lam)
        super().__init__(None, lam=self._lam)


class L2(_Norm):
    """``lam ‖x‖₂``; for a matrix, the Frobenius norm."""

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        build = partial(_core.Function.group_norm, [0] * size, np.array([self._lam]), 0.0)
        return Term(build, size, Hint(self._lam / math.sqrt(size or 1)))


class LInf(_Norm):
    """``lam max |x|``."""

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        return Term(
            partial(_core.Function.max_norm, size, self._lam), size, Hint(self._lam / (size or 1))
        )


class TotalVariation(Function):
    """``lam Σ ‖∇x‖₂`` over the points of a vector, an image or a volume.

    For a vector that is ``lam Σ |x[j + 1] - x[j]|``, whose proximal map is exact, in linear time.

    Parameters
    ----------
    shape
        Needed for an image whose shape nothing else tells.
    boundary : {"reflect", "periodic"}
        As for `admm_core.operators.Gradient`.
    """

    def __init__(
        self, lam: float = 1.0, *, shape: int | Shape | None = None, boundary: str = "reflect"
    ) -> None:
        self._lam, self._boundary = scalars.non_negative("lam", lam), boundary
        grid = checked_grid(1 if shape is None else shape, boundary)
        known = None if shape is None else grid.shape
        given = {"shape": known, "boundary": boundary} if known or grid.periodic else {}
        super().__init__(known, lam=self._lam, **given)

    def _parts(self, shape: Shape, name: str) -> Parts:
        size = math.prod(shape)
        if size and (len(shape) > 1 or self._boundary == "periodic"):
            return self._of_differences(shape, paired=False)
        build = partial(_core.Function.total_variation, size, self._lam)
        return Parts(size, (Term(build, size, Hint(self._lam), source=self),) if size else ())

    def _of_differences(self, shape: Shape, paired: bool) -> Parts:
        D = Differences(checked_grid(shape, self._boundary)._replace(paired=paired))
        sides = len(shape), math.prod(shape), 1 + paired
        build = partial(_core.Function.pointwise_norm, *sides, np.array([self._lam]))
        hint = Hint(self._lam / math.sqrt(len(shape)))
        return Parts(D.cols, (Term(build, D.rows, hint, matrix=D),))


class GroupNorm(OneTerm):
    """``lam Σ weights[g] ‖x[group g]‖₂ + l1 ‖x‖₁``: the group or sparse-group norm.

    Parameters
    ----------
    groups
        A label for each entry of ``x``, where a negative integer means no group; or a list of
        disjoint lists of indices.
    weights
        One for each group, in the order of the sorted labels or of the list; 1 by default.
    """

    def __init__(
        self, lam: float, groups: Any, weights: ArrayLike | None = None, *, l1: float = 0.0
    ) -> None:
        lam, self._l1 = scalars.non_negative("lam", lam), scalars.non_negative("l1", l1)
        self._groups, weights = _groups_and_weights(groups, weights)
        self._lams = lam * weights
        shape = None if self._groups.size is None else (self._groups.size,)
        super().__init__(shape, lam=lam, groups=self._groups.raw(), weights=weights, l1=self._l1)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        return Term(
            partial(self._core, self._groups.labels(size)),
            size,
            Hint(mean(self._lams) * math.sqrt(self._lams.size / (size or 1)) + self._l1),
        )

    def _core(self, labels: Any) -> _core.Function:
        """Groups that repeat in layers, as those of a gradient do, need no indices."""
        count = self._lams.size
        layers = labels.size // count if count else 0
        if layers and not self._l1 and np.array_equal(labels, np.tile(np.arange(count), layers)):
            return _core.Function.pointwise_norm(layers, count, 1, self._lams)
        return _core.Function.group_norm(labels.tolist(), self._lams, self._l1)


def _groups_and_weights(given: Any, weights: ArrayLike | None) -> tuple[groups.Groups, Array]:
    found = groups.checked("groups", given)
    if weights is None:
        return found, np.ones(found.total)
    return found, dense.non_negative_vector("weights", weights, found.total, "group")


class NuclearNorm(OfMatrix):
    """``lam`` times the sum of a matrix's singular values."""

    def __init__(self, lam: float = 1.0, *, shape: tuple[int, int] | None = None) -> None:
        self._lam = scalars.non_negative("lam", lam)
        super().__init__(shape, lam=self._lam)

    def _term(self, size: int, shape: Shape, name: str) -> Term:
        rows, cols = self._sides(shape, name, square=False)
        build = partial(_core.Function.nuclear_norm, rows, cols, self._lam)
        return Term(build, size, Hint(self._lam / math.sqrt(max(rows, cols, 1))))
