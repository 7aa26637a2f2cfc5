"""The race against the peers: ``make bench DATA=folder ARGS="part ..."``."""

from __future__ import annotations

import argparse
import os
import warnings
from collections.abc import Callable
from importlib import import_module, metadata
from pathlib import Path

from threadpoolctl import threadpool_info, threadpool_limits

import admm_core as ac

# Each part is imported when it runs, so that it needs its own peers alone.
PARTS = {
    "lasso": "regression.race.single_solves",
    "path": "regression.race.paths",
    "kernels": "regression.large.kernels",
    "memory": "regression.large.memory",
    "sparse": "regression.large.sparse",
    "linear": "models.race.linear_models",
    "text": "models.text.million_columns",
    "models": "models.race.other_models",
    "rows": "models.race.many_rows",
    "overhead": "models.estimators.overhead",
    "cv": "models.estimators.cross_validation",
    "maros-meszaros": "qp.race.maros_meszaros",
    "netlib": "qp.race.netlib",
    "infeasible": "qp.race.netlib_infeasible",
    "loops": "qp.small.control_loops",
    "cold": "qp.small.cold",
    "batch": "qp.small.batches",
    "dense": "qp.small.large",
    "mps": "qp.reading.mps",
    "banded": "qp.growth.banded",
    "cycles": "qp.growth.cycles",
    "cones": "conic.race.race",
    "cones-again": "conic.race.solving_again",
    "nlp": "nlp.race.hock_schittkowski",
    "nlp-small": "nlp.small.small_problems",
    "nlp-medium": "nlp.race.medium_problems",
    "control": "nlp.race.optimal_control",
    "split": "splitting.race.against_pyproximal",
    "rho": "splitting.race.adaptive_rho",
    "deblurring": "splitting.imaging.deblurring",
    "denoising": "splitting.imaging.denoising",
    "rpca": "splitting.imaging.robust_pca",
    "agents": "decomposition.agents.against_clarabel",
    "blocks": "decomposition.race.small_blocks",
    "scaling": "decomposition.race.scaling",
    "dask": "decomposition.race.on_dask",
}
ON_REQUEST = {
    "lasso-extra": "regression.race.extra_solves",
    "lasso-methods": "regression.race.methods",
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
    "cones": "cones",
    "cones-again": "cones",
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


def _load(path: str) -> Callable[[Path], None]:
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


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

    cores = os.sched_getaffinity(0)
    jobs = {name: _load(parts[name]) for name in chosen}  # the peers bring their own BLAS
    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    print(f"admm_core {ac.__version__} ({ac.vector_level()}), BLAS kernels {', '.join(kernels)}")
    print(", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES))
    warnings.simplefilter("ignore")  # every answer is checked
    with threadpool_limits(1):
        for name, job in jobs.items():
            print(f"\n## {name}\n", flush=True)
            os.sched_setaffinity(0, cores)  # adelie binds the process to one when it is imported
            job(arguments.data)


if __name__ == "__main__":
    main()
