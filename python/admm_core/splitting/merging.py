"""Where the constraint is x = z, the sum of both sides can be re-split as one function."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from admm_core.inputs import operator
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal
from admm_core.splitting.interfaces import Point
from admm_core.splitting.reformulation import Form, Translation
from admm_core.splitting.steps import Side, ties_variables


def worth_merging(f: Side, g: Side, c: Array) -> bool:
    """It saves the rows of x = z, unless they are the copy that a simple side needs anyway."""
    if not ties_variables(f, g, c) or (f.direct and g.direct) or f.program_name or g.program_name:
        return False
    return not any(side.simple and side.parts.terms for side in (f, g))


class MergedForm(Form):
    """Both quadratics share one linear solve, and the only rows are those of the terms' copies."""

    def __init__(self, f: Side, g: Side) -> None:
        assert isinstance(f.matrix, Diagonal)
        self._sides, self._factor = (f, g), f.matrix.values
        quadratic = replace(f.parts, terms=()).plus(replace(g.parts, terms=()))
        both = replace(quadratic, terms=f.parts.terms + g.parts.terms)
        translation = Translation(lambda x, _, y: Point(x, x, y), lambda x, *_: (x, None, None))
        side = Side(both, operator.zero(0, both.size))
        super().__init__([side], None, np.empty(0), "split", translation, "merged")

    def _user_multiplier(self, y: Array, x: Array | None) -> Array:
        """It is a subgradient of g, and less one of f. The side with fewer products tells it."""
        f, g = (side.parts for side in self._sides)
        of_g = len(g.squares + g.hessians) <= len(f.squares + f.hessians)
        parts, own = (g, slice(len(f.terms), None)) if of_g else (f, slice(len(f.terms)))
        return parts.subgradient(x, self._by_block(y)[1:][own]) / (self._factor * (2 * of_g - 1))
