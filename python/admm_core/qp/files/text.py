"""From a file's bytes to plain text: compression, encodings, line ends and odd spaces."""

from __future__ import annotations

import codecs
import importlib
import io
import re
from typing import NamedTuple

from admm_core.inputs import memory

SHARE, _LARGEST = 1 / 8, 2**32  # of the memory, and in bytes: what a file may expand to
_CHUNK, _KEPT_AT_ONCE = 2**22, 2**26
# How each format begins, and the module that reads it.
_PACKED = {
    "gzip": (rb"\x1f\x8b", "gzip"),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", "bz2"),
    "xz": (rb"\xfd7zXZ\0|\]\0\0", "lzma"),
    "zip": (rb"PK\x03\x04", None),
    "7-Zip": (rb"7z\xbc\xaf", None),
    "RAR": (rb"Rar!\x1a", None),
    "Zstandard": (rb"\(\xb5/\xfd", None),
    "LZ4": (rb'\x04"M\x18', None),
    "Unix's compress": (rb"\x1f\x9d", None),
    "tar": (rb"(?s).{257}ustar(\x0000|  \0)", None),
}
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and web pages leave in a text, and what the reader of the page sees.
_SEEN_AS = {
    " ": "[\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000]",
    "\n": "[\u2028\u2029]",
    "-": "\u2212",
    "": "[\u00ad\u200b\u200e\u200f\u2060\ufeff]",
}


class Text(NamedTuple):
    """Its lines end in LF. It keeps the file's 8-bit encoding, as fixed MPS counts bytes."""

    data: bytes
    encoding: str = "utf-8"


def unpacked(content: bytes) -> bytes:
    for kind, (start, module) in _PACKED.items():
        if module and re.match(start, content):
            content = _expanded(content, kind, module)
            break
    for kind, (start, _) in _PACKED.items():
        if re.match(start, content):
            raise ValueError(
                f"it is packed by {kind}; unpack it. One file, compressed once by gzip, bzip2 or "
                "xz, is read as it is"
            )
    return content


def _expanded(content: bytes, kind: str, module: str) -> bytes:
    """A stream that is more than small is measured before any of it is kept."""
    limit = min(SHARE * memory.installed(), _LARGEST)
    codec = importlib.import_module(module)  # Python may be built without it
    try:
        with codec.open(io.BytesIO(content)) as stream:
            head = stream.read(int(min(_KEPT_AT_ONCE, limit)))
            while stream.read(_CHUNK):
                if stream.tell() > limit:
                    raise memory.TooLargeError(
                        f"it expands past {memory.amount(limit)}, the limit for a compressed "
                        "file: an eighth of the memory, and at most 4.3 GB"
                    )
            if stream.tell() > len(head):
                stream.seek(0)
                head = stream.read()
            return bytes(head)
    except MemoryError:
        raise
    except Exception as error:  # each module has its own
        raise ValueError(f"the {kind} stream is broken ({error})") from None


def plain(content: bytes) -> Text:
    wide = next((name for mark, name in _WIDE_MARKS.items() if content.startswith(mark)), None)
    encoding = "utf-8"
    if not wide and b"\0" in content[:2]:
        raise ValueError("it is not text, or is UTF-16 without a byte-order mark; save it as UTF-8")
    if not content.isascii():
        text, encoding = _decoded(content if wide else content.removeprefix(codecs.BOM_UTF8), wide)
        for seen, odd in _SEEN_AS.items():
            text = re.sub(odd, seen, text)
        content = text.encode(encoding)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return Text(content.removesuffix(b"\x1a"), encoding)  # DOS's end of a file


def _decoded(content: bytes, wide: str | None) -> tuple[str, str]:
    """The text, and an 8-bit encoding that holds it."""
    for encoding in (wide,) if wide else ("utf-8", "cp1252", "latin-1"):
        try:
            return content.decode(encoding), "utf-8" if wide else encoding
        except UnicodeDecodeError as error:
            place = error.start
    raise ValueError(f"it begins as {wide}, and is not that from byte {place} on; save it as UTF-8")
