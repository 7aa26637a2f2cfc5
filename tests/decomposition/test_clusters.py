"""Real Dask worker processes and real MPI ranks, on this machine."""

import contextlib
import gc
import os
import re
import signal
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.array
import numpy as np
import pytest
from distributed import Client, Event, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import admm_core as ac
from admm_core import functions as fn
from admm_core.integrations.sklearn import Lasso, LogisticRegression
from decomposition import scenarios
from decomposition.scenarios import COUNTS, LAM, LASSO, A, b, by_rows

# Dask leaves sockets for the garbage collector when a worker is killed.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as own,
    ):
        yield own


def assert_nothing_left(client):
    deadline = time.monotonic() + 30
    while (
        keys := client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
    ) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert keys == []


def chunks():
    return ac.row_blocks(fn.LeastSquares, dask.array.from_array(A, (60, 20)), b)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("check", [scenarios.check_consensus, scenarios.check_sharing])
def test_dask_gives_the_undivided_answer(client, check, count):
    check(count, cluster=client)
    assert_nothing_left(client)


@pytest.mark.parametrize("method", ["admm", "dual_ascent"])
def test_separable_on_dask(client, method):
    scenarios.check_prices(5, method, cluster=client)


def test_futures_and_chunks_never_reach_the_driver(client, monkeypatch):
    delayed = chunks()
    fs = [*client.compute(delayed[:2]), *delayed[2:]]
    monkeypatch.setattr(fn.LeastSquares, "__init__", None)  # unpickling one here would fail
    assert_allclose(ac.Consensus(fs, fn.L1(LAM)).solve(cluster=client).x, LASSO, atol=1e-5)
    with pytest.raises(ValueError, match="cluster="):
        ac.Consensus(fs).solve()


def test_a_round_needs_no_task(client, monkeypatch):
    tasks, submit = [], client.submit
    monkeypatch.setattr(client, "submit", lambda *a, **k: tasks.append(a) or submit(*a, **k))
    assert ac.Consensus(by_rows(20), fn.L1(LAM)).solve(cluster=client).iterations > 10
    assert len(tasks) == 2


def test_whole_problems_on_dask(client):
    scenarios.check_areas(cluster=client)
    scenarios.check_blame(cluster=client)
    assert_nothing_left(client)


def test_a_failed_or_interrupted_solve_leaves_nothing_behind(client):
    def interrupt(_):
        raise KeyboardInterrupt

    gc.collect()  # other tests' own futures
    with pytest.raises(KeyboardInterrupt):
        ac.Consensus(chunks()).solve(cluster=client, callback=interrupt)
    assert_nothing_left(client)
    with pytest.raises(ValueError, match=r"the prox of fs\[2\] returned shape"):
        ac.Consensus([*by_rows(2), fn.Prox(lambda v, _: v[1:])]).solve(cluster=client)
    with pytest.warns(ac.ConvergenceWarning, match="block 2 failed"):
        ac.Consensus([*by_rows(2), fn.Affine(A[[0, 0]], [0, 1])]).solve(cluster=client)
    assert_nothing_left(client)


@pytest.mark.parametrize(
    ("estimator", "y"),
    [(Lasso(0.1), b + 3), (LogisticRegression("l1", C=0.2), (b > 1).astype(int))],
    ids=["lasso", "logistic"],
)
def test_estimators_fit_dask_arrays(client, estimator, y):
    local = clone(estimator).fit(A, y)
    estimator.fit(dask.array.from_array(A, (100, 50)), dask.array.from_array(y, 100))
    assert_allclose(
        np.append(estimator.coef_, estimator.intercept_),
        np.append(local.coef_, local.intercept_),
        atol=1e-4,
    )


def manual_block(word):
    page = (Path(__file__).parents[2] / "docs" / "clusters.md").read_text("utf-8")
    return next(block for block in re.findall(r"```py\n(.*?)```", page, re.DOTALL) if word in block)


def test_the_manuals_dask_block_runs(client):
    names = {
        "ac": ac,
        "fn": fn,
        "client": client,
        "X": dask.array.from_array(A, (100, 50)),
        "labels": np.sign(b),
    }
    exec(manual_block("client"), names)
    assert names["result"].status == "solved"


def test_the_manuals_mpi_block_runs():
    before = (
        "import admm_core as ac; from mpi4py import MPI; fn = ac.functions\n"
        "my_blocks = [fn.LeastSquares(None, [9, 1])]\n"
    )
    assert on_two_ranks("-c", before + manual_block("MPI") + "print(result.status, end='')") == [
        "solvedsolved"
    ]


def killer(client):
    """A callback that kills one of this test's own workers, at the second check."""
    client.wait_for_workers(2)
    victim = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
    pid = client.run(os.getpid)[victim]
    return lambda step: len(step.history["gap"]) == 2 and os.kill(pid, signal.SIGKILL)


def test_the_blocks_of_a_killed_worker_are_rebuilt(client):
    fs = client.compute(chunks())
    client.gather(client.map(bool, fs))
    before = set(client.nthreads())
    result = ac.Consensus(fs, fn.L1(LAM)).solve(cluster=client, callback=killer(client))
    assert_allclose(result.x, LASSO, atol=1e-5)
    assert set(client.nthreads()) != before


def test_rebuilt_blocks_find_their_local_entries_again(client):
    scenarios.check_areas(cluster=client, callback=killer(client), kinds=["Consensus"])


def test_a_timeout_of_the_users_own_reaches_the_caller(client):
    def prox(v, step):
        raise TimeoutError("mine")

    with pytest.raises(TimeoutError, match="mine"):
        ac.Consensus([fn.LeastSquares(None, [1.0]), fn.Prox(prox)]).solve(cluster=client)


def test_a_worker_that_retires_is_left_out():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        ThreadPoolExecutor(1) as pool,
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        leaving = min(own.nthreads())

        def retire(step):
            if len(step.history["gap"]) == 1:
                pool.submit(own.retire_workers, [leaving])
                while own.scheduler_info()["workers"].get(leaving, {}).get("status") == "running":
                    time.sleep(0.02)

        result = ac.Consensus(by_rows(4), fn.L1(LAM)).solve(cluster=own, callback=retire)
    assert_allclose(result.x, LASSO, atol=1e-5)


def test_blocks_that_cannot_be_rebuilt_give_an_error_with_the_last_iterate(client):
    fs = client.scatter(by_rows(4), hash=False)
    with pytest.raises(ac.ClusterError, match=r"block \d was lost") as caught:
        ac.Consensus(fs, fn.L1(LAM)).solve(cluster=client, callback=killer(client))
    last = caught.value.result
    assert_allclose(last.x, LASSO, atol=0.2)
    assert_allclose(ac.Consensus(by_rows(4), fn.L1(LAM)).solve(start=last).x, LASSO, atol=1e-5)


def on_two_ranks(*arguments):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    command = [
        mpiexec,
        "-launcher",
        "fork",
        "-hosts",
        "127.0.0.1",
        "-n",
        "2",
        sys.executable,
        *arguments,
    ]
    # Shared memory only: no network, and no reading of the other process, which ASan cannot follow.
    environment = {**os.environ, "UCX_TLS": "self,posix,sysv"}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()


def test_mpi_gives_the_undivided_answer():
    assert on_two_ranks(scenarios.__file__, "answers") == ["0 right", "1 right"]


def test_what_happens_on_one_rank_ends_the_solve_on_all():
    shared = ["numerical_error: on rank 1, block 2 failed", "time_limit", "stopped", "solved"]
    errors = ["KeyError: 'mine'", "KeyError: 'mine'", "ValueError: start has shape"]
    expected = [f"0 ClusterError: rank 1 raised {e}" for e in errors] + [f"0 {s}" for s in shared]
    expected += [f"1 {line}" for line in errors + shared]
    lines = on_two_ranks(scenarios.__file__, "faults")
    assert [line[: len(start)] for line, start in zip(lines, expected, strict=True)] == expected


def test_ranks_with_different_problems_refuse():
    names = "g", "g", "g", "the class", "rtol", "rho", "max_iter", "b"
    expected = [f"ValueError: {name} differs between ranks 0 and 1" for name in names] + ["solved"]
    expected = [f"{rank} {line}" for rank in (0, 1) for line in expected]
    lines = on_two_ranks(scenarios.__file__, "disagreements")
    assert [line[: len(start)] for line, start in zip(lines, expected, strict=True)] == expected


@contextlib.contextmanager
def occupying(client):
    """Gives a function that makes both workers wait, until the end of this block."""
    release, jobs = Event(f"release {uuid.uuid4()}", client), []

    def wait(started):
        started.set()
        release.wait(60)

    def occupy(*_):
        for worker in () if jobs else client.nthreads():
            started = Event(f"started {uuid.uuid4()}", client)
            jobs.append(client.submit(wait, started, workers=[worker], pure=False))
            started.wait(60)

    client.wait_for_workers(2)
    try:
        yield occupy
        assert jobs
        assert not any(job.done() for job in jobs)  # so the solve has not waited for them
    finally:
        release.set()
        client.gather(jobs)


@pytest.mark.parametrize("method", ["admm", "dual_ascent"])
def test_the_time_limit_holds_while_other_tasks_have_the_workers(client, method):
    """They hold up the set-up, but not the rounds."""
    problem = ac.Separable([fn.SquaredL2(1), fn.ElasticNet(1, 3)], [1, 1], [4, 9])
    options = {"cluster": client, "method": method}
    with occupying(client) as occupy:
        assert problem.solve(callback=occupy, **options).status == "solved"
        with pytest.warns(ac.ConvergenceWarning, match="set-up"):
            problem.solve(time_limit=0.1, **options)


def test_the_time_limit_holds_while_a_block_is_busy(client):
    busy, release, seen = Event("busy", client), Event("release", client), []

    def prox(v, step):
        if busy.is_set():
            release.wait(60)
        return v / (1 + step)

    problem = ac.Sharing([fn.Prox(prox), fn.ElasticNet(1, 3)], fn.Box([4, 9], [4, 9]))
    options = {"cluster": client, "time_limit": 3}
    try:
        with pytest.warns(ac.ConvergenceWarning, match="time_limit"):
            result = problem.solve(callback=lambda step: seen.append(step) or busy.set(), **options)
    finally:
        release.set()
    assert_array_equal(result.x, seen[0].x)


def test_an_interrupted_solve_on_a_cluster_goes_on(client):
    def interrupt(step):
        if step.gap < 1e-4:
            raise KeyboardInterrupt

    problem = ac.Consensus(by_rows(4), fn.L1(LAM))
    with pytest.raises(KeyboardInterrupt):
        problem.solve(cluster=client, callback=interrupt)
    again = problem.solve(cluster=client)
    assert again.history["gap"][0] < 1e-3
    assert_allclose(again.x, LASSO, atol=1e-5)


@pytest.mark.parametrize("b_chunks", [60, 75])
def test_row_blocks_of_filtered_arrays_with_weights(client, b_chunks):
    """Their chunks have unknown lengths, and the first of A is empty."""
    keep, weights = (np.arange(300) >= 60) & (b < 2), np.linspace(1, 2, 300)

    def filtered(array, chunks):
        return dask.array.from_array(array, chunks)[dask.array.from_array(keep, chunks)]

    rows = filtered(A, 60)
    fs = ac.row_blocks(fn.LeastSquares, rows, filtered(b, b_chunks), weights=weights[keep])
    root = np.sqrt(weights[keep])
    expected = np.linalg.lstsq(root[:, None] * A[keep], root * b[keep], rcond=None)[0]
    assert_allclose(ac.Consensus(fs, fn.Zero()).solve(cluster=client).x, expected, atol=1e-4)
    assert np.isnan(rows.shape[0])


def test_dual_ascent_on_a_cluster_bears_rows_in_different_units(client):
    units, rng = np.array([1, 100, 0.01]), np.random.default_rng(0)
    As = [units[:, None] * rng.normal(size=(3, 4)) for _ in range(2)]
    problem = ac.Separable([fn.SquaredL2(1), fn.SquaredL2(1)], As, units)
    result = problem.solve(method="dual_ascent", cluster=client, max_iter=300)
    assert_allclose(np.hstack(result.x), np.linalg.pinv(np.hstack(As)) @ units, atol=1e-4)


def test_a_cluster_s_result_starts_a_local_solve(client):
    arguments = [fn.SquaredL2(1), fn.SquaredL2(3)], [1, 1], [4]
    start = ac.Separable(*arguments).solve(cluster=client)
    assert_allclose(np.hstack(ac.Separable(*arguments).solve(start=start).x), [3, 1], atol=1e-4)
