"""C and Python run the same solvers, and get the same bits."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import admm_core as ac
import c_library
from admm_core import _levels
from conic import reference as cones
from qp import reference as qps
from qp.test_files import DATA
from qp.test_stages import springs

PUBLIC = [
    path
    for folder in ("maros_meszaros", "netlib", "netlib_infeasible")
    for path in sorted((DATA / folder).glob("*.mat"))
]
CI_BYTES = 20_000  # ALL_PUBLIC=1 in the environment runs the larger files too


def small_enough(paths):
    return [p for p in paths if "ALL_PUBLIC" in os.environ or p.stat().st_size < CI_BYTES]


def assert_same(problem, solver, names):
    result, info = problem.solve(threads=1), solver.solve()
    assert c_library.STATUSES[info.status - 1] == result.status
    assert (info.iterations, info.objective) == (result.iterations, result.objective)
    for name in (*names, *["certificate"] * (result.certificate is not None)):
        expected = getattr(result, name)
        assert_array_equal(solver.read(name, expected.size), expected)


def both_qps(P, q, A, lower, upper, bounds):
    rows = 0 if A is None else A.shape[0]
    limits = dict(zip(("x_lower", "x_upper"), bounds, strict=True), lower=lower, upper=upper)
    solver = c_library.Solver("QP", rows, len(q), P=P, q=q, A=A, **limits)
    return ac.QP(P, q, A, lower, upper, bounds=bounds), solver


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("rank", [None, 5])
def test_a_small_qp_and_its_updates(form, rank):
    arguments, _ = qps.planted(1, rank=rank)
    problem, solver = both_qps(**arguments | {name: form(arguments[name]) for name in "PA"})
    for change in ({}, {"q": 1.01 * arguments["q"]}, {"A": form(1.01 * arguments["A"])}):
        problem.update(**change)
        solver.update(**change)
        assert_same(problem, solver, ("x", "z", "y", "y_bounds"))


def test_a_long_horizon_in_closed_loop():
    arguments, side = springs(6, 40)
    problem, solver = both_qps(**arguments)
    for state in (
        np.random.default_rng(0).standard_normal((6, 12)) * np.linspace(0.5, 3, 6)[:, None]
    ):
        for either in (problem, solver):
            either.update(lower=side(state), upper=side(state))
        assert_same(problem, solver, ("x", "y", "y_bounds"))


@pytest.mark.parametrize("path", small_enough(PUBLIC), ids=lambda path: path.stem)
def test_the_public_qps_and_lps(path):
    arguments = ac.QP.read(path)._stored()["arguments"]
    del arguments["constant"]
    assert_same(*both_qps(**arguments), ("x", "z", "y", "y_bounds"))


def assert_same_cones(arguments):
    solver = c_library.Solver("Conic", *arguments["A"].shape, **arguments)
    assert_same(ac.Conic(**arguments), solver, ("x", "z", "y"))


@pytest.mark.parametrize("seed", range(3))
def test_cone_programs(seed):
    assert_same_cones(cones.planted(np.random.default_rng(seed)).arguments)


@pytest.mark.parametrize(
    "path", small_enough(sorted((DATA / "cones").glob("*.npz"))), ids=lambda path: path.stem
)
def test_the_public_cone_programs(path):
    file = np.load(path)
    n, m = file["q"].size, file["b"].size
    P, A = (
        sp.csc_array(
            tuple(file[f"{M}_{part}"] for part in ("data", "indices", "indptr")), (rows, n)
        )
        for M, rows in (("P", n), ("A", m))
    )
    kinds = ac.Cones(*(file[k].tolist() for k in ("zero", "nonneg", "soc", "psd", "exp", "power")))
    assert_same_cones({"P": P, "q": file["q"], "A": A, "b": file["b"], "cones": kinds})


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
def test_a_lasso_and_its_updates(form):
    rng = np.random.default_rng(0)
    A, b = form(rng.standard_normal((60, 200)) * (rng.random((60, 200)) < 0.2)), rng.random(60)
    problem, solver = ac.Lasso(A, b, 1.0), c_library.Solver("Lasso", 60, 200, A=A, b=b, lam=1.0)
    for change in ({}, {"lam": 0.1}, {"b": b[::-1]}):
        problem.update(**change)
        solver.update(**change)
        assert_same(problem, solver, "x")


@pytest.mark.parametrize("level", [None, *_levels.usable_levels()])
def test_it_runs_at_the_level_that_python_does(level):
    code = "import c_library as c; print(c.LIBRARY.admm_core_vector_level().decode())"
    env = {**os.environ, _levels.VARIABLE: level or ""}
    said = subprocess.check_output([sys.executable, "-c", code], env=env, cwd=Path(__file__).parent)
    assert said.decode().strip() == (level or _levels.usable_levels()[-1])


@pytest.mark.skipif(
    not (shutil.which("pkg-config") and shutil.which("cc")) or "ASAN_OPTIONS" in os.environ,
    reason="needs pkg-config, a C compiler, and a library without sanitizers",
)
def test_the_example_builds_by_pkg_config(tmp_path):
    env = {**os.environ, "PKG_CONFIG_PATH": str(c_library.FOLDER / "pkgconfig")}
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "admm_core"], env=env)
    source, program = Path(__file__).parents[1] / "examples" / "c" / "main.c", tmp_path / "example"
    warnings = "-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror"
    run_path = f"-Wl,-rpath,{c_library.FOLDER}"
    subprocess.check_call(["cc", *warnings, source, "-o", program, *flags.split(), run_path])
    assert b"were infeasible" in subprocess.check_output([program])
