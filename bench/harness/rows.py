"""The rows of a race, kept in a CSV file: one for each case and solver."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

REFERENCE = "reference"  # the solver's name in a row that holds a case's best known objective


class Row(NamedTuple):
    """``outcome`` is one of:

    solved     an answer passed the judge
    rejected   the solver answered, but at no tolerance did the answer pass
    unsolved   the solver said that it had no answer
    timeout    a run exceeded the race's limit
    slower     a peer was stopped, being slower than the fastest peer before it
    error      the solver raised an exception, or its process died
    """

    case: str
    group: str
    solver: str
    outcome: str
    seconds: float = math.nan
    tolerance: float = math.nan
    objective: float = math.nan
    evaluations: float = math.nan
    megabytes: float = math.nan
    version: str = ""

    @property
    def time(self) -> float:
        """The seconds, or infinity for a miss."""
        return self.seconds if self.outcome == "solved" else math.inf


_FORMATS = {
    "seconds": ".4g",
    "tolerance": ".2g",
    "objective": ".12g",
    "evaluations": ".0f",
    "megabytes": ".0f",
}


def read_records(path: Path) -> list[dict[str, str]]:
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_records(path: Path, records: Iterable[Mapping[str, object]]) -> None:
    """Replaces the file in one step, so that an interrupted race loses no row."""
    records, draft = list(records), path.with_suffix(".draft")
    path.parent.mkdir(parents=True, exist_ok=True)
    with draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(records[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)
    draft.replace(path)


def read_rows(path: Path) -> list[Row]:
    return [
        Row(**record | {name: float(record[name] or "nan") for name in _FORMATS})
        for record in read_records(path)
    ]


def _as_text(row: Row) -> dict[str, str]:
    fields = row._asdict()
    return fields | {
        name: "" if math.isnan(fields[name]) else format(fields[name], spec)
        for name, spec in _FORMATS.items()
    }


class Sheet:
    """A race's file. A new row replaces the one of the same case and solver."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._cases: dict[str, dict[str, Row]] = {}
        for row in read_rows(path):
            self.of(row.case)[row.solver] = row

    def of(self, case: str) -> dict[str, Row]:
        return self._cases.setdefault(case, {})

    def record(self, row: Row) -> None:
        self.of(row.case)[row.solver] = row
        rows = (row for solvers in self._cases.values() for row in solvers.values())
        write_records(self._path, map(_as_text, rows))
