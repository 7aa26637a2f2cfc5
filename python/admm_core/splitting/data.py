"""A two-block problem's arguments, checked, and the choice of a form for each method."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.functions import TotalVariation, function
from admm_core.functions.complex import on_pairs
from admm_core.functions.function import Function
from admm_core.functions.parts import concatenated
from admm_core.inputs import complex as complexes
from admm_core.inputs import dense, memory, operator, shapes
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Map
from admm_core.inputs.running import ONE_THREAD
from admm_core.inputs.shapes import Shape
from admm_core.solving.options import Options
from admm_core.solving.result import Result
from admm_core.splitting.interfaces import Point, Start
from admm_core.splitting.merging import MergedForm, worth_merging
from admm_core.splitting.reformulation import Form, Sides, Translation
from admm_core.splitting.steps import Side, descends, proportional, ties_variables, unit

BYTES_PER_ENTRY = 600.0  # of a variable or a row: the engine's vectors, and Anderson's memory
_CANCELLATION = 1e-3  # a row whose terms cancel is measured by this share of them


def coefficient(name: str, value: Any, default: float) -> float | Map:
    """A matrix, or a number that stands for a multiple of the identity."""
    if value is None or (type(value) is float and math.isfinite(value)):
        return default if value is None else value
    if complexes.is_complex(value):
        raise TypeError(f"{name} is complex; only TwoBlock takes complex data")
    own = complexes.coefficient(name, value)
    return own if isinstance(own, Map) else own.real


def raw(matrix: complex | Map) -> Any:
    return matrix.raw() if isinstance(matrix, Map) else matrix


def _checked_argument(name: str, value: Any) -> Any:
    if name in ("f", "g"):
        return function.checked(name, value, complex_too=True)
    if name == "c":
        return complexes.either(dense.shaped, name, 0.0 if value is None else value)
    return complexes.coefficient(name, {"A": 1.0, "B": -1.0}[name] if value is None else value)


def _find_shapes(given: Mapping[str, Any]) -> tuple[Shape, Shape, Shape]:
    """Of x, of z and of the constraint."""
    claims = {"c": shapes.of(given["c"])}
    for f, name in (("f", "A"), ("g", "B")):
        matrix, shape = given[name], given[f]._shape
        if isinstance(matrix, Map):
            claims[f"the rows of {name}"] = (matrix.rows,)
        else:
            claims[f] = shape
    rows = shapes.common(claims)
    if rows is None:
        raise ValueError(
            "nothing tells the size of x: f and g fit any size, and A, B and c are numbers; "
            "pass c=numpy.zeros(shape)"
        )

    def variable(f: str, name: str) -> Shape:
        if not isinstance(given[name], Map):
            return rows
        shape = shapes.common({f: given[f]._shape, f"the columns of {name}": (given[name].cols,)})
        assert shape is not None
        return shape

    return variable("f", "A"), variable("g", "B"), rows


def _compare_grids(sides: list[Side]) -> None:
    """A flattened variable hides it if its functions take it for different arrays."""
    maps = [own for side in sides for own in (side.matrix, *side.parts.maps())]
    size = sides[0].parts.size
    grids = {own.grid.shape for own in maps if own.grid and own.grid.size == size}
    images = sorted(shape for shape in grids if max(shape) < math.prod(shape))
    sources = [t.source for s in sides for t in s.parts.terms if not t.matrix and t.size == size]
    if len(images) > 1:
        text = f"the variable is taken for an array of shape {images[0]}, and of {images[1]}"
    elif images and any(isinstance(f, TotalVariation) and not f._shape for f in sources):
        text = (
            "TotalVariation runs along the flattened variable; for the variation of the image, "
            f"pass shape={images[0]}"
        )
    else:
        return
    warnings.warn(text, stacklevel=7)


class TwoBlockModel:
    """If any argument is complex then so are x, z and y, and its own vectors hold their pairs."""

    certified = False

    def __init__(self, given: Mapping[str, Any], old: TwoBlockModel | None) -> None:
        fields = {name: _checked_argument(name, value) for name, value in given.items()}
        self.fields: dict[str, Any] = {**old.fields, **fields} if old else fields
        self.shapes = _find_shapes(self.fields)
        self.paired = any(
            value._complex if isinstance(value, Function) else complexes.is_complex(value)
            for value in self.fields.values()
        )
        memory.require(
            BYTES_PER_ENTRY * max(self.sizes()),
            f"a problem with variables of shapes {self.shapes[:2]}",
        )
        c = np.broadcast_to(self.fields["c"].ravel(), math.prod(self.shapes[2]))
        self.c = complexes.paired(c) if self.paired else c.copy()
        old = old if old and (old.shapes, old.paired) == (self.shapes, self.paired) else None
        self.sides: list[Side] = [
            old.sides[k] if old and fields.keys().isdisjoint(names) else self._side(k, *names)
            for k, names in enumerate((("f", "A"), ("g", "B")))
        ]
        self._forms: dict[tuple[bool, bool], Form] = {}
        tied = ties_variables(self.sides[0], self.sides[1], self.c)
        for sides in [self.sides] if tied else [self.sides[:1], self.sides[1:]]:
            _compare_grids(sides)

    def _side(self, k: int, f: str, name: str) -> Side:
        matrix = self.fields[name]
        if not isinstance(matrix, Map):
            matrix = complexes.scalar(name, math.prod(self.shapes[2]), matrix)
        if not self.paired:
            return Side.of(self.fields[f], matrix, self.shapes[k], self.shapes[2], f)
        matrix, own = complexes.on_pairs(matrix), on_pairs(self.fields[f], self.shapes[k], f)
        return Side.of(own, matrix, (matrix.cols,), (matrix.rows,), f)

    def arguments(self) -> dict[str, Any]:
        return {**self.fields, "A": raw(self.fields["A"]), "B": raw(self.fields["B"])}

    def sizes(self) -> tuple[int, ...]:
        return tuple(math.prod(shape) * (1 + self.paired) for shape in self.shapes)

    point_sizes = sizes

    def matrices(self) -> list[Map]:
        return [(side.image or side).matrix for side in self.sides]

    def dual_terms(self) -> tuple[list[tuple[Function, Map, Shape]], Array]:
        if self.paired:
            raise TypeError("the problem is complex, and the diagnostics need real data")
        functions = self.fields["f"], self.fields["g"]
        return list(zip(functions, self.matrices(), self.shapes, strict=False)), self.c

    def start(self, given: Any) -> Start:
        if not isinstance(given, Result):
            return Start(self._flat("start", given, self.shapes[0]))
        x, z, y = (
            self._flat(f"start.{n}", getattr(given, n), s)
            for n, s in zip("xzy", self.shapes, strict=True)
        )
        return Start(x, z, y, given._state)

    def _flat(self, name: str, value: Any, shape: Shape) -> Array:
        if not self.paired:
            return dense.flat(name, value, shape)
        return complexes.paired(complexes.either(dense.flat, name, value, shape))

    def present(self, point: Point) -> dict[str, Any]:
        point = Point(*map(complexes.unpaired, point)) if self.paired else point
        return {n: v.reshape(s).copy() for n, v, s in zip("xzy", point, self.shapes, strict=True)}

    def measure(self, point: Point) -> tuple[_core.UserMeasure, Array]:
        return self._measure(point, self.sides[0].value(point.x) + self.sides[1].value(point.z))

    def _measure(self, point: Point, objective: float) -> tuple[_core.UserMeasure, Array]:
        matrices = [matrix.core() for matrix in self.matrices()]
        return _core.UserMeasure.with_residual(
            objective, matrices, point[:2], self.c, _CANCELLATION, ONE_THREAD
        )

    def descent(self, direction: Point) -> Any:
        if not descends([*zip(self.sides, direction, strict=False)]):
            return None
        shown = self.present(direction)
        return np.concatenate(unit([shown["x"].ravel(), shown["z"].ravel()]))

    def forget(self) -> None:
        self._forms.clear()
        vars(self).pop("_joint_side", None)
        for side in self.sides:
            side.forget()

    def form(self, settings: Options) -> Form:
        key = settings.method == "alm", settings.plain
        if key not in self._forms:
            self._forms[key] = self._new_form(*key)
        return self._forms[key]

    def _new_form(self, alm: bool, plain: bool) -> Form:
        f, g = self.sides
        if alm and (f.image or g.image):
            raise ValueError(
                "method='alm' minimises over x and z jointly, which a Subproblem or an NLP cannot; "
                "use 'admm'"
            )
        if alm:
            return self._joint("plain" if plain else "joint")
        if plain:
            return Form([f], g, self.c, "plain", _IN_ORDER, "x z")
        if worth_merging(f, g, self.c):
            return MergedForm(f, g)
        if not (f.direct or g.direct):
            return self._joint("split")
        # The left side is the one that may be re-split, and that yields to the other's zeros.
        first, second = ((s.direct, bool(s.image), not s.program_name, s.kind) for s in (f, g))
        swap = first > second
        left, right = (g, f) if swap else (f, g)
        clash = left.rigid and right.rigid and not proportional(left.row_squares, right.row_squares)
        style = "direct" if left.direct and not clash else "split"
        return Form(
            [left], right, self.c, style, *((_SWAPPED, "z x") if swap else (_IN_ORDER, "x z"))
        )

    @cached_property
    def _joint_side(self) -> Side:
        return Side(
            concatenated([side.parts for side in self.sides]),
            operator.side_by_side(self.matrices()),
        )

    def _joint(self, style: str) -> Form:
        size, other, _ = self.sizes()

        def from_user(x: Array, z: Array | None, y: Array | None) -> Sides:
            return np.concatenate([x, np.zeros(other) if z is None else z]), None, y

        translation = Translation(lambda both, _, y: Point(both[:size], both[size:], y), from_user)
        return Form([self._joint_side], None, self.c, style, translation, "joint")


_IN_ORDER = Translation(Point, lambda x, z, y: (x, z, y))
_SWAPPED = Translation(lambda z, x, y: Point(x, z, y), lambda x, z, y: (z, x, y))
