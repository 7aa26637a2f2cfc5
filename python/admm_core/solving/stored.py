"""The format version that every pickle carries."""

from __future__ import annotations

from typing import Any

import numpy as np

FORMAT = 1


def stamp(fields: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, **fields}


def aligned(value: Any) -> Any:
    """An array that was pickled out of band can lie at any address; the core needs it aligned."""
    if isinstance(value, np.ndarray):
        return value if value.flags.aligned else value.copy()
    if type(value) is dict:
        return {key: aligned(item) for key, item in value.items()}
    return type(value)(map(aligned, value)) if type(value) in (tuple, list) else value


def unstamp(kind: str, state: dict[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = aligned(state)
    version = fields.pop("format", None)
    if version != FORMAT:
        raise ValueError(
            f"this {kind} was stored in format {version}, and this admm_core reads format "
            f"{FORMAT}; upgrade admm_core"
        )
    return fields
