"""The command line: ``python -m admm_core``."""

from __future__ import annotations

import argparse
import sys
import warnings

from admm_core import QP, ConvergenceWarning, Status, __version__, demo

_SOLVE = "The exit code is 0 if solved, 1 if not, and 2 if the file or an option is refused."


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m admm_core")
    parser.add_argument("--version", action="version", version=f"admm_core {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="recover a sparse signal from a generated problem")
    solve = commands.add_parser("solve", help="solve the QP or LP in a file", epilog=_SOLVE)
    solve.add_argument("file", help="MPS, QPS or .mat; it may be gzipped")
    solve.add_argument("--method", choices=("auto", "admm", "alm"), default="auto")
    solve.add_argument("--rtol", type=float, help="1e-6 by default")
    solve.add_argument("--max-iter", type=int)
    solve.add_argument("--time-limit", type=float, metavar="SECONDS")
    solve.add_argument("--verbose", action="store_true", help="show progress")
    return parser


def _solve(arguments: argparse.Namespace) -> int:
    options = {
        name: value for name, value in vars(arguments).items() if name not in ("command", "file")
    }
    warnings.simplefilter("ignore", ConvergenceWarning)  # the message is printed below
    try:
        result = QP.read(arguments.file).solve(**options)
    except (OSError, ValueError, ImportError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    rows: dict[str, object] = {"status": result.status}
    if result.certificate is None:
        rows["objective"] = f"{result.objective:.10g}"
        for name in ("primal_residual", "dual_residual", "gap"):
            rows[name.replace("_", " ")] = f"{getattr(result, name):.1e}"
    rows |= {"iterations": result.iterations, "seconds": f"{result.seconds:.3g}"}
    for name, value in rows.items():
        print(f"{name:16} {value}")
    if result.message:
        print(result.message, file=sys.stderr)
    return 0 if result.status is Status.SOLVED else 1


def main() -> int:
    arguments = _parser().parse_args()
    if arguments.command == "solve":
        return _solve(arguments)
    return 0 if demo.run() else 1


if __name__ == "__main__":
    sys.exit(main())
