"""A two-block form as a quadratic program, and the way back."""

from __future__ import annotations

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal
from admm_core.solving.result import Status
from admm_core.splitting.finish import Answer, Pieces
from admm_core.splitting.interfaces import Point
from admm_core.splitting.lifting import Program, entries_of
from admm_core.splitting.reformulation import Form
from admm_core.splitting.steps import ties_variables


def pieces(form: Form) -> Pieces:
    return [(side.parts, side.matrix) for side in (*form.lefts, form.right) if side]


class Handover:
    def __init__(self, form: Form) -> None:
        (left,), right, program = form.lefts, form.right, Program()
        self._form, self.program = form, program
        self._tied = bool(right and ties_variables(left, right, form.c))
        self._x = program.variables(left.parts.size)
        self._z = self._x if self._tied else program.variables(right.parts.size if right else 0)
        sides = [(left, self._x), *([(right, self._z)] if right else [])]
        if not self._tied:
            rows = program.rows(form.c.size, form.c, form.c)
            for side, own in sides:
                program.put(rows, own, entries_of(side.matrix))
        self._links = [program.add(side.parts, own) for side, own in sides]

    def multipliers(self, answer: Answer) -> Array:
        """Of all the form's rows."""
        form = self._form
        terms = self.program.multipliers(self._links, answer.y, answer.y_bounds)
        first = answer.y[: form.c.size]
        if self._tied:
            assert form.right is not None
            assert isinstance(form.right.matrix, Diagonal)
            z = answer.x[self._z] if answer.status is Status.SOLVED else None
            first = -form.right.parts.subgradient(z, terms[1]) / form.right.matrix.values
        return np.concatenate([first, *(terms[0] if form.split else [])])

    def targets(self, answer: Answer) -> Array:
        return self._form.targets(answer.x[self._x], answer.x[self._z])

    def point(self, answer: Answer) -> Point:
        y = np.zeros(self._form.c.size)
        return self._form.translation.to_user(answer.x[self._x], answer.x[self._z], y)
