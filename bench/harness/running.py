"""Runs a race: which rows to measure, under what limit, against which objective."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

from harness import table
from harness.attempt import attempt
from harness.case import OURS, Case, Race, Solver, Verdict, product
from harness.data import Data
from harness.rows import REFERENCE, Row, Sheet
from harness.versions import version_of

# A peer is stopped at this multiple of the best peer's time, plus seconds for a cold process.
_SLOWER, _COLD_START = 1.2, 0.25
_CONTENDER = 1.3  # within this multiple of the fastest peer, noise may have set the order


class Selection(NamedTuple):
    """Which rows to measure. ``cases`` and ``solvers`` are regular expressions for names.

    ``resume`` keeps the rows of unchanged versions. ``retime`` keeps the peers' misses and slow
    runs, and times the contenders again at the tolerance that passed. No run starts after the
    `time.monotonic` of ``until``.
    """

    cases: str = ""
    solvers: str = ""
    resume: bool = False
    retime: bool = False
    until: float = math.inf


class OutOfTimeError(Exception):
    """`Selection.until` has come, and rows remain to be measured."""


def _passed_peers(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row.outcome == "solved" and product(row.solver) != OURS]


def _from_tolerance(solver: Solver, tolerance: float) -> Solver:
    """The file rounds tolerances. A NaN picks the first, which is then the only one."""
    ladder = list(solver.tolerances)
    nearest = min(ladder, key=lambda rung: abs(rung - tolerance))
    return solver._replace(tolerances=ladder[ladder.index(nearest) :])


def _pending(
    race: Race, case: Case, known: dict[str, Row], selection: Selection
) -> dict[str, Solver]:
    """Ours come last, because we must match the peers' objectives."""
    fastest = min((row.time for row in _passed_peers(known.values())), default=math.inf)

    def contends(row: Row) -> bool:
        shown = product(row.solver) in (OURS, *race.in_full) or row.time <= _CONTENDER * fastest
        return shown and row.outcome == "solved"

    pending = {}
    for name in sorted(case.solvers, key=lambda name: product(name) == OURS):
        solver, row = case.solvers[name], known.get(name)
        if not re.search(selection.solvers, name):
            continue
        if row is None or row.version != version_of(solver.package) or not selection.resume:
            pending[name] = solver
        elif selection.retime and contends(row):
            pending[name] = _from_tolerance(solver, row.tolerance)
    return pending


def _judged(case: Case, best: float, answer: Any) -> Verdict:
    verdict = case.judge(answer)
    if case.accuracy is None:
        return verdict
    close = verdict.objective <= case.accuracy.goal(best)  # never for a NaN
    return verdict._replace(passed=bool(verdict.passed and close))


def _measure(race: Race, case: Case, name: str, solver: Solver, others: list[Row]) -> Row:
    peers, limit = _passed_peers(others), race.limit
    if product(name) not in (OURS, *race.in_full):
        fastest = min((row.time * case.count for row in peers), default=math.inf)
        limit = min(limit, _SLOWER * fastest + _COLD_START)
    rivals = peers + [row for row in others if row.solver == REFERENCE]
    judge = partial(_judged, case, min((row.objective for row in rivals), default=math.inf))
    *fields, note = attempt(solver, judge, race, limit)
    row = Row(case.name, case.group, name, *fields, version_of(solver.package))
    if row.outcome == "timeout" and limit < race.limit:
        row = row._replace(outcome="slower")
    row = row._replace(seconds=row.seconds / case.count)
    shown = f"{table.ms(row.time)} ms" if row.outcome == "solved" else f"{row.outcome} {note}"
    print(f"{case.name:42} {name:32} {shown}", flush=True)
    return row


def _run_case(race: Race, case: Case, sheet: Sheet, selection: Selection) -> None:
    known = sheet.of(case.name)
    if not (pending := _pending(race, case, known, selection)):
        return
    for name in pending:
        known.pop(name, None)  # an outdated row must set no limit and no goal
    case.prepare()
    if case.accuracy and case.accuracy.reference and not (selection.resume and REFERENCE in known):
        sheet.record(Row(case.name, case.group, REFERENCE, "", objective=case.accuracy.reference()))
    for name, solver in pending.items():
        if time.monotonic() > selection.until:
            raise OutOfTimeError
        sheet.record(_measure(race, case, name, solver, list(known.values())))


def run_race(race: Race, data: Data, sheet: Sheet, selection: Selection) -> None:
    for case in race.cases(data):
        if re.search(selection.cases, case.name):
            _run_case(race, case, sheet, selection)
