"""The subproblem solvers of the trust-region methods, against dense linear algebra."""

import numpy as np
import pytest
import scipy.linalg

from sparsenlp._ledger import Ledger
from sparsenlp._pattern import compress
from sparsenlp.kkt import KKTSystem, Layout
from sparsenlp.methods.elastic._lanczos import lanczos
from sparsenlp.methods.parts._tangent import TangentModel
from sparsenlp.methods.parts._trust_region import minimize_in_ball


def system(hessian, jacobian, dual=0.0):
    (m, n), (columns, rows) = jacobian.shape, np.triu_indices(len(hessian))
    layout = Layout(compress(n, columns, rows)[0], compress(m, *np.indices((m, n)).reshape(2, -1))[0])
    kkt = KKTSystem(layout, Ledger())
    kkt.assemble(hessian[rows, columns], jacobian.ravel(), 0.0, dual)
    return kkt


def random_problem(seed, n, m):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((n, n))
    return root + root.T, rng.standard_normal((m, n)), rng.standard_normal(n)


def dense_minimum(hessian, gradient, radius):
    eigenvalues, vectors = np.linalg.eigh(hessian)
    return vectors @ minimize_in_ball(eigenvalues, gradient @ vectors, radius)[0]


@pytest.mark.parametrize("seed", range(40))
def test_the_minimum_in_a_ball_meets_the_global_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    eigenvalues, gradient = np.sort(rng.standard_normal(5) + seed % 4), rng.standard_normal(5)
    gradient[0] *= (1, 0, 1e-14)[seed % 3]
    radius = 10 ** rng.uniform(-2, 2)
    h, multiplier = minimize_in_ball(eigenvalues, gradient, radius)
    assert multiplier >= max(0, -eigenvalues[0])
    np.testing.assert_allclose((eigenvalues + multiplier) * h, -gradient, atol=1e-10)
    length = np.linalg.norm(h)
    assert length == pytest.approx(radius) if multiplier else length <= radius


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("repeated_rows", [0, 2])
def test_the_tangent_step_is_that_of_a_null_space_basis(seed, repeated_rows):
    hessian, jacobian, gradient = random_problem(seed, 9, 4)
    hessian += (seed % 2) * 12 * np.eye(9)
    basis, radius = scipy.linalg.null_space(jacobian), 3.0 if seed < 5 else 0.05
    kkt = system(hessian, np.vstack([jacobian, jacobian[:repeated_rows]]))
    model = TangentModel(kkt, hessian.__matmul__, gradient, basis @ (gradient @ basis))
    h, reduction = model.step(radius)
    best = basis @ dense_minimum(basis.T @ hessian @ basis, gradient @ basis, radius)
    assert np.abs(jacobian @ h).max() < 1e-6 and np.linalg.norm(h) <= 1.000001 * radius
    assert reduction == pytest.approx(-h @ (gradient + hessian @ h / 2), rel=1e-6)
    assert reduction == pytest.approx(-best @ (gradient + hessian @ best / 2), rel=1e-4)
    lowest = np.linalg.eigvalsh(basis.T @ hessian @ basis)[0]
    assert model.curves_down(0.999 * abs(lowest)) == (lowest < 0) and not model.curves_down(1.001 * abs(lowest))


@pytest.mark.parametrize("seed", range(10))
def test_lanczos_solves_the_subproblem_in_the_norm_of_the_preconditioner(seed):
    hessian, jacobian, gradient = random_problem(seed, 7, 2)
    kkt = system(hessian, jacobian, dual=0.01)
    model = hessian + jacobian.T @ jacobian / 0.01
    metric = model + kkt.factor_convex() * np.eye(7)
    newton = -np.linalg.solve(metric, gradient)
    length = np.sqrt(-gradient @ newton)
    d, multiplier = lanczos(kkt, newton, length, 2 * length)
    unwhiten = np.linalg.inv(np.linalg.cholesky(metric)).T
    best = unwhiten @ dense_minimum(unwhiten.T @ model @ unwhiten, gradient @ unwhiten, 2 * length)
    assert kkt.shift > 0 and multiplier > 0
    assert d @ metric @ d == pytest.approx(4 * length**2)
    assert d @ (gradient + model @ d / 2) == pytest.approx(best @ (gradient + model @ best / 2), rel=1e-3)
