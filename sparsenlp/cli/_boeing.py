"""Reads a symmetric matrix from a Rutherford-Boeing or Harwell-Boeing file. SciPy's reader takes no symmetric ones."""

import re
from typing import NoReturn

import numpy as np

from sparsenlp._types import Sparse, Vector
from sparsenlp.cli._entries import REFUSALS, fold

_TYPE = re.compile(rb"\s*([rcipq])([suhzr])([ae])\s+(\d+)\s+(\d+)\s+(\d+)", re.IGNORECASE)
_FORMAT = re.compile(r"\((?:([+-]?\d+)P,?)?(\d*)\(?(?:I|ES|E|D|F|G)(\d+)[.\dE]*\)?\)")
_BARE_EXPONENT = re.compile(rb"(?<=[\d.])(?=[+-])")  # Fortran leaves out the letter of 1.0E-100
_EXPONENTS = bytes.maketrans(b"DdEQq", b"eeeee")
_REFUSED_LETTERS = (
    {"p": REFUSALS["pattern"], "q": REFUSALS["pattern"], "c": REFUSALS["complex"]},
    {"z": REFUSALS["skew-symmetric"]},
    {"e": "the file holds finite elements, and only an assembled matrix can be factored"},
)


def is_boeing(data: bytes) -> bool:
    lines = data[:4096].split(b"\n")
    return len(lines) > 3 and _TYPE.match(lines[2]) is not None


class _Reader:
    def __init__(self, name: str, data: bytes) -> None:
        self._name, self._lines = name, data.replace(b"\r", b"").split(b"\n")
        counts = self._lines[1].split()
        if len(counts) < 4 or not all(map(bytes.isdigit, counts)):
            self._fail(2, "expected the numbers of lines in all, and of pointers, rows and values")
        self._line_counts = [int(count) for count in counts[1:4]]
        self._next = 4 + (len(counts) > 4 and int(counts[4]) > 0)  # right-hand sides have a header line of their own

    def _fail(self, line: int, what: str) -> NoReturn:
        raise ValueError(f"{self._name}, line {line}: {what}")

    def _section(self, part: int, form: str, count: int, what: str) -> Vector:
        """Numbers with spaces between them are taken as they stand. If they run together, the format cuts them."""
        first, self._next = self._next, self._next + self._line_counts[part]
        lines = self._lines[first : self._next]
        if (layout := _FORMAT.fullmatch(form)) is None or not int(layout[3]):
            self._fail(4, f"cannot read the format {form!r} of the {what}")
        words = b" ".join(lines).split()
        if len(words) != count:
            width, each = int(layout[3]), int(layout[2] or 1)
            fields = (line[k : k + width] for line in lines for k in range(0, min(len(line), width * each), width))
            words = [word for field in fields if (word := field.replace(b" ", b""))]
        if len(words) != count:
            self._fail(first + 1, f"the header promises {count} {what} from here on, but there are {len(words)}")
        words = _BARE_EXPONENT.sub(b"e", b" ".join(words).translate(_EXPONENTS)).split()
        try:
            numbers = np.array([float(word.replace(b"_", b"?")) for word in words])
        except ValueError as error:
            self._fail(first + 1, f"the {what} from here on are not all numbers: {error}")
        if layout[1]:  # a scale factor applies only where there is no exponent
            numbers[[b"e" not in word for word in words]] /= 10.0 ** np.clip(int(layout[1]), -300, 300)
        if not np.isfinite(numbers).all():
            self._fail(first + 1, f"the {what} from here on must be finite")
        return numbers

    def lower_triangle(self) -> Sparse:
        header = _TYPE.match(self._lines[2])
        assert header is not None
        letters, (n, columns, count) = b"".join(header.groups()[:3]).decode().lower(), map(int, header.groups()[3:])
        for letter, refused in zip(letters, _REFUSED_LETTERS, strict=True):
            if letter in refused:
                self._fail(3, refused[letter])
        if n != columns:
            self._fail(3, f"the matrix is {n} by {columns}, and only a square one can be factored")
        forms = re.findall(r"\((?:[^()]|\([^()]*\))*\)", self._lines[3].decode("latin1").upper().replace(" ", ""))
        if len(forms) < 3:
            self._fail(4, "expected the formats of the pointers, rows and values, such as (10I8) (10I8) (4E20.12)")
        line, start = self._next + 1, self._section(0, forms[0], n + 1, "pointers")
        if start[0] != 1 or start[-1] != count + 1 or (np.diff(start) < 0).any() or (start % 1).any():
            self._fail(line, f"the pointers must be whole numbers that rise from 1 to {count + 1}")
        line, rows = self._next + 1, self._section(1, forms[1], count, "rows")
        if ((rows < 1) | (rows > n) | (rows % 1 != 0)).any():
            self._fail(line, f"the rows must be whole numbers from 1 to {n}")
        values = self._section(2, forms[2], count, "values")
        column = np.repeat(np.arange(n, dtype=np.int32), np.diff(start).astype(np.int64))
        return fold(self._name, n, rows.astype(np.int32) - 1, column, values, letters[1] in "ur")


def read_boeing(name: str, data: bytes) -> Sparse:
    """The lower triangle in CSC form, from data that `is_boeing` has recognized."""
    return _Reader(name, data).lower_triangle()
