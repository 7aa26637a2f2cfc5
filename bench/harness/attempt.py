"""One solver on one case, in a child process that the parent ends when a run takes too long.

The child sends the CPU time at which it must be ended, whenever that changes, and last an
`Outcome`. The parent keeps the clock, because a CPU timer in the child would round its
`process_time` to whole ticks.
"""

from __future__ import annotations

import gc
import math
import multiprocessing
import os
import resource
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from harness.case import Call, Race, Solver, Verdict
from harness.footprint import MB, status_bytes, watched

_MEMORY = 8 << 30  # bytes that a run may add; Clarabel asks for more on a large PSD block
_POLL = 0.05  # seconds between looks at the child's clock
_MOST_REPEATS = 200


class Outcome(NamedTuple):
    """The fields of a `Row` that the attempt decides, and a note for the log."""

    outcome: str
    seconds: float = math.nan
    tolerance: float = math.nan
    objective: float = math.nan
    evaluations: float = math.nan
    megabytes: float = math.nan
    note: str = ""


class _Child(NamedTuple):
    pipe: Connection
    call: Call
    solver: Solver
    judge: Callable[[Any], Verdict]
    race: Race
    limit: float

    def main(self) -> None:
        silence = os.open(os.devnull, os.O_WRONLY)
        os.dup2(silence, 1)
        os.dup2(silence, 2)
        resource.setrlimit(resource.RLIMIT_DATA, (status_bytes("VmData") + _MEMORY,) * 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        gc.freeze()  # or a solver that makes objects would pay for scanning the parent's
        os.environ["OMP_NUM_THREADS"] = str(self.solver.threads)  # our estimators' default
        for tolerance in self.solver.tolerances:
            outcome = self._try(tolerance)
            if outcome.outcome in ("solved", "timeout"):
                break
        self.pipe.send(outcome)

    def _try(self, tolerance: float) -> Outcome:
        try:
            self.call.before(tolerance)
            self.pipe.send(time.process_time() + self.limit * self.solver.threads + _POLL)
            (raw, seconds), added = watched(partial(self._timed, tolerance))
            self.pipe.send(math.inf)
            answer = self.call.read(raw)
        except Exception as error:  # a tighter tolerance may still do
            self.pipe.send(math.inf)
            return Outcome("error", tolerance=tolerance, note=repr(error)[:200])
        if seconds > self.limit:
            return Outcome("timeout")
        if answer is None:
            return Outcome("unsolved", seconds, tolerance)
        passed, objective, evaluations = self.judge(answer)
        if not passed:
            return Outcome("rejected", seconds, tolerance, objective)
        seconds = self._best_of_repeats(tolerance, seconds)
        return Outcome("solved", seconds, tolerance, objective, evaluations, added / MB)

    def _timed(self, tolerance: float) -> tuple[Any, float]:
        clock = time.process_time if self.solver.threads == 1 else time.perf_counter
        start = clock()
        raw = self.call.run(tolerance)
        return raw, clock() - start

    def _best_of_repeats(self, tolerance: float, first: float) -> float:
        """The first run pays for a new process's page faults, so a short one is never alone."""
        times, start = [first], time.perf_counter() - first
        while len(times) < _MOST_REPEATS:
            patience = 5 if len(times) < 3 else 1
            if time.perf_counter() - start >= patience * self.race.repeat_for:
                break
            self.call.before(tolerance)
            times.append(self._timed(tolerance)[1])
        return min(times)


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")  # utime, stime


def _await(pipe: Connection, pid: int) -> Outcome:
    deadline = math.inf
    while True:
        if not pipe.poll(_POLL):
            if _cpu_seconds(pid) > deadline:
                return Outcome("timeout")
        elif isinstance(message := pipe.recv(), Outcome):
            return message
        else:
            deadline = message


def attempt(solver: Solver, judge: Callable[[Any], Verdict], race: Race, limit: float) -> Outcome:
    """Walks down the solver's tolerances until an answer passes or a run exceeds ``limit``."""
    call, context = solver.prepare(), multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_Child(sender, call, solver, judge, race, limit).main)
    process.start()
    sender.close()
    try:
        return _await(receiver, process.pid)
    except EOFError:
        return Outcome("error", note="its process died")
    finally:
        process.kill()
        process.join()
        receiver.close()
