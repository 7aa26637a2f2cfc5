"""Each vector level that is installed and runs here."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import admm_core as ac
from admm_core import _levels

NUMERICAL = (
    "regression/test_plain.py",
    "regression/test_optimality.py",
    "functions",
    "qp/test_problem.py",
    "splitting/test_plain.py",
)


def python(level, *arguments):
    environment, command = {**os.environ, _levels.VARIABLE: level}, [sys.executable, *arguments]
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, cwd=Path(__file__).parent
    )


@pytest.mark.parametrize("level", _levels.usable_levels())
def test_demo(level):
    run = python(level, "-m", "admm_core", "demo")
    assert run.returncode == 0, run.stderr
    assert "20 of 20, and 0 others" in run.stdout
    assert re.search(rf"duality gap .*\n +time .* ms\n +vector level +{level}\n", run.stdout)


@pytest.mark.parametrize("level", [n for n in _levels.usable_levels() if n != ac.vector_level()])
def test_numerical_tests_pass_on_the_other_levels(level):
    run = python(
        level,
        "-m",
        "pytest",
        "-x",
        "-p",
        "no:cacheprovider",
        *NUMERICAL,
    )
    assert run.returncode == 0, run.stdout


def test_an_unknown_level_is_refused():
    assert (
        "ADMM_CORE_VECTOR_LEVEL='avx9' is not a level"
        in python("avx9", "-c", "import admm_core").stderr
    )
