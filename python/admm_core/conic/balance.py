"""Maps of cones onto themselves, which bring a lopsided point near their axes.

A modelling language writes ``x² <= t`` as ``‖(1 - t, 2x)‖ <= 1 + t``. At t = 1e12 the 1 is lost
beside t, and no scaling of whole cones brings it back. Writing another number for the 1 does.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.conic.cones import Cones
from admm_core.inputs.dense import Array

_LOPSIDED, _LARGEST_STEP, _LARGEST = np.log([30.0, 1e6, 1e100])


class Balance:
    """For each such cone, the logarithm of a factor. With ``u, v = s₀ ± s₁`` or the first two
    entries of a power cone, it moves from u to v. In an exponential cone it leaves the last entry.
    """

    def __init__(self, A: Any, cones: Cones) -> None:
        sizes = np.array(cones.soc, np.intp)
        firsts = (cones.zero + cones.nonneg + np.cumsum(sizes) - sizes)[sizes > 2]
        rows = abs(sp.csr_array(A))
        self._rotated = firsts[
            (rows[firsts] - rows[firsts + 1]).power(2) @ np.ones(A.shape[1]) == 0
        ]
        triples = cones.rows - 3 * np.arange(cones.exp + len(cones.power), 0, -1)
        self._exp, self._power = np.split(triples, [cones.exp])
        self._exponents, self._rows = np.array(cones.power), cones.rows
        self._logs = np.zeros(self._rotated.size + triples.size)
        self._matrices: list[Any] = []

    def _new_matrices(self) -> list[Any]:
        """In the order in which they act. The sums u and v come first, since they are exact."""
        r, e, p = self._rotated, self._exp, self._power
        boost, tilt, trade = np.split(self._logs, [r.size, r.size + e.size])
        mix, scale = (sp.lil_array(sp.identity(self._rows)) for _ in range(2))
        mix[r, r + 1] = mix[r + 1, r] = 1
        mix[r + 1, r + 1] = -1
        scale[r, r], scale[r + 1, r + 1] = np.exp(-boost) / 2, np.exp(boost) / 2
        scale[e, e + 1], scale[e + 2, e + 2] = -tilt, np.exp(-tilt)
        scale[p, p], scale[p + 1, p + 1] = np.exp(-trade), np.exp(trade)
        scale[p + 2, p + 2] = np.exp(trade * (1 - 2 * self._exponents))
        return [mix.tocsr(), scale.tocsr(), mix.tocsr()]

    def rows(self, A: Any, b: Array) -> dict[str, Any]:
        for matrix in self._matrices:
            A, b = matrix @ A, matrix @ b
        return {"A": sp.csc_array(A), "b": b}

    def multipliers(self, y: Array) -> Array:
        """Those of the rows as they were given."""
        for matrix in reversed(self._matrices):
            y = matrix.T @ y
        return y

    def follow(self, s: Array | None, y: Array) -> bool:
        """From a point of the balanced rows, or a ray y alone. Returns whether anything moved."""
        r, e, p = self._rotated, self._exp, self._power
        with np.errstate(all="ignore"):
            steps = [np.r_[-_rapidity(y, r), np.log(-y[e] / y[e + 2]), np.log(y[p + 1] / y[p]) / 2]]
            if s is not None:
                steps.append(np.r_[_rapidity(s, r), s[e] / s[e + 1], np.log(s[p] / s[p + 1]) / 2])
        step = np.nan_to_num(np.clip(steps, -_LARGEST_STEP, _LARGEST_STEP)).mean(axis=0)
        step[np.abs(step) < _LOPSIDED] = 0
        if not step.any():
            return False
        self._logs = np.clip(self._logs + step, -_LARGEST, _LARGEST)
        self._matrices = self._new_matrices()
        return True


def _rapidity(v: Array, firsts: Any) -> Array:
    return np.asarray(np.arctanh(np.clip(v[firsts + 1] / v[firsts], -1, 1)))
