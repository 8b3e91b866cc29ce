"""Reads a symmetric matrix in whatever form a collection ships it. The contents decide, not the name."""

import io
import os
import tarfile
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsenlp._files import FilePath, as_text, unzipped
from sparsenlp._types import Sparse
from sparsenlp.cli._boeing import is_boeing, read_boeing
from sparsenlp.cli._entries import MOST_EMPTY_ROWS
from sparsenlp.cli._matrix_market import read_matrix_market
from sparsenlp.linalg._matrix import lower_triangle

_ENDINGS = (".mtx", ".mm", ".rb", ".hb", ".rsa", ".rua", ".isa", ".iua", ".psa", ".mat", ".npz")


def stem_of_matrix(path: str) -> str:
    """The path without .mtx, .mtx.gz, .tar.gz or their like."""
    return os.path.splitext(path[:-3] if path.lower().endswith(".gz") else path)[0]


def _lower(name: str, matrix: Any) -> Sparse:
    try:
        if sp.issparse(matrix) and max(matrix.shape) > 2 * matrix.nnz + MOST_EMPTY_ROWS:
            raise ValueError(f"{matrix.nnz} entries cannot fill a matrix of order {max(matrix.shape)}")
        (start, indices), values = lower_triangle(matrix, "the matrix")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: {error}") from None
    return sp.csc_array((values, indices, start), shape=matrix.shape)


def _the_matrix(name: str, variables: dict[str, Any]) -> Any:
    """The only square matrix among the variables. A sparse one goes before a dense one."""
    square = {key: v for key, v in variables.items() if len(shape := np.shape(v)) == 2 and shape[0] == shape[1]}
    dense = {key: v for key, v in square.items() if v.dtype.kind in "biufc" and v.shape[0] > 1}
    found = {key: v for key, v in square.items() if sp.issparse(v)} or dense
    if len(found) != 1:
        holds = f"{len(found)}: {', '.join(map(repr, found))}" if found else "none"
        raise ValueError(f"{name}: expected one square matrix, but the file holds {holds}")
    return next(iter(found.values()))


def _read_matlab(name: str, data: bytes) -> Sparse:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise ValueError(f"{name}: a MATLAB 7.3 file is HDF5, which cannot be read: save it with -v7")
    try:
        variables = loadmat(io.BytesIO(data), struct_as_record=False)
    except Exception as error:  # SciPy has no one class for a damaged file
        raise ValueError(f"{name}: the MATLAB file is truncated or damaged ({error})") from None
    problem = variables.get("Problem")  # as in the SuiteSparse Matrix Collection
    if isinstance(problem, np.ndarray) and problem.size == 1 and hasattr(problem.flat[0], "A"):
        return _lower(name, problem.flat[0].A)
    return _lower(name, _the_matrix(name, variables))


def _read_numpy(name: str, data: bytes) -> Sparse:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as file:
            variables = {"": sp.load_npz(io.BytesIO(data))} if "format" in file else dict(file)
    except Exception as error:  # nor has NumPy
        raise ValueError(f"{name}: not a file from scipy.sparse.save_npz or numpy.savez ({error})") from None
    return _lower(name, variables[""] if "" in variables else _the_matrix(name, variables))


def _read_archive(name: str, data: bytes) -> Sparse:
    """Right-hand sides and coordinates often lie beside the matrix, which bears the name of its folder or archive."""
    try:
        with tarfile.open(fileobj=io.BytesIO(data)) as archive:
            files = {PurePosixPath(member.name): member for member in archive if member.isfile()}
            found = [p for p in files if p.name.lower().removesuffix(".gz").endswith(_ENDINGS) and p.name[0] != "."]
            own = os.path.basename(stem_of_matrix(name))
            found = [p for p in found if stem_of_matrix(p.name) in (p.parent.name, own)] or found
            if len(found) != 1:
                holds = f"{len(found)}: {', '.join(repr(str(p)) for p in found[:5])}" if found else "none"
                raise ValueError(f"{name}: expected one matrix, but the archive holds {holds}")
            stream = archive.extractfile(files[found[0]])
            data = stream.read() if stream else b""
    except (tarfile.TarError, EOFError) as error:
        raise ValueError(f"{name}: the archive is truncated or damaged ({error})") from None
    name = f"{name}, {str(found[0])!r}"
    return _read_plain(name, unzipped(name, data))


def _read_plain(name: str, data: bytes) -> Sparse:
    if data.startswith(b"MATLAB "):
        return _read_matlab(name, data)
    if data.startswith(b"PK\x03\x04"):
        return _read_numpy(name, data)
    data = as_text(name, data)
    boeing = is_boeing(data) and b"matrixmarket" not in data[:100].lower()
    return read_boeing(name, data) if boeing else read_matrix_market(name, data)


def read_matrix(path: FilePath) -> Sparse:
    """The lower triangle in CSC form."""
    with open(path, "rb") as file:
        name, data = os.fspath(path), file.read()
    data = unzipped(name, data)
    return _read_archive(name, data) if data[257:262] == b"ustar" else _read_plain(name, data)
