"""QPs in files: MPS and QPS text, parsed by HiGHS, and MATLAB's ``.mat``."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import sparse

_GZIP = b"\x1f\x8b"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNSUPPORTED = re.compile(rb"^(QCMATRIX|CSECTION|SOS|SETS|INDICATORS|GENCONS|PWLOBJ)\b", re.M)
_NUMERIC_SECTIONS = {b"COLUMNS", b"RHS", b"RANGES", b"QUADOBJ", b"QMATRIX", b"QSECTION"}
_VALUED_BOUNDS = {b"UP", b"LO", b"FX"}
_NUMBER = re.compile(rb"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf(inity)?)", re.I)
# HiGHS skips what these report, which would leave another problem than the file's.
_FAULTS = re.compile(
    r"^ERROR|not defined|undefined|(?<! 0 )duplicate|same name|unknown|unrecogni", re.I
)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], float]:
    """The arguments of a minimisation, and -1 if the file maximises."""
    content = Path(path).read_bytes()
    try:
        if content.startswith(_GZIP):
            content = _unzipped(content)
        if content.startswith(b"MATLAB") or re.search(r"\.mat(\.gz)?$", os.fspath(path), re.I):
            return _from_mat(content), 1.0
        return _from_text(_normalised(content))
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _unzipped(content: bytes) -> bytes:
    try:
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip stream is broken ({error})") from None


def _from_mat(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        stream: Any = io.BytesIO(content)
        fields: dict[str, Any] = loadmat(stream)
    except Exception as error:  # SciPy's reader fails in many ways
        raise ValueError(f"it is not a MATLAB file of version 7 or earlier ({error})") from None
    if missing := [name for name in "PqAlu" if name not in fields]:
        raise ValueError(
            f"it lacks {', '.join(missing)}; it must hold P, q, A, l, u and may hold r"
        )
    q, lower, upper, r = (
        np.ravel(v.toarray() if hasattr(v, "toarray") else v)
        for v in (fields.get(name, 0) for name in "qlur")
    )
    A, bounds = fields["A"], None
    rows = A.shape[0] - q.size
    if rows >= 0 and A.shape == (lower.size, q.size) and lower.size == upper.size:
        A = (
            sparse.matrix("A", sp.csc_array(A) if isinstance(A, np.ndarray) else A)
            .to_scipy()
            .tocsr()
        )
        if (A[rows:] != sp.eye(q.size)).nnz == 0:
            A, bounds, lower, upper = (
                A[:rows],
                (lower[rows:], upper[rows:]),
                lower[:rows],
                upper[:rows],
            )
    if r.size > 1:
        raise ValueError(f"r has {r.size} entries; it must be one number")
    P = fields["P"] if min(fields["P"].shape) else None
    return {
        "P": P,
        "q": q,
        "A": A,
        "lower": lower,
        "upper": upper,
        "bounds": bounds,
        "constant": r[0] if r.size else 0,
    }


def _normalised(content: bytes) -> bytes:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            content = content.decode(encoding).encode()
            break
    text = b"\n".join(line.rstrip() for line in content.splitlines()) + b"\n"
    if not re.search(rb"^\s*ROWS$", text, re.M | re.I):
        raise ValueError("it has no ROWS section, so it is not an MPS or QPS file")
    if not re.search(rb"^\s*ENDATA\b", text, re.M | re.I):
        raise ValueError("it has no ENDATA line; the file may have been cut short")
    if found := _UNSUPPORTED.search(text):
        raise ValueError(f"its {found[1].decode()} section cannot be part of a convex QP")
    _require_numbers(text)
    return text


def _require_numbers(text: bytes) -> None:
    """HiGHS would read a malformed number as far as it makes sense."""
    section = b""
    for number, line in enumerate(text.split(b"\n"), 1):
        words = line.split()
        if not words or line.startswith(b"*") or b"'MARKER'" in line:
            continue
        if not line[:1].isspace() and len(words) < 3:
            section = words[0].upper()
        elif section in _NUMERIC_SECTIONS or (section == b"BOUNDS" and words[0] in _VALUED_BOUNDS):
            pairs = section in (b"COLUMNS", b"RHS", b"RANGES") and len(words) == 5
            fixed_format = (
                _NUMBER.fullmatch(line[24:36].strip())
                and not line[22:24].strip()
                and not line[36:39].strip()
            )
            for word in (words[-1], *(words[2:3] if pairs and not fixed_format else ())):
                if not _NUMBER.fullmatch(word):
                    raise ValueError(
                        f"line {number} has {word.decode('latin1')!r} where a number belongs"
                    )


def _from_text(text: bytes) -> tuple[dict[str, Any], float]:
    try:
        import highspy
    except ImportError as error:
        raise ImportError(
            "MPS and QPS files need highspy: install admm_core's `mps` extra"
        ) from error
    parser: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, "problem.mps"), Path(folder, "log")  # HiGHS goes by the suffix
        copy.write_bytes(text)
        for name, value in {
            "log_to_console": False,
            "log_file": str(log),
            "small_matrix_value": 1e-12,
        }.items():
            parser.setOptionValue(name, value)
        failed = parser.readModel(str(copy)) == highspy.HighsStatus.kError
        parser.setOptionValue("log_file", "")
        faults = [
            line
            for line in log.read_text(errors="replace").splitlines()
            if line.startswith(("WARN", "ERROR")) and _FAULTS.search(line)
        ]
    if failed or faults:
        raise ValueError(
            " ".join(faults[0].replace(str(copy), "the file").split()[1:])
            if faults
            else "it is malformed"
        )
    model = parser.getModel()
    lp, hessian = model.lp_, model.hessian_
    for j, kind in enumerate(lp.integrality_):
        if kind != highspy.HighsVarType.kContinuous:
            raise ValueError(
                f"{lp.col_names_[j]} is an integer or semi-continuous variable; a QP has none"
            )
    sense = -1.0 if lp.sense_ == highspy.ObjSense.kMaximize else 1.0
    return {
        "P": sense * _columns(hessian, lp.num_col_, lp.num_col_) if hessian.dim_ else None,
        "q": sense * np.array(lp.col_cost_),
        "A": _columns(lp.a_matrix_, lp.num_row_, lp.num_col_),
        "lower": lp.row_lower_,
        "upper": lp.row_upper_,
        "bounds": (lp.col_lower_, lp.col_upper_),
        "constant": sense * lp.offset_,
    }, sense


def _columns(matrix: Any, rows: int, cols: int) -> Any:
    parts = (
        np.array(matrix.value_, float),
        np.array(matrix.index_, int),
        np.array(matrix.start_, int),
    )
    return sp.csc_array(parts, shape=(rows, cols))
