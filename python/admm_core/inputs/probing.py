"""The sizes of an operator's rows and columns, from its products with random vectors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from admm_core.inputs.dense import Array

Product = Callable[[Array], Array]

_SURVEY, _PROBES = 8, 32
# With 8 Gaussian probes, the logarithms of the estimates of equal lines spread by 0.53, and one in
# a billion lies outside this band around their mean.
_EVEN_SPREAD, _EVEN_BAND = 0.75, (-6.0, 2.3)


class SquaredEntries:
    """Products with the matrix whose entries are the squares of those of ``product``."""

    def __init__(self, product: Product, size: int) -> None:
        self._product, self._size = product, size

    @cached_property
    def mean(self) -> float | None:
        """Of the squared entries; None unless all rows that are not zero are about as large.

        One number keeps an orthogonal operator orthogonal, which noisy estimates would not.
        """
        rng = np.random.default_rng(0)
        sums = self._mean_squares(rng.standard_normal(self._size) for _ in range(_SURVEY))
        logs = np.log(sums[sums > 0])
        if logs.size:
            logs -= logs.mean()
            low, high = _EVEN_BAND
            spread = _EVEN_SPREAD + 1 / math.sqrt(logs.size)
            if logs.std() > spread or logs.min() < low or logs.max() > high:
                return None
        return float(sums.sum()) / max(sums.size * self._size, 1)

    def estimate(self, x: Array) -> Array:
        """For ``x >= 0``, each entry to about a quarter of itself."""
        return x[0] * self._sums if x.size and (x == x[0]).all() else self._probed(np.sqrt(x))

    @cached_property
    def _sums(self) -> Array:
        return self._probed(np.ones(self._size))

    def _probed(self, root: Array) -> Array:
        rng = np.random.default_rng(0)
        return self._mean_squares(root * rng.choice([-1.0, 1.0], root.size) for _ in range(_PROBES))

    def _mean_squares(self, probes: Iterable[Array]) -> Array:
        total, count = np.zeros(1), 0
        for probe in probes:
            total, count = total + np.square(self._product(probe)), count + 1
        return total / count
