"""The step that a pack of blocks takes in each round."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from admm_core import _core
from admm_core.functions import assembly
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal
from admm_core.inputs.running import SET_UP_POLL
from admm_core.splitting.steps import Side


class BlockStep(NamedTuple):
    core: _core.Step
    inner: _core.Nested | None  # the iteration inside it, if there is one
    # The same, under a general matrix. Then its point has no exact zeros or bounds until tidied.
    rough: _core.Nested | None

    @classmethod
    def of(cls, side: Side, exact: bool) -> BlockStep:
        SET_UP_POLL.get()()
        if isinstance(side.matrix, Diagonal) and isinstance(side.matrix.values, float):
            f = assembly.function(side.parts, exact)
            step = _core.Step(f, [_core.Placed(side.matrix.core(), 0)])
            return cls(step, f if isinstance(f, _core.Nested) else None, None)
        solver = side.solver("plain" if exact else "joint")
        return cls(solver.step, solver.nested, solver.nested)


def by_term(side: Side, values: Array) -> list[Array]:
    """From a vector with the rows of all the side's terms."""
    return np.split(values, np.cumsum([term.size for term in side.parts.terms]))[:-1]
