"""CPLEX's LP format, which HiGHS parses."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.qp.files.content import Content
from admm_core.qp.files.text import Text

# HiGHS skips what these report, which would leave another problem than the file's.
_FAULTS = re.compile(r"^ERROR|ignored|less than or equal|same name|unknown|unrecogni", re.I)
_USUAL = (
    "Coefficients must lie between 1e-12 and 1e15 in size, a right side must be one number, and a "
    "quadratic objective is written as [ x^2 + 2 x * y ] / 2"
)
_OLDEST = 1, 16  # earlier ones misread, in silence, a constant on the left of a row
_ENDS = re.compile(r"^[ \t]*end[ \t]*(\\.*)?$", re.I | re.M)
# The format allows these in a name, so 2 (x + y), x/2, 2,5x and 3 ×x declare new variables.
_ARITHMETIC = re.compile(r"/[0-9.]+$|[×·⋅∗÷²³≤≥＋－＊]|^[,０-９\u2010-\u2015]")


def read(given: Text) -> Content:
    text = given.data.decode(given.encoding).replace("\f", " ").replace("\v", " ") + "\n"
    if not _ENDS.search(text):
        raise ValueError(
            "it has no End line; it may have been cut short, or not be in CPLEX's LP format"
        )
    highspy, model = _parsed(text.encode())
    lp, hessian = model.lp_, model.hessian_
    for name, kind in zip(lp.col_names_, lp.integrality_, strict=False):
        if kind != highspy.HighsVarType.kContinuous:
            raise ValueError(f"{name!r} is an integer or semi-continuous variable; a QP has none")
    sense = -1.0 if lp.sense_ == highspy.ObjSense.kMaximize else 1.0
    arguments = {
        "P": sense * _columns(hessian, lp.num_col_, lp.num_col_) if hessian.dim_ else None,
        "q": sense * np.array(lp.col_cost_),
        "A": _columns(lp.a_matrix_, lp.num_row_, lp.num_col_),
        "lower": lp.row_lower_,
        "upper": lp.row_upper_,
        "bounds": (lp.col_lower_, lp.col_upper_),
        "constant": sense * lp.offset_,
    }
    for k in np.flatnonzero(np.greater(lp.col_lower_, lp.col_upper_)):
        name, upper = lp.col_names_[k], lp.col_upper_[k]
        raise ValueError(
            f"{name!r} has the lower bound {lp.col_lower_[k]} and the upper bound {upper}. Unless "
            f"one is given, a lower bound is 0; for none, write -inf <= {name} <= {upper}"
        )
    used = (arguments["q"] != 0) | (np.diff(arguments["A"].indptr) > 0)
    if hessian.dim_:
        used |= abs(arguments["P"] + arguments["P"].T).sum(axis=0) > 0
    names = lp.col_names_
    warnings = [
        f"{names[k]!r} is in no row and not in the objective; is its name mistyped?"
        for k in np.flatnonzero(~used)[:1]
    ]
    unpaired = (name for name in names if name.count("(") != name.count(")"))
    if odd := next(filter(_ARITHMETIC.search, names), None) or next(unpaired, None):
        warnings.append(
            f"{odd!r} is read as a name; write each term as a sign, a number and a name"
        )
    return Content(arguments, sense, lambda: (names, model.lp_.row_names_), warnings)


def _parsed(text: bytes) -> tuple[Any, Any]:
    advice = "LP files need highspy 1.16 or later: install admm_core's `mps` extra"
    try:
        import highspy
    except ImportError as error:
        raise ImportError(advice) from error
    parser: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    if (parser.versionMajor(), parser.versionMinor()) < _OLDEST:
        raise ImportError(advice)
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, "problem.lp"), Path(folder, "log")  # HiGHS goes by the suffix
        copy.write_bytes(text)
        settings = {"log_to_console": False, "log_file": str(log), "small_matrix_value": 1e-12}
        for name, value in settings.items():
            parser.setOptionValue(name, value)
        failed = parser.readModel(str(copy)) == highspy.HighsStatus.kError
        parser.setOptionValue("log_file", "")
        lines = log.read_text("utf-8", errors="replace").replace(str(copy), "the file").splitlines()
    faults = [line for line in lines if line.startswith(("WARN", "ERROR")) and _FAULTS.search(line)]
    if failed or faults:
        said = " ".join(faults[0].split()[1:]) if faults else "it is malformed"
        raise ValueError(f"it cannot be read as it stands. HiGHS says: {said}. {_USUAL}")
    return highspy, parser.getModel()


def _columns(matrix: Any, rows: int, cols: int) -> Any:
    parts = (
        np.array(matrix.value_, float),
        np.array(matrix.index_, int),
        np.array(matrix.start_, int),
    )
    return sp.csc_array(parts, shape=(rows, cols))
