"""Tables and splines of expressions, against SciPy on numbers."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from derivatives import assert_matches, evaluate
from scipy import interpolate as ip

from sparsenlp import Model, solve

RANDOM = np.random.default_rng(0)
T, U = np.array([0, 0.1, 0.25, 0.5, 0.6, 0.8, 1]), np.linspace(0, 1, 6) ** 2
Y, Z = np.r_[0.3, RANDOM.normal(size=5), 0.3], RANDOM.normal(size=(7, 6))
CALLS = """
np.interp(x, T, Y); np.interp(x, T, Y, left=5, right=-5); np.interp(T, [0.1, 0.4, 0.9], x[0] ** 2)
np.interp(x[0], [0, 0.4, 1], x[1] ** 2); np.interp(x, [0, 0.5, 0.5, 1], [0, 1, 3, 2])
ip.CubicSpline(T, Y)(x); ip.CubicSpline(T, Z)(x, 1); ip.CubicSpline(T, Z.T, axis=1)(x); ip.PchipInterpolator(T, Y)(x)
ip.CubicSpline(T, Y, bc_type="periodic")(3 * x); ip.Akima1DInterpolator(T, Y)(x**2 / 2); ip.BPoly(Z[:3], T)(x)
ip.make_interp_spline(T, Z, k=5)(x); ip.make_interp_spline(T, Y, k=2)(x, nu=1); ip.UnivariateSpline(T, Y, s=0.1)(x)
ip.InterpolatedUnivariateSpline(T, Y, ext=3)(x); ip.InterpolatedUnivariateSpline(T, Y, ext="zeros")(x)
ip.interp1d(T, Y, fill_value="extrapolate")(x); ip.interp1d(T, Y, "cubic", bounds_error=False, fill_value=(1, 2))(x)
ip.RectBivariateSpline(T, U, Z).ev(x[0], x[1]); ip.RectBivariateSpline(T, U, Z, ky=2)(x[0], x[0, :2] ** 3, dx=1)
ip.RegularGridInterpolator((T, U), Z, bounds_error=False, fill_value=None)((x[0], x[1]))
ip.RegularGridInterpolator((T, U[::-1]), np.stack([Z, -Z], -1), bounds_error=False, fill_value=4)(x.T)
ip.RegularGridInterpolator((T, U, U), Z[..., None] * U)(x[0] ** 2 / 2)
"""


@pytest.mark.parametrize("text", [part.strip() for part in CALLS.strip().replace("\n", ";").split(";")])
def test_values_and_derivatives(text):
    def function(x):
        return eval(text, globals(), {"x": x})

    model, start = Model(), np.array([[-0.13, 0.31, 0.93], [0.57, 0.07, 1.09]])
    body = model.constraint(function(model.variable((2, 3), start=start)), lb=0).body
    assert body.shape == np.shape(function(start))
    assert_matches(pickle.loads(pickle.dumps(model)), lambda x: np.r_[0, np.ravel(function(x.reshape(2, 3)))])


@pytest.mark.skipif(not hasattr(ip, "NdBSpline"), reason="this SciPy has no tensor-product splines")
def test_a_cubic_grid():
    model, start, table = Model(), [0.31, 0.57], ip.RegularGridInterpolator((T, U), Z, "cubic")
    model.minimize(table(model.variable(2, start=start)))
    assert_matches(model, table)


def test_a_table_that_refuses_to_extrapolate_does_not_exist_outside():
    model = Model()
    x = model.variable(2)
    for values in ip.CubicSpline(T, Y, extrapolate=False)(x), ip.RegularGridInterpolator((T,), Y)(x):
        assert np.isnan(model.value(values, [0.5, 1.5])).tolist() == [False, True]


def test_the_slope_at_a_knot_is_that_of_one_side():
    model = Model()
    x, heights = model.variable(3, start=[0, 1, 2]), model.parameter([0, 2, 5])
    model.minimize(np.interp(x, [0, 1, 2], [0, 2, 5]).sum() + np.interp(x, [0, 1, 2], heights).sum())
    assert evaluate(model)[1].tolist() == [[4, 6, 6]]


def test_a_long_table_is_minimized():
    model, t = Model(), np.linspace(0, 6, 50_000)
    model.minimize(ip.CubicSpline(t, np.cos(t))(model.variable(start=2)))
    assert solve(model).x == pytest.approx([np.pi])


def test_scipy_may_be_imported_after_the_model_is_made():
    program = """if True:
        import sys, sparsenlp
        model = sparsenlp.Model()
        x = model.variable(2)
        assert "scipy.interpolate" not in sys.modules and "scipy.special" not in sys.modules
        from scipy.interpolate import CubicSpline
        from scipy.special import softmax
        assert model.value(softmax(CubicSpline([0, 1], [0, 1])(x)), [1, 1]).round(9).tolist() == [0.5, 0.5]
    """
    subprocess.run([sys.executable, "-c", program], check=True, timeout=120)
