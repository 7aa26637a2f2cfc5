"""The folder of public problems, which may be absent or incomplete."""

from __future__ import annotations

from pathlib import Path


class Data:
    """Finds files, and remembers in ``missing`` what it was asked for in vain."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.missing: list[str] = []

    def files(self, pattern: str) -> list[Path]:
        found = sorted(self.folder.glob(pattern))
        if not found and pattern not in self.missing:
            self.missing.append(pattern)
        return found

    def file(self, name: str) -> Path | None:
        return next(iter(self.files(name)), None)
