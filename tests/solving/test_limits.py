"""Time, memory and cores; warnings across threads; and the end of the interpreter."""

import math
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import scipy.sparse as sp

import admm_core as ac
from admm_core import functions as fn
from admm_core.inputs import machine, memory
from admm_core.solving import stopping
from admm_core.solving.warning import unwarned

rng = np.random.default_rng(0)
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
unsanitized = pytest.mark.skipif(
    "san.so" in os.environ.get("LD_PRELOAD", ""), reason="sanitizers map terabytes"
)


def python(code):
    head = "import sys, threading, time, numpy as np, scipy.sparse as sp, admm_core as ac\n"
    return subprocess.run(
        [sys.executable, "-c", head + code], capture_output=True, text=True, timeout=100
    )


def random_sparse(rows, cols):
    places = rng.integers(0, rows, 3 * cols), np.repeat(np.arange(cols), 3)
    return sp.csc_array((rng.standard_normal(3 * cols), places), shape=(rows, cols))


def long_to_set_up(kind):
    if kind == "QP":
        band = sp.eye(10**5 - 1, 10**5) - sp.eye(10**5 - 1, 10**5, 1)
        return ac.QP(sp.eye(10**5), np.ones(10**5), band, -1, 1, bounds=(1, 2))
    A = rng.standard_normal((1000, 1100))
    f, g = fn.SquaredL2(), fn.Affine(A, A[:, 0])
    return {
        "TwoBlock": lambda: ac.TwoBlock(f, g),
        "Separable": lambda: ac.Separable([f, g], [1, -1], np.zeros(1100)),
        "Consensus": lambda: ac.Consensus([g], f),
        "Sharing": lambda: ac.Sharing([g], f),
    }[kind]()


@pytest.mark.parametrize("kind", ["QP", "TwoBlock", "Separable", "Consensus", "Sharing"])
def test_the_time_limit_ends_set_up_and_spoils_nothing(kind, monkeypatch):
    monkeypatch.setattr(stopping, "_SET_UP_GRACE", 0.0)
    problem = long_to_set_up(kind)
    with pytest.warns(ac.ConvergenceWarning, match="during set-up"):
        early = problem.solve(time_limit=0)
    assert (early.status, early.iterations, early.history["iteration"].tolist()) == (
        "time_limit",
        0,
        [0],
    )
    result = problem.solve(start=early)
    assert result.status == "solved"
    for name in "xzy":
        assert np.shape(getattr(early, name)) == np.shape(getattr(result, name))
    assert kind != "QP" or early.x.min() == 1


@pytest.mark.parametrize("fault", [None, "pair", "spread"])
def test_convexity_where_a_factor_is_too_dear(fault):
    size = 40_000
    M = random_sparse(size, size)
    P = sp.csc_array(M.T @ M)
    if fault is None:
        assert "40000 variables" in repr(ac.QP(P, np.ones(size)))
        return
    pair = sp.csc_array(([99.0, 99.0], ([0, 1], [1, 0])), shape=P.shape)
    with pytest.raises(ValueError, match="P is indefinite"):
        ac.QP(P + pair if fault == "pair" else P - 0.01 * sp.diags(P.diagonal()), np.ones(size))


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def write(membership, files):
        for name, text in {"self": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(machine, "memory", machine.memory.__wrapped__)
    monkeypatch.setattr(machine, "_quota", machine._quota.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    return write


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/a/b\n",
            {"a/memory.max": "300000000", "a/b/memory.max": "max", "a/b/cpu.max": "250 100"}
            | {"a/cpu.max": "max 100"},
        ),
        (
            "4:memory:/a/b\n3:cpu,cpuacct:/elsewhere\n",
            {
                "memory/a/b/memory.limit_in_bytes": "900000000",
                "memory/a/memory.limit_in_bytes": "300000000",
            }
            | {"cpu,cpuacct/cpu.cfs_quota_us": "250", "cpu,cpuacct/cpu.cfs_period_us": "100"},
        ),
        (
            "4:memory:/a\n3:cpuacct,cpu:/a\n2:cpuset:/a\n",
            {"memory/a/memory.limit_in_bytes": "300000000", "cpuset/a/cpuset.cpus": "0-15"}
            | {"cpu,cpuacct/a/cpu.cfs_quota_us": "250", "cpu,cpuacct/a/cpu.cfs_period_us": "100"},
        ),
    ],
    ids=["v2", "v1", "v1, listed in another order"],
)
def test_nested_control_groups(groups, membership, files):
    groups(membership, files)
    assert (memory.installed(), machine.cores()) == (3e8, 3)
    for problem in (
        ac.Lasso(np.ones((2, 20_000)), [1, 1], 1),
        ac.models.logistic_regression(np.eye(2, 20_000), [1, -1], 1.0),
    ):
        with pytest.raises(MemoryError, match=r"a path of 1000 results needs 0\.5 GB.* 0\.3 GB"):
            problem.path(np.geomspace(1, 0.1, 1000))


def test_a_platform_that_does_not_tell_is_not_taken_for_a_giant(groups, monkeypatch):
    monkeypatch.setattr(machine, "_physical_bytes", lambda: 0.0)
    assert machine.memory() == math.inf
    assert memory.factor_budget() <= 1e9


@pytest.mark.parametrize(
    ("value", "cores"), [("2", 2), ("4,1", 4), ("99", 16), ("0", 16), ("x", 16)]
)
def test_omp_num_threads(groups, monkeypatch, value, cores):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert machine.cores() == cores


@linux
@unsanitized
@pytest.mark.parametrize(
    ("guard", "message"),
    [
        ("", "needs 6.4 GB, and the limit on this process leaves"),
        (
            "ac.inputs.memory.require = lambda *_: None",
            "solving Lasso(<20000 x 20000>, lam=0.1) ran out of memory",
        ),
    ],
    ids=["refused", "failed"],
)
def test_a_limit_on_the_address_space(guard, message):
    run = python(f"""
import resource
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
{guard}
ac.Lasso(sp.eye(20_000), np.ones(20_000), 0.1).solve(method="admm", plain=True, threads=1)""")
    assert message in run.stderr.splitlines()[-1]


def test_silence_in_one_thread_leaves_the_warnings_of_others():
    entered, done = threading.Event(), threading.Event()

    def hold():
        with unwarned():
            entered.set()
            done.wait()

    threading.Thread(target=hold).start()
    entered.wait()
    try:
        with pytest.warns(ac.ConvergenceWarning):
            ac.Lasso(np.eye(3), np.ones(3), 0.1).solve(max_iter=0)
    finally:
        done.set()


@pytest.mark.parametrize(
    "problem",
    [
        "ac.Lasso(np.random.rand(600, 900), np.ones(600), 1e-3)",
        "ac.Consensus([ac.functions.Prox(lambda v, t: time.sleep(0.01) or v / 2) + ONES])",
    ],
    ids=["native", "in a callable"],
)
def test_the_interpreter_ends_while_daemon_threads_solve(problem):
    run = python(f"""
ONES = ac.functions.Linear(np.ones(9))
def work():
    while True:
        {problem}.solve(threads=2)
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.5)
sys.modules["slow"] = type(sys)("slow")
sys.modules["slow"].it = Slow()
for _ in range(2):
    threading.Thread(target=work, daemon=True).start()
time.sleep(0.3)""")
    assert (run.returncode, run.stderr) == (0, "")
