"""Problems split into blocks, beside their undivided answers. Under mpiexec it runs a scenario."""

import sys
import warnings
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from admm_core import functions as fn

COUNTS = (1, 5, 50)
rng = np.random.default_rng(0)
A = rng.standard_normal((300, 50))
b = A[:, :4].sum(axis=1) + rng.standard_normal(300)
LAM = 20.0
LASSO = ac.Lasso(A, b, LAM).solve(rtol=1e-10).x


def by_rows(count):
    return [fn.LeastSquares(A[k::count], b[k::count]) for k in range(count)]


def check_consensus(count, own=slice(None), **options):
    result = ac.Consensus(by_rows(count)[own], fn.L1(LAM)).solve(**options)
    assert_allclose(result.x, LASSO, atol=1e-5)
    assert ((result.x == 0) == (LASSO == 0)).all()
    for k, y in zip(range(count)[own], result.y, strict=True):
        assert_allclose(y, A[k::count].T @ (b - A @ LASSO)[k::count], atol=1e-3)


def check_sharing(count, own=slice(None), **options):
    As = np.hsplit(A, count)[own]
    result = ac.Sharing([fn.L1(LAM)] * len(As), fn.LeastSquares(None, b), As=As).solve(**options)
    assert_allclose(np.ravel(result.x), np.ravel(np.split(LASSO, count)[own]), atol=1e-4)
    assert_allclose(result.y, A @ LASSO - b, atol=1e-3)


def check_prices(count, method, own=slice(None), **options):
    w = np.arange(1.0, count + 1)
    fs = [fn.NegativeLog(k).restrict(fn.Box(0, 2)) for k in w[own]]
    result = ac.Separable(fs, [1] * len(fs), 1).solve(method=method, **options)
    assert_allclose([*np.ravel(result.x), *result.y], [*(w / w.sum())[own], w.sum()], rtol=1e-3)


def check_areas(own=slice(None), kinds=("Consensus", "Separable"), **options):
    """One area is a QP, one is from CVXPY, and one from the catalogue."""
    from decomposition import areas

    parts, whole = areas.ring()
    fs, best = (
        [parts[0].as_qp(), parts[1].as_cvxpy(), parts[2].as_catalogue()],
        areas.optimum(whole),
    )
    if "Consensus" in kinds:
        entries = [area.entries for area in parts]
        result = ac.Consensus(fs[own], entries=entries[own]).solve(**options)
        assert_allclose(result.x, best.x, atol=1e-3)
    if "Separable" in kinds:
        result = ac.Separable(fs[own], areas.copies(parts)[own], 0).solve(rtol=1e-4, **options)
        assert_allclose(result.objective, best.fun, rtol=1e-3)


def check_blame(own=slice(None), **options):
    near = ac.NLP(lambda x: (x[0] - 1) ** 2 + (x[1] - x[0]) ** 2, [0, 0])
    fs, entries = [near, ac.QP([[2]], [-6])], [[0, 1], [0]]
    assert_allclose(ac.Consensus(fs[own], entries=entries[own]).solve(**options).x, 2, rtol=1e-4)
    fs[1].update(A=[[1]], lower=2, bounds=(0, 1))
    result = ac.Consensus(fs[own], entries=entries[own]).solve(**options)
    assert result.status == "primal_infeasible"
    assert ("rank 1, block 0" if own.step else "block 1") in result.message


def outcome(solve):
    try:
        with warnings.catch_warnings(action="ignore"):
            result = solve()
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return f"{result.status}: {result.message}"


def check_starts(comm):
    """One rank has lost its last solution, or has a start of its own."""
    blocks, own = by_rows(3), slice(comm.rank, None, 2)
    for write, common in (
        (lambda fs: ac.Consensus(fs, fn.L1(LAM)), "x"),
        (lambda fs: ac.Sharing(fs, fn.Box(-0.2, 0.2)), "y"),
    ):
        expected = getattr(write(blocks[::2]).solve(rtol=1e-9), common)
        problem = write(blocks[:2][own])
        earlier = problem.solve(cluster=comm)
        if comm.rank == 1:
            problem.update(fs=blocks[2:])
        for start in (None, earlier if comm.rank == 1 else None):
            found = getattr(problem.solve(cluster=comm, start=start), common)
            assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())
            assert_array_equal(*comm.allgather(found))
    for method in ("admm", "dual_ascent"):
        problem = ac.Separable([fn.SquaredL2(1 + 2 * comm.rank)], [1], [4])
        if comm.rank == 1:
            problem.solve(method=method)
        result = problem.solve(cluster=comm, method=method)
        assert_allclose([*result.x[0], *result.y], [3 - 2 * comm.rank, -3], rtol=1e-4)


def disagreements(comm):
    k, fs = 1.0 + comm.rank, by_rows(2)[comm.rank :: 2]

    def solve(g=None, kind=ac.Consensus, **options):
        return outcome(lambda: kind(fs, g or fn.L1()).solve(cluster=comm, **options))

    return [
        solve(fn.L1(k)),
        solve(2 * fn.L1().shift(np.full(50, k))),
        solve(fn.Prox(lambda v, step: v / (1 + k * step))),
        solve(kind=[ac.Consensus, ac.Sharing][comm.rank]),
        solve(rtol=1e-6 * k),
        solve(rho=ac.schedules.Spectral(k)),
        solve(max_iter=int(100 * k)),
        outcome(lambda: ac.Separable([fn.SquaredL2()], [1], [k]).solve(cluster=comm)),
        solve(fn.L1(1, [np.ones(50), [1] * 50][comm.rank]), threads=int(k)),
    ]


def mpi_scenario(name):
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    own, last = slice(comm.rank, None, 2), comm.rank == 1

    def fail(*_):
        raise KeyError("mine")

    def solve(extra=(), **options):
        fs = by_rows(4)[own] + list(extra) * last
        return outcome(
            lambda: ac.Consensus(fs, fn.L1(LAM)).solve(cluster=comm, **(options if last else {}))
        )

    if name == "answers":
        for count in COUNTS:
            check_consensus(count, own, cluster=comm)
            check_sharing(count, own, cluster=comm)
        for method in ("admm", "dual_ascent"):
            check_prices(5, method, own, cluster=comm)
        check_starts(comm)
        check_areas(own, cluster=comm)
        check_blame(own, cluster=comm)
        lines = ["right"]
    elif name == "disagreements":
        lines = disagreements(comm)
    else:
        conflict = fn.Affine(np.ones((2, 50)), [0, 1])
        lines = [
            solve([fn.Prox(fail)]),
            solve(callback=fail),
            solve(start=[1, 2]),
            solve([conflict]),
        ]
        lines += [solve(time_limit=0), solve(callback=lambda _: True), solve()]
    for rank, own_lines in enumerate(comm.gather(lines) or ()):
        print(*(f"{rank} {line}" for line in own_lines), sep="\n")


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))
    mpi_scenario(sys.argv[1])
