"""Row weights and a first penalty for a two-block form, from the sizes of its data.

A row's best penalty is about the curvature that the left function has along it, 1 / (A H⁻¹ Aᵀ)ᵢᵢ,
and here H is replaced by its diagonal. Without curvature it is a slope over an extent.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from admm_core.functions.parts import Hint, Parts, rms
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.splitting.interfaces import DATA_FLOOR, Metric

_LARGEST = 1e150
_FARTHEST = 1e-5
_LEAST_CURVATURE = 1e-3  # of slope over extent: a faint ridge does not set the scale


class Rows(NamedTuple):
    """A block of rows of the left matrix."""

    matrix: Map
    first: int
    natural: Array  # weights under which the rows have the units of their variable
    rigid: bool = False  # the weights must be a multiple of the natural ones
    curvature: float = 0.0  # of a loss on these rows, which is then their penalty

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + self.matrix.cols)


def inverse(squares: Array) -> Array:
    return 1 / np.where(squares > 0, squares, _typical(squares))


def _typical(values: Array | Iterable[float], default: float = 1.0) -> float:
    """The geometric mean of the positive ones."""
    array = values if isinstance(values, np.ndarray) else np.array(list(values))
    if array.size and 0 < array.min() == array.max():
        return float(array[0])
    positive = array[array > 0]
    return math.exp(np.log(positive).mean()) if positive.size else default


def equilibrate(
    blocks: Sequence[Rows], diagonal: Array, descent: Array, hints: Sequence[Hint], c: Array
) -> Metric:
    """``diagonal`` and ``descent`` are the left function's curvature and negative slope at zero.
    The user's constraint is the first block, or the first ``c.size`` rows."""
    natural = np.concatenate([block.natural for block in blocks])[: c.size]
    hints = [*hints, Hint(extent=rms(c * np.sqrt(natural)))]
    if not (top := max(map(max, hints))) < _LARGEST:
        raise ValueError(
            f"the data has entries of size {top:.1g}, whose squares overflow; rescale it"
        )
    curvature = _column_curvature(blocks, diagonal, hints)
    penalty = np.concatenate(
        [_row_penalty(block, 1 / curvature[block.columns]) for block in blocks]
    )
    rho = _typical(penalty[: c.size], _typical(penalty))

    # Each hint gives a size for the objective. The least is the safest.
    typical, count = _typical(curvature), max(curvature.size, 1)
    pull = float((descent**2 / curvature).sum())
    energies = [e for h in hints for e in (h.slope**2 / typical, h.extent**2 * typical, h.barrier)]
    energy = min((e for e in (pull, *(count * e for e in energies)) if e > 0), default=0.0)
    aimless = not (diagonal.any() or any(h.slope or h.barrier for h in hints))  # y = 0 will do
    dual_floor = math.sqrt(max(energy, pull) * rho) * (1.0 if aimless else DATA_FLOOR)
    return Metric(
        rho, penalty / rho, curvature / rho, DATA_FLOOR * math.sqrt(energy / rho), dual_floor
    )


def nearness(functions: Iterable[Parts]) -> float:
    """A box that is narrow beside its distance from zero says that the origin is far."""
    ratios = [np.empty(0)]
    for term in (term for parts in functions for term in parts.terms):
        if term.bounds:
            lo, hi = np.broadcast_arrays(*(bound + term.shift for bound in term.bounds))
            boxed = np.isfinite(lo) & np.isfinite(hi) & (lo < hi)
            ratios.append((hi[boxed] - lo[boxed]) / np.maximum(np.abs(lo), np.abs(hi))[boxed])
    joined = np.concatenate(ratios)
    return min(max(10 * float(np.median(joined)), _FARTHEST), 1.0) if joined.size else 1.0


def _column_curvature(blocks: Sequence[Rows], diagonal: Array, hints: Sequence[Hint]) -> Array:
    curvature, reach = diagonal.copy(), np.zeros(diagonal.size)
    for block in blocks:
        squares = block.matrix.adjoint_squares(block.natural)
        reach[block.columns] += squares
        curvature[block.columns] += block.curvature * squares
    slope = _typical((hint.slope for hint in hints), 0.0)
    extent = _typical((hint.extent for hint in hints), 0.0)
    if barrier := _typical((hint.barrier for hint in hints), 0.0):
        slope, extent = slope or barrier / (extent or 1.0), barrier / slope if slope else extent
    ratio = slope / (extent or 1.0) if slope else 1.0
    known = (curvature > 0) & (reach > 0)
    if known.any():
        least = _LEAST_CURVATURE * ratio if slope and extent else 0.0
        seen = _typical(curvature[known] / reach[known])
        curvature, ratio = curvature * max(1.0, least / seen), max(seen, least)
    curvature = np.where(curvature > 0, curvature, ratio * reach)
    return 1 / inverse(curvature)


def _row_penalty(block: Rows, compliance: Array) -> Array:
    if block.curvature:
        return block.curvature * block.natural
    seen = block.matrix.multiply_squares(compliance)
    factor = 1 / _typical(seen * block.natural, _typical(compliance))
    if block.rigid:
        return factor * block.natural
    return 1 / np.where(seen > 0, seen, 1 / (factor * block.natural))
