"""The engine of a problem in two-block form, all of whose steps are in this process."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs import memory
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.solving.options import Options
from admm_core.solving.stopping import over
from admm_core.splitting.engine import UNCONVERGED, Engine, Measure
from admm_core.splitting.interfaces import Model, Point, Start, state_of
from admm_core.splitting.qp_fallback import AsQp
from admm_core.splitting.reformulation import Form
from admm_core.splitting.steps import Side, ties_variables, unit
from admm_core.splitting.tuning import TUNING, Pacing


class _Iterate(NamedTuple):
    point: Point
    state: tuple[Array, Array] | None = None  # the form's t and y, from which to go on


class Iterates:
    """The record that ``keep_iterates=True`` asks for."""

    def __init__(self) -> None:
        self._rows: list[tuple[Any, ...]] = []

    def record(self, point: Point, rho: float) -> None:
        size = 16.0 * (len(self._rows) + 1) * sum(part.size for part in point)
        memory.require(size, "keep_iterates=True", "lower max_iter")
        self._rows.append((*point, rho))

    def columns(self) -> dict[str, Any]:
        names = ("x", "z", "y", "rho")
        return {name: np.array([row[k] for row in self._rows]) for k, name in enumerate(names)}


class TwoBlockEngine(Engine):
    def __init__(self, model: Model, form: Form, options: Options, start: Start | None) -> None:
        self._model, self._form, self._options, self._start = model, form, options, start
        self._core, self.metric, self.flexible = form.engine, form.metric, form.flexible
        self.equations, self.groups = form.fixed_rows, form.groups
        self.method = "admm" if form.groups else "alm"
        saved = state_of(start.state if start else None)
        self.saved = saved if saved.get("key") == form.key else {}
        functions = [side.parts for side in form.sides]
        self.may_fall = any(parts.linear.any() for parts in functions)
        limited = any(not term.finite for parts in functions for term in parts.terms)
        self.may_conflict = limited or bool(form.c.any())
        large = self.flexible.size >= TUNING.many_rows
        self._imaging = large and form.transforms
        self.pacing = TUNING.proximal if large and form.proximal else Pacing()
        self.pacing = TUNING.imaging if self._imaging else self.pacing
        self._iterates = Iterates() if options.keep_iterates else None
        self._untimed = _core.Runner(options.threads, None)
        self._factorizations_before, self._memory = self._core.factorizations(), -1
        self._linearised, self._linearises = form.model(start), False
        tuned = (options.rho, options.tau, options.relax) != (None, None, None) or options.plain
        self.may_linearise = bool(self._linearised) and not (tuned or options.keep_iterates)
        self.linearise(False)
        for side in form.sides:
            side.set_tolerance(options.rtol, options.clock)
        self._rows_wait = self._imaging or model.certified  # until the norms pass
        given = zip(start[:3] if start else (None,) * 3, form.point(tidy=False), strict=True)
        first = Point(*(np.zeros(like.size) if own is None else own for own, like in given))
        self._before = self._now = self._best = self._verified = _Iterate(first)

    def admits(self, weights: Array) -> bool:
        return self._form.admits(weights)

    def bears_uneven_rows(self) -> bool:
        """They would spoil the conditioning of CG, and a fast transform cannot take them."""
        return all(side.simple for side in self._form.lefts) or self._core.factorizations() > 0

    def rho_is_free(self) -> bool:
        return not self._form.refactorises

    def linearise(self, active: bool) -> None:
        if self._linearised:
            self._linearised[0].set_active(active)
            self._linearises = active

    def factorizations(self) -> int:
        return self._core.factorizations() - self._factorizations_before

    def start(self, warm: bool, rho: float, weights: Array, memory: int) -> None:
        start = self._start
        self.set_penalty(rho, weights, memory)
        self._inner_tolerance = TUNING.inner_share
        self._tighten_inner(0.0 if warm else 1.0)
        if warm and "iterate" in self.saved:
            self._core.set_state(*self.saved["iterate"])
        else:
            self._core.set_state(*self._form.state(start[:3] if start and start.asked else None))

    def set_penalty(self, rho: float, weights: Array, memory: int) -> None:
        if self._linearises:  # the model's curvature is known, and so is the best penalty
            rho, weights, memory = self.metric.rho, self.metric.weights, 0
        if memory != self._memory:
            self._core.set_acceleration(memory)
        self._core.set_penalty(rho * weights)
        self._rho, self._memory = rho, memory

    def run(
        self, count: int, work: float, target: float, relax: float, run: _core.Runner
    ) -> tuple[int, _core.SplitProgress, Measure]:
        core, form, tau, done = self._core, self._form, self._options.tau or 1.0, 0
        length = count if self._iterates is None else 1
        while True:
            burst = _core.SplitBurst(length, work, target, tau, relax, done + length < count)
            if self._linearises and self._linearised:
                limits = TUNING.model_share, TUNING.most_model_iterations
                progress = core.run_linearised(self._linearised[1], burst, *limits, run)
            else:
                progress = core.run(burst, run)
            done += progress.iterations
            if self._iterates:
                self._iterates.record(form.point(tidy=False), self._rho)
            if progress.finished:
                break
        point = form.point(tidy=not self._options.plain)
        self._before, self._now = self._now, _Iterate(point, (core.t(), core.y()))
        norms = core.measure(bool(form.inner) or self._linearises, self._untimed)
        inner = max((over(f.error(), self._options.rtol) for f in form.inner), default=0.0)
        if any(side.image and not side.image.converged for side in form.sides):
            inner = UNCONVERGED
        rows = None if self._rows_wait else core.row_residuals(self._untimed)
        return done, progress, Measure(norms, rows, core.drift(), inner)

    def verify(self, estimate: Measure) -> Measure:
        core = self._core
        self._form.settle()
        point = self._form.point(tidy=True)
        # A restart repeats the last iteration, and so the test that it has passed.
        state = self._now.state if self._options.plain else (core.t_before(), core.y_before())
        self._verified = _Iterate(point, state)
        norms = core.measure(True, self._untimed)
        rows = None if self._model.certified else core.row_residuals(self._untimed)
        return estimate._replace(norms=norms, rows=rows, user=self._model.measure(point)[0])

    def observe(self, errors: _core.SplitErrors) -> None:
        self._tighten_inner(errors.primal)

    def _tighten_inner(self, error: float) -> None:
        wanted = TUNING.inner_share * max(error, self._options.rtol)
        self._inner_tolerance = min(self._inner_tolerance * TUNING.inner_decay, wanted)
        for function in self._form.inner:
            function.loosen(self._inner_tolerance)

    def conflict(self) -> Any:
        if not (self._now.state and self._before.state):
            return None
        change = self._now.state[1] - self._before.state[1]
        for ray in (change, self._form.cancelling(change)):
            if ray is not None and self._form.proves_conflict(ray):
                return self._shown_conflict(ray)
        return None

    def _shown_conflict(self, ray: Array) -> Array:
        shown = self._model.present(self._now.point._replace(y=self._form.user_ray(ray)))
        return unit([shown["y"].ravel()])[0]

    def descent(self) -> Any:
        ray = Point(*map(_core.RayCheck.growing_part, self._before.point, self._now.point))
        return self._model.descent(ray) if ray.x.any() or ray.z.any() else None

    def sides(self) -> list[Side]:
        return self._form.sides

    def as_qp(self) -> AsQp:
        form, program = self._form, _core.EpigraphForm(term_multipliers=True)
        (left,), right = form.lefts, form.right
        tied = right is not None and ties_variables(left, right, form.c)
        x = program.add_variables(left.parts.size)
        z = x if tied else program.add_variables(right.parts.size if right else 0)
        rows = program.add_equations(form.c[:0] if tied else form.c)
        for side, own in zip(form.sides, (x, z), strict=False):
            side.add_to(program, own)
            if not tied:
                program.put(rows, own, side.matrix.core(), ONE_THREAD)

        def multipliers() -> Array:
            first = program.multipliers(rows)
            if right and tied:  # the constraint is not in the program
                first = -program.subgradient(1, ONE_THREAD) / right.matrix.multiply(np.ones(z.size))
            return np.append(first, program.term_multipliers(0)) if form.split else first

        def move_to_solution() -> None:
            self._core.set_state(form.targets(program.point(x), program.point(z)), multipliers())

        def descent() -> Any:
            ray = form.translation.to_user(program.point(x), program.point(z), 0 * form.c)
            return self._model.descent(ray)

        return AsQp(program, move_to_solution, lambda: self._shown_conflict(multipliers()), descent)

    def from_zero(self) -> Engine:
        options = replace(self._options, tau=None, keep_iterates=False)
        engine = TwoBlockEngine(self._model, self._form, options, None)
        engine._rows_wait = False
        return engine

    def keep(self) -> None:
        self._best = self._now

    def rewind(self, to_best: bool) -> _core.UserMeasure | None:
        self._now = self._best if to_best else self._now
        return self._model.measure(self._now.point)[0] if self._now.state else None

    def solution(self, solved: bool) -> dict[str, Any]:
        point, state = self._verified if solved else self._now
        return {
            **self._model.present(point),
            "iterates": self._iterates.columns() if self._iterates else None,
            "_state": state and {"key": self._form.key, "iterate": state},
        }
