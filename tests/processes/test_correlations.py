import numpy as np
import pytest
from scipy.special import gamma, kv

from spatext.core.derivatives import variables
from spatext.processes import Schlather
from spatext.processes.correlations import CORRELATIONS

R = np.geomspace(1e-6, 40, 400)
FORMULAS = {
    "powexp": lambda r, s: np.exp(-(r**s)),
    "cauchy": lambda r, s: (1 + r**2) ** -s,
    "matern": lambda r, s: 2 ** (1 - s) / gamma(s) * r**s * kv(s, r),
}


@pytest.mark.parametrize(
    ("name", "smooth"),
    [*((name, s) for name in FORMULAS for s in (0.01, 0.5, 1.0, 1.9)), ("matern", 25.0)],
)
def test_values_and_derivatives_match_the_closed_forms(name, smooth):
    def formula(i, j, step=1e-4):
        return FORMULAS[name](R * np.exp(i * step), smooth + j * step * max(smooth, 1)), step

    process = Schlather(1.0, smooth, correlation=name)
    (rho,) = process.link(np.column_stack([R, 0 * R]))
    centre, h = formula(0, 0)
    np.testing.assert_allclose(rho, centre, atol=1e-13, rtol=0)

    jet = CORRELATIONS[name].function(*variables([np.log(R), smooth]))
    f = {(i, j): formula(i, j)[0] for i in (-1, 0, 1) for j in (-1, 0, 1)}
    k = h * max(smooth, 1)
    for got, expected in [
        (jet.d(0), (f[1, 0] - f[-1, 0]) / (2 * h)),
        (jet.d(1), (f[0, 1] - f[0, -1]) / (2 * k)),
        (jet.d2(0, 0), (f[1, 0] - 2 * centre + f[-1, 0]) / h**2),
        (jet.d2(1, 1), (f[0, 1] - 2 * centre + f[0, -1]) / k**2),
        (jet.d2(0, 1), (f[1, 1] - f[1, -1] - f[-1, 1] + f[-1, -1]) / (4 * h * k)),
    ]:
        np.testing.assert_allclose(got, expected, rtol=1e-5, atol=1e-5)


def test_very_smooth_matern_nears_the_gaussian_where_the_bessel_function_overflows():
    r = np.linspace(0.1, 200, 50)
    rho = CORRELATIONS["matern"].function(np.log(r), 2000.0)
    np.testing.assert_allclose(rho, np.exp(-(r**2) / 8000), atol=3e-4)
