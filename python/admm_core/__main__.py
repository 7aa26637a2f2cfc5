"""The command line: ``python -m admm_core``."""

from __future__ import annotations

import argparse
import csv
import itertools
import re
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path

from admm_core import QP, Result, Status, __version__, demo
from admm_core.qp import files
from admm_core.qp.files.content import Content
from admm_core.solving.stopping import ABANDONED
from admm_core.solving.warning import unwarned

_SOLVE = "The exit code is 0 if solved, 1 if not, and 2 if the file or an option is refused."
_SIGNALS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]
# Where a spreadsheet starts a formula. Some locales also split a line at semicolons.
_FORMULA = re.compile(r"(?:^|(?<=[;\t]))(?=[\s\"]*[-=+@－＝＋＠])")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m admm_core")
    parser.add_argument("--version", action="version", version=f"admm_core {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="recover a sparse signal from a generated problem")
    solve = commands.add_parser("solve", help="solve the QP or LP in a file", epilog=_SOLVE)
    solve.add_argument("file", help="MPS, QPS, LP or .mat; it may be compressed")
    solve.add_argument("--output", type=Path, metavar="CSV", help="save the solution, by name")
    solve.add_argument("--method", choices=("auto", "admm", "alm"), default="auto")
    solve.add_argument("--rtol", type=float, help="1e-6 by default")
    solve.add_argument("--max-iter", type=int)
    # Only a finite limit is polled during set-up, and a signal acts through the limit.
    solve.add_argument("--time-limit", type=float, metavar="SECONDS", default=sys.float_info.max)
    solve.add_argument("--verbose", action="store_true", help="show progress")
    return parser


def _require_writable(output: Path, source: str) -> None:
    """Before the solve, whose work would be lost."""
    if output.exists() and output.samefile(source):
        raise ValueError(f"--output {output} is the problem's own file")
    existed = output.exists()
    output.open("a").close()
    if not existed:
        output.unlink()


def _as_text(names: Sequence[str]) -> list[str]:
    """An apostrophe keeps a spreadsheet from evaluating what follows."""
    return [_FORMULA.sub("'", name) for name in names]


def _save(output: Path, content: Content, result: Result) -> None:
    """A proof that there is no solution has no point to go with it."""
    variables, rows = content.names() if content.names else ((), ())
    with output.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerows(
            [("kind", "name", "value", "multiplier"), ("status", result.status, "", "")]
        )
        if result.certificate is not None:
            return
        table.writerow(("objective", "", result.objective, ""))
        for kind, names, values, multipliers in (
            ("variable", variables, result.x, result.y_bounds),
            ("row", rows, result.z, result.y),
        ):
            assert multipliers is not None
            labels = _as_text(names) or range(1, values.size + 1)
            table.writerows(
                zip(itertools.repeat(kind), labels, values.tolist(), multipliers.tolist())
            )


def _stop_on_signals() -> threading.Event:
    """The first signal ends the solve as a time limit does, and a second ends the process."""
    received = threading.Event()

    def stop(number: int, _: object) -> None:
        received.set()
        signal.signal(number, signal.SIG_DFL)

    for number in _SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    ABANDONED.set(received)
    return received


def _solve(arguments: argparse.Namespace) -> int:
    options = vars(arguments).copy()
    _, name, output = map(options.pop, ("command", "file", "output"))
    warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
    content = files.read(name)
    if output:
        _require_writable(output, name)
    problem = QP._from_file(name, content)
    signalled = _stop_on_signals()
    with unwarned():  # the summary has the message
        result = problem.solve(**options)
    if signalled.is_set() and result.status is Status.TIME_LIMIT:
        result.status, result.message = Status.STOPPED, "a signal ended the solve"
    try:
        if output:
            _save(output, content, result)
    finally:
        _summarise(result)
    return 0 if result.status is Status.SOLVED else 1


def _summarise(result: Result) -> None:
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


def main() -> int:
    arguments = _parser().parse_args()
    try:
        return _solve(arguments) if arguments.command == "solve" else int(not demo.run())
    except (OSError, ValueError, ImportError, MemoryError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


if __name__ == "__main__":
    sys.exit(main())
