"""The dialects of MPS, against values worked out by hand and against HiGHS's reader."""

import contextlib
from pathlib import Path

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import admm_core as ac
from admm_core.qp import files
from qp.reference import planted

# x + 2y, with x + y <= 4 and both in [1, 3]: the minimum is 3, and the maximum 7.
LP = """NAME T
ROWS
 N  COST
 L  CAP
COLUMNS
    X  COST  1  CAP  1
    Y  COST  2  CAP  1
RHS
    R  CAP  4
BOUNDS
 LO B  X  1
 UP B  X  3
 LO B  Y  1
 UP B  Y  3
ENDATA
"""
DATA = Path(__file__).parents[3] / "shared" / "data" / "text"


def changed(*pairs, text=LP):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def card(*fields):
    a, b, c, d, e, f = (*fields, "", "", "", "")[:6]
    return f" {a:<2} {b:<8}  {c:<8}  {d:>12}   {e:<8}  {f:>12}".rstrip() + "\n"


FIXED = (
    "NAME          A B\nROWS\n"
    + card("N", "MY COST")
    + card("G", "CAP")
    + "COLUMNS\n"
    + card("", "X 1", "MY COST", "1")
    + card("", "", "CAP", "1", "$ blank", "name")
    + card("", "Y", "MY COST", "2", "CAP", "1")
    + "RHS\n"
    + card("", "", "CAP", "4")
    + "BOUNDS\n"
    + card("UP", "", "X 1", "3")
    + "ENDATA\n"
)
WHOLE = card("", "X 1", "X 1", "2", "Y", "1") + card("", "Y", "X 1", "1") + card("", "", "Y", "2")
TRIANGLE = " X X 2\n X Y 1\n Y Y 2\n"


def ranged(kind, side, width):
    return changed(
        " L  CAP",
        f" {kind}  CAP",
        "RHS\n    R  CAP  4",
        f"RANGES\n S CAP {width}\nRHS\n R CAP {side}",
    )


READ = {
    "PuLP's maximum": ("*SENSE:Maximize\n" + LP, 7),
    "PuLP's minimum": ("*SENSE:Minimize\n" + LP, 3),
    "sense on one line": (changed("ROWS", "OBJSENSE MAXIMIZE\nROWS"), 7),
    "sense not indented": (changed("ROWS", "OBJSENSE\nMAX\nROWS"), 7),
    "sense last": (changed("ENDATA", "OBJSENSE\n MAX\nENDATA"), 7),
    "OBJNAME": (
        changed("ROWS\n", "OBJNAME\n COST\nROWS\n N OTHER\n", "RHS", " Y OTHER -5\nRHS"),
        3,
    ),
    "a second free row": (changed(" L  CAP", " N OTHER\n L  CAP", "RHS", " X OTHER -5\nRHS"), 3),
    "range on L": (ranged("L", 4, -1), 4),
    "range on G": (ranged("G", 4, 1), 5),
    "range up from E": (ranged("E", 4, 1), 5),
    "range down from E": (ranged("E", 4, -1), 4),
    "constant": (changed("CAP  4", "CAP  4  COST  -10"), 13),
    "columns called as sections": (changed(" X ", " NAME ", " Y ", " RHS "), 3),
    "nothing indented": (
        changed("\n    ", "\n", "\n ", "\n", "\nR ", "\nRHS ", "\nX", "\nNAME", " X", " NAME"),
        3,
    ),
    "all indented": (" " + LP.replace("\n", "\n "), 3),
    "lower case": (LP.lower(), 3),
    "tabs": (LP.replace(" ", "\t"), 3),
    "carriage returns": (LP.replace("\n", "\r"), 3),
    "end of file mark": (LP + "\x1a", 3),
    "Fortran's exponent": (changed("COST  2", "COST  +.2D+01"), 3),
    "tiny coefficients": (
        changed(" L  CAP", " G  CAP", "CAP  1", "CAP  1e-14", "CAP  4", "CAP  4e-14"),
        5,
    ),
    "comments": (
        changed("RHS", " Z CAP 0 $ empty column\n* more\nRHS", " L  CAP", " L CAP $ why"),
        3,
    ),
    "a name with a dollar": (changed("CAP", "$CAP", " X ", " $X "), 3),
    "no set names": (changed(" R ", " ", " B ", " "), 3),
    "numbers as names": (changed(" X ", " 1 ", " Y ", " 2 ", "CAP", "3", " B ", " "), 3),
    "free, then limited": (changed(" LO B  X  1", " FR B X\n LO B X -1"), 1),
    "MI keeps the upper bound": (changed("LO B  X  1", "MI B X 0", "COST  1", "COST -1"), -1),
    "infinite bounds": (changed("X  3", "X  Infinity", "Y  3", "Y  1e30"), 3),
    "no integers between markers": (
        changed("RHS", " M 'MARKER' 'INTORG'\n M 'MARKER' 'INTEND'\nRHS"),
        3,
    ),
    "QUADOBJ": (changed("ENDATA", f"QUADOBJ\n{TRIANGLE}ENDATA"), 6),
    "QSECTION": (changed("ENDATA", f"QSECTION COST\n{TRIANGLE}ENDATA"), 6),
    "QMATRIX": (changed("ENDATA", f"QMATRIX\n{TRIANGLE} Y X 1\nENDATA"), 6),
    "QUADOBJ after ENDATA": (f"{LP}NAME T\nQUADOBJ\n{TRIANGLE}ENDATA\n", 6),
    "fixed": (FIXED, 5),
    "fixed QMATRIX": (changed("ENDATA", f"QMATRIX\n{WHOLE}ENDATA", text=FIXED), 17.75),
}
REFUSED = {
    "line 11 names the column 'x', which COLUMNS": changed("LO B  X", "LO B  x"),
    "line 9 names the row 'CUP'": changed("R  CAP", "R  CUP"),
    "line 7 has '2,5' where a number": changed("COST  2", "COST  2,5"),
    "line 7 has 'nan' where": changed("COST  2", "COST  nan"),
    "line 7 has '2e' where": changed("COST  2", "COST  2e"),
    "line 7 has an infinite coefficient": changed("COST  2", "COST  inf"),
    "line 7 should have a name, and then": changed("    Y  COST", "    COST"),
    "line 8 repeats line 6's entry for column 'X'": changed("RHS", " X CAP 5\nRHS"),
    "line 5 defines the row 'CAP' a second": changed("COLUMNS", " G CAP\nCOLUMNS"),
    "line 9 gives the row 'CAP' a second right": changed("CAP  4", "CAP  4 CAP 5"),
    "line 13 gives the column 'X' a second bound": changed("LO B  Y", "LO B  X  2\n LO B Y"),
    "line 12 leaves no number between the bounds of 'X'": changed("X  3", "X  -3"),
    "line 12 has the bound kind 'UX'": changed("UP B  X", "UX B  X"),
    "line 8 has the unknown section 'RHSS'": changed("RHS", "RHSS"),
    "line 3 contradicts": "*SENSE:Maximize\n" + changed("ROWS", "OBJSENSE MIN\nROWS"),
    "line 2 has the sense 'BIG'": changed("ROWS", "OBJSENSE BIG\nROWS"),
    "line 2 names the objective 'CAP', which is not": changed("ROWS", "OBJNAME CAP\nROWS"),
    "line 7 says that 'X' is an integer": changed("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'"),
    "line 12 says that 'X 1' is an integer": changed(
        card("UP", "", "X 1", "3"), card("BV", "B", "X 1"), text=FIXED
    ),
    "line 8 does not keep to the columns": changed("    Y  ", "  Y", text=FIXED),
    "line 19 repeats line 17's term": changed("ENDATA", f"QUADOBJ\n{TRIANGLE} Y X 1\nENDATA"),
    "line 17 has a term in 'X' and 'Y' without": changed("ENDATA", f"QMATRIX\n{TRIANGLE}ENDATA"),
    "line 15 gives the row 'CAP' quadratic": changed("ENDATA", f"QSECTION CAP\n{TRIANGLE}ENDATA"),
    "line 15 opens a SOS section": changed("ENDATA", "SOS\nENDATA"),
    "line 17 opens ROWS after ENDATA": LP + LP,
    "line 16 has data after ENDATA": LP + " X X 2\n",
    "it has no ENDATA": f"{LP}QUADOBJ\n{TRIANGLE}",
}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "a.mps").write_bytes(text.encode())
        return tmp_path / "a.mps"

    return save


@pytest.mark.parametrize("name", READ)
def test_a_dialect_is_read(saved, name):
    text, objective = READ[name]
    assert ac.QP.read(saved(text)).solve().objective == pytest.approx(objective)


@pytest.mark.parametrize("message", REFUSED)
def test_a_fault_is_refused_with_its_line(saved, message):
    with pytest.raises(ValueError, match=f"a.mps: {message}"):
        ac.QP.read(saved(REFUSED[message]))


@pytest.mark.parametrize(
    ("text", "message", "objective"),
    [
        (
            changed(" LO B  X  1\n", "", "X  3", "X -2", "COST  1", "COST -1"),
            "line 11 gives 'X' a negative",
            4,
        ),
        (changed("LO B  Y", "LO C  Y"), "line 13 starts the set 'C'", 3),
    ],
)
def test_where_programs_differ_it_says_what_it_did(saved, text, message, objective):
    with pytest.warns(UserWarning, match=message) as seen:
        assert ac.QP.read(saved(text)).solve().objective == pytest.approx(objective)
    assert [warning.filename for warning in seen] == [__file__]


def highs():
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("small_matrix_value", 1e-12)
    return solver


def assert_same_as_highs(path):
    own, solver = files.read(path).arguments, highs()
    solver.readModel(str(path))
    model = solver.getModel()
    lp, n = model.lp_, model.lp_.num_col_

    def entries(matrix, rows):
        return sp.csc_array((matrix.value_, matrix.index_, matrix.start_), (rows, n)).toarray()

    assert_array_equal(own["A"].toarray(), entries(lp.a_matrix_, lp.num_row_))
    if own["P"] is not None or model.hessian_.dim_:
        assert_array_equal(np.tril(own["P"].toarray()), np.tril(entries(model.hessian_, n)))
    assert_allclose(
        np.r_[own["q"], own["lower"], own["upper"], *own["bounds"], own["constant"]],
        np.r_[lp.col_cost_, lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_, lp.offset_],
        rtol=1e-15,
    )


@pytest.mark.parametrize("seed", range(8))
def test_files_that_highs_writes(tmp_path, seed):
    (arguments, best), solver = planted(seed), highs()
    A, P = sp.csr_array(arguments["A"]), sp.csc_array(np.tril(arguments["P"]))
    solver.addVars(12, *arguments["bounds"])
    solver.changeColsCost(12, np.arange(12), arguments["q"])
    solver.addRows(15, arguments["lower"], arguments["upper"], A.nnz, A.indptr, A.indices, A.data)
    solver.passHessian(12, P.nnz, highspy.HessianFormat.kTriangular, P.indptr, P.indices, P.data)
    for name in ("a.mps", "a.lp"):
        solver.writeModel(str(tmp_path / name))
        assert ac.QP.read(tmp_path / name).solve().objective == pytest.approx(best, rel=1e-7)
    assert_same_as_highs(tmp_path / "a.mps")


@pytest.mark.skipif(not DATA.is_dir(), reason="the public test problems are not here")
def test_the_public_files_are_read_as_highs_reads_them(saved):
    for path in DATA.iterdir():
        assert_same_as_highs(saved(path.read_text()))


def test_no_lost_character_crashes_it(saved):
    text, read = READ["fixed QMATRIX"][0], 0
    for k in range(len(text)):
        with contextlib.suppress(ValueError):
            read += files.read(saved(text[:k] + text[k + 1 :])).arguments["q"].size > 0
    assert 0 < read < len(text) / 2


@pytest.mark.parametrize(
    ("old", "new", "objective"),
    [
        ("UP B  X  3", "UP B  X  1.79769313486232e+308", 3),
        ("LO B  X  1", "LO B  X  1e-400", 2),
        ("LO B  X  1", "LO B  X  -1e400", -np.inf),
    ],
)
def test_a_number_beyond_a_double_is_zero_or_infinite(saved, old, new, objective):
    result = ac.QP.read(saved(changed(old, new))).solve()
    found = -np.inf if result.status == "dual_infeasible" else result.objective
    assert found == pytest.approx(objective)
