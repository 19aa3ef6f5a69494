import numpy as np
import pytest
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from spatext.core.derivatives import variables

FORMULAS = {
    "arithmetic": lambda x, y: (2 - x) * y / (x + y) - 3 / y + np.float64(2) * x - (-y),
    "powers": lambda x, y: x**y + 2.0**x + y**1.5,
    "logs": lambda x, y: np.log(x * y) * np.log1p(x) + np.expm1(y) * np.exp(-x * y),
    "others": lambda x, y: np.sqrt(x + y) * np.tanh(x) + np.sin(x * y) * np.cos(y),
    "logaddexp": lambda x, y: np.logaddexp(x * y, x**2) + np.logaddexp(0.3, x * y),
}


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_derivatives_match_finite_differences(formula):
    point = np.array([0.7, 1.9])
    jet = formula(*variables(point))
    assert jet.value == pytest.approx(formula(*point))
    gradient = approx_fprime(point, lambda v: formula(*v), centered=True)
    np.testing.assert_allclose([jet.d(0), jet.d(1)], gradient, rtol=1e-7)
    hessian = [[jet.d2(i, j) for j in range(2)] for i in range(2)]
    np.testing.assert_allclose(hessian, approx_hess3(point, lambda v: formula(*v)), rtol=1e-5)


def test_depth_limits_the_second_derivatives():
    x, y = variables([2.0, 3.0], depth=1)
    assert ((x * y) ** 2).second == {(0, 0): 18.0, (0, 1): 24.0}


def test_logaddexp_ignores_a_negligible_steep_side():
    (x,) = variables([1.0])
    jet = np.logaddexp(-1e18 * x, 2 * x)
    assert (jet.value, jet.d(0), jet.d2(0, 0)) == (2.0, 2.0, 0.0)
