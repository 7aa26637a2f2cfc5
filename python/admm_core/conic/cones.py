"""The cones of a cone program."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from admm_core.inputs import scalars
from admm_core.solving import stored


@dataclass(frozen=True, repr=False)
class Cones:
    """A product of cones. Their rows come in the order of these parameters.

    Parameters
    ----------
    zero, nonneg : int
        The numbers of rows with ``s = 0``, and with ``s >= 0``.
    soc : sequence of int
        The length of each second-order cone ``(t, u)``, ``‖u‖₂ <= t``.
    psd : sequence of int
        The order ``k`` of each positive semidefinite matrix. Its ``k (k + 1) / 2`` rows are its
        lower triangle by columns, with the entries off the diagonal multiplied by √2.
    exp : int
        The number of triples ``(a, b, c)`` in the closure of ``b exp(a / b) <= c``, ``b > 0``.
    power : sequence of float
        An exponent ``0 < p < 1`` for each triple with ``aᵖ b¹⁻ᵖ >= |c|`` and ``a, b >= 0``.

    Examples
    --------
    >>> Cones(nonneg=2, soc=[3], psd=[2]).rows
    8
    """

    zero: int = 0
    nonneg: int = 0
    soc: Sequence[int] = ()
    psd: Sequence[int] = ()
    exp: int = 0
    power: Sequence[float] = ()

    def __post_init__(self) -> None:
        own = vars(self)
        for name in ("zero", "nonneg", "exp"):
            own[name] = scalars.count(name, own[name], 0)
        for name in ("soc", "psd"):
            own[name] = _sizes(name, _listed(name, own[name]))
        own["power"] = _exponents(_listed("power", self.power))

    @property
    def rows(self) -> int:
        """The number of rows of ``A`` and ``b``."""
        return sum(rows_by_kind(self).values())

    def __repr__(self) -> str:
        given = ((field.name, getattr(self, field.name)) for field in fields(self))
        shown = (f"{name}={_short(value)}" for name, value in given if value)
        return f"Cones({', '.join(shown)})"

    def __getstate__(self) -> dict[str, Any]:
        return stored.stamp(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(stored.unstamp("Cones", state))


def rows_by_kind(cones: Cones) -> dict[str, int]:
    return {
        "zero": cones.zero,
        "nonneg": cones.nonneg,
        "soc": sum(cones.soc),
        "psd": sum(order * (order + 1) // 2 for order in cones.psd),
        "exp": 3 * cones.exp,
        "power": 3 * len(cones.power),
    }


def linear(cones: Cones) -> bool:
    return not (cones.soc or cones.psd or cones.exp or cones.power)


def _short(value: Any) -> str:
    return f"<{len(value)} cones>" if type(value) is tuple and len(value) > 8 else repr(value)


def _listed(name: str, value: Any) -> tuple[Any, ...]:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(items, str | bytes | dict | set) or not hasattr(items, "__iter__"):
        raise TypeError(
            f"{name}={scalars.describe(value)} must be a sequence, with one entry for each cone"
        )
    return tuple(items)


def _sizes(name: str, items: tuple[Any, ...]) -> tuple[int, ...]:
    if set(map(type, items)) <= {int} and min(items, default=1) >= 1:
        return items
    return tuple(scalars.count(f"{name}[{k}]", item, 1) for k, item in enumerate(items))


def _exponents(items: tuple[Any, ...]) -> tuple[float, ...]:
    if not set(map(type, items)) <= {float}:
        items = tuple(scalars.real(f"power[{k}]", item) for k, item in enumerate(items))
    for k, exponent in enumerate(items):
        if not 0 < exponent < 1:
            raise ValueError(f"power[{k}]={exponent} must be above 0 and below 1")
    return items
