"""`sparsenlp factor` reads matrices as collections ship them."""

import gzip
import io
import json
import tarfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from sparsenlp import linalg
from sparsenlp.cli._factor import factor
from sparsenlp.cli._matrix_files import read_matrix

K = np.array([[4.0, -1, 0], [-1, 1e-100, -25], [0, -25, 0]])
RUTHERFORD = b"""A title                                                                 KEY
             3             1             1             1
rsa                        3             3             4             0
(40I2)          (40I2)          (4E20.12)
 1 3 5 5
 1 2 2 3
  0.400000000000E+01 -0.100000000000E+01  0.10000000000E-099 -0.250000000000E+02
"""
HARWELL = b"""Numbers run together, and a right-hand side follows                     KEY
             5             1             1             2             1
RSA                        3             3             4             0
(4I1)           (4I1)           (1P,3D9.2)          (3F4.1)
F                          1
1355
1223
 4.00D+00-1.00D+00 1.00-100
  -250.00
 1.0 2.0 3.0
"""


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def archive(members):
    def write(stream):
        with tarfile.open(fileobj=stream, mode="w:gz") as tar:
            for name, data in members.items():
                (info := tarfile.TarInfo(name)).size = len(data)
                tar.addfile(info, io.BytesIO(data))

    return written(write)


def matlab(**variables):
    return written(lambda stream: scipy.io.savemat(stream, variables))


MARKET = written(lambda stream: scipy.io.mmwrite(stream, sp.coo_matrix(K)))
FILES = {
    "k.rb": RUTHERFORD,
    "k.rsa": HARWELL.replace(b"\n", b"\r\n"),
    "k.rsa.gz": gzip.compress(HARWELL),
    "problem.mat": matlab(Problem={"name": "k", "A": sp.csc_matrix(K), "Zeros": sp.csc_matrix((3, 3))}),
    "plain.mat": matlab(K=sp.csc_matrix(K), b=np.ones(3), n=3),
    "sparse.npz": written(lambda stream: sp.save_npz(stream, sp.csr_matrix(np.triu(K)))),
    "dense.npz": written(lambda stream: np.savez(stream, K=K, b=np.ones(3))),
    "market.tar.gz": archive({"k/k_b.mtx": b"b", "k/k.mtx": MARKET, "k/README.txt": b""}),
    "boeing.tgz": archive({"matrix.rb": RUTHERFORD}),
}


@pytest.mark.parametrize("name", FILES)
def test_each_form_is_read(name, tmp_path):
    (tmp_path / name).write_bytes(FILES[name])
    assert (read_matrix(tmp_path / name).toarray() == np.tril(K)).all()


BAD = {
    "line 3: the file holds a pattern": RUTHERFORD.replace(b"rsa", b"psa"),
    "line 3: the file holds finite elements": RUTHERFORD.replace(b"rsa", b"rse"),
    "line 4: cannot read the format": RUTHERFORD.replace(b"4E20.12", b"4X"),
    "line 5: the pointers must": RUTHERFORD.replace(b" 1 3 5 5", b" 1 5 3 5"),
    "line 6: the rows must": RUTHERFORD.replace(b" 1 2 2 3", b" 1 2 2 4"),
    "line 7: the header promises 4 values": RUTHERFORD[:-30],
    "line 7: the values from here on are not all numbers": RUTHERFORD.replace(b"0.4", b"0,4"),
    "the matrix is not symmetric": matlab(A=sp.csc_matrix(K + np.eye(3, k=1) / 2)),
    "real numbers": matlab(A=sp.csc_matrix(1j * K)),
    "holds 2: 'A', 'B'": matlab(A=K, B=K),
    "MATLAB file is truncated": FILES["plain.mat"][:200],
    "save it with -v7": b"MATLAB 7.3 MAT-file",
    "not a file from scipy": FILES["sparse.npz"][:-40],
    "the archive holds 2": archive({"a.mtx": MARKET, "b.mtx": MARKET}),
    "the archive holds none": archive({"README": b"text"}),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_refused_with_the_cause(message, tmp_path):
    (tmp_path / "bad").write_bytes(BAD[message])
    with pytest.raises(ValueError, match=message):
        read_matrix(tmp_path / "bad")


def test_the_command_shows_a_poor_solve(tmp_path, capsys, monkeypatch):
    (tmp_path / "k.rb").write_bytes(RUTHERFORD)
    arguments = [str(tmp_path / "k.rb"), "--json", "--repeat", "1"]
    assert factor(arguments) == 0
    report = json.loads(capsys.readouterr().out)["results"][0]
    assert report["warning"] is None and report["relative_residual"] < 1e-14
    monkeypatch.setattr(linalg, "analyze", lambda lower, *options: linalg.Analysis(lower, zero_tolerance=0.9))
    (tmp_path / "k.rb").write_bytes(written(lambda stream: np.savez(stream, K=np.ones((3, 3)) + np.eye(3) / 10)))
    assert factor(arguments) == 1
    report = json.loads(capsys.readouterr().out)["results"][0]
    assert "backward error" in report["warning"] and report["relative_residual"] > 1e-3
