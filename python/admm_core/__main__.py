"""The command line: ``python -m admm_core``."""

from __future__ import annotations

import argparse
import sys

from admm_core import __version__, demo


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m admm_core")
    parser.add_argument("--version", action="version", version=f"admm_core {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="recover a sparse signal from a generated problem")
    parser.parse_args()
    return 0 if demo.run() else 1


if __name__ == "__main__":
    sys.exit(main())
