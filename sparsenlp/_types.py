"""Names for the array types that the layers pass to each other."""

from typing import Any, TypeAlias

import numpy as np

Vector: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Indices: TypeAlias = np.ndarray[Any, np.dtype[np.signedinteger[Any]]]
Mask: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]
ArrayLike: TypeAlias = Any  # whatever numpy.asarray takes
Sparse: TypeAlias = Any  # any SciPy sparse matrix or array
