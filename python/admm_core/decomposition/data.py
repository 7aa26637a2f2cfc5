"""The arguments of a consensus or sharing problem, checked."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from admm_core.decomposition.blocks import Blocks
from admm_core.decomposition.entries import Entries
from admm_core.functions import Zero, function
from admm_core.functions.function import Function
from admm_core.inputs import scalars, shapes
from admm_core.splitting.data import coefficient


def _is_remote(kind: type) -> bool:
    """Whether it is that of a Dask future or delayed object."""
    package = kind.__module__.partition(".")[0]
    return package in ("dask", "distributed") and not issubclass(kind, Function)


def _any_remote(items: list[Any]) -> bool:
    return any(map(_is_remote, set(map(type, items))))


def _listed(name: str, value: Any) -> list[Any]:
    if not isinstance(value, Iterable) or _is_remote(type(value)):
        raise TypeError(
            f"{name}={scalars.describe(value)} is not a list, with one entry for each block"
        )
    return list(value)


def _checked_argument(name: str, value: Any) -> Any:
    if name == "g":
        return Zero() if value is None else function.checked(name, value)
    if value is None and name != "fs":
        return None
    items = _listed(name, value)
    if name == "fs":
        for k, f in enumerate(items) if _any_remote(items) else ():  # else the blocks check them
            if not _is_remote(type(f)):
                function.checked(f"fs[{k}]", f)
        problems = any(hasattr(kind, "_as_function") for kind in set(map(type, items)))
        return [*map(function.of_problem, items)] if problems else items
    if name == "entries":
        return [Entries.checked(f"entries[{k}]", own) for k, own in enumerate(items)]
    checked: dict[int, Any] = {}  # many blocks may share one matrix
    for k, A in enumerate(items):
        if id(A) not in checked:
            checked[id(A)] = A if _is_remote(type(A)) else coefficient(f"As[{k}]", A, 1.0)
    return [checked[id(A)] for A in items]


class CoupledData:
    def __init__(self, given: Mapping[str, Any], old: CoupledData | None) -> None:
        fields = {name: _checked_argument(name, value) for name, value in given.items()}
        self.fields: dict[str, Any] = (
            old.fields if old else {"As": None, "entries": None}
        ) | fields
        self.fs, self.g, As, held = (self.fields[name] for name in ("fs", "g", "As", "entries"))
        self.entries = held and [own.indices for own in held]
        self.As: list[Any] = next(
            own for own in (As, held, [1.0] * len(self.fs)) if own is not None
        )
        if len(self.As) != len(self.fs):
            other = (
                f"As has {len(As)} matrices" if held is None else f"entries has {len(held)} arrays"
            )
            raise ValueError(f"fs has {len(self.fs)} functions and {other}; each needs one")
        self.blocks: Blocks | None = old.blocks if old and given.keys() <= {"g"} else None
        if self.blocks is None:
            self.renew_blocks()
        claims = self.blocks.claims() if self.blocks else []
        self.shape = shapes.common({"g": self.g._shape, **dict(claims)})
        for k, own in enumerate(self.entries or () if self.shape else ()):
            if own.size and own.max() >= math.prod(self.shape or ()):
                raise ValueError(
                    f"entries[{k}] holds the index {own.max()}, and g has the shape {self.shape}"
                )

    def renew_blocks(self) -> None:
        """Those that are Dask objects are built on their workers, for each solve."""
        if not _any_remote(self.fs + self.As):
            self.blocks = Blocks(range(len(self.fs)), self.fs, self.As, 1)
