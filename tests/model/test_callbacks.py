"""Problems from callbacks: every form that a result may take, finite differences, and check_derivatives."""

import pickle

import numpy as np
import pytest
from derivatives import evaluate
from scipy import sparse

from sparsenlp import Problem, check_derivatives, solve

N = 30
POINT = np.arange(1.0, N + 1)


def objective(x):
    return (x[1:] * x[:-1] ** 2).sum()


def gradient(x):
    return np.r_[2 * x[1:] * x[:-1], 0] + np.r_[0, x[:-1] ** 2]


def constraints(x):
    return x[2:] * x[:-2]


def jacobian(x):
    return sparse.diags([x[2:], x[:-2]], [0, 2], shape=(len(x) - 2, len(x))).tocsr()


def hessian(x, y, weight):
    near = 2 * weight * x[:-1]
    return sparse.diags([y, near, np.r_[2 * weight * x[1:], 0], near, y], [-2, -1, 0, 1, 2]).tocsr()


def chain(x0=POINT, **changes):
    parts = {"gradient": gradient, "constraints": constraints, "jacobian": jacobian, "hessian": hessian}
    return Problem(changes.pop("objective", objective), x0, **parts | changes)


def assert_clean(problem, rtol=0.0):
    values, first, second = evaluate(problem, POINT)
    np.testing.assert_allclose(values, np.r_[objective(POINT), constraints(POINT)], rtol=rtol)
    np.testing.assert_allclose(first, np.vstack([gradient(POINT), jacobian(POINT).toarray()]), rtol=rtol, atol=rtol)
    np.testing.assert_allclose(second, hessian(POINT, np.ones(N - 2), 1.0).toarray(), rtol=rtol, atol=rtol)


def halves_shuffled(matrix):
    entries = matrix.tocoo()
    order = np.random.default_rng().permutation(2 * entries.nnz) % entries.nnz
    return sparse.coo_matrix((entries.data[order] / 2, (entries.row[order], entries.col[order])), matrix.shape)


def unsorted_rows(matrix):
    flipped = matrix[:, ::-1].sorted_indices()
    return sparse.csr_matrix((flipped.data, matrix.shape[1] - 1 - flipped.indices, flipped.indptr), matrix.shape)


def strided_and_read_only(matrix):
    view = np.repeat(matrix.toarray(), 2, axis=1)[:, ::2]
    view.flags.writeable = False
    return view


FORMS = {name: lambda matrix, name=name: matrix.asformat(name) for name in ("csc", "coo", "lil", "dok", "dia", "bsr")}
FORMS |= {
    "sparse array": sparse.csr_array,
    "dense": lambda matrix: matrix.toarray(),
    "column-major": lambda matrix: matrix.toarray(order="F"),
    "lists": lambda matrix: matrix.toarray().tolist(),
    "integers": lambda matrix: matrix.astype(np.int16),
    "float32": lambda matrix: matrix.astype(np.float32),
    "duplicates": halves_shuffled,
    "unsorted": unsorted_rows,
    "strided": strided_and_read_only,
}


@pytest.mark.parametrize("triangle", [lambda matrix: matrix, sparse.tril, sparse.triu], ids=["full", "lower", "upper"])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_matrix(form, triangle):
    assert_clean(chain(jacobian=lambda x: form(jacobian(x)), hessian=lambda *a: form(triangle(hessian(*a)).tocsr())))


def test_values_for_listed_entries():
    first, second = jacobian(POINT).nonzero(), sparse.tril(hessian(POINT, np.ones(N - 2), 1)).nonzero()
    changes = {"jacobian": lambda x: jacobian(x).toarray()[first], "hessian": lambda *a: hessian(*a).toarray()[second]}
    assert_clean(chain(jacobian_sparsity=first, hessian_sparsity=second, **changes))


def test_callbacks_that_share_a_buffer_and_write_to_their_input():
    buffer = np.empty(N)

    def rude(function):
        def call(*arguments):
            result = function(*arguments)
            for argument in arguments[:2]:
                argument[:] = np.nan
            if np.ndim(result) != 1:
                return result
            buffer[: len(result)] = result
            return buffer[: len(result)]

        return call

    assert_clean(chain(**{f.__name__: rude(f) for f in (objective, gradient, constraints, jacobian, hessian)}))


def test_a_pattern_that_grows_during_a_solve():
    def hinge(x):
        return np.maximum(x[:-1] + x[1:] - 1, 0)

    def second(x, y, weight):
        rows = sparse.diags([1.0, 1.0], [0, 1], shape=(N - 1, N)).tocsr()[hinge(x) > 0]
        return weight * (sparse.identity(N) + rows.T @ rows)

    problem = Problem(
        lambda x: ((x - 2) ** 2).sum() / 2 + (hinge(x) ** 2).sum() / 2,
        np.zeros(N),
        gradient=lambda x: x - 2 + np.r_[hinge(x), 0] + np.r_[0, hinge(x)],
        hessian=second,
    )
    result = solve(problem)
    assert result.status == "optimal" and result.x[N // 2] == pytest.approx(0.8, abs=1e-5)


def test_a_problem_pickles():
    assert_clean(pickle.loads(pickle.dumps(chain())))


def test_maximizing_negates_only_the_objective():
    values, first, second = evaluate(chain(maximize=True), POINT)
    assert values[0] == -objective(POINT) and (first[0] == -gradient(POINT)).all()
    assert (second == hessian(POINT, np.ones(N - 2), -1).toarray()).all()


@pytest.mark.parametrize("bounds", [{}, {"lb": POINT}, {"ub": POINT, "lb": POINT - 1e-3}])
def test_coloured_differences_take_few_evaluations_inside_the_bounds(bounds):
    points = []

    def counted(x):
        points.append(x)
        return constraints(x)

    marks = hessian(POINT, np.ones(N - 2), 1)
    assert_clean(chain(hessian=None, hessian_sparsity=marks, **bounds), 1e-6)
    problem = chain(constraints=counted, gradient=None, jacobian=None, jacobian_sparsity=jacobian(POINT), **bounds)
    assert_clean(problem, 1e-6)
    assert len(points) <= 7 + 7  # the second seven measure the noise, once
    assert all((problem.lb <= x).all() and (x <= problem.ub).all() for x in points)
    assert_clean(chain(jacobian=None, **bounds), 1e-6)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"objective": lambda x: x}, ValueError, r"the objective's value has shape \(30,\)"),
        ({"objective": lambda x: None}, TypeError, "the objective's value must be real numbers, not NoneType"),
        ({"gradient": lambda x: x[1:]}, ValueError, r"the gradient has shape \(29,\), where \(30,\)"),
        ({"gradient": lambda x: 1j * x}, TypeError, "complex"),
        ({"jacobian": lambda x: jacobian(x).T}, ValueError, r"the Jacobian has shape \(30, 28\), where \(28, 30\)"),
        ({"hessian": lambda *a: hessian(*a) + sparse.triu(hessian(*a))}, ValueError, r"symmetric.*entry \(1, 0\)"),
        ({"hessian": 3}, TypeError, "hessian must be callable"),
        ({"jacobian_sparsity": ([0, 28], [0, 0])}, ValueError, "entry 1 of jacobian_sparsity has row 28"),
        ({"x0": np.r_[POINT[1:], np.nan]}, ValueError, "x0 is NaN for variable 29"),
        ({"lb": POINT, "ub": 29}, ValueError, "variable 29 has crossed bounds"),
        ({"cu": np.nan}, ValueError, "constraint 0 has NaN"),
        ({"lb": [0, 1]}, ValueError, r"lb has shape \(2,\)"),
        ({"cl": np.zeros(5)}, ValueError, r"has shape \(28, 30\), where \(5, 30\)"),
        ({"variable_names": ["a"]}, ValueError, "1 variable names for 30"),
    ],
)
def test_mistakes_are_named(changes, error, message):
    with pytest.raises(error, match=message):
        evaluate(chain(**changes))


def test_bounds_that_are_changed_later_are_checked():
    problem = chain(lb=[None] * (N - 1) + [-1e20], ub=50)
    assert np.isneginf(problem.lb).all()
    lower = problem.lb
    solve(problem, max_iter=0)
    lower[3] = 60
    with pytest.raises(ValueError, match="variable 3 has crossed bounds"):
        solve(problem)


def altered(function, place, factor):
    def call(*arguments):
        result = function(*arguments)
        result = result.tolil() if sparse.issparse(result) else result
        result[place] *= factor
        return result

    return call


@pytest.mark.parametrize("n", [N, 3000])
def test_check_derivatives_names_the_wrong_entries(n):
    def wrong(**changes):
        return [mismatch[:2] for mismatch in check_derivatives(chain(np.linspace(1, 2, n), **changes))]

    assert wrong() == wrong(maximize=True, gradient=None if n == N else gradient) == []
    assert wrong(gradient=altered(gradient, 7, 1.01)) == [("the objective", ("x[7]",))]
    assert wrong(jacobian=altered(jacobian, (4, 6), 0)) == [("c[4]", ("x[6]",))]
    triangle = lambda *arguments: sparse.tril(hessian(*arguments), format="csr")  # noqa: E731
    assert wrong(hessian=altered(triangle, (9, 8), 2)) == [("the objective", ("x[9]", "x[8]"))]
    assert wrong(hessian=altered(triangle, (9, 7), -1)) == [("c[7]", ("x[9]", "x[7]"))]


def test_a_mismatch_reads_as_a_sentence():
    (mismatch,) = check_derivatives(Problem(lambda x: 3 * x[0], [1], gradient=lambda x: [2], variable_names=["rate"]))
    assert str(mismatch).startswith("the derivative of the objective by rate is 2, but differences give 3")
