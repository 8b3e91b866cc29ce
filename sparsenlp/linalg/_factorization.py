"""The public factorization, in front of any backend."""

from typing import Any

import numpy as np

from sparsenlp._ext import _core
from sparsenlp._pattern import Pattern
from sparsenlp._stored import Stored
from sparsenlp._types import ArrayLike, Indices, Sparse, Vector
from sparsenlp.linalg import _sides
from sparsenlp.linalg._intake import Intake
from sparsenlp.linalg._matrix import Triangle, compressed
from sparsenlp.linalg._settings import Settings
from sparsenlp.linalg.backends import _interface, _native
from sparsenlp.linalg.backends._interface import Inertia

_PARTS = ("L", "B", "Lt")  # in the order of snlp_part

# As an operator, a singular matrix refuses a vector that it leaves this share of. Less than that is how an iteration
# on a consistent system drifts out of the range.
_OUTSIDE_THE_RANGE = 1e-4


class _Statistics(dict[str, Any]):
    """A dictionary whose keys are attributes too."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"there is no statistic {name!r}: choose from {', '.join(self)}")
        return self[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Factorization(Stored):
    """``K[p][:, p] = L B Lᵀ``, where L is unit lower triangular and B has blocks of order one and two.

    It stands for the inverse of K: ``F @ b`` solves, and SciPy takes it as ``M=F`` or ``OPinv=F``. A copy is
    independent of the original. A pickle holds the matrix, which is factored again as it loads. Threads that share a
    factorization take turns.

    Parameters
    ----------
    intake, analysis, settings
        Private. Make a factorization with `ldl` or `Analysis.factor`.

    Examples
    --------
    >>> from sparsenlp import linalg
    >>> F = linalg.ldl([[4.0, 2.0], [2.0, 2.0]])
    >>> F @ [6.0, 4.0]
    array([1., 1.])
    """

    dtype = np.dtype(np.float64)
    __array_ufunc__ = None  # so that NumPy leaves `b @ F` to this class

    def __init__(self, intake: Intake, analysis: _interface.Analysis, settings: Settings) -> None:
        self._intake, self._analysis, self._settings = intake, analysis, settings
        self._solver = settings.solver(analysis)
        self._inertia: Inertia | None = None
        self._error = np.nan  # of the last solve

    def _factor(self, values: Vector) -> None:
        self._error = np.nan
        try:
            self._inertia = self._solver.factor(values)
        except BaseException:
            self._inertia = None
            raise

    def refactor(self, K: Sparse) -> None:
        """Factors new values on the same pattern.

        Parameters
        ----------
        K : sparse matrix or array_like
            Entries may vanish and the diagonal may fill. A new entry elsewhere is an error.
        """
        values = self._intake.values(K)
        try:
            self._factor(values)
        except ValueError:
            compressed(K, "K")  # names an entry that is not finite
            raise

    @property
    def shape(self) -> tuple[int, int]:
        """That of K."""
        return self._intake.pattern.lines, self._intake.pattern.lines

    @property
    def inertia(self) -> Inertia:
        """The numbers of positive, negative and zero eigenvalues."""
        if self._inertia is None:
            raise RuntimeError("there is no factorization: the last one did not finish")
        return self._inertia

    @property
    def nnz(self) -> int:
        """The entries that L stores, with its diagonal."""
        return self._solver.nnz

    @property
    def statistics(self) -> _Statistics:
        """What the last factorization and solve took, by key or by attribute. What a backend does not tell is None.

        `entries` is `nnz`, and `fill` its ratio to the entries in a triangle of K. `flops` counts operations, and
        `memory` bytes. `delays` is how often a pivot was passed on to a later front. `backward_error` is that of the
        last solve, or NaN unless it was refined. The others are `two_by_two`, `largest_front` and `ordering`.

        Examples
        --------
        >>> from sparsenlp import linalg
        >>> statistics = linalg.ldl([[0.0, 1.0], [1.0, 0.0]]).statistics
        >>> statistics.two_by_two, statistics["delays"]
        (1, 0)
        """
        known = self._solver.statistics()
        return _Statistics(
            entries=known["entries"],
            fill=known["entries"] / max(self._intake.pattern.nnz, 1),
            flops=known.get("flops"),
            memory=int(known["bytes"]) if "bytes" in known else None,
            delays=known.get("delayed"),
            backward_error=self._error,
            **{name: known.get(name) for name in ("two_by_two", "largest_front", "ordering")},
        )

    def _lower(self, values: Vector) -> Sparse:
        import scipy.sparse as sp

        start, indices = self._intake.pattern
        return sp.csc_array((values, indices.copy(), start.copy()), shape=self.shape)

    def _solve(self, b: ArrayLike | Sparse, refine: bool) -> tuple[Any, float]:
        errors = [0.0]

        def solve_refined(rows: Vector) -> Vector:
            x, error = self._solver.solve_refined(rows)
            errors.append(error)
            return x

        solve = solve_refined if refine else self._solver.solve
        if _sides.is_large_and_sparse(b):
            x = _sides.solve_sparse(solve, b, self._lower(self._solver.values()))
        else:
            x = _sides.solve_columns(solve, b, self.shape[0])
        self._error = max(errors) if refine else np.nan
        return x, max(errors)

    def solve(self, b: ArrayLike | Sparse, refine: bool = True) -> Any:
        """Solves K x = b. A consistent singular system gets one of its solutions.

        Parameters
        ----------
        b : array_like or sparse matrix
            Real or complex, of shape (n,) or (n, k).
        refine : bool
            Whether to refine against K until the backward error stops falling. Without that, nothing checks x.

        Returns
        -------
        numpy.ndarray or sparse matrix
            x, in the shape of b. It is sparse only for a sparse b of over 2**20 places, where x can fill at most a
            tenth of them.

        Warns
        -----
        AccuracyWarning
            If the backward error stays above 1e-10, as it does for an inconsistent system.

        Examples
        --------
        >>> from sparsenlp import linalg
        >>> linalg.ldl([[2.0, 0.0], [0.0, 4.0]]).solve([2 + 2j, 8])
        array([1.+1.j, 2.+0.j])
        """
        x, error = self._solve(b, refine)
        _sides.warn_if_poor(error)
        return x

    def matvec(self, b: ArrayLike | Sparse) -> Any:
        """K⁻¹ b, as ``F @ b`` and SciPy's solvers ask for it.

        It is `solve`, but raises numpy.linalg.LinAlgError if K is singular and b is well outside its range.

        Parameters
        ----------
        b : array_like or sparse matrix
            Of shape (n,) or (n, k).
        """
        x, error = self._solve(b, refine=True)
        if error > _sides.POOR_ERROR and self.inertia.zero:
            b = b if hasattr(b, "tocoo") else np.asarray(b)
            if not abs(self._mirrored(self._solver.values()) @ x - b).max() <= _OUTSIDE_THE_RANGE * abs(b).max():
                raise np.linalg.LinAlgError(
                    "K is singular and b is outside its range, so the factorization cannot stand for an inverse: "
                    "shift K, or project b with null_space()"
                )
        _sides.warn_if_poor(error)
        return x

    __call__ = __matmul__ = matmat = rmatvec = rmatmat = matvec

    def __rmatmul__(self, b: ArrayLike | Sparse) -> Any:
        return self.matvec((b if hasattr(b, "tocoo") else np.asarray(b)).T).T

    def slogdet(self) -> tuple[float, float]:
        """The sign of the determinant and the logarithm of its magnitude, as in NumPy.

        Examples
        --------
        >>> from sparsenlp import linalg
        >>> linalg.ldl([[0.0, 1.0], [1.0, 0.0]]).slogdet()
        (-1.0, 0.0)
        """
        return self._solver.slogdet()

    def factors(self) -> tuple[Sparse, Sparse, Indices]:
        """L, B and p with ``K[p][:, p] == L @ B @ L.T``. A given ordering is p, unless pivoting had to depart from it.

        Examples
        --------
        >>> from sparsenlp import linalg
        >>> L, B, p = linalg.ldl([[4.0, 2.0], [2.0, 2.0]], ordering=[0, 1]).factors()
        >>> L.toarray().tolist(), B.diagonal().tolist()
        ([[1.0, 0.0], [0.5, 1.0]], [4.0, 1.0])
        """
        L, B, p = self._solver.factors()
        if not isinstance(self._settings.ordering, np.ndarray):
            return L, B, p
        move = np.argsort(p)[self._native().permutation()]
        return L[move][:, move].sorted_indices(), B[move][:, move], p[move]

    def solve_factor(self, b: ArrayLike, part: str) -> Vector:
        """Solves with one of the factors of `factors`, without refinement.

        Parameters
        ----------
        b : array_like
            Of shape (n,) or (n, k), and in the order p, as the result is.
        part : {"L", "B", "Lt"}
            The factor. A zero pivot of B gives a zero.

        Examples
        --------
        >>> from sparsenlp import linalg
        >>> F = linalg.ldl([[4.0, 2.0], [2.0, 2.0]], ordering=[0, 1])
        >>> F.solve_factor(F.solve_factor(F.solve_factor([6.0, 4.0], "L"), "B"), "Lt")
        array([1., 1.])
        """
        if part not in _PARTS:
            raise ValueError(f"part must be 'L', 'B' or 'Lt', not {part!r}")

        def solve(rows: Vector) -> Vector:
            if not self._settings.is_native:
                L, B, _ = self.factors()
                return _solve_exported((L, B, L.T)[_PARTS.index(part)], rows)
            x = np.array(rows, order="C")
            self._native().solve_factor(x, 1 if x.ndim == 1 else len(x), _PARTS.index(part))
            return x

        return _sides.solve_columns(solve, b, self.shape[0])

    def _native(self) -> _core.Factor:
        """The native factorization. Under another backend it is made for the occasion."""
        solver = self._solver
        if not isinstance(solver, _native.NativeSolver):
            solver = _native.analyze(self._intake.pattern, values := solver.values()).solver(self._settings.threads)
            solver.factor(values)
        return solver.handle

    def _mirrored(self, values: Vector) -> Sparse:
        import scipy.sparse as sp

        lower = self._lower(values).tocoo()
        off = lower.row != lower.col
        places = np.r_[lower.row, lower.col[off]], np.r_[lower.col, lower.row[off]]
        return sp.csc_array((np.r_[lower.data, lower.data[off]], places), shape=self.shape)

    def inverse_diagonal(self) -> Vector:
        """The diagonal of K⁻¹, for the cost of a few factorizations. numpy.linalg.LinAlgError if K is singular.

        Examples
        --------
        >>> from sparsenlp import linalg
        >>> linalg.ldl([[4.0, 2.0], [2.0, 2.0]]).inverse_diagonal()
        array([0.5, 1. ])
        """
        return self._native().inverse(False)

    def selected_inverse(self) -> Sparse:
        """K⁻¹ on the pattern of K and the diagonal, in both triangles. numpy.linalg.LinAlgError if K is singular.

        To get other entries too, store zeros there in K.

        Examples
        --------
        >>> from sparsenlp import linalg
        >>> linalg.ldl([[4.0, 2.0], [2.0, 2.0]]).selected_inverse().toarray()
        array([[ 0.5, -0.5],
               [-0.5,  1. ]])
        """
        return self._mirrored(self._native().inverse(True))

    def null_space(self) -> Sparse:
        """A sparse basis of the null space, n by ``inertia.zero``. Each column's largest entry is one.

        Examples
        --------
        >>> from sparsenlp import linalg
        >>> linalg.ldl([[1.0, -1.0], [-1.0, 1.0]]).null_space().toarray()
        array([[1.],
               [1.]])
        """
        import scipy.sparse as sp

        values, indices, start = self._native().null_space()
        basis = sp.csc_array((values, indices, start), shape=(self.shape[0], len(start) - 1))
        basis.sort_indices()
        return basis

    def condition(self) -> float:
        """An estimate from below of the condition number in the 1-norm, from a dozen solves. Infinity if singular.

        Examples
        --------
        >>> from sparsenlp import linalg
        >>> linalg.ldl([[1.0, 0.0], [0.0, -8.0]]).condition()
        8.0
        """
        return self._native().condition()

    def __copy__(self) -> "Factorization":
        twin = Factorization(self._intake, self._analysis, self._settings)
        if self._inertia is not None:
            twin._factor(self._solver.values())
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> "Factorization":
        return self.__copy__()

    def _stored(self) -> dict[str, Any]:
        values = None if self._inertia is None else self._solver.values()
        return {"pattern": tuple(self._intake.pattern), "values": values, "settings": self._settings._asdict()}

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        arrays, values, chosen = map(vars(self).pop, ("pattern", "values", "settings"))
        pattern, settings = Pattern(*arrays), Settings(**chosen)
        Factorization.__init__(self, Intake(pattern), settings.analyze(Triangle(pattern, values)), settings)
        if values is not None:
            self._factor(values)


def _solve_exported(factor: Sparse, rows: Vector) -> Vector:
    """With a factor that another backend has exported."""
    import scipy.sparse as sp
    from scipy.sparse.linalg import splu

    if not rows.size:
        return np.zeros(rows.shape)
    entries = factor.tocoo()
    narrow = sp.csc_matrix((entries.data, (entries.row, entries.col)), factor.shape)  # SuperLU takes 32-bit indices
    solution: Vector = splu(narrow, permc_spec="NATURAL", diag_pivot_thresh=0).solve(rows.T).T
    return solution
