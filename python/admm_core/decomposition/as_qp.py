"""A consensus or sharing problem as a quadratic program, and the way back."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.decomposition.blocks import Blocks
from admm_core.decomposition.coupling import Coupling
from admm_core.inputs.dense import Array
from admm_core.inputs.operator import Diagonal
from admm_core.inputs.running import ONE_THREAD
from admm_core.splitting.qp_fallback import AsQp
from admm_core.splitting.steps import unit


def as_qp(blocks: Blocks, coupling: Coupling, place: Callable[[Array, list[Array]], None]) -> AsQp:
    """For consensus, the functions share one variable. ``place`` is `Blocks.place`."""
    program, sharing, g = _core.EpigraphForm(term_multipliers=True), coupling.sharing, coupling.g
    z = program.add_variables(g.parts.size)
    rows, xs = program.add_equations(np.zeros(z.size * sharing)), []
    for k, (_, side, _) in enumerate(blocks.packs):
        xs.append(program.add_variables(side.parts.size) if sharing else z[blocks.columns(k)])
        if sharing:
            program.put(rows[blocks.rows[k]], xs[-1], side.matrix.core(), ONE_THREAD)
    if sharing:
        program.put(rows, z, Diagonal(z.size, -1.0).core(), ONE_THREAD)
    g.add_to(program, z)
    numbers = [pack.side.add_to(program, x) for pack, x in zip(blocks.packs, xs, strict=True)]

    def multipliers() -> list[Array]:
        return [-program.subgradient(k, ONE_THREAD) for k in numbers]

    def move_to_solution() -> None:
        for step, k in zip(blocks.steps, numbers, strict=True):
            if step.inner:
                step.inner.set_state(
                    program.term_images(k, ONE_THREAD), program.term_multipliers(k)
                )
        if sharing:
            return place(program.multipliers(rows), [*map(program.point, xs)])
        return place(program.point(z[coupling.shared]), multipliers())

    def by_block(rays: list[Array]) -> list[Array]:
        return list(blocks.by_block(unit(rays)).values())

    def conflict() -> Any:
        return coupling.shown(program.multipliers(rows)) if sharing else by_block(multipliers())

    def descent() -> Any:
        common, rays = program.point(z), [*map(program.point, xs)]
        slopes = (pack.side.slope(d) for pack, d in zip(blocks.packs, rays, strict=True))
        if not _core.RayCheck.proves_negative(sum(slopes, g.slope(common))):
            return None
        return by_block(rays) if sharing else coupling.shown(common)

    return AsQp(program, move_to_solution, conflict, descent)
