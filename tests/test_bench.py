"""The benchmarks' harness, judges and tables."""

import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

BENCH = Path(__file__).parents[1] / "bench"
sys.path.append(str(BENCH))  # last, because its families have the names of the tests' packages
if sys.platform != "linux":
    pytest.skip("the harness reads /proc", allow_module_level=True)

import report  # noqa: E402
import summary  # noqa: E402
from harness import leads  # noqa: E402
from harness.case import ONCE, OURS, Accuracy, Case, Race, Verdict, ours, peer  # noqa: E402
from harness.data import Data  # noqa: E402
from harness.rows import Row, Sheet, read_rows  # noqa: E402
from harness.running import Selection, run_race  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")
LADDER = (0.1, 10**-1.5, 0.01, 0.001)


@pytest.fixture
def race(tmp_path):
    """Runs one case whose answers are their own objectives, and gives its rows by solver."""

    def run(solvers, accuracy=None, limit=60, **selection):
        case = Case("case", solvers, lambda x: Verdict(x < 0.05, x), accuracy=accuracy)
        path, one = tmp_path / "rows.csv", Race(lambda _: [case], limit, repeat_for=0)
        run_race(one, Data(tmp_path), Sheet(path), Selection(**selection))
        return {row.solver: row for row in read_rows(path)}

    return run


def constant(value):
    return peer("numpy", lambda _: value, ONCE)


def endless(_):
    while True:
        pass


def test_a_peer_is_charged_for_the_loosest_tolerance_that_passes(race):
    row = race({"peer": peer("numpy", lambda tol: tol, LADDER)})["peer"]
    assert (row.outcome, row.objective) == ("solved", pytest.approx(LADDER[1]))


def test_each_way_to_miss_is_named(race):
    solvers = {
        "rejected": constant(1.0),
        "error": peer("numpy", lambda _: 1 / 0, ONCE),
        "error, by dying": peer("numpy", lambda _: os._exit(1), ONCE),
        "timeout": peer("numpy", endless),
        "unsolved": constant(None),
    }
    rows = race(solvers, limit=0.3)
    assert [row.outcome for row in rows.values()] == [name.split(",")[0] for name in solvers]
    assert {row.time for row in rows.values()} == {math.inf}


def test_a_peer_is_stopped_once_it_cannot_be_the_fastest(race):
    assert race({"a": constant(0.0), "b": peer("numpy", endless)})["b"].outcome == "slower"


def test_we_miss_when_a_peer_finds_a_better_objective_than_the_reference(race):
    rows = race({OURS: ours(lambda: -1.0), "peer": constant(-2.0)}, Accuracy(1e-6, lambda: -1.0))
    assert (rows["peer"].outcome, rows[OURS].outcome) == ("solved", "rejected")


def test_resuming_measures_only_missing_rows_and_other_versions(race):
    race({"kept": constant(0.01), "upgraded": constant(0.01)})
    later = {
        "kept": constant(0.02),
        "upgraded": peer("scipy", lambda _: 0.02),
        "new": constant(0.02),
    }
    found = {name: row.objective for name, row in race(later, resume=True).items()}
    assert found == {"kept": 0.01, "upgraded": 0.02, "new": 0.02}
    assert race(later)["kept"].objective == 0.02


def test_retiming_starts_at_the_tolerance_that_passed_and_keeps_the_misses(race):
    race({"peer": peer("numpy", lambda tol: tol, LADDER), "miss": constant(1.0)})
    later = {"peer": peer("numpy", lambda tol: -tol, LADDER), "miss": constant(0.0)}
    rows = race(later, resume=True, retime=True)
    assert rows["peer"].objective == pytest.approx(-LADDER[1])
    assert rows["miss"].outcome == "rejected"


def test_a_lead_is_the_plain_mean_over_the_cases_that_both_sides_solve():
    times = {
        "a": {OURS: 1e-6, "X, one": 9e-6, "X, two": 8e-6, "Y": 1.0},
        "b": {OURS: 2.0, "X, one": None, "Y": 1.0},
        "c": {OURS: None, "Y": 1.0},
        "d": {OURS: 1.0, "Y": None},
    }
    rows = [
        Row(case, "", solver, "solved" if seconds else "rejected", seconds or 1e-9)
        for case, solvers in times.items()
        for solver, seconds in solvers.items()
    ]
    everyone = leads.standing(leads.pairs(rows))
    assert (everyone.mean, min(everyone.leads)) == pytest.approx((2, 0.5))
    assert (everyone.cases, everyone.our_misses, everyone.their_misses) == (4, 1, 1)
    assert leads.standing(leads.pairs(rows, ("X",))).mean == pytest.approx(8)


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=BENCH, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_without_data_the_generated_cases_run_and_the_rest_are_named(tmp_path):
    where = "--data", tmp_path / "absent", "--rows", tmp_path
    said = python("run.py", "mps", "nlp-small", "--cases", "polygon, gradients given", *where)
    assert "mps: maros_meszaros/QSHIP08L.mat" in said.partition("Left out")[2]
    solved = {row.solver for row in read_rows(tmp_path / "nlp-small.csv") if row.time < math.inf}
    assert {"SLSQP", OURS} <= solved


JUDGED = """
import numpy as np, scipy.sparse as sp, admm_core as ac
from conic import suite as conic
from qp import suite as qp
v, one = lambda *entries: np.array(entries, float), sp.csc_matrix([[1.0]])

# min x²/2 - 2x with x <= 1 has x = y = 1. With x >= 2 as well, (1, -1) is a Farkas ray.
feasible = qp.Program(one, v(-2), one, v(-np.inf), v(1), v(-np.inf), v(np.inf))
empty = feasible._replace(lo=v(2), status="primal_infeasible")
for program, x, y in [(feasible, 1, (1, 0)), (feasible, 1.0001, (0.9999, 0)), (feasible, 0, (2, 0)),
                      (feasible, np.nan, (1, 0)), (empty, 0, (1, -1)), (empty, 0, (1, -0.9))]:
    print(int(qp.judge(program, (v(x), v(*y))).passed), end="")

# min t with |1| <= t has t = 1, s = (1, 1) and y = (1, -1). The second point is outside the cone.
cone = conic.Program(0 * one, v(1), sp.csc_matrix([[-1.0], [0]]), v(0, 1), ac.Cones(soc=[2]))
for t in (1, 0.5):
    print(int(conic.judge(cone, (v(t), v(t, 1), v(1, -t))).passed), end="")
"""


def test_the_judges_pass_right_answers_alone():
    assert python("-c", JUDGED) == "100010" + "10"


def test_the_manual_shows_the_recorded_rows():
    page = (report.DOCS / "benchmarks.md").read_text("utf-8")
    assert report.filled(page, report.RESULTS) == page, "run `make bench-docs`"
    assert [entry.line for entry in summary.entries(report.RESULTS)] == list(summary.LINES)
