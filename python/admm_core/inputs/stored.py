"""The format version that every pickle carries."""

from __future__ import annotations

from typing import Any

FORMAT = 1


def stamp(fields: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, **fields}


def unstamp(kind: str, state: dict[str, Any]) -> dict[str, Any]:
    fields = dict(state)
    version = fields.pop("format", None)
    if version != FORMAT:
        raise ValueError(
            f"this {kind} was stored in format {version}, and this admm_core reads format "
            f"{FORMAT}; upgrade admm_core"
        )
    return fields
