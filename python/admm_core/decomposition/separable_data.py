"""A separable problem's arguments, checked, and its form for each method."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.decomposition.blocks import Blocks
from admm_core.decomposition.packs import own_shape, single
from admm_core.functions import function
from admm_core.functions.function import Function
from admm_core.functions.parts import Hint, Parts, Term, concatenated, rms
from admm_core.inputs import dense, memory, operator, scalars, shapes
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal, Map
from admm_core.inputs.running import ONE_THREAD
from admm_core.inputs.shapes import Shape
from admm_core.solving.options import Options
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result
from admm_core.splitting.data import BYTES_PER_ENTRY, coefficient, raw
from admm_core.splitting.interfaces import Point, Start
from admm_core.splitting.reformulation import Form, Sides, Translation
from admm_core.splitting.steps import Side, descends, unit

_EMPTY: Array = np.empty(0)
_JOINT = Translation(lambda x, _, y: Point(x, _EMPTY, y), lambda x, _, y: (x, None, y))


def _checked_argument(name: str, value: Any) -> Any:
    if name == "b":
        return dense.shaped(name, value)
    if name == "fs":
        return function.checked_list(
            name, [value] if isinstance(value, Function | Problem) else value
        )
    if sp.issparse(value) or hasattr(value, "matvec") or getattr(value, "ndim", None) == 2:
        value = [value]
    if not hasattr(value, "__iter__"):
        raise TypeError(f"As={scalars.describe(value)} is not a list of matrices")
    return [coefficient(f"As[{k}]", A, 1.0) for k, A in enumerate(value)]


class SeparableModel:
    certified = False

    def __init__(self, given: Mapping[str, Any], old: SeparableModel | None) -> None:
        fields = {name: _checked_argument(name, value) for name, value in given.items()}
        self.fields: dict[str, Any] = {**old.fields, **fields} if old else fields
        self._find_shapes(**self.fields)
        self.ends = list(itertools.accumulate(map(math.prod, self.shapes)))
        self.b = np.broadcast_to(self.fields["b"].ravel(), math.prod(self.rows)).copy()
        memory.require(
            BYTES_PER_ENTRY * (self.ends[-1] + self.b.size),
            f"a problem with {self.ends[-1]} variables",
        )
        kept = old if old and fields.keys() <= {"b"} and old.rows == self.rows else None
        self.blocks: list[Side] = (
            kept.blocks if kept else [*map(self._block, range(len(self.shapes)))]
        )
        if kept and "joint" in vars(kept):
            self.joint = kept.joint
        self.local: Blocks | None = kept.local if kept else None
        self._functions: list[_core.Function] = kept._functions if kept else []
        self._forms: dict[str, Form] = {}

    @cached_property
    def joint(self) -> Side:
        for k, block in enumerate(self.blocks):
            if block.image:
                self.fields["fs"][k]._parts(self.shapes[k], f"fs[{k}]")  # it raises
        parts = concatenated([block.parts for block in self.blocks])
        return Side(parts, operator.side_by_side([block.matrix for block in self.blocks]))

    def goes_by_blocks(self, settings: Options) -> bool:
        """Whether each block takes its own step, as on a cluster. Otherwise they are re-split
        together. Blocks from the catalogue stay together for a finish, which needs no rounds."""
        if settings.method not in ("auto", "admm"):
            return False
        if any(block.image for block in self.blocks):
            return True
        programs = [block for block in self.blocks if block.program_name]
        if settings.keep_iterates or any(block.stated for block in programs):
            return not settings.keep_iterates
        finishes = not settings.method_chosen and all(block.polyhedral for block in self.blocks)
        return any(block.has_rows for block in programs) and not (settings.plain or finishes)

    def _find_shapes(self, fs: list[Function], As: list[float | Map], b: Array) -> None:
        if len(fs) != len(As):
            raise ValueError(
                f"fs has {len(fs)} functions and As has {len(As)} matrices; each needs one"
            )
        claims = {"b": shapes.of(b)}
        for k, (f, A) in enumerate(zip(fs, As, strict=True)):
            claims.update(
                {f"the rows of As[{k}]": (A.rows,)}
                if isinstance(A, Map)
                else {f"fs[{k}]": f._shape}
            )
        self.rows = shapes.common(claims) or (1,)
        self.shapes = [
            own_shape(k, f, A, self.rows) for k, (f, A) in enumerate(zip(fs, As, strict=True))
        ]

    def _block(self, k: int) -> Side:
        return single(k, self.fields["fs"][k], self.fields["As"][k], self.rows, self.shapes[k])

    def arguments(self) -> dict[str, Any]:
        return {**self.fields, "As": [*map(raw, self.fields["As"])]}

    def sizes(self) -> tuple[int, ...]:
        return (*self.ends, self.b.size)

    def point_sizes(self) -> tuple[int, ...]:
        return self.ends[-1], self.b.size, self.b.size

    def dual_terms(self) -> tuple[list[tuple[Function, Map, Shape]], Array]:
        matrices = (block.matrix for block in self.blocks)
        return list(zip(self.fields["fs"], matrices, self.shapes, strict=True)), self.b

    def start(self, given: Any) -> Start:
        result = given if isinstance(given, Result) else None
        name, blocks = ("start.x", result.x) if result else ("start", given)
        if not hasattr(blocks, "__len__") or len(blocks) != len(self.shapes):
            raise ValueError(
                f"{name} must be a list of {len(self.shapes)} arrays, one for each block"
            )
        x = np.concatenate(
            [dense.flat(f"{name}[{k}]", blocks[k], s) for k, s in enumerate(self.shapes)]
        )
        return (
            Start(x, None, dense.flat("start.y", result.y, self.rows), result._state)
            if result
            else Start(x)
        )

    def split(self, x: Array) -> list[Array]:
        return np.split(x, self.ends[:-1])

    def present(self, point: Point) -> dict[str, Any]:
        x = [
            own.reshape(shape).copy()
            for own, shape in zip(self.split(point.x), self.shapes, strict=True)
        ]
        return {"x": x, "z": None, "y": point.y.reshape(self.rows).copy()}

    def measure(self, point: Point) -> tuple[_core.UserMeasure, Array]:
        objective, matrices = self.joint.value(point.x), [self.joint.matrix.core()]
        return _core.UserMeasure.with_residual(
            objective, matrices, [point.x], self.b, 1.0, ONE_THREAD
        )

    def descent(self, direction: Point) -> Any:
        falls = descends([(self.joint, direction.x)])
        return unit(self.present(direction)["x"]) if falls else None

    def forget(self) -> None:
        self._forms.clear()
        self._functions, self.local = [], None
        vars(self).pop("joint", None)
        for side in self.blocks:
            side.forget()

    def form(self, settings: Options) -> Form:
        if settings.method == "alm":
            return self._form("plain" if settings.plain else "joint")
        return self._form("sharing" if settings.plain else "split")

    def _form(self, style: str) -> Form:
        if style not in self._forms:
            self._forms[style] = (
                self._sharing()
                if style == "sharing"
                else Form([self.joint], None, self.b, style, _JOINT, "joint")
            )
        return self._forms[style]

    def _sharing(self) -> Form:
        """``Aᵢxᵢ = tᵢ`` for each block, with ``Σ tᵢ = b``. All end with one multiplier."""
        count, rows = len(self.blocks), len(self.blocks) * self.b.size
        memory.require(BYTES_PER_ENTRY * rows, f"plain ADMM, with its {count} copies of b,")
        total = Term(
            partial(_core.Function.fixed_sum, count, self.b),
            rows,
            Hint(extent=rms(self.b) / count),
            finite=False,
            is_set=True,
        )

        def from_user(x: Array, z: Array | None, y: Array | None) -> Sides:
            return x, None, None if y is None else np.tile(y, count)

        translation = Translation(
            lambda x, _, y: Point(x, _EMPTY, y.reshape(count, -1).mean(axis=0)), from_user
        )
        right = Side(Parts(rows, (total,)), Diagonal(rows, -1.0))
        return Form(self.blocks, right, np.zeros(rows), "plain", translation, "sharing")

    def ascent(self) -> tuple[_core.AscentBlocks, _core.SplitMetric]:
        metric = self._form("joint").metric
        self._functions = self._functions or [
            self._block(k).function() for k in range(len(self.ends))
        ]
        curvatures = [own.min(initial=np.inf) for own in self.split(metric.rho * metric.curvature)]
        names, matrix = range(len(self.blocks)), self.joint.matrix.core()
        return _core.AscentBlocks(self._functions, names, np.array(curvatures), matrix), metric
