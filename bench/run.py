"""Races against the peers, and other measurements: ``make bench DATA=folder ARGS="part ..."``."""

from __future__ import annotations

import argparse
import math
import os
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_info

from harness import table
from harness.case import Race
from harness.data import Data
from harness.rows import Sheet, read_rows, write_records
from harness.running import OutOfTimeError, Selection, run_race
from harness.versions import OURS, version_of
from summary import summary_table
from tables import by_group

# A part is a `Race`, or a function that yields the lines of a table. Each is imported when it
# runs, so that it needs its own peers alone.
PARTS = {
    "lasso": "regression.race.SINGLE_SOLVES",
    "path": "regression.race.PATHS",
    "sparse": "regression.large.SPARSE",
    "kernels": "regression.large.kernels",
    "memory": "regression.large.memory",
    "linear": "models.linear.RACE",
    "glm": "models.glm.RACE",
    "text": "models.text.RACE",
    "cv": "models.estimators.CROSS_VALIDATION",
    "overhead": "models.estimators.overhead",
    "models": "models.others.RACE",
    "rows": "models.others.many_rows",
    "loops": "qp.small.CONTROL_LOOPS",
    "cold": "qp.small.COLD",
    "batch": "qp.small.BATCHES",
    "dense": "qp.small.DENSE",
    "backward": "qp.small.backward",
    "horizons": "qp.closed_loop.LONG_HORIZONS",
    "worst-step": "qp.closed_loop.worst_steps",
    "maros-meszaros": "qp.race.MAROS_MESZAROS",
    "netlib": "qp.race.NETLIB",
    "infeasible": "qp.race.INFEASIBLE",
    "mps": "qp.reading.mps",
    "banded": "qp.growth.banded",
    "cycles": "qp.growth.cycles",
    "cones": "conic.race.COLD",
    "cones-again": "conic.race.AGAIN",
    "large": "large.race.RACE",
    "nlp": "nlp.cutest.HOCK_SCHITTKOWSKI",
    "nlp-medium": "nlp.cutest.MEDIUM",
    "nlp-small": "nlp.small.RACE",
    "engineering": "nlp.race.ENGINEERING",
    "no-hessians": "nlp.race.WITHOUT_HESSIANS",
    "nmpc": "nlp.race.CLOSED_LOOP",
    "control": "nlp.race.LONG_HORIZON",
    "split": "splitting.race.RACE",
    "rho": "splitting.race.adaptive_rho",
    "deblurring": "splitting.imaging.DEBLURRING",
    "denoising": "splitting.imaging.denoising",
    "rpca": "splitting.imaging.ROBUST_PCA",
    "agents": "decomposition.agents.RACE",
    "grids": "decomposition.grids.dc_rounds",
    "grids-ac": "decomposition.grids.ac_rounds",
    "traffic": "decomposition.grids.traffic",
    "blocks": "decomposition.race.small_blocks",
    "scaling": "decomposition.race.scaling",
    "dask": "decomposition.race.on_dask",
}
ON_REQUEST = {"lasso-extra": "regression.race.EXTRA_SOLVES"}


def _prepare_environment() -> None:
    """Each library reads these variables as it loads."""
    for pool in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
        os.environ[f"{pool}_NUM_THREADS"] = "1"
    os.environ["OMP_PROC_BIND"] = "false"  # or adelie binds the process to one core
    # The old OpenBLAS in the wheels of SCS and SDPA takes a newer CPU for one without AVX, which
    # halves SDPA's speed. They get the kernels that NumPy's chooses.
    import_module("numpy")
    for pool in threadpool_info():
        if pool["internal_api"] == "openblas":
            os.environ.setdefault("OPENBLAS_CORETYPE", pool["architecture"])


def _arguments() -> argparse.Namespace:
    parts = PARTS | ON_REQUEST
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="part", help=f"any of {', '.join(parts)}")
    add("--data", type=Path, default=Path("data"), help="the public problems; may be absent")
    add("--rows", type=Path, default=Path("build/rows"), help="the folder for the results")
    add("--cases", default="", metavar="REGEX", help="only the cases whose name matches")
    add("--solvers", default="", metavar="REGEX", help="only the solvers whose name matches")
    add("--resume", action="store_true", help="keep the rows of versions that have not changed")
    add("--retime", action="store_true", help="resume, but time the contenders again")
    add("--for", dest="seconds", type=float, default=math.inf, help="start no run after these")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part is called {', '.join(unknown)}; choose from {', '.join(parts)}")
    return arguments


def _run_part(name: str, data: Data, path: Path, selection: Selection) -> None:
    module, _, attribute = (PARTS | ON_REQUEST)[name].rpartition(".")
    part = getattr(import_module(module), attribute)
    if isinstance(part, Race):
        run_race(part, data, Sheet(path), selection)
        lines = list(by_group(read_rows(path)))
    elif lines := list(part(data)):
        write_records(path, (dict(line, version=version_of(OURS)) for line in lines))
    print(f"\n{table.markdown(lines)}", flush=True)


def main() -> None:
    arguments = _arguments()
    _prepare_environment()
    warnings.simplefilter("ignore")  # every answer is judged
    until = time.monotonic() + arguments.seconds
    resume = arguments.resume or arguments.retime
    selection = Selection(arguments.cases, arguments.solvers, resume, arguments.retime, until)
    left_out = []
    for name in arguments.parts or PARTS:
        print(f"\n## {name}\n", flush=True)
        data = Data(arguments.data)
        try:
            _run_part(name, data, arguments.rows / f"{name}.csv", selection)
        except OutOfTimeError:
            sys.exit("The time is up. Go on with --resume.")
        if data.missing:
            left_out.append(f"  {name}: {', '.join(data.missing)}")
    print(f"\n## All the rows in {arguments.rows}\n")
    print(table.markdown(summary_table(arguments.rows)))
    if left_out:
        print(
            f"Left out: the cases that need these files in {arguments.data}/", *left_out, sep="\n"
        )
        print("docs/benchmarks.md describes them. Give their folder as DATA.")


if __name__ == "__main__":
    main()
