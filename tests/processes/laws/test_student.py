import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import gammaln

from spatext.core.derivatives import variables
from spatext.processes.laws.student import log_student_cdf

DEGREES = [1.05, 2.0, 5.4, 26.0, 501.0]


@pytest.mark.parametrize("n", DEGREES)
def test_matches_scipy(n):
    t = np.linspace(-25, 25, 9001)
    expected = np.where(t < 0, np.log(stats.t.cdf(t, n)), np.log1p(-stats.t.sf(abs(t), n)))
    np.testing.assert_allclose(log_student_cdf(t / np.sqrt(n), n), expected, rtol=1e-11)


@pytest.mark.parametrize("n", DEGREES)
def test_tails_beyond_the_range_of_floats(n):
    tau = 1e4
    log_density = gammaln((n + 1) / 2) - gammaln(n / 2) - np.log(np.pi) / 2
    log_density -= (n + 1) / 2 * np.log1p(tau**2)

    def relative(y):
        return np.exp(y) * ((1 + tau**2) / (1 + (tau * np.exp(y)) ** 2)) ** ((n + 1) / 2)

    expected = log_density + np.log(tau * quad(relative, 0, 40 / n, epsabs=0, epsrel=1e-12)[0])
    assert log_student_cdf(np.array([-tau]), n)[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("n", DEGREES)
def test_slope_in_the_degrees_matches_differences_of_scipy(n):
    tau, step = np.linspace(-6, 3, 19) / np.sqrt(n), 1e-5 * n
    low, high = (np.log(stats.t.cdf(tau * np.sqrt(m), m)) for m in (n - step, n + step))
    jet = log_student_cdf(tau, variables([n])[0])
    np.testing.assert_allclose(jet.d(0), (high - low) / (2 * step), rtol=1e-6, atol=1e-11)
