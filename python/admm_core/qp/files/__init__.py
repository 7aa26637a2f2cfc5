"""QPs in files. The content tells the format, and a file may be compressed."""

from __future__ import annotations

import os
import re
from pathlib import Path

from admm_core.inputs import memory
from admm_core.qp.files import lp, matlab, mps, text
from admm_core.qp.files.content import Content

_LP_START = re.compile(rb"(\s|\\.*\n)*+(m(in|ax)(imi[sz]e|imum)?)\b", re.I)


def read(path: str | os.PathLike[str]) -> Content:
    name = os.fspath(path)
    try:
        memory.require(Path(path).stat().st_size / text.SHARE, "reading it")
        return _parsed(name, text.unpacked(Path(path).read_bytes()))
    except memory.TooLargeError as error:
        raise memory.TooLargeError(f"{name}: {error}") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name}: {error}") from None


def _parsed(name: str, content: bytes) -> Content:
    suffix = Path(re.sub(r"\.(gz|bz2|xz|lzma)$", "", name.lower())).suffix
    if content.startswith(b"MATLAB") or suffix == ".mat":
        return matlab.read(content)
    plain = text.plain(content)
    if _LP_START.match(plain.data):
        return lp.read(plain)
    if suffix == ".lp" and not re.search(rb"^ROWS", plain.data, re.I | re.M):
        raise ValueError("an LP file must begin with Minimize or Maximize, after any comments")
    return mps.read(plain)
