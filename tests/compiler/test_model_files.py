"""MPS and LP files: against HiGHS's reader, against Pyomo's writers, and broken ones."""

import gzip

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import csc_array

from pyomo_qubo import ModelError, QuboWarning, read_model
from pyomo_qubo.program.from_pyomo import read_pyomo
from tests.compiler.oracle import ground_state, model_of

MPS = """NAME demo
* a comment
OBJSENSE
    MAX
ROWS
 N  gain
 L  room
 G  need
 E  band
 E  below
COLUMNS
    M1  'MARKER'  'INTORG'
    a   gain 3  room 2
    a   band 1
    y   gain 2  room 1.5D0
    y   need 1  below 1
    M2  'MARKER'  'INTEND'
    u   gain -1  band 1
    v   need 1
RHS
    R   room 7  need 1
    R   gain -10  band 1
    R   below 3
RANGES
    W   band 2  below -2
    W   room 4
BOUNDS
 UP B y 4
 MI B u
 UP B u 2
 FR B v
ENDATA
"""

LP = """\\ a comment
Maximize
 gain: 3 a + 2y - u + 10
Subject To
 room: 2 a + 1.5 y
   <= 7
 need: y + v => 1
 -a - u = -1
Bounds
 y <= 4
 -inf <= u <= 2
 v free
Generals
 y
Binary
 a
End
"""


def written(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def assert_read_as_highs_does(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    lp, model = highs.getLp(), read_model(path)
    program = read_pyomo(model, every_variable=True).program
    sign = -1 if program.maximize else 1
    stored = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    assert list(model.x) == list(lp.col_names_)
    assert program.maximize == (lp.sense_.name == "kMaximize")
    assert (program.matrix != csc_array(stored, shape=program.matrix.shape)).nnz == 0
    assert program.integer.tolist() == [kind.name == "kInteger" for kind in lp.integrality_]
    ours = (sign * program.cost, program.lower, program.upper, program.row_lower, program.row_upper)
    theirs = (lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_)
    assert [part.tolist() for part in ours] == [list(part) for part in theirs]
    assert sign * program.offset == lp.offset_


@pytest.mark.parametrize(("name", "text"), [("demo.mps", MPS), ("demo.lp", LP)])
def test_every_kind_of_row_and_bound_is_read_as_highs_reads_it(tmp_path, name, text):
    assert_read_as_highs_does(written(tmp_path, name, text))


def test_miplib_is_read_as_highs_reads_it(shared):
    paths = sorted((shared / "data" / "milp").glob("*.mps"))
    assert len(paths) == 12
    for path in paths:
        assert_read_as_highs_does(path)


@pytest.mark.parametrize(("name", "text"), [("DEMO.MPS.GZ", MPS), ("demo.lp.gz", LP)])
def test_gzip_with_a_byte_order_mark_and_crlf(tmp_path, name, text):
    path = tmp_path / name
    path.write_bytes(gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig")))
    assert list(read_model(path).x) == ["a", "y", "u", "v"]
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ModelError, match="gzip data is damaged"):
        read_model(path)


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_what_pyomo_writes_keeps_its_optimum(tmp_path, ending):
    rows = ("(1, a + b + y, 4)", "a*b + b*b <= 1")
    model = model_of("3*a*b + y*y - a - 7", *rows, y=(-1, 2), sense=pyo.maximize)
    model.w = pyo.Var([1, 2, 3], domain=pyo.Binary)
    model.goal.expr += 5 * model.w[1] + model.w[2] + 4 * model.w[3]
    model.pair = pyo.SOSConstraint(var=model.w, sos=2)
    path = tmp_path / f"model.{ending}"
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    assert ground_state(read_model(path)).objective == ground_state(model).objective == 3


def test_fixed_columns_allow_spaces_in_names(tmp_path):
    text = (
        "NAME\nROWS\n N  the cost\n G  row one\nCOLUMNS\n"
        "    col one   the cost           2.0   row one            1.0\n"
        "RHS\n              row one            3.0\nENDATA\n"
    )
    model = read_model(written(tmp_path, "old.mps", text))
    assert ground_state(model).values == {model.x["col one"].name: 3}


def test_lp_ranges_bracketed_names_and_semi_continuous_variables(tmp_path):
    text = (
        "min\n x[1,2] + 3 z + [ 2 z ^2 ]/2\nst\n end: 1 <= x[1,2] + z <= 8\n"
        "bounds\n 5 <= x[1,2] <= 6\n z <= 2\ngen\n x[1,2] z\nsemi\n x[1,2]\nend"
    )
    solution = ground_state(read_model(written(tmp_path, "semi.lp", text)))
    assert solution.objective == 4
    assert list(solution.values.values()) == [0, 1, 0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gain 3 ", "gain 3,5 ", "line 13: expected a number, found '3,5'"),
        ("gain 3 ", "gain nan ", "line 13: expected a number"),
        ("band 1\n    y", "bend 1\n    y", "line 14: the row 'bend' is not declared"),
        ("a   band 1", "a   room 1", "line 14: the column 'a' has a second entry"),
        (" G  need", " G  room", "line 8: the row 'room' is declared twice"),
        ("UP B y", "UP B w", "line 28: the column 'w' does not appear"),
        ("R   below", "S   below", "line 23: 'S' starts a second vector"),
        ("ENDATA\n", "", "line 31: the file ends without ENDATA"),
        ("ENDATA", "INDICATORS\n IF room a 1\nENDATA", "line 32: the section 'INDICATORS'"),
        (MPS, "", "line 1: the file ends"),
        (MPS, "<html> 404 </html>", "line 1: expected a section"),
    ],
)
def test_a_broken_mps_file_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(ModelError, match=f"bad.mps, {message}"):
        read_model(written(tmp_path, "bad.mps", MPS.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Maximize", "Maximse", "line 2: expected Minimize or Maximize"),
        ("3 a + 2y", "3 a 2y", r"line 3: expected \+, - or a section, found '2'"),
        ("<= 7", "<= 7 y", "line 6: expected one number on the right side"),
        ("=> 1", "= 1 -> a >= 1", "line 7: expected one number on the right side"),
        ("2 a + 1.5 y", "2 a * y", r"line 5: expected <=, >= or =, found '\*'"),
        ("need:", "room:", "line 7: the constraint 'room' is declared twice"),
        ("y <= 4", "y >= inf", "line 10: 'y' is bounded by an infinity on the wrong side"),
        ("2 a + 1.5 y", "2(a + y)", r"line 5: '\(a' looks like a formula"),
        ("2 a + 1.5 y", "2 a + 1,5y", "line 5: ',5y' looks like a formula"),
        ("-a - u", "−a - u", "line 8: '−a' looks like a formula"),
        ("Generals\n y", "Generals\n y, u", "line 14: 'y,' looks like a formula or a list"),
        ("End\n", "", "line 16: the file ends without End"),
    ],
)
def test_a_broken_lp_file_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(ModelError, match=f"bad.lp, {message}"):
        read_model(written(tmp_path, "bad.lp", LP.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Binary", "Binarys", "line 15: 'Binarys' stands in no constraint"),
        ("1.5 y", "y/2", "line 5: 'y/2' is read as one name"),
    ],
)
def test_a_likely_slip_in_an_lp_file_draws_a_warning(tmp_path, old, new, message):
    with pytest.warns(QuboWarning, match=f"odd.lp, {message}"):
        read_model(written(tmp_path, "odd.lp", LP.replace(old, new)))


@pytest.mark.filterwarnings("ignore::pyomo_qubo.QuboWarning")
@pytest.mark.parametrize(("name", "text"), [("cut.mps", MPS), ("cut.lp", LP)])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, name, text):
    rng, refused = np.random.default_rng(0), 0
    for start in rng.integers(len(text), size=150):
        filler = rng.choice(["", " ", "\n", ":", "[", "1e999", "-", "\0"])
        try:
            read_model(
                written(tmp_path, name, text[:start] + filler + text[start + rng.integers(9) :])
            )
        except ModelError:
            refused += 1
    assert refused > 50


def test_other_endings_and_missing_files(tmp_path):
    with pytest.raises(ModelError, match=r"must end in \.mps or \.lp"):
        read_model(written(tmp_path, "model.nl", ""))
    with pytest.raises(FileNotFoundError):
        read_model(tmp_path / "absent.mps")
