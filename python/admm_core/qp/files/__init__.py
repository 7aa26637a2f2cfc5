"""QPs in files. The content tells the format, and a file may be gzipped."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path

from admm_core.inputs import memory
from admm_core.qp.files import lp, matlab, mps
from admm_core.qp.files.content import Content

_GZIP = b"\x1f\x8b"
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LP_START = re.compile(rb"(\s|\\.*\n)*+(m(in|ax)(imi[sz]e|imum)?)\b", re.I)
_SHARE, _LARGEST = 1 / 8, 2**32  # of the memory, and in bytes: what a file may expand to
_CHUNK, _KEPT_AT_ONCE = 2**22, 2**26


def read(path: str | os.PathLike[str]) -> Content:
    name = os.fspath(path)
    try:
        memory.require(Path(path).stat().st_size / _SHARE, "reading it")
        content = Path(path).read_bytes()
        if content.startswith(_GZIP):
            content = _unzipped(content)
        return _parsed(name, content)
    except memory.TooLargeError as error:
        raise memory.TooLargeError(f"{name}: {error}") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name}: {error}") from None


def _parsed(name: str, content: bytes) -> Content:
    if content.startswith(b"MATLAB") or re.search(r"\.mat(\.gz)?$", name, re.I):
        return matlab.read(content)
    text = _in_utf8(content)
    if _LP_START.match(text):
        return lp.read(text)
    if re.search(r"\.lp(\.gz)?$", name, re.I) and not re.search(rb"(^|[\r\n])ROWS", text, re.I):
        raise ValueError("an LP file must begin with Minimize or Maximize, after any comments")
    return mps.read(text)


def _unzipped(content: bytes) -> bytes:
    """A stream that is more than small is measured before any of it is kept."""
    limit = min(_SHARE * memory.installed(), _LARGEST)
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            head = stream.read(int(min(_KEPT_AT_ONCE, limit)))
            while stream.read(_CHUNK):
                if stream.tell() > limit:
                    raise memory.TooLargeError(
                        f"it expands past {memory.amount(limit)}, the limit for a gzipped file: "
                        "an eighth of the memory, and at most 4.3 GB"
                    )
            return head if stream.tell() == len(head) else gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip stream is broken ({error})") from None


def _in_utf8(content: bytes) -> bytes:
    for mark, encoding in _WIDE_MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding).encode()
    if b"\0" in content[:2]:
        raise ValueError("it is not text, or is UTF-16 without a byte-order mark; save it as UTF-8")
    return content.removeprefix(codecs.BOM_UTF8)
