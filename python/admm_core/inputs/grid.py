"""The Fourier and cosine bases of a grid, and how nearly they make an operator's Gram diagonal.

Nothing is taken on trust. Eigenvalues come from one product with the operator, and another shows
whether they are right. So it serves the user's own operators as it does ours.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.inputs.shapes import Shape

NONE, NEAR, EXACT = range(3)  # how well a block fits a basis
_EXACT_ERROR, _NEAR_ERROR = 1e-13, 0.6  # relative, of a product with a random vector
_LEAST_SHARE = 1e-2  # of the largest eigenvalue: an inexact one is not trusted below this

Gram = Callable[[Array], Array]


class Grid(NamedTuple):
    """A variable's shape. If ``paired``, each point holds a real and an imaginary part."""

    shape: Shape
    periodic: bool = False  # which basis to try first
    paired: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape) * (1 + self.paired)

    def diagonaliser(self, p: list[_core.Operator], w: list[_core.Operator]) -> Diagonaliser | None:
        """For the sum of the blocks ``p`` and the Gram matrices of ``w``, if any of them fits."""

        def gram(block: _core.Operator, square: bool) -> Gram | None:
            if block.cols() != self.size:
                return None
            if square:
                return lambda x: block.adjoint(block.multiply(x, ONE_THREAD), ONE_THREAD)
            return lambda x: block.multiply(x, ONE_THREAD)

        grams = [gram(block, False) for block in p] + [gram(block, True) for block in w]
        probe = np.random.default_rng(0).standard_normal(self.size)
        trials = [own and _Trial(own, probe, own(probe)) for own in grams]
        best = Diagonaliser(_Basis(self), trials)
        if min(best.fits) < EXACT:
            other = Diagonaliser(_Basis(self._replace(periodic=not self.periodic)), trials)
            best = other if other.error < best.error else best
        return best if max(best.fits) > NONE else None


class _Basis:
    def __init__(self, grid: Grid) -> None:
        from scipy import fft  # a slow import

        self._fft: Any = fft
        self._grid = grid

    def _shaped(self, v: Array) -> Any:
        return (v.view(complex) if self._grid.paired else v).reshape(self._grid.shape)

    def forward(self, v: Array, overwrite: bool = False) -> Any:
        fft, grid = self._fft, self._grid
        transform = (fft.fftn if grid.paired else fft.rfftn) if grid.periodic else fft.dctn
        return transform(self._shaped(v), overwrite_x=overwrite)

    def backward(self, spectrum: Any) -> Array:
        """It spoils ``spectrum``."""
        fft, grid = self._fft, self._grid
        if grid.periodic and not grid.paired:  # irfftn would work on a copy
            lines = fft.ifftn(spectrum, axes=range(len(grid.shape) - 1), overwrite_x=True)
            return np.asarray(fft.irfft(lines, grid.shape[-1])).ravel()
        transform = fft.ifftn if grid.periodic else fft.idctn
        return np.asarray(transform(spectrum, overwrite_x=True)).ravel().view(float)

    @cached_property
    def _flat(self) -> Array:
        """The vector whose spectrum is one throughout."""
        return self.backward(np.ones_like(self.forward(np.zeros(self._grid.size))))

    def eigenvalues(self, gram: Gram) -> Array:
        """Exact, if this basis has the eigenvectors."""
        return np.ascontiguousarray(self.forward(gram(self._flat)).real)

    def interior_eigenvalues(self, gram: Gram) -> Array:
        """Those of the shift-invariant map that acts as ``gram`` does at the centre."""
        shape, impulse = self._grid.shape, np.zeros(self._grid.size)
        centre, axes = tuple(side // 2 for side in shape), tuple(range(len(shape)))
        self._shaped(impulse)[centre] = 1
        response = self._shaped(gram(impulse))
        if self._grid.periodic:
            moved = np.roll(response, [-k for k in centre], axes)
            return np.ascontiguousarray(self.forward(moved.ravel().view(float)).real)
        for axis, side in enumerate(shape):  # a cosine series, from the transform on twice the side
            turns = np.exp(1j * np.pi * centre[axis] * np.arange(side) / side)
            spectrum = self._fft.rfft(np.moveaxis(response.real, axis, -1), 2 * side)[..., :side]
            response = np.moveaxis((spectrum * turns).real, -1, axis)
        return np.ascontiguousarray(response)


class _Trial(NamedTuple):
    gram: Gram
    probe: Array
    image: Array

    def error(self, basis: _Basis, eigenvalues: Array) -> float:
        miss = basis.backward(basis.forward(self.probe) * eigenvalues) - self.image
        return math.sqrt(np.square(miss).sum() / (np.square(self.image).sum() or 1.0))

    def fit(self, basis: _Basis) -> tuple[float, Array]:
        eigenvalues = basis.eigenvalues(self.gram)
        if (error := self.error(basis, eigenvalues)) <= _EXACT_ERROR:
            return error, np.maximum(eigenvalues, 0)
        eigenvalues = np.abs(basis.interior_eigenvalues(self.gram))
        error = max(self.error(basis, eigenvalues), 2 * _EXACT_ERROR)
        return error, eigenvalues + _LEAST_SHARE * eigenvalues.max()


class Diagonaliser:
    """What `cpp/linalg/grid.hpp` describes."""

    def __init__(self, basis: _Basis, trials: list[_Trial | None]) -> None:
        found = [trial.fit(basis) if trial else (1.0, np.zeros(1)) for trial in trials]
        self.fits = [(error <= _EXACT_ERROR) + (error <= _NEAR_ERROR) for error, _ in found]
        self.error = sum(min(error, _NEAR_ERROR) for error, _ in found)
        self._basis = basis
        self._eigenvalues = {k: own for k, (_, own) in enumerate(found) if self.fits[k]}

    def weigh(self, shift: float, weights: Array) -> None:
        self._gains = 1 / sum((weights[k] * own for k, own in self._eigenvalues.items()), shift)

    def solve(self, v: Array) -> None:
        spectrum = self._basis.forward(v, overwrite=True)
        spectrum *= self._gains
        v[:] = self._basis.backward(spectrum)
