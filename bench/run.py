"""The race against the peers: ``make bench DATA=folder ARGS="part ..."``."""

from __future__ import annotations

import argparse
import warnings
from functools import partial
from importlib import import_module, metadata
from pathlib import Path

from threadpoolctl import threadpool_info, threadpool_limits

import admm_core as ac
from decomposition import race as cluster_race
from qp import growth as qp_growth
from qp import race as qp_race
from qp import small as qp_small
from regression import large as lasso_large
from regression import race as lasso_race
from splitting import race as split_race

PARTS = {
    "lasso": lasso_race.single_solves,
    "path": lasso_race.paths,
    "kernels": lasso_large.kernels,
    "memory": lasso_large.memory,
    "sparse": lasso_large.sparse,
    "split": split_race.against_pyproximal,
    "rho": split_race.adaptive_rho,
    "maros-meszaros": partial(qp_race.race, name="maros_meszaros"),
    "netlib": partial(qp_race.race, name="netlib"),
    "infeasible": partial(qp_race.race, name="netlib_infeasible"),
    "loops": qp_small.control_loops,
    "cold": qp_small.cold,
    "batch": qp_small.batches,
    "dense": qp_small.large,
    "mps": lambda folder: import_module("qp.reading").mps(folder),
    "banded": qp_growth.banded,
    "cycles": qp_growth.cycles,
    "scaling": cluster_race.scaling,
    "dask": cluster_race.on_dask,
    "models": lambda folder: import_module("models.race").race(folder),
    "linear": lambda folder: import_module("models.race").race(folder, linear_models=True),
    "overhead": lambda folder: import_module("models.estimators").overhead(folder),
    "cv": lambda folder: import_module("models.estimators").cross_validation(folder),
    "text": lambda folder: import_module("models.text").million_columns(folder),
    "rows": lambda folder: import_module("models.race").many_rows(folder),
    "nlp": lambda folder: import_module("nlp.race").hock_schittkowski(folder),
    "control": lambda folder: import_module("nlp.race").optimal_control(folder),
}
ON_REQUEST = {
    "lasso-extra": lambda folder: lasso_race.single_solves(folder, extra=True),
    "lasso-methods": lasso_race.methods,
}
FOLDERS = {
    **dict.fromkeys(
        ("lasso", "path", "lasso-extra", "lasso-methods", "models", "linear", "overhead", "cv"),
        "regression",
    ),
    "maros-meszaros": "maros_meszaros",
    "netlib": "netlib",
    "infeasible": "netlib_infeasible",
    "loops": "ik",
}
PACKAGES = (
    "numpy",
    "scipy",
    "scikit-learn",
    "skglm",
    "celer",
    "adelie",
    "pyproximal",
    "osqp",
    "scs",
    "qpalm",
    "clarabel",
    "piqp",
    "daqp",
)


def main() -> None:
    parts = PARTS | ON_REQUEST
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=f"any of {', '.join(parts)}")
    parser.add_argument("--data", type=Path, default=Path("data"), help="see docs/benchmarks.md")
    arguments = parser.parse_args()
    chosen = arguments.parts or list(PARTS)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part is called {', '.join(unknown)}; choose from {', '.join(parts)}")
    for folder in (arguments.data / FOLDERS[name] for name in chosen if name in FOLDERS):
        if not folder.is_dir():
            parser.error(f"{folder} is missing; docs/benchmarks.md describes it")

    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    print(f"admm_core {ac.__version__} ({ac.vector_level()}), BLAS kernels {', '.join(kernels)}")
    print(", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES))
    warnings.simplefilter("ignore")  # every answer is checked
    with threadpool_limits(1):
        for name in chosen:
            print(f"\n## {name}\n", flush=True)
            parts[name](arguments.data)


if __name__ == "__main__":
    main()
