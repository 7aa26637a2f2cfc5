"""What the entries of the catalogue share."""

from __future__ import annotations

import abc
import math
from dataclasses import replace
from typing import Any

from admm_core.functions.function import Function
from admm_core.functions.parts import Parts, Term
from admm_core.inputs import dense, shapes
from admm_core.inputs.dense import Array
from admm_core.inputs.shapes import Shape


class OneTerm(Function):
    """A function whose normal form is a single term."""

    @abc.abstractmethod
    def _term(self, size: int, shape: Shape, name: str) -> Term: ...

    def _parts(self, shape: Shape, name: str) -> Parts:
        size = math.prod(shape)
        term = replace(self._term(size, shape, name), source=self)
        return Parts(size, (term,) if term.size else ())


class OfMatrix(OneTerm):
    """A function of a variable that has two dimensions."""

    def __init__(self, shape: Any, **arguments: Any) -> None:
        shape = shapes.checked("shape", shape)
        super().__init__(shape, **arguments, shape=shape)

    def _sides(self, shape: Shape, name: str, square: bool) -> tuple[int, int]:
        if shape == (1,):
            return 1, 1
        if len(shape) != 2 or (square and shape[0] != shape[1]):
            raise ValueError(
                f"{type(self).__name__} needs a {'square ' * square}matrix, and the variable of "
                f"{name} has shape {shape}; give it shape=(rows, columns)"
            )
        return shape[0], shape[1]


def weights_of(value: Any, name: str = "weights") -> Array:
    """A number or an array, at least 0; one by default."""
    weights = dense.shaped(name, 1.0 if value is None else value)
    dense.require_all(name, weights, weights >= 0, "at least 0")
    return weights


def mean(values: Array) -> float:
    return float(values.mean()) if values.size else 0.0
