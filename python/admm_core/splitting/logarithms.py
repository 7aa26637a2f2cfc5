"""Far from zero a logarithm's slope is tiny, and still decides x. Two tests keep it in sight.

``weight`` is that of all the problem's logarithms. Without any, both tests pass.
"""

from __future__ import annotations

import numpy as np

from admm_core.inputs.dense import Array

_EPSILON, _HIDDEN = 2e-16, 1e-4  # rounding error may hide this share of a slope
_LEAST_SHARE = 1e-3  # of a row's even share of the weight


def blur(weight: float, penalty: Array, squares: Array) -> Array:
    """For each row, the slope that is lost in rounding a step, over what is allowed in all."""
    return _EPSILON / (_HIDDEN * weight) * penalty * squares if weight else np.zeros(1)


def price_error(weight: float, errors: Array, prices: Array, amounts: Array) -> float:
    """The largest relative error of a multiplier. One that has fallen by many digits counts as zero
    elsewhere, but here it is weighed by its row's amount, which has grown as much."""
    if not (weight and amounts.size):
        return 0.0
    least = _LEAST_SHARE * weight / amounts.size
    return float((np.abs(errors * amounts) / np.maximum(np.abs(prices * amounts), least)).max())
