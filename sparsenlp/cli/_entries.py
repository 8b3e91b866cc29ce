"""From the entries that a file lists to the lower triangle of a symmetric matrix."""

import warnings

import numpy as np
import scipy.sparse as sp

from sparsenlp._types import Indices, Sparse, Vector
from sparsenlp.linalg._matrix import _SYMMETRY_TOLERANCE

MOST_EMPTY_ROWS = 1_000_000  # beyond those that the entries could touch

REFUSALS = {
    "pattern": "the file holds a pattern without values, so there is nothing to factor",
    "complex": "the matrix is complex, and only real ones can be factored",
    "skew-symmetric": "the matrix is skew-symmetric, and only symmetric ones can be factored",
}


def fold(name: str, order: int, rows: Indices, columns: Indices, values: Vector, general: bool) -> Sparse:
    """In CSC form. Repeated entries are summed, and an entry's mirror image must agree with it.

    A `general` file should list both triangles. Any other may list an entry in either.
    """
    shape, low, high = (order, order), np.minimum(rows, columns), np.maximum(rows, columns)
    # The real parts sum what is listed on and below the diagonal, and the imaginary parts what is listed above it.
    both = sp.csc_array((np.where(rows >= columns, values, values * 1j), (high, low)), shape=shape).tocoo()
    _check_mirror(name, both, general)
    values = np.where(both.data.real != 0, both.data.real, both.data.imag)
    return sp.csc_array((values, (both.row, both.col)), shape=shape)


def _check_mirror(name: str, both: Sparse, general: bool) -> None:
    off = both.row != both.col
    below, above, rows, columns = both.data.real[off], both.data.imag[off], both.row[off], both.col[off]
    if general and below.any() != above.any():
        warnings.warn(f"{name} says `general` but lists one triangle: taking it as symmetric", stacklevel=1)
        return
    size = np.zeros(both.shape[0])
    for places in (both.row, both.col) if above.any() else ():
        np.maximum.at(size, places, np.sqrt(abs(both.data)))
    differs = abs(below - above) > _SYMMETRY_TOLERANCE * size[rows] * size[columns]
    if not general:
        differs &= (below != 0) & (above != 0)
    if differs.any():
        k = differs.argmax()
        i, j = rows[k] + 1, columns[k] + 1
        raise ValueError(
            f"{name}: the matrix is not symmetric: entry ({i}, {j}) is {below[k]} but ({j}, {i}) is {above[k]}"
        )
