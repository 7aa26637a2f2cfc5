"""The views of a race's rows that the manual shows."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator

from harness import leads, table
from harness.case import OURS, product
from harness.rows import Row
from harness.table import Record


def standing_cells(standing: leads.Standing) -> Record:
    return {
        "Cases": standing.cases,
        "Lead": table.lead(standing.mean),
        "Least": table.lead(min(standing.leads, default=None)),
        "We miss": standing.our_misses,
        "Peers miss": standing.their_misses,
    }


def _our_entries(rows: list[Row]) -> list[str]:
    names = dict.fromkeys(row.solver for row in rows if product(row.solver) == OURS)
    return sorted(names, key=lambda name: name != OURS)


def by_group(rows: list[Row]) -> Iterator[Record]:
    """A line for each group of cases, and for each variant of ours, against the fastest peer."""
    choices = {group or "all": (OURS, (group,)) for group in dict.fromkeys(r.group for r in rows)}
    choices |= {
        name.replace(OURS, "all"): (name, ()) for name in _our_entries(rows) if name != OURS
    }
    for title, (ours, groups) in choices.items():
        if compared := leads.pairs(rows, groups=groups, ours=ours):
            yield {"Group": title, **standing_cells(leads.standing(compared))}


def by_case(
    rows: list[Row], unit: float = 1e-3, memory: bool = False, ours: str = OURS
) -> Iterator[Record]:
    """A line for each case, with times in ``unit`` seconds. The lead is that of ``ours``."""
    times = {(row.case, row.solver): row.time for row in rows}
    others = [name for name in _our_entries(rows) if name != ours]

    def shown(case: str, solver: str) -> str:
        return table.digits(times[case, solver] / unit) if (case, solver) in times else ""

    def title(name: str) -> str:
        return "Ours, defaults" if name == OURS else name.replace(OURS, "Ours")

    for pair in leads.pairs(rows, ours=ours):
        case, theirs = pair.ours.case, pair.theirs
        yield {
            "Case": case,
            ours: shown(case, ours),
            "Fastest peer": theirs.solver if theirs.time < math.inf else table.MISS,
            "Its time": shown(case, theirs.solver),
            "Lead": table.lead(pair.lead),
            **{title(name): shown(case, name) for name in others},
            **({"Our MB": f"{pair.ours.megabytes:.0f}"} if memory else {}),
        }


def by_peer(rows: list[Row], peers: tuple[str, ...], grouped: bool = False) -> Iterator[Record]:
    """A line for each of ``peers``, which had the whole time limit, and for each group if asked."""
    groups = sorted({row.group for row in rows}) if grouped else []
    for name in peers:
        for title, chosen in {name: (), **{f"{name}, {g}": (g,) for g in groups}}.items():
            standing = leads.standing(leads.pairs(rows, (name,), chosen))
            yield {"Peer": title, **standing_cells(standing)}


def by_evaluations(rows: list[Row]) -> Iterator[Record]:
    """For problems whose functions are so slow that the solver's own time does not show."""
    for name in sorted(dict.fromkeys(row.solver for row in rows), key=lambda name: name != OURS):
        own = [row for row in rows if row.solver == name]
        counts = [row.evaluations for row in own if row.outcome == "solved"]
        missed = [row.case for row in own if row.outcome != "solved"]
        yield {
            "Solver": name,
            "Solved": f"{len(counts)} of {len(own)}",
            "Median points evaluated": f"{statistics.median(counts):g}" if counts else table.MISS,
            "Our misses": ", ".join(missed) if name == OURS else "",
        }
