"""A consensus or sharing problem as a quadratic program, and the way back."""

from __future__ import annotations

from typing import Any

import numpy as np

from admm_core.decomposition.blocks import Blocks
from admm_core.decomposition.coupling import Coupling
from admm_core.functions import assembly
from admm_core.inputs.dense import Array
from admm_core.solving.result import Status
from admm_core.splitting import proofs
from admm_core.splitting.finish import Answer, Pieces
from admm_core.splitting.lifting import Program, entries_of


def pieces(blocks: Blocks, coupling: Coupling) -> Pieces:
    sides = coupling.g, *(pack.side for pack in blocks.packs)
    return [(side.parts, side.matrix) for side in sides]


class Handover:
    """For consensus, all the functions take the same variables."""

    def __init__(self, blocks: Blocks, coupling: Coupling) -> None:
        self._blocks, self._coupling = blocks, coupling
        self.program = program = Program()
        self._z = program.variables(coupling.g.parts.size)
        self._rows = program.rows(self._z.size * coupling.sharing, 0.0, 0.0)
        self._xs = []
        for members, side, _ in blocks.packs:
            if coupling.sharing:
                self._xs.append(own := program.variables(side.parts.size))
                program.put(np.tile(self._rows, len(members)), own, entries_of(side.matrix))
            else:
                self._xs.append(np.tile(self._z, len(members)))
        if coupling.sharing:
            program.put(self._rows, self._z, -1.0)
        program.add(coupling.g.parts, self._z)
        self._links = [
            program.add(pack.side.parts, x) for pack, x in zip(blocks.packs, self._xs, strict=True)
        ]

    def _multipliers(self, answer: Answer) -> list[list[Array]]:
        return self.program.multipliers(self._links, answer.y, answer.y_bounds)

    def _own_multipliers(self, answer: Answer, terms: list[list[Array]]) -> list[Array]:
        solved = answer.status is Status.SOLVED
        return [
            -pack.side.parts.subgradient(answer.x[x] if solved else None, own)
            for pack, x, own in zip(self._blocks.packs, self._xs, terms, strict=True)
        ]

    def start(self, answer: Answer) -> tuple[Array, list[Array]]:
        """For `Blocks.place`. The blocks' inner iterations are moved to the solution too."""
        terms, points = self._multipliers(answer), [answer.x[x] for x in self._xs]
        packs, steps = self._blocks.packs, self._blocks.steps
        for (_, side, _), step, x, own in zip(packs, steps, points, terms, strict=True):
            if step.inner:
                images = [assembly.map_of(t).multiply(x[t.columns]) for t in side.parts.terms]
                step.inner.set_state(np.concatenate(images), np.concatenate(own))
        if self._coupling.sharing:
            return answer.y[self._rows], points
        return answer.x[self._z], self._own_multipliers(answer, terms)

    def certificate(self, answer: Answer) -> Any:
        """None for a ray of descent that the functions themselves do not bear out."""
        blocks, (g, sharing, _, shape, *_) = self._blocks, self._coupling
        if answer.status is Status.PRIMAL_INFEASIBLE:
            common = answer.y[self._rows]
            own = None if sharing else self._own_multipliers(answer, self._multipliers(answer))
        else:
            common, rays = answer.x[self._z], [answer.x[x] for x in self._xs]
            slopes = (
                proofs.slope(p.side.parts, d) for p, d in zip(blocks.packs, rays, strict=True)
            )
            if not proofs.negative(sum(slopes, proofs.slope(g.parts, common))):
                return None
            own = rays if sharing else None
        if own is None:
            return proofs.unit([common.reshape(shape)])[0]
        return list(blocks.by_block(proofs.unit(own)).values())
