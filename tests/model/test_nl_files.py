"""What a .nl file holds beside its expressions, the ways in which it is saved, and the ways in which it breaks."""

import codecs
import gzip
import pickle

import numpy as np
import pytest
from derivatives import evaluate
from nl_files import hs071_bytes, nl_bytes

from sparsenlp import read_nl

CLEAN = hs071_bytes()
SAVED = {
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "bom": lambda data: codecs.BOM_UTF8 + data,
    "utf-16": lambda data: data.decode().replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda data: data.decode().encode("utf-16-be"),
    "trailing blank lines": lambda data: data + b"\n \n\r\n",
    "trailing spaces": lambda data: data.replace(b"\n", b" \t\n"),
    "gzip": gzip.compress,
}


@pytest.fixture
def read(tmp_path):
    def read(data, name="model.nl"):
        (tmp_path / name).write_bytes(data)
        return read_nl(tmp_path / name)

    return read


def assert_is_hs071(problem):
    values, first, second = evaluate(problem)
    assert values.tolist() == [16, 25, 52]
    assert first.tolist() == [[12, 1, 2, 11], [25, 5, 5, 25], [2, 10, 10, 2]]
    assert second.tolist() == [[4, 6, 6, 37], [6, 2, 1, 6], [6, 1, 2, 6], [37, 6, 6, 2]]
    assert np.r_[problem.lb, problem.ub, problem.cl, problem.cu].tolist() == [1] * 4 + [5] * 4 + [25, 40, np.inf, 40]


@pytest.mark.parametrize("order", [None, "<", ">"])
def test_text_and_binary(read, order):
    problem = read(hs071_bytes(order=order))
    assert_is_hs071(problem)
    assert_is_hs071(pickle.loads(pickle.dumps(problem)))


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(read, tmp_path, save):
    (tmp_path / "mon modèle.COL").write_bytes(save("a\ndébit['x y']\nc\n# d\n".encode()))
    (tmp_path / "mon modèle.row").write_bytes(save(b"product\nsphere\ncost\n"))
    problem = read(save(CLEAN), "mon modèle.NL")
    assert_is_hs071(problem)
    assert [problem.variable_name(j) for j in range(4)] == ["a", "débit['x y']", "c", "# d"]
    assert [problem.constraint_name(i) for i in range(2)] == ["product", "sphere"]


def test_comments_an_upper_case_header_and_fortran_exponents(read):
    assert_is_hs071(read(b"G" + CLEAN[1:].replace(b"o2\n", b"o2\t#*\n").replace(b"25.0", b"2.5D+1")))


def test_a_missing_last_line_end_is_noted(read):
    with pytest.warns(UserWarning, match="no line end"):
        assert_is_hs071(read(CLEAN[:-1]))


def test_names_in_a_code_page_get_a_warning(read, tmp_path):
    (tmp_path / "model.col").write_text("a\nb\ndébit\nd\n", encoding="cp1252")
    with pytest.warns(UserWarning, match="line 3 is not UTF-8"):
        assert read(CLEAN).variable_name(2) == r"d\xe9bit"


def test_names_of_another_model_are_ignored(read, tmp_path):
    (tmp_path / "model.col").write_text("a\nb\n")
    with pytest.warns(UserWarning, match="2 names, where 4"):
        assert read(CLEAN).variable_name(0) == "x[0]"


@pytest.mark.parametrize("order", [None, "<"])
@pytest.mark.parametrize(("maximize", "sign"), [(False, 1), (True, -1)])
def test_sense_duals_and_suffixes(read, maximize, sign, order):
    suffixes = {"ipopt_zL_in": {0: 2}, "ipopt_zU_in": {3: -3}, "priority": {1: 7}}
    problem = read(hs071_bytes(maximize=maximize, duals={1: 0.5}, suffixes=suffixes, order=order))
    assert problem.maximize == maximize
    assert (sign * problem.y0).tolist() == [0, -0.5] and (sign * problem.z0).tolist() == [-2, 0, 0, 3]
    assert (sign * evaluate(problem)[1][0]).tolist() == [12, 1, 2, 11]


def test_integers_are_relaxed_with_a_warning(read):
    with pytest.warns(UserWarning, match="2 integer variables are relaxed"):
        assert_is_hs071(read(hs071_bytes(integers=2)))


@pytest.mark.parametrize("order", [None, "<"])
def test_every_truncation_is_refused(read, order):
    data = hs071_bytes(order=order)
    for length in range(len(data) - (0 if order else len(b"0.0\n") - 1)):
        with pytest.raises(ValueError, match=r"model\.nl: (line|byte) \d+: "):
            read(data[:length])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"g3", b"param n;", "line 1: expected the header of a .nl file"),
        (b" 4 2 1 0 0", b" 2000000000 2 1 0 0", "line 2: the header declares 2000000000 variables"),
        (b" 4 2 1 0 0", b" 4 2 1 0 0 1", "logical constraints are not supported"),
        (b"4 40.0", b"5 1 9", "the number of the complementary variable is 9, outside 0 to 4"),
        (b"0 1.0 5.0", b"5 1 1", "5 is not a kind of bound"),
        (b"C0\n", b"F0 1 -1 gsl_sf_erf\nC0\n", "a function's index is 0, but the header declares none"),
        (b"C0\no2", b"C0\no74", "line 12: operator o74 belongs to logical constraints"),
        (b"C0\no2", b"C0\no99", "line 12: o99 is not an operator"),
        (b"v3\nC1", b"v4\nC1", "line 18: a variable's index is 4, outside 0 to 3"),
        (b"C1", b"C0", "constraint 0 has this segment twice"),
        (b"n2.0", b"nNaN", "line 24: a constant is NaN"),
        (b"n2.0", b"n2,5", 'line 24: expected a constant, found "2,5"'),
        (b"2 1.0\n3 0.0", b"2 inf\n3 0.0", "a coefficient is infinite"),
        (b"0 1.0 5.0", b"0 6.0 5.0", "variable 0 has crossed bounds: lower 6.0, upper 5.0"),
        (b"4 40.0", b"0 40.0 39.0", "constraint 1 has crossed bounds"),
        (b"4 40.0", b"4 40.0 41.0", "expected the end of the line"),
    ],
)
def test_a_bad_file_gets_its_place_and_cause(read, old, new, message):
    assert old in CLEAN
    with pytest.raises(ValueError, match=message):
        read(CLEAN.replace(old, new, 1))


def test_a_defined_variable_must_come_before_its_use(read):
    with pytest.raises(ValueError, match="v2 is used before it is defined"):
        read(nl_bytes([0], "v1", defined=["v2", "v0"]))


def test_damaged_gzip_data(read):
    with pytest.raises(ValueError, match="gzip data are truncated"):
        read(gzip.compress(CLEAN)[:-9], "model.nl.gz")


@pytest.mark.filterwarnings("error")
def test_empty_files_of_names_are_no_fault(read, tmp_path):
    (tmp_path / "model.col").touch()
    assert read(CLEAN).variable_name(0) == "x[0]"
