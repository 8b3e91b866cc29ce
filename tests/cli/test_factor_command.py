"""`sparsenlp factor`, and the Matrix Market files that it reads."""

import gzip
import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from sparsenlp.cli import main
from sparsenlp.cli._matrix_market import read_matrix_market

K = np.array([[400.0, 0, 1], [0, 3, 2], [1, 2, -5]])
HEADER = "%%MatrixMarket matrix coordinate real symmetric\n"
CLEAN = HEADER + "% a comment\n3 3 5\n1 1 4e+02\n2 2 3\n3 1 1\n3 2 2\n3 3 -5\n"
BOTH_TRIANGLES = CLEAN.replace("3 3 5", "3 3 7") + "1 3 1\n2 3 2\n"

SAVED_AS = {
    "clean": CLEAN.encode(),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.replace("comment", "matrice créée à Liège…").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "upper case": CLEAN.upper().encode(),
    "blank lines": ("\n" + CLEAN.replace("\n", "\n \n") + "\n\x1a").encode(),
    "tabs and padding": CLEAN.replace(" ", " \t").replace("\n", "  \n ").encode(),
    "no last line end": CLEAN.rstrip().encode(),
    "comments among entries": CLEAN.replace("3 1 1\n", "% the Jacobian\n3 1 1 % first\n").encode(),
    "Fortran exponents": CLEAN.replace("4e+02", "0.4D+03").replace("-5", "-.5d1").encode(),
    "integers": CLEAN.replace("real", "integer").replace("4e+02", "400").encode(),
    "indices as floats": CLEAN.replace("3 1 1", "3.0e+00 1.0e+00 1").encode(),
    "general": BOTH_TRIANGLES.replace("symmetric", "general").encode(),
    "symmetric, yet both triangles": BOTH_TRIANGLES.encode(),
    "upper triangle": CLEAN.replace("3 1 1", "1 3 1").replace("3 2 2", "2 3 2").encode(),
    "mixed triangles": CLEAN.replace("3 1 1", "1 3 1").encode(),
    "repeated entries": CLEAN.replace("3 3 5", "3 3 6").replace("3 2 2", "3 2 0.5\n3 2 1.5").encode(),
    "array": b"%%MatrixMarket matrix array real symmetric\n3 3\n400\n0\n1\n3\n2\n-5\n",
    "general array": b"%%MatrixMarket matrix array real general\n3 3\n400\n0\n1\n0\n3\n2\n1\n2\n-5\n",
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ma matrice é.MTX"


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(path, form):
    path.write_bytes(SAVED_AS[form])
    assert (read_matrix_market(path).toarray() == np.tril(K)).all()


def test_a_general_header_on_one_triangle_gets_a_warning(path):
    path.write_text(CLEAN.replace("symmetric", "general"))
    with pytest.warns(UserWarning, match="lists one triangle"):
        assert (read_matrix_market(path).toarray() == np.tril(K)).all()


@pytest.mark.parametrize("symmetry", ["symmetric", "general"])
def test_what_scipy_writes(path, symmetry):
    half = sp.random(60, 60, 0.1, random_state=0)
    with path.open("wb") as file:
        scipy.io.mmwrite(file, half + half.T, symmetry=symmetry, precision=17)
    assert (read_matrix_market(path) != sp.tril(half + half.T)).nnz == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("g3 1 1 0\n", "line 1: a Matrix Market file begins with"),
        (HEADER, "ends before the line with the sizes"),
        (CLEAN.replace("real", "complex"), "line 1: the matrix is complex"),
        (CLEAN.replace("real", "pattern"), "line 1: the file holds a pattern without values"),
        (CLEAN.replace("symmetric", "skew-symmetric"), "skew-symmetric"),
        (CLEAN.replace("coordinate", "cordinate"), "expected coordinate or array"),
        (CLEAN.replace("3 3 5", "3 4 5"), "line 3: the matrix is 3 by 4"),
        (CLEAN.replace("3 3 5", "3 3"), "line 3: expected the numbers of rows, columns and entries"),
        (CLEAN.replace("3 3 5", "3 3 999999999999"), "line 3: this promises 999999999999 entries, but the file has 5"),
        (CLEAN.replace("3 3 5", "2000000000 2000000000 5"), "line 3: 5 entries cannot fill"),
        (CLEAN + "2 1 1\n", "promises 5 entries, but the file has 6"),
        (CLEAN[:-4], "line 8: expected a row, a column and a value, not '3 3'"),
        (
            CLEAN.replace("3 2 2", "3 2 2,5"),
            "line 7: expected a row, a column and a value, not '3 2 2,5'; numbers take",
        ),
        (CLEAN.replace("3 2 2", "3 2 2 0"), "line 7: expected a row"),
        (CLEAN.replace("3 2 2", "3 2 NaN"), "line 7: entries must be finite"),
        (CLEAN.replace("3 1 1", "3 0 1"), "line 6: rows and columns are whole numbers from 1 to 3"),
        (CLEAN.replace("3 1 1", "4 1 1"), "line 6: rows and columns"),
        (CLEAN.replace("3 1 1", "2.5 1 1"), "line 6: rows and columns"),
        (BOTH_TRIANGLES.replace("2 3 2", "2 3 7"), "not symmetric: entry (3, 2) is 2.0 but (2, 3) is 7.0"),
        (BOTH_TRIANGLES.replace("symmetric", "general").replace("2 3 2", "2 3 0"), "not symmetric"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_the_cause(path, capsys, text, message):
    path.write_text(text)
    assert main(["factor", str(path)]) == 2
    output = capsys.readouterr()
    assert message in output.err and path.name in output.err
    assert output.err.count("\n") == 1 and not output.out


def test_json(path, capsys):
    path.write_text(CLEAN)
    assert main(["factor", str(path), "backend=native,qdldl", "--json", "--repeat", "1", str(path)]) == 0
    first, _ = map(json.loads, capsys.readouterr().out.splitlines())
    assert (first["order"], first["entries"]) == (3, 5)
    assert [report["backend"] for report in first["results"]] == ["native", "qdldl"]
    for report in first["results"]:
        assert report["inertia"] == {"positive": 2, "negative": 1, "zero": 0}
        assert report["entries"] in (5, 6) and report["fill"] == report["entries"] / 5
        assert report["backward_error"] < 1e-15
        assert list(report["seconds"]) == ["analysis", "factorization", "refactorization", "solve", "refined_solve"]


def test_a_refusal_stands_beside_the_other_results(path, capsys):
    path.write_text(HEADER + "3 3 1\n2 1 1\n")
    assert main(["factor", str(path), "--backend", "qdldl", "--backend", "native"]) == 0
    table = capsys.readouterr().out
    assert "1, 1, 1" in table and "qdldl failed: QDLDL met a pivot that is zero" in table
    assert main(["factor", str(path), "--backend", "qdldl"]) == 1


def test_the_picture_never_overwrites_a_matrix(path):
    path.write_text(CLEAN)
    assert main(["factor", "--plot", str(path)]) == 0
    assert path.read_text() == CLEAN
    assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required: MATRIX.mtx"),
        (["absent.mtx"], "absent.mtx: No such file"),
        (["a.mtx", "backend=qdld"], "did you mean 'qdldl'"),
        (["a.mtx", "threads=0"], "--threads: expected a whole number"),
    ],
)
def test_bad_arguments(capsys, arguments, message):
    assert main(["factor", *arguments]) == 2
    assert message in capsys.readouterr().err
