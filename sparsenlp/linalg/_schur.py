"""The dense Schur complement of a sparse matrix."""

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._types import ArrayLike, Sparse, Vector
from sparsenlp.linalg._matrix import lower_triangle


def schur_complement(K: Sparse, keep: ArrayLike) -> Vector:
    """K[keep, keep] - K[keep, rest] K[rest, rest]⁻¹ K[rest, keep], without forming an inverse.

    Parameters
    ----------
    K : sparse matrix or array_like
        Symmetric, in full or as one triangle.
    keep : sequence of int
        The distinct rows to keep.

    Returns
    -------
    numpy.ndarray
        The complement, dense and in the order of `keep`.

    Raises
    ------
    numpy.linalg.LinAlgError
        If `ldl` would find a zero eigenvalue in K[rest, rest].

    Examples
    --------
    >>> from sparsenlp import linalg
    >>> linalg.schur_complement([[2.0, 1.0], [1.0, 2.0]], keep=[1])
    array([[1.5]])
    """
    pattern, values = lower_triangle(K)
    keep, n = np.asarray(keep), pattern.lines
    if keep.ndim != 1 or (keep.size and keep.dtype.kind not in "iu"):
        raise TypeError(f"keep must be a list of row numbers, not an array of {keep.dtype} with the shape {keep.shape}")
    if len(outside := keep[(keep < 0) | (keep >= n)]):
        raise IndexError(f"keep lists row {outside[0]}, but K has the rows 0 to {n - 1}")
    keep = keep.astype(np.int32)
    if len(repeated := np.flatnonzero(np.bincount(keep) > 1)):
        raise ValueError(f"keep lists row {repeated[0]} more than once")
    try:
        return _core.schur_complement(*pattern, values, keep)
    except np.linalg.LinAlgError:
        raise np.linalg.LinAlgError("the block of K outside keep is singular, so it has no Schur complement") from None
    except MemoryError:
        size = f"{8e-9 * len(keep) ** 2:.3g} GB"
        raise MemoryError(f"the factor and a Schur complement of order {len(keep):,} ({size}) do not fit") from None
