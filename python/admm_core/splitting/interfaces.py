"""The points, starts and models that the splitting classes have in common."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol, TypedDict

from admm_core import _core
from admm_core.inputs.dense import Array


class Point(NamedTuple):
    """The user's variables, flattened."""

    x: Array
    z: Array
    y: Array


class State(TypedDict, total=False):
    """What a result keeps for a later solve. It is a dictionary, since results are pickled."""

    rho: float
    shape: Array  # each row's penalty over rho
    natural: Array  # the penalties that suited the data
    key: str  # of the two-block form
    iterate: tuple[Array, Array]  # that form's t and y


class Start(NamedTuple):
    x: Array
    z: Array | None = None
    y: Array | None = None
    state: Any = None  # of the solve that ended here
    asked: bool = True  # False for the last solution, which is dropped if the scale has changed


def state_of(stored: Any) -> State:
    """From a result's own, which an earlier release may have written."""
    state = dict(stored or ())
    if "after" in state:
        state["iterate"] = state["before" if state["solved"] else "after"]
    if "natural_weights" in state:
        state |= {"shape": state["weights"], "natural": state["natural"] * state["natural_weights"]}
    return state  # type: ignore[return-value]


class Model(Protocol):
    certified: bool = False  # whether `measure` bounds the gap, which then vouches for every row

    def measure(self, point: Point) -> tuple[_core.UserMeasure, Array]:
        """The point on the user's own data, and its ``Ax + Bz - c``."""

    def descent(self, direction: Point) -> Any:
        """The certificate, if the objective falls without end along the direction; else None."""

    def present(self, point: Point) -> dict[str, Any]:
        """The fields ``x``, ``z`` and ``y`` of a result, as new arrays in the user's shapes."""
