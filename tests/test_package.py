"""What an import needs, and the code in the manual."""

import doctest
import operator
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot

import admm_core as ac

ROOT = Path(__file__).parents[1]
PAGES = [
    p for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if "```python" in p.read_text("utf-8")
]
USES = {
    ("plot", "matplotlib"): "ac.Lasso([[1]], [1], 0).solve().plot()",
    ("sklearn", "sklearn"): "import admm_core.integrations.sklearn",
    ("cvxpy", "cvxpy"): "import admm_core.integrations.cvxpy",
    ("casadi", "casadi"): "import admm_core.integrations.casadi",
    ("pyomo", "pyomo"): "import admm_core.integrations.pyomo",
    ("jax", "jax"): "import admm_core.integrations.jax",
    ("torch", "torch"): "import admm_core.integrations.torch",
    ("dask", "dask"): "ac.row_blocks(ac.functions.LeastSquares, [[1]], [1])",
}


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_import_needs_only_numpy_and_scipy():
    extras = "{'matplotlib', 'sklearn', 'pandas', 'dask', 'mpi4py', 'highspy', 'cvxpy', 'jax'}"
    assert python(f"import admm_core, sys; print({extras} & set(sys.modules))").stdout == "set()\n"


def test_the_licence_files_cover_what_is_compiled_in():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    files = (path for pattern in project["license-files"] for path in ROOT.glob(pattern))
    texts = " ".join(path.read_text("utf-8") for path in files)
    for words in ("(c) 2016 Wenzel Jakob", "Mozilla Public License Version 2.0", "Apache License"):
        assert words in texts
    assert set(project["license"].split(" AND ")) == {"BSD-3-Clause", "MPL-2.0", "Apache-2.0"}


@pytest.mark.parametrize(("extra", "module"), USES)
def test_a_missing_extra_is_named(extra, module):
    run = python(
        f"import sys; sys.modules[{module!r}] = None; import admm_core as ac; {USES[extra, module]}"
    )
    assert f"install admm_core's `{extra}` extra" in run.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    "name",
    [
        "Lasso",
        "TwoBlock",
        "Separable",
        "QP",
        "QP.backward",
        "QPBatch",
        "NLP",
        "Consensus",
        "Sharing",
    ],
)
def test_docstring_example(name):
    example = doctest.DocTestParser().get_doctest(
        operator.attrgetter(name)(ac).__doc__, vars(ac).copy(), name, "", 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_in_the_manual_runs_and_solves(page):
    """Blocks marked `py` need a cluster, and run in test_clusters.py."""
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(block, names)
    assert names["result"].status == "solved"
    pyplot.close("all")


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("examples/gallery/*.py")), ids=lambda script: script.stem
)
def test_the_gallery_runs(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(script))["result"].status == "solved"
    assert (tmp_path / f"{script.stem}.png").exists()
    assert (ROOT / "docs" / "images" / f"{script.stem}.png").exists()
    pyplot.close("all")


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda page: page.name
)
def test_links_in_the_manual_lead_somewhere(page):
    text = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            }
