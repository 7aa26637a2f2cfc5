"""The choice between a function's own step and a linearised one, by a race in counted work."""

from __future__ import annotations

import math

from admm_core import _core
from admm_core.splitting.tuning import TUNING


class StepRace:
    """The linearised step goes first. Whenever it looks slow, the exact one gets a trial, and takes
    over for good if it gains more digits for its work."""

    def __init__(self, possible: bool) -> None:
        self.linearises = self._open = possible
        self._rate, self._due = _core.ConvergenceRate(), TUNING.first_exact_trial
        self._least = math.inf
        self._marks = [(0.0, math.inf)]  # the linearised step's work, and its least error by then
        self._trial_work = self._trial_left = self._pace = 0.0

    def record(self, iterations: int, work: float, error: float) -> None:
        self._least = min(self._least, max(error, 1.0))
        if self.linearises:
            self._marks.append((self._marks[-1][0] + work, self._least))
            self._rate.record(iterations, self._least)
            if iterations >= self._due and self._rate.remaining() > iterations:
                self._start_trial(iterations)
        elif self._open:
            self._trial_work, self._trial_left = self._trial_work + work, self._trial_left - work
            if self._trial_left <= 0:
                gain = math.log(self._marks[-1][1] / self._least)
                self.linearises = self._open = gain < self._pace * self._trial_work
                self._marks.append((self._marks[-1][0], self._least))

    def give_up(self) -> None:
        self.linearises = self._open = False

    def _start_trial(self, iterations: int) -> None:
        spent = self._marks[-1][0]
        then, was = next(mark for mark in reversed(self._marks) if mark[0] <= spent / 2)
        self._pace = math.log(was / self._least) / (spent - then) if was < math.inf else 0.0
        self.linearises, self._due = False, TUNING.exact_trial_spacing * iterations
        self._trial_work, self._trial_left = 0.0, spent / 2
