"""Picks the extension that suits this CPU."""

from __future__ import annotations

import importlib
import importlib.util
import os
from types import ModuleType

LEVELS = ("baseline", "avx2", "avx512")
VARIABLE = "ADMM_CORE_VECTOR_LEVEL"


def _module_name(level: str) -> str:
    return f"admm_core._core_{level}"


def usable_levels() -> list[str]:
    """The levels that are installed and that this CPU can run, the fastest last."""
    built = [level for level in LEVELS if importlib.util.find_spec(_module_name(level))]
    best = importlib.import_module(_module_name((built or LEVELS)[0])).best_vector_level()
    return [level for level in LEVELS[: LEVELS.index(best) + 1] if level in built]


def load() -> tuple[str, ModuleType]:
    """The level that the environment asks for, or else the fastest, and its extension."""
    usable = usable_levels()
    level = os.environ.get(VARIABLE, "").strip().lower() or usable[-1]
    if level not in usable:
        raise ImportError(
            f"{VARIABLE}={level!r} is not a level that is installed and runs on this CPU; "
            f"choose from {', '.join(usable)}"
        )
    return level, importlib.import_module(_module_name(level))
