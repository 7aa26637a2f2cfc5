"""The race against the peers: ``make bench DATA=folder ARGS="part ..."``."""

from __future__ import annotations

import argparse
import warnings
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info, threadpool_limits

import admm_core as ac
import lasso_large
import lasso_race
import split_race

PARTS = {
    "lasso": lasso_race.single_solves,
    "path": lasso_race.paths,
    "kernels": lasso_large.kernels,
    "memory": lasso_large.memory,
    "sparse": lasso_large.sparse,
    "split": split_race.against_pyproximal,
    "rho": split_race.adaptive_rho,
}
ON_REQUEST = {
    "lasso-extra": lambda folder: lasso_race.single_solves(folder, extra=True),
    "lasso-methods": lasso_race.methods,
}
NEED_DATA = {"lasso", "path", "lasso-extra", "lasso-methods"}
PACKAGES = ("numpy", "scipy", "scikit-learn", "skglm", "celer", "adelie", "pyproximal")


def main() -> None:
    parts = PARTS | ON_REQUEST
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=f"any of {', '.join(parts)}")
    parser.add_argument("--data", type=Path, default=Path("data"), help="see docs/benchmarks.md")
    arguments = parser.parse_args()
    chosen = arguments.parts or list(PARTS)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part is called {', '.join(unknown)}; choose from {', '.join(parts)}")
    if NEED_DATA & set(chosen) and not (arguments.data / "regression").is_dir():
        parser.error(f"{arguments.data / 'regression'} is missing; docs/benchmarks.md describes it")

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
