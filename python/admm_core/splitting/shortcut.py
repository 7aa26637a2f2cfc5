"""A two-block problem that is one proximal map in disguise. ADMM starts from its exact solution."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map
from admm_core.inputs.running import ONE_THREAD
from admm_core.splitting.interfaces import Start
from admm_core.splitting.steps import Side


def _common(values: Array | float) -> float:
    """The value of all the entries; zero if they differ."""
    return float(np.max(values)) if np.size(values) and np.ptp(values) == 0 else 0.0


def _difference_factor(A: Map) -> float:
    """The a with ``(Ax)[j] = a (x[j + 1] - x[j])``, where a last row may be zero; else zero."""
    if A.cols - A.rows not in (0, 1) or isinstance(A, Diagonal) or A.entries() is None:
        return 0.0
    own = sp.csr_array(A.entries())
    steps = own.diagonal(1)
    fits = own.count_nonzero() == 2 * steps.size and (own.diagonal()[: steps.size] == -steps).all()
    return _common(steps) if fits else 0.0


def total_variation(f: Side, g: Side, c: Array) -> Start | None:
    """For a distance from a signal, plus the 1-norm of its differences."""
    fit, norm, B = f.parts, g.parts, g.matrix
    if f.image or fit.terms or fit.maps() or len(norm.terms) != 1 or not isinstance(B, Diagonal):
        return None
    (term,), kink = norm.terms, norm.terms[0].placed_kink()
    if (
        not (kink and g.simple and term.size == norm.size)
        or term.bounds
        or kink.curvature is not None
    ):
        return None
    if any(np.any(own) for own in (c, norm.curvature, norm.linear, kink.centre)):
        return None
    curvature, slope, b = _common(fit.curvature), _common(kink.upper_slope), _common(B.values)
    if not (curvature and slope and b and slope == -_common(kink.lower_slope)):
        return None
    if not (a := _difference_factor(f.matrix)):
        return None
    pull = fit.full(curvature * fit.centre - fit.linear)
    penalty = _core.Function.total_variation(fit.size, slope * abs(a / b))
    x = penalty.minimise(pull, np.full(fit.size, curvature), ONE_THREAD)
    y = np.append(np.cumsum((curvature * x - pull)[:-1]) / a, 0.0)[: c.size]
    return Start(x, f.matrix.multiply(x) / -b, y)
