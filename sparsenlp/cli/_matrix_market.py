"""Reads a symmetric matrix from a Matrix Market file, and names the line of anything that is wrong with it.

SciPy's reader is too trusting for files from elsewhere: it reads 1.5D+02 as 1.5, and doubles the entries of a
`symmetric` file that lists both triangles.
"""

import io
import itertools
import warnings
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np

from sparsenlp._files import FilePath, read_bytes
from sparsenlp._types import ArrayLike, Indices, Sparse, Vector
from sparsenlp.cli._entries import MOST_EMPTY_ROWS, REFUSALS, fold

_FORTRAN_EXPONENTS = bytes.maketrans(b"Dd", b"ee")
_HEADER = "%%MatrixMarket matrix coordinate real symmetric"
_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer"),
    ("symmetric", "general", "hermitian"),
)


class _Line(NamedTuple):
    number: int
    words: list[str]
    end: int  # the offset of the next line

    def __str__(self) -> str:
        text = " ".join(self.words)
        return repr(text if len(text) <= 60 else text[:57] + "...")


class _Reader:
    def __init__(self, path: str, data: bytes) -> None:
        self._path, self._data = path, data.rstrip(b"\x1a \t\r\n")
        self._coordinate, self._general = self._read_header()
        self._size = next(self._content(), None) or self._fail(None, "the file ends before the line with the sizes")
        self._order, self._count = self._read_sizes()

    def _fail(self, line: _Line | None, what: str) -> NoReturn:
        raise ValueError(f"{self._path}, line {line.number}: {what}" if line else f"{self._path}: {what}")

    def _lines(self) -> Iterator[_Line]:
        stream = io.BytesIO(self._data)
        for number, text in enumerate(stream, 1):
            if words := text.split():
                yield _Line(number, [word.decode(errors="backslashreplace") for word in words], stream.tell())

    def _content(self) -> Iterator[_Line]:
        """The sizes and then the entries, without comments."""
        for line in self._lines():
            if text := " ".join(line.words).partition("%")[0].strip(" "):
                yield line._replace(words=text.split(" "))

    def _entry(self, k: int) -> _Line:
        return next(itertools.islice(self._content(), k + 1, None))

    def _read_header(self) -> tuple[bool, bool]:
        line = next(self._lines(), None) or self._fail(None, "the file is empty")
        words = " ".join(line.words).lower().lstrip("% ").split()
        if words[:1] != ["matrixmarket"] or len(words) < 5:
            self._fail(line, f"a Matrix Market file begins with a line like '{_HEADER}', not {line}")
        for word, allowed in zip(words[1:], _WORDS, strict=False):
            if word not in allowed:
                self._fail(line, REFUSALS.get(word, f"expected {' or '.join(allowed)} in the header, not {word!r}"))
        return words[2] == "coordinate", words[4] == "general"

    def _read_sizes(self) -> tuple[int, int]:
        line, names = self._size, "rows, columns and entries" if self._coordinate else "rows and columns"
        if len(line.words) != 2 + self._coordinate or not all(w.isdecimal() and len(w) < 19 for w in line.words):
            self._fail(line, f"expected the numbers of {names}, not {line}")
        n, columns, *listed = map(int, line.words)
        if n != columns:
            self._fail(line, f"the matrix is {n} by {columns}, and only a square one can be factored")
        count = listed[0] if listed else n * n if self._general else n * (n + 1) // 2
        if n > 2 * count + MOST_EMPTY_ROWS:
            self._fail(line, f"{count} entries cannot fill a matrix of order {n}: nearly all its rows would be empty")
        return n, count

    def _read_numbers(self) -> Vector:
        """A row for each entry. Its size comes from the file's contents, never from the header's claim."""
        width = 3 if self._coordinate else 1
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # that there are no entries
                body = io.BytesIO(self._data[self._size.end :].translate(_FORTRAN_EXPONENTS))
                numbers = np.loadtxt(body, comments="%", ndmin=2, encoding="latin1")
        except ValueError:
            self._name_bad_line(width)
        if len(numbers) and numbers.shape[1] != width:
            self._name_bad_line(width)
        if len(numbers) != self._count:
            cause = ": is it cut short?" if len(numbers) < self._count else ""
            self._fail(self._size, f"this promises {self._count} entries, but the file has {len(numbers)}{cause}")
        numbers = numbers.reshape(-1, width)
        self._refuse_any(~np.isfinite(numbers).all(axis=1), "entries must be finite")
        return numbers

    def _name_bad_line(self, width: int) -> NoReturn:
        for line in itertools.islice(self._content(), 1, None):
            if len(line.words) != width or not all(map(_is_number, line.words)):
                expected = "a row, a column and a value" if self._coordinate else "one value"
                hint = "; numbers take a decimal point, and spaces between them" if "," in str(line) else ""
                self._fail(line, f"expected {expected}, not {line}{hint}")
        self._fail(None, "the entries are not plain numbers, one entry to a line")

    def _refuse_any(self, bad: ArrayLike, rule: str) -> None:
        if bad.any():
            line = self._entry(int(bad.argmax()))
            self._fail(line, f"{rule}, but this is {line}")

    def _places(self, numbers: Vector) -> tuple[Indices, Indices]:
        n = self._order
        if not self._coordinate:
            columns, rows = np.indices((n, n)).reshape(2, -1) if self._general else np.triu_indices(n)
            return rows, columns
        places = numbers[:, :2]
        bad = ((places < 1) | (places > n) | (places != np.floor(places))).any(axis=1)
        self._refuse_any(bad, f"rows and columns are whole numbers from 1 to {n}")
        rows, columns = places.T.astype(np.int32) - 1
        return rows, columns

    def lower_triangle(self) -> Sparse:
        numbers = self._read_numbers()
        (rows, columns), values = self._places(numbers), numbers[:, -1]
        if not self._coordinate:
            rows, columns, values = (array[values != 0] for array in (rows, columns, values))
        return fold(self._path, self._order, rows, columns, values, self._general)


def _is_number(word: str) -> bool:
    try:
        float(word.encode().translate(_FORTRAN_EXPONENTS))
    except ValueError:
        return False
    return "_" not in word


def read_matrix_market(path: FilePath, data: bytes | None = None) -> Sparse:
    """The lower triangle in CSC form. Repeated entries are summed, and an entry's mirror image must agree with it."""
    return _Reader(str(path), read_bytes(path) if data is None else data).lower_triangle()
