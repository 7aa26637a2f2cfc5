"""Convolution with a kernel."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from admm_core.inputs import complex as complexes
from admm_core.inputs import dense
from admm_core.inputs.differences import checked_grid
from admm_core.inputs.operator import Map, MatrixFree, Stored
from admm_core.inputs.shapes import Shape

_SMALL, _FEW_ENTRIES = 1024, 1e5  # points and entries, up to which a factor beats CG


class Convolution(LinearOperator):
    """``scipy.ndimage.convolve(x, kernel)``, on the array ``x`` flattened in C order.

    Parameters
    ----------
    kernel : array_like
        Real or complex, with as many dimensions as ``shape``. Its centre is at ``side // 2``.
    shape : int or tuple of one to three ints
    boundary : {"reflect", "periodic"}
        How the array goes on beyond its edges: SciPy's modes ``"reflect"`` and ``"wrap"``.

    Examples
    --------
    >>> (Convolution([1, 2, 1], 4) @ [4, 0, 0, 8]).round(9)
    array([12.,  4.,  8., 24.])
    """

    def __init__(self, kernel: ArrayLike, shape: int | Shape, boundary: str = "reflect") -> None:
        self._grid, self._boundary = checked_grid(shape, boundary), boundary
        sides = self._grid.shape
        self._kernel = complexes.either(dense.shaped, "kernel", kernel).reshape(np.shape(kernel))
        if self._kernel.ndim != len(sides) or self._kernel.size == 0:
            raise ValueError(
                f"kernel has shape {self._kernel.shape}; it must have entries, and one dimension "
                f"for each side of shape={sides}"
            )
        super().__init__(self._kernel.dtype, (self._grid.size, self._grid.size))  # type: ignore[call-arg]
        # A periodic convolution of the array with its margins; wrapping around needs none.
        self._margins = [
            (0, 0) if self._grid.periodic else (width - 1 - width // 2, width // 2)
            for width in self._kernel.shape
        ]
        self._sides = [
            side if self._grid.periodic else fft.next_fast_len(side + sum(margin), real=True)
            for side, margin in zip(sides, self._margins, strict=True)
        ]
        self._inside = tuple(
            slice(before, before + side)
            for side, (before, _) in zip(sides, self._margins, strict=True)
        )
        self._gains: dict[bool, Any] = {}

    def _filtered(self, array: Any, adjoint: bool) -> Any:
        real = not complexes.is_complex([array, self._kernel])
        forward: Any = fft.rfftn if real else fft.fftn
        backward: Any = fft.irfftn if real else fft.ifftn
        if real not in self._gains:
            centred = np.zeros(self._sides, self._kernel.dtype)
            widths = zip(self._kernel.shape, self._sides, strict=True)
            places = [(np.arange(width) - width // 2) % side for width, side in widths]
            np.add.at(centred, np.ix_(*places), self._kernel)
            self._gains[real] = forward(centred)
        spectrum = forward(array, self._sides)
        spectrum *= self._gains[real].conj() if adjoint else self._gains[real]
        return backward(spectrum, self._sides, overwrite_x=True)

    def _shaped(self, v: Any) -> Any:
        return np.asarray(v, complex if complexes.is_complex(v) else float).reshape(
            self._grid.shape
        )

    def _matvec(self, x: Any) -> Any:
        array = self._shaped(x)
        array = array if self._grid.periodic else np.pad(array, self._margins, "symmetric")
        return self._filtered(array, adjoint=False)[self._inside].ravel()

    def _rmatvec(self, x: Any) -> Any:
        if self._grid.periodic:
            return self._filtered(self._shaped(x), adjoint=True).ravel()
        array = self._filtered(np.pad(self._shaped(x), self._margins), adjoint=True)
        for axis, (inside, margin) in enumerate(zip(self._inside, self._margins, strict=True)):
            lines = np.moveaxis(array, axis, 0)  # each line of a margin goes back to its source
            sources = np.pad(np.arange(inside.start, inside.stop), margin, "symmetric")
            for line in (*range(inside.start), *range(inside.stop, sources.size)):
                lines[sources[line]] += lines[line]
        return array[self._inside].ravel()

    def _entries(self) -> Any:
        sides, size = self._grid.shape, self._grid.size
        margins = [(width - 1 - width // 2, width // 2) for width in self._kernel.shape]
        points = np.arange(size).reshape(sides)
        wide = np.pad(points, margins, "wrap" if self._grid.periodic else "symmetric")
        taps = np.flip(self._kernel).ravel()
        used = np.flatnonzero(taps)
        sources = sliding_window_view(wide, self._kernel.shape).reshape(size, -1)[:, used]
        places = points.repeat(used.size), sources.ravel()
        return sp.csc_array((np.tile(taps[used], size), places), shape=self.shape)

    def _map(self, paired: bool) -> Map:
        if self._grid.size <= _SMALL and self._grid.size * self._kernel.size <= _FEW_ENTRIES:
            stored = complexes.matrix("kernel", self._entries())
            own = complexes.on_pairs(stored) if paired else stored
            return Stored(own, self._grid._replace(paired=paired), self)

        def product(method: Any, v: Any) -> Any:
            return method(complexes.unpaired(v)).view(float) if paired else method(v)

        grid = self._grid._replace(paired=paired)
        forth, back = (functools.partial(product, own) for own in (self._matvec, self._rmatvec))
        mean = float(np.square(np.abs(self._kernel)).sum()) / grid.size
        return MatrixFree((grid.size, grid.size), forth, back, grid, self, mean)

    def __reduce__(self) -> tuple[Any, ...]:
        return Convolution, (self._kernel, self._grid.shape, self._boundary)
