"""QP.read and the solve command."""

import bz2
import csv
import gzip
import lzma
import signal
import struct
import subprocess
import sys
import tarfile
import zipfile
import zlib
from pathlib import Path

import highspy
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose

import admm_core as ac
from admm_core.inputs import memory
from admm_core.qp import files

# min x² + xy + y² - 4x - 4y + 10, with x + y <= 2 and x <= 0.5; the solution is (0.5, 1.5)
TEXT = """NAME          SMALL
ROWS
 N  cost
 L  sum
COLUMNS
    x         cost      -4.0           sum       1.0
    y         cost      -4.0           sum       1.0
RHS
    rhs       sum       2.0            cost      -10.0
BOUNDS
 UP bnd       x         0.5
QUADOBJ
    x         x         2.0
    x         y         1.0
    y         y         2.0
ENDATA
"""
BEST = 5.25
DATA = Path(__file__).parents[3] / "shared" / "data"


def written(folder, content, name="problem.qps"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def maximised():
    text = (
        TEXT.replace("-4.0", " 4.0")
        .replace("-10.0", " 10.0")
        .replace("ROWS", "OBJSENSE\n    MAX\nROWS")
    )
    head, tail = text.split("QUADOBJ")
    return head + "QUADOBJ" + tail.replace(" 2.0", "-2.0").replace(" 1.0", "-1.0")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.qps", TEXT),
        ("A.QPS", TEXT.replace("\n", "\r\n")),
        ("a.mps", TEXT.encode("utf-8-sig")),
        ("ä b", TEXT.encode("utf-16")),
        ("A.MPS.GZ", gzip.compress(TEXT.encode("utf-8-sig"))),
        ("a.sif", "* a comment\n\n" + TEXT.rstrip()),
    ],
    ids=["plain", "crlf", "bom", "utf-16", "gzip", "comment"],
)
def test_text_as_people_save_it(tmp_path, name, content, capfd):
    result = ac.QP.read(written(tmp_path, content, name)).solve()
    assert_allclose([*result.x, result.objective], [0.5, 1.5, BEST], atol=1e-6)
    assert capfd.readouterr() == ("", "")


def test_a_maximum_has_the_files_sign(tmp_path):
    result = ac.QP.read(written(tmp_path, maximised())).solve()
    assert_allclose([*result.x, result.objective], [0.5, 1.5, -BEST], atol=1e-6)


@pytest.mark.parametrize("zipped", [False, True])
def test_mat_files(tmp_path, zipped):
    fields = {"P": sp.csc_array([[2.0, 1], [1, 2]]), "q": np.int8([-4, -4]), "r": np.uint8(10)}
    fields |= {
        "A": sp.csc_array([[1.0, 1], [1, 0], [0, 1]]),
        "l": [-1e20, 0, 0],
        "u": [2, 0.5, np.inf],
    }
    scipy.io.savemat(tmp_path / "a.mat", fields)
    content = (tmp_path / "a.mat").read_bytes()
    result = ac.QP.read(
        written(tmp_path, gzip.compress(content) if zipped else content, "B.MAT")
    ).solve()
    assert_allclose([*result.x, result.objective], [0.5, 1.5, BEST], atol=1e-6)
    assert result.y.shape == (1,)


def mat(folder, **fields):
    scipy.io.savemat(folder / "a.mat", {"P": np.eye(2), "q": [-4, -4]} | fields)
    return folder / "a.mat"


@pytest.mark.parametrize(
    ("fields", "x"),
    [
        ({"A": [], "l": [], "u": []}, [4, 4]),
        ({"A": [[1, 0], [1, 1]], "l": -np.inf, "u": 1}, [0.5, 0.5]),
        ({"A": np.eye(2), "l": 0, "u": 3, "lb": [], "ub": [1, 9]}, [1, 3]),
        ({"A": [[1, 0]], "b": 1, "Aeq": [[1, 1]], "beq": 7, "lb": 0}, [1, 6]),
    ],
)
def test_every_part_of_a_mat_file_is_used(tmp_path, fields, x):
    assert_allclose(ac.QP.read(mat(tmp_path, **fields)).solve().x, x)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"Aeq": [[1, 1]]}, "holds Aeq, and no beq"),
        ({"l": [0, 0]}, "holds l, and no A"),
        ({"lb": [0, 0, 0]}, r"lb has shape \(1, 3\)"),
        ({"H": np.eye(2)}, "both P and H"),
        ({"A": [[1, 1]], "b": [1, 2, 3]}, r"b has shape \(1, 3\)"),
        ({"lb": 1j}, "a.mat: lb"),
        ({"lb": "text"}, "a.mat: lb"),
        ({"intcon": 1}, "holds intcon"),
        ({"A": sp.csc_array((2**31 - 1, 2)), "u": 1}, r"A, of shape \(2147483647, 2\), needs"),
    ],
)
def test_or_else_it_is_refused(tmp_path, fields, message):
    with pytest.raises(ValueError, match=message):
        ac.QP.read(mat(tmp_path, **fields))


LP = "\\ a comment\nMaximize\n gain: x + 2 y\nSubject To\n cap: x + y <= 4\nBounds\n y <= 3\nEnd\n"


def test_an_lp_file(tmp_path):
    assert ac.QP.read(
        written(tmp_path, LP.encode("utf-16"), "a")
    ).solve().objective == pytest.approx(7)


def test_a_name_that_looks_mistyped_draws_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="holds LB, which is not used; did you mean lb"):
        ac.QP.read(mat(tmp_path, LB=0, Q=1))
    with pytest.warns(UserWarning, match="'Y' is in no row"):
        ac.QP.read(written(tmp_path, LP.replace("y <= 3", "Y <= 3")))


def test_an_old_highs_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "versionMinor", lambda _: 15)
    with pytest.raises(ImportError, match=r"highspy 1\.16"):
        ac.QP.read(written(tmp_path, LP))


@pytest.mark.parametrize(
    "row", ["2 (x + y)", "x/2 + y", "\u2013x + y", "x + 2×y", "x² + y", "2,5x", "x＋y", "２x"]
)
def test_arithmetic_that_reads_as_a_name_draws_a_warning(tmp_path, row):
    with pytest.warns(UserWarning, match="is read as a name"):
        ac.QP.read(written(tmp_path, LP.replace("x + y", row)))


COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}
SAVED = {
    **{name: lambda text, own=own: own(text.encode()) for name, own in COMPRESSORS.items()},
    "two streams": lambda text: bz2.compress(text[:40].encode()) + bz2.compress(text[40:].encode()),
    "CR": lambda text: text.replace("\n", "\r"),
    "DOS": lambda text: text.rstrip().replace("\n", "\r\n") + "\x1a",
    "blank lines": lambda text: text.replace("\n", " \n" * 20_000),
    "no-break space": lambda text: text.replace(" ", "\u00a0"),
    "Windows-1252": lambda text: text.replace(" ", "\u00a0").encode("cp1252"),
    "thin space": lambda text: text.replace(" ", "\u202f").encode("utf-16"),
    "zero width": lambda text: text.replace(" y ", " y\u200b\u00ad ", 1).replace("\n", "\n\ufeff"),
    "minus sign": lambda text: text.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize(
    ("text", "x"),
    [(TEXT, [0.5, 1.5]), (LP.replace("x + y <= 4", "-x - y >= -4").replace("y", "yœ"), [1, 3])],
    ids=["mps", "lp"],
)
def test_both_formats_are_read_however_they_are_saved(tmp_path, text, x, form):
    assert_allclose(ac.QP.read(written(tmp_path, SAVED[form](text))).solve().x, x, atol=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", [TEXT, LP.replace("cap", "sum")], ids=["mps", "lp"])
def test_names_survive_their_encoding(tmp_path, text, encoding):
    text = text.replace("y", "cœur").replace("sum", "crème")
    content = files.read(written(tmp_path, text.encode(encoding)))
    assert content.names() == (["x", "cœur"], ["crème"])


@pytest.mark.parametrize("kind", COMPRESSORS)
def test_a_stream_may_not_be_broken_or_expand_without_limit(tmp_path, monkeypatch, kind):
    whole = COMPRESSORS[kind](TEXT.encode())
    for broken in (whole[:-9], whole[:40] + bytes(9) + whole[49:]):
        with pytest.raises(ValueError, match=f"{kind} stream is broken"):
            ac.QP.read(written(tmp_path, broken))
    monkeypatch.setattr(files.text, "_KEPT_AT_ONCE", 100)
    assert ac.QP.read(written(tmp_path, whole)).solve().objective == pytest.approx(BEST)
    monkeypatch.setattr(memory, "installed", lambda: 8e6)
    with pytest.raises(MemoryError, match=r"expands past 1\.0 MB"):
        ac.QP.read(written(tmp_path, COMPRESSORS[kind](TEXT.encode() + b"\n" * 2 * 10**6)))


def test_an_archive_is_named(tmp_path):
    source = written(tmp_path, TEXT)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(source)
    with tarfile.open(tmp_path / "a.tar", "w:gz") as archive:
        archive.add(source)
    written(tmp_path, gzip.compress(gzip.compress(TEXT.encode())), "a.gzip")
    for kind in ("zip", "tar", "gzip"):
        with pytest.raises(ValueError, match=f"packed by {kind}; unpack it"):
            ac.QP.read(tmp_path / f"a.{kind}")


@pytest.mark.parametrize("form", [np.array, sp.csc_array])
def test_a_triangle_is_half_of_osqps_p_and_all_of_quadprogs_h(tmp_path, form):
    triangle = form(np.array([[4.0, 2], [0, 4]]))
    assert_allclose(ac.QP.read(mat(tmp_path, P=triangle)).solve().x, 4 / 6)
    with pytest.warns(UserWarning, match="H is not symmetric"):
        assert_allclose(ac.QP.read(mat(tmp_path, P=[], H=triangle)).solve().x, 4 / 5)
    small_integers = np.uint8([[200, 100], [100, 200]])
    assert_allclose(ac.QP.read(mat(tmp_path, P=[], H=small_integers)).solve().x, 4 / 300)


def matlab_object(name, compressed):
    """An instance of a class, as the MAT format stores it."""

    def element(code, body):
        return struct.pack("=II", code, len(body)) + body + bytes(-len(body) % 8)

    def array(kind, *parts):
        return element(14, element(6, struct.pack("=II", kind, 0)) + b"".join(parts))

    handle = element(6, struct.pack("=6I", 0xDD000000, 2, 1, 1, 1, 1))
    reference = array(13, element(5, struct.pack("=ii", 6, 1)), element(1, b""), handle)
    whole = array(17, *(element(1, word) for word in (name, b"MCOS", b"table")), reference)
    packed = zlib.compress(whole)
    return struct.pack("=II", 15, len(packed)) + packed if compressed else whole


@pytest.mark.parametrize("compressed", [False, True])
def test_an_object_is_ignored_unless_it_stands_for_data(tmp_path, compressed):
    content = mat(tmp_path).read_bytes()
    head, arrays, others = content[:128], content[128:], matlab_object(b"options", compressed)
    others += matlab_object(b"when", compressed)
    assert_allclose(ac.QP.read(written(tmp_path, head + others + arrays)).solve().x, 4)
    with pytest.raises(ValueError, match="ub is an object"):
        ac.QP.read(written(tmp_path, content + matlab_object(b"ub", compressed)))


def saved_lines(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_no_name_is_saved_as_a_formula(tmp_path):
    source = written(
        tmp_path, TEXT.replace("x", "=1+1").replace("y", "y;@A1").replace("sum", "a-b")
    )
    command = [sys.executable, "-m", "admm_core", "solve", source, "--output", tmp_path / "a.csv"]
    subprocess.run(command, capture_output=True, check=True)
    assert [line["name"] for line in saved_lines(command[-1])[2:]] == ["'=1+1", "y;'@A1", "a-b"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_saves_the_best_point(tmp_path, number):
    rng = np.random.default_rng(0)
    A, q = rng.random((150, 300)) * (rng.random((150, 300)) < 0.05), rng.standard_normal(300)
    source = mat(tmp_path, P=[], q=q, A=sp.csc_array(A), u=rng.random(150), lb=-1, ub=1)
    slow = ["--method=admm", "--rtol=1e-15", "--max-iter=100000000", "--verbose"]
    with subprocess.Popen(
        [sys.executable, "-u", "-m", "admm_core", "solve", source, *slow, "--output", "a.csv"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        for _ in range(3):
            child.stdout.readline()
        child.send_signal(number)
        assert child.communicate()[1] == b"a signal ended the solve\n"
    status, objective, *lines = saved_lines(tmp_path / "a.csv")
    assert (child.returncode, status["name"], len(lines)) == (1, "stopped", 450)
    x = [float(line["value"]) for line in lines[:300]]
    assert float(objective["value"]) == pytest.approx(q @ x)


def test_the_command_saves_the_solution_by_name(tmp_path):
    source, output = written(tmp_path, TEXT.replace("y", "ÿ")), tmp_path / "out.csv"
    command = [sys.executable, "-m", "admm_core", "solve", source, "--output"]
    assert subprocess.run([*command, source], capture_output=True).returncode == 2
    subprocess.run([*command, output], capture_output=True, check=True)
    status, objective, *lines = saved_lines(output)
    assert (status["name"], float(objective["value"])) == ("solved", pytest.approx(BEST))
    assert [line["name"] for line in lines] == ["x", "ÿ", "sum"]
    numbers = [[float(line["value"]), float(line["multiplier"])] for line in lines]
    assert_allclose(numbers, [[0.5, 1], [1.5, 0], [2, 0.5]], atol=1e-9)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mps", "", "no ROWS section"),
        ("a.mps", TEXT[:200], "no ENDATA"),
        ("a.mps", TEXT.replace(" UP ", " UI "), "'x' is an integer"),
        ("a.mps", TEXT.replace("0.5", "0,5"), "line 11 has '0,5'"),
        ("a.mps", TEXT.replace("rhs       sum", "rhs       mus"), "mus"),
        ("a.mps", TEXT.replace("QUADOBJ", "QCMATRIX sum"), "QCMATRIX"),
        ("a.mps", TEXT.replace("y         1.0", "y         9.0"), "P is indefinite"),
        ("a.gz", gzip.compress(TEXT.encode())[:40], "gzip stream is broken"),
        ("a.lp", LP[:-4], "no End line"),
        ("a.lp", LP.replace("End", "General\n x\nEnd"), "'x' is an integer"),
        ("a.lp", LP.replace("x + y", "1e-14 x + y"), "HiGHS says"),
        ("a.lp", LP.replace("y <= 3", "y <= -1"), "write -inf <= y <= -1.0$"),
        ("a.lp", LP.replace("Maximize", "Maximze"), "must begin with Minimize or Maximize"),
        ("a.mat", "text", "not a MATLAB file"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_a_broken_file_is_named_with_its_fault(tmp_path, name, content, message):
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        ac.QP.read(written(tmp_path, content, name))


@pytest.mark.parametrize(
    ("content", "options", "code", "output"),
    [
        (TEXT, [], 0, "objective        5.25"),
        (TEXT, ["--max-iter", "1"], 1, "max_iter"),
        (
            TEXT.replace("sum       2.0", "sum      -2.0"),
            ["--method", "admm"],
            1,
            "primal_infeasible",
        ),
        ("nonsense", [], 2, "no ROWS section"),
    ],
    ids=["solved", "limit", "infeasible", "broken"],
)
def test_the_commands_exit_code_tells_solved_from_not(tmp_path, content, options, code, output):
    command = [sys.executable, "-m", "admm_core", "solve", written(tmp_path, content), *options]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == code
    assert output in run.stdout + run.stderr
    assert "Traceback" not in run.stderr


@pytest.mark.skipif(not (DATA / "text").is_dir(), reason="the public test problems are not here")
def test_published_optima():
    with (DATA / "optima.csv").open() as file:
        optima = {row["name"]: float(row["objective"]) for row in csv.DictReader(file)}
    optima["e226"] += 7.113  # the listed value leaves out the constant
    for path in (DATA / "text").iterdir():
        result = ac.QP.read(path).solve(rtol=1e-9)
        assert result.objective == pytest.approx(optima[path.stem], rel=1e-6, abs=1e-4), path.name
