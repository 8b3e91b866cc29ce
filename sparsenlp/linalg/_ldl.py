"""The way in: SciPy matrices to an analysis, and to a factorization by any backend."""

from typing import Any

from sparsenlp._pattern import Pattern
from sparsenlp._stored import Stored
from sparsenlp._types import ArrayLike, Sparse
from sparsenlp.linalg._factorization import Factorization
from sparsenlp.linalg._intake import Intake
from sparsenlp.linalg._matrix import Triangle, lower_triangle, with_diagonal
from sparsenlp.linalg._settings import Settings, checked_threads


class Analysis(Stored):
    """The ordering and symbolic analysis of a pattern. It is immutable, and serves any number of factorizations.

    Parameters
    ----------
    K, backend, threads, ordering, pivot_threshold, zero_tolerance
        As for `analyze`.

    Examples
    --------
    >>> from sparsenlp import linalg
    >>> analysis = linalg.Analysis([[2.0, 1.0], [1.0, 2.0]])
    >>> analysis.factor([[1.0, 3.0], [3.0, 1.0]]).inertia
    Inertia(positive=1, negative=1, zero=0)
    """

    def __init__(
        self,
        K: Sparse,
        backend: str = "auto",
        threads: int | None = None,
        *,
        ordering: str | ArrayLike | None = None,
        pivot_threshold: float | None = None,
        zero_tolerance: float | None = None,
    ) -> None:
        matrix = with_diagonal(lower_triangle(K))
        settings = Settings(backend, threads, ordering, pivot_threshold, zero_tolerance)
        self._analyze(matrix, settings.checked(matrix.pattern.lines))

    def _analyze(self, matrix: Triangle, settings: Settings) -> None:
        self._settings, self._values, self._intake = settings, matrix.values, Intake(matrix.pattern)
        self._backend = settings.analyze(matrix)

    def _empty(self, threads: int | None = None) -> Factorization:
        settings = self._settings._replace(threads=checked_threads(threads) or self._settings.threads)
        return Factorization(self._intake, self._backend, settings)

    def factor(self, K: Sparse, threads: int | None = None) -> Factorization:
        """Factors K.

        Parameters
        ----------
        K : sparse matrix or array_like
            Its entries off the diagonal must lie in the analyzed pattern.
        threads : int, optional
            By default those of the analysis.
        """
        factorization = self._empty(threads)
        factorization.refactor(K)
        return factorization

    def _stored(self) -> dict[str, Any]:
        return {"pattern": tuple(self._intake.pattern), "values": self._values, "settings": self._settings._asdict()}

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        pattern, values, settings = map(vars(self).pop, ("pattern", "values", "settings"))
        self._analyze(Triangle(Pattern(*pattern), values), Settings(**settings))

    def __copy__(self) -> "Analysis":
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> "Analysis":
        return self


def analyze(
    K: Sparse,
    backend: str = "auto",
    threads: int | None = None,
    *,
    ordering: str | ArrayLike | None = None,
    pivot_threshold: float | None = None,
    zero_tolerance: float | None = None,
) -> Analysis:
    """Orders the pattern of a symmetric matrix once, for many factorizations. Its values guide the choice of pivots.

    Parameters
    ----------
    K : sparse matrix or array_like
        Real and symmetric, in full or as one triangle. Duplicate entries are summed.
    backend : {"auto", "native", "qdldl", "cholmod", "mumps"}
        The code that factors. "auto" is "native", which alone takes the last three arguments.
    threads : int, optional
        By default every processor. Results do not depend on it.
    ordering : {"amd", "metis"} or sequence of int, optional
        The fill-reducing ordering, or the rows in the order to eliminate them. By default the best of a few.
    pivot_threshold : float, optional
        u in (0, 0.5]: pivots are chosen so that no entry of L exceeds 1/u in the scaled matrix. The default is 0.01,
        and looser in small fronts.
    zero_tolerance : float, optional
        A column of the scaled matrix that elimination leaves below this is a zero eigenvalue. By default an
        eigenvalue is zero if rounding the entries of K could make it so.

    Returns
    -------
    Analysis
        Its `factor` method factors any matrix on this pattern.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from sparsenlp import linalg
    >>> K = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(50, 50))
    >>> analysis = linalg.analyze(K)
    >>> [analysis.factor(K - shift * sp.identity(50)).inertia.negative for shift in (0.0, 2.0, 4.0)]
    [0, 25, 50]
    """
    return Analysis(
        K, backend, threads, ordering=ordering, pivot_threshold=pivot_threshold, zero_tolerance=zero_tolerance
    )


def ldl(
    K: Sparse,
    backend: str = "auto",
    threads: int | None = None,
    *,
    ordering: str | ArrayLike | None = None,
    pivot_threshold: float | None = None,
    zero_tolerance: float | None = None,
) -> Factorization:
    """Factors a sparse symmetric matrix, definite or not, as ``K[p][:, p] = L B Lᵀ``. A singular one is no error.

    Parameters
    ----------
    K : sparse matrix or array_like
        Real and symmetric, in full or as one triangle. Duplicate entries are summed.
    backend : {"auto", "native", "qdldl", "cholmod", "mumps"}
        The code that factors. "auto" is "native", which alone takes the last three arguments.
    threads : int, optional
        By default every processor. Results do not depend on it.
    ordering : {"amd", "metis"} or sequence of int, optional
        The fill-reducing ordering, or the rows in the order to eliminate them. By default the best of a few.
    pivot_threshold : float, optional
        u in (0, 0.5]: pivots are chosen so that no entry of L exceeds 1/u in the scaled matrix. The default is 0.01,
        and looser in small fronts.
    zero_tolerance : float, optional
        A column of the scaled matrix that elimination leaves below this is a zero eigenvalue. By default an
        eigenvalue is zero if rounding the entries of K could make it so.

    Returns
    -------
    Factorization
        With `inertia`, `solve`, `refactor`, `null_space`, `inverse_diagonal` and more.

    Raises
    ------
    ValueError
        If K is not square, not symmetric or not finite. The message names the entry.
    MemoryError
        If the factor cannot fit. The message gives its predicted size.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from sparsenlp import linalg
    >>> K = sp.csc_array([[2.0, 0.0, 1.0], [0.0, 2.0, 1.0], [1.0, 1.0, 0.0]])
    >>> F = linalg.ldl(K)
    >>> F.inertia
    Inertia(positive=2, negative=1, zero=0)
    >>> F.solve([0.0, 0.0, 4.0])
    array([ 2.,  2., -4.])
    >>> F.refactor(-K)
    >>> F.inertia.negative
    2
    """
    analysis = Analysis(
        K, backend, threads, ordering=ordering, pivot_threshold=pivot_threshold, zero_tolerance=zero_tolerance
    )
    factorization = analysis._empty()
    factorization._factor(analysis._values)
    return factorization
