"""What a reader returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple


class Content(NamedTuple):
    arguments: dict[str, Any]  # of a minimisation
    sense: float = 1.0  # -1 if the file maximises
    names: Callable[[], tuple[Sequence[str], Sequence[str]]] | None = None  # variables, and rows
    warnings: Sequence[str] = ()
