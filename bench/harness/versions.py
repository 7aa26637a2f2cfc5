"""What a row says that it measured."""

from __future__ import annotations

import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path

from harness.case import OURS


def _git(*arguments: str) -> str:
    """Run on the library's sources alone, so that a commit to the docs outdates no row."""
    command = ["git", "-C", Path(__file__).parents[2], *arguments, "--", "cpp", "python"]
    try:
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()
    except FileNotFoundError:
        return ""


@cache
def version_of(package: str) -> str:
    if package != OURS:
        return f"{package} {metadata.version(package)}"
    import admm_core

    commit = _git("log", "-1", "--format=%h") or admm_core.__version__
    edited = "+edits" if _git("status", "--porcelain") else ""
    return f"{OURS} {commit}{edited} {admm_core.vector_level()}"
