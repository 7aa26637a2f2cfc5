"""Each phase of the QP and cone solvers earns its place: without it, something here goes wrong."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import admm_core as ac
from conic import reference as cones
from conic.test_cliques import cycle, dominating
from conic.test_far_points import reciprocals
from qp import reference as qps
from qp.test_files import DATA
from units import verdicts
from units.test_verdicts import FAMILIES


def solve(problem, off=None, **keywords):
    if off:
        setattr(problem._solver.tuning, off, 0)
    with warnings.catch_warnings(action="ignore", category=ac.ConvergenceWarning):
        return problem.solve(threads=1, **keywords)


def count_right(family, numbers, off):
    draw, linear, method, _ = FAMILIES[family]
    cases = [
        next(draw(np.random.default_rng(k), verdicts.TRUTHS[k % 4], 1, linear)) for k in numbers
    ]
    results = (solve(case.kind(**case.arguments), off, method=method) for case in cases)
    return sum(verdicts.outcome(*pair) == "right" for pair in zip(cases, results, strict=True))


# Rounding decides some of these, so each switch has several.
@pytest.mark.parametrize(
    ("switch", "family", "numbers"),
    [
        ("feasibility", "LP", [2, 6, 10]),
        ("relaxes_rounded", "QP, ALM", [63, 152, 280, 283, 300, 307]),
        ("drops_idle_limits", "QP, ALM", [109, 225, 232, 360, 369, 557]),
        ("polishing", "QP, ALM", [171, 419, 447, 567, 631, 711]),
        ("recession", "QP", [294, 390, 438, 554, 646, 698]),
        ("rescaling", "LP, ALM", [16, 24, 124, 256]),
        ("weighs_parts", "LP, ALM", [0, 784, 956, 1272]),
        ("waiting_steps", "QP, ALM", [1605, 2345]),
        ("feasibility", "Conic", [2, 6, 10]),
        ("drops_idle_rows", "Conic", [1, 17, 21, 37]),
        ("recession", "Conic", [2, 34, 38, 42]),
        ("relaxation", "Conic, linear objective", [28, 84, 216, 380]),
    ],
)
def test_fewer_verdicts_are_right_without_it(switch, family, numbers):
    assert count_right(family, numbers, switch) < count_right(family, numbers, None)


@pytest.mark.parametrize(
    ("switch", "numbers"), [("rescaling", [188, 985, 1009, 1104, 1136]), ("last_admm", [564, 708])]
)
def test_it_finishes_some_cone_programs_that_stall(switch, numbers, switched_off):
    """Relaxation finishes these too, and leaves so few that rounding decides which."""
    switched_off("ConicSolver", "relaxation")
    test_fewer_verdicts_are_right_without_it(switch, "Conic, linear objective", numbers)


def small_qp(off):
    return solve(ac.QP(**qps.planted(0)[0]), off)


def changed_qp(off):
    arguments, _ = qps.planted(0, 30, 40)
    problem = ac.QP(**arguments)
    problem.solve(method="alm")
    problem.update(q=1.001 * arguments["q"])
    return solve(problem, off, method="alm")


def qp_with_a_full_factor(off):
    rng = np.random.default_rng(0)
    F = sp.random(3000, 3000, 1e-3, random_state=rng)
    return solve(ac.QP(F.T @ F + sp.eye(3000), rng.standard_normal(3000), bounds=(-1, 1)), off)


def changed_cones(off):
    p = cones.planted(np.random.default_rng(0), ac.Cones(nonneg=60, soc=[5] * 20))
    problem = p.problem()
    problem.solve()
    problem.update(q=1.001 * p.q)
    return solve(problem, off)


def nearest_semidefinite(off):
    M, identity = np.random.default_rng(0).standard_normal((40, 40)), sp.eye(820)
    q = -cones.pack(M + M.T)
    return solve(ac.Conic(identity, q, -identity, 0 * q, ac.Cones(psd=[40])), off)


@pytest.mark.parametrize(
    ("switch", "run"),
    [
        ("dense", small_qp),
        ("warm_active_set", changed_qp),
        ("admm_trial", qp_with_a_full_factor),
        ("warm_interior_point", changed_cones),
        ("admm_trial", nearest_semidefinite),
    ],
)
def test_it_saves_factorizations(switch, run):
    with_it, without = run(None), run(switch)
    assert with_it.status == without.status == "solved"
    assert with_it.factorizations < 0.8 * without.factorizations


def test_active_set_steps_cut_the_slow_tail_of_admm():
    seeds = 1, 54, 92, 99, 100, 102  # rounding decides which of them have such a tail
    cases = [
        next(verdicts.program_cases(np.random.default_rng(k), "solved", 1, True)) for k in seeds
    ]
    with_them, without = (
        sum(
            solve(ac.QP(**c.arguments), off, method="admm", max_iter=2000).iterations for c in cases
        )
        for off in (None, "admm_polishing")
    )
    assert with_them < without / 2


def overloaded_servers(seed):
    """Three jobs are pinned to a server that lacks 1e-5 of the capacity they need."""
    cp, rng = pytest.importorskip("cvxpy"), np.random.default_rng(seed)
    work, speed = rng.uniform(0.5, 1.5, 6), rng.uniform(1, 3, 3)
    rates = np.outer(0.99999 * work[:3].sum() * speed / speed[0], [1, 2, 3])
    route, load, tier, queue = (cp.Variable(n, nonneg=True) for n in ((3, 6), (3, 3), (3, 3), 3))
    rows = [route[0, :3] == 1, tier[0] == [1, 0, 0], route.sum(0) == 1, tier.sum(1) <= 1]
    rows += [route @ work == cp.multiply(rates, load).sum(1), load <= tier]
    for on, used in zip(tier.T, load.T, strict=True):
        rows.append(cp.SOC(on + queue - 2 * used, cp.vstack([on - queue, 2 * used])))
    cost = cp.multiply(rng.uniform(10, 500, (3, 6)), route).sum() + 8e4 * queue.sum()
    data = cp.Problem(cp.Minimize(cost), rows).get_problem_data(cp.SCS)[0]
    dims = data["dims"]
    kinds = ac.Cones(zero=dims.zero, nonneg=dims.nonneg, soc=dims.soc)
    return ac.Conic(None, data["c"], data["A"], data["b"], kinds)


def test_the_linear_rows_alone_prove_a_conflict_among_them():
    def proofs(off):
        results = (solve(overloaded_servers(seed), off) for seed in range(20))
        return sum(result.status == "primal_infeasible" for result in results)

    assert proofs("linear_rows") < proofs(None) == 20


@pytest.mark.skipif(not (DATA / "large").is_dir(), reason="the public test problems are not here")
def test_a_power_grid_without_an_interior_needs_the_weights_for_the_last_digits():
    grid = np.load(DATA / "large" / "scigrid-de.npz")
    A = sp.csc_array((grid["A_data"], grid["A_indices"], grid["A_indptr"]))
    problem = ac.QP(None, grid["q"], A, grid["lower"], grid["upper"])
    assert solve(problem, max_iter=70).status == "solved"


def test_a_sparse_matrix_goes_by_its_cliques():
    def methods(off):
        problem = ac.Conic(**dominating(-cycle()))
        return set(solve(problem, off, max_iter=1).history["method"])

    assert "cliques" in methods(None) - methods("cliques")


def test_polishing_restores_the_digits_of_x():
    p = cones.planted(np.random.default_rng(0))
    with_it, without = (
        np.abs(solve(p.problem(), off).x - p.x).max() for off in (None, "polishing")
    )
    assert with_it < without / 10


def test_rebalancing_finds_the_lot_size():
    with_it, without = (
        solve(ac.Conic(**reciprocals([0.002], [5e7])), off) for off in (None, "rebalancing")
    )
    best = pytest.approx((5e7 / 0.002) ** 0.5, rel=1e-4)
    assert with_it.x[0] == best != without.x[0]
