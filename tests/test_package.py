"""The public surface, the vector levels, the demo and the code in the manual."""

import doctest
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

import admm_core as ac
from admm_core import _levels

ROOT = Path(__file__).parents[1]


def python(*arguments, level=""):
    environment = {**os.environ, _levels.VARIABLE: level}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, cwd=ROOT)


def public(item):
    return {name for name in vars(item) if not name.startswith("_")}


def test_the_public_surface_is_deliberate():
    assert set(ac.__all__) == {
        *("ConvergenceWarning", "Lasso", "LassoPath", "Result", "Status"),
        *("ClusterError", "Consensus", "Sharing", "row_blocks"),
        *("NLP", "Optimality", "Verdict", "minimize_alm"),
        *("QP", "Separable", "TwoBlock", "diagnostics", "functions", "schedules", "vector_level"),
    }
    assert set(ac.schedules.__all__) == {
        "Check",
        "Diminishing",
        "Fixed",
        "QuarterRule",
        "ResidualBalancing",
        "Spectral",
    }
    assert public(ac.functions.Function) == {"prox", "conjugate", "shift", "restrict"}
    assert public(ac.QP) == {"solve", "update", "read"}
    assert public(ac.NLP) == {"solve", "update", "check", "check_derivatives"}
    assert public(ac.Lasso) == {"solve", "update", "path", "lam_max"}
    assert list(inspect.signature(ac.Lasso).parameters) == [
        *("A", "b", "lam", "ridge", "weights", "groups", "positive", "intercept", "sample_weight")
    ]


@pytest.mark.parametrize("level", _levels.usable_levels())
def test_demo_on_each_vector_level(level):
    run = python("-m", "admm_core", "demo", level=level)
    assert run.returncode == 0, run.stderr
    assert "20 of 20, and 0 others" in run.stdout
    assert re.search(rf"duality gap .*\n +time .* ms\n +vector level +{level}\n", run.stdout)


@pytest.mark.parametrize("level", [n for n in _levels.usable_levels() if n != ac.vector_level()])
def test_numerical_tests_pass_on_the_other_levels(level):
    files = [
        "tests/test_lasso_plain.py",
        "tests/test_lasso_optimality.py",
        "tests/test_functions.py",
        "tests/test_qp.py",
    ]
    run = python("-m", "pytest", "-x", "-p", "no:cacheprovider", *files, level=level)
    assert run.returncode == 0, run.stdout


def test_an_unknown_level_is_refused():
    run = python("-c", "import admm_core", level="avx9")
    assert "ADMM_CORE_VECTOR_LEVEL='avx9' is not a level" in run.stderr


def test_import_needs_only_numpy_and_scipy():
    extras = "{'matplotlib', 'sklearn', 'pandas', 'dask', 'mpi4py', 'highspy'}"
    run = python("-c", f"import admm_core, sys; print({extras} & set(sys.modules))")
    assert run.stdout == "set()\n"


@pytest.mark.parametrize(
    "name", ["Lasso", "TwoBlock", "Separable", "QP", "NLP", "Consensus", "Sharing"]
)
def test_docstring_example(name):
    example = doctest.DocTestParser().get_doctest(
        getattr(ac, name).__doc__, vars(ac).copy(), name, "", 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0


PAGES = [
    p for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if "```python" in p.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_in_the_manual_runs_and_solves(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(block, names)
    assert names["result"].status == "solved"
    pyplot.close("all")
