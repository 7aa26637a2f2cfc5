"""Pictures of results. Matplotlib is imported only here, and only when one is drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from admm_core.inputs.dense import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot() needs Matplotlib: install admm_core's `plot` extra") from error
    return pyplot


def _axes(ax: Axes | None) -> Axes:
    return _pyplot().subplots(layout="constrained")[1] if ax is None else ax


def history(columns: Mapping[str, NDArray[Any]], title: str, ax: Axes | None) -> Axes:
    ax = _axes(ax)
    for name in ("gap", "primal_residual", "dual_residual"):
        shown = columns[name] > 0  # a logarithmic axis has no place for zero
        if shown.any():
            label = name.replace("_", " ")
            ax.semilogy(columns["iteration"][shown], columns[name][shown], ".-", label=label)
    ax.set(xlabel="iteration", title=title)
    if ax.lines:
        ax.legend()
    return ax


def comparison(
    runs: Mapping[str, Mapping[str, NDArray[Any]]], names: Sequence[str], against: str
) -> list[Axes]:
    """One panel for each of the history's columns ``names``, and in it one line for each run."""
    figure = _pyplot().figure(figsize=(4 * len(names), 3.5), layout="constrained")
    panels: list[Axes] = list(figure.subplots(1, len(names), squeeze=False)[0])
    for ax, name in zip(panels, names, strict=True):
        for label, columns in runs.items():
            ax.plot(columns[against], columns[name], ".-", label=label)
        if name not in ("objective", "dual_bound") and any(
            (c[name] > 0).any() for c in runs.values()
        ):
            ax.set_yscale("log", nonpositive="mask")
        ax.set(xlabel=against, title=name.replace("_", " "))
    panels[0].legend()
    return panels


def coefficients(lams: Array, values: Array, ax: Axes | None) -> Axes:
    """One line for each coefficient that is not always zero, with lam falling to the right."""
    ax = _axes(ax)
    order = np.argsort(lams)
    used = values[:, values.any(axis=0)]
    if used.size:
        ax.plot(lams[order], used[order], linewidth=1)
    return _against_lam(ax, lams, "coefficient")


def errors(
    lams: Array, mean: Array, spread: Array, marks: Mapping[str, float], ax: Axes | None
) -> Axes:
    """A curve of cross-validation, with a vertical line for each of ``marks``."""
    ax, order = _axes(ax), np.argsort(lams)
    ax.errorbar(lams[order], mean[order], spread[order], fmt=".-", ecolor="0.75", linewidth=1)
    for (name, lam), style in zip(marks.items(), ("--", ":"), strict=True):
        ax.axvline(lam, color="k", linestyle=style, linewidth=1, label=name)
    ax.legend()
    return _against_lam(ax, lams, "mean deviance of held-out rows")


def _against_lam(ax: Axes, lams: Array, quantity: str) -> Axes:
    if lams.size and lams.min() > 0:
        ax.set_xscale("log")
    ax.set(xlabel="lam", ylabel=quantity)
    ax.xaxis.set_inverted(True)
    return ax
