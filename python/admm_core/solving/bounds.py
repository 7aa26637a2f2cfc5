"""The argument ``bounds=(lo, hi)``."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from admm_core.inputs import scalars
from admm_core.solving.warning import user_level


def pair(bounds: Any, cols: int) -> tuple[Any, Any]:
    if bounds is None:
        return None, None
    if hasattr(bounds, "lb"):  # SciPy's Bounds
        return np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError(
            f"bounds={scalars.describe(bounds)} must be a pair (lo, hi) of numbers or vectors"
        )
    if cols == 2 and type(bounds) is list and all(type(p) is tuple and len(p) == 2 for p in bounds):
        warnings.warn(
            f"bounds={bounds} is read as (lo, hi), and not, as by linprog, as one pair for each "
            "variable; pass a tuple (lo, hi) to say so, or scipy.optimize.Bounds",
            stacklevel=user_level(),
        )
    return bounds[0], bounds[1]
