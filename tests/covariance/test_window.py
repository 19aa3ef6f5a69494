import math

import numpy as np
import pytest
from arch.bootstrap import optimal_block_length
from numpy.testing import assert_allclose
from scipy import signal

from spatext.covariance import choose_window
from spatext.covariance.window import autocorrelations, block_lengths


def autoregressions(n, *coefficients):
    noise = np.random.default_rng(0).normal(size=(len(coefficients), n))
    columns = [signal.lfilter([1], [1, -c], e) for c, e in zip(coefficients, noise, strict=True)]
    return np.column_stack(columns)


@pytest.mark.parametrize("n", [200, 4000])
def test_block_lengths_are_those_of_arch(n):
    series = autoregressions(n, 0, 0.3, 0.6, 0.9, -0.5)
    assert_allclose(block_lengths(series), optimal_block_length(series)["circular"], rtol=1e-6)


def test_the_window_is_the_largest_length_rounded_up_in_any_units():
    series = autoregressions(4000, 0.2, 0.8)
    expected = math.ceil(optimal_block_length(series)["circular"].max())
    assert choose_window(series) == choose_window(series * [1e12, 1e-12]) == expected


def test_autocorrelations_do_not_wrap_around():
    series = autoregressions(30, 0.9)
    x = series[:, 0] - series.mean()
    assert_allclose(autocorrelations(series, 10)[:, 0], np.correlate(x, x, "full")[29:40] / (x @ x))


def test_columns_without_information_are_passed_over():
    series = autoregressions(500, 0.7)
    useless = np.tile([0.0, np.nan], (500, 1))
    assert choose_window(np.hstack([useless, series])) == choose_window(series) > 1
    assert choose_window(useless) == choose_window(series[:, :0]) == choose_window(series[:5]) == 1


@pytest.mark.parametrize("n", [12, 13, 30, 300])
def test_a_trend_gets_no_more_than_a_third_of_the_record(n):
    assert 1 <= choose_window(np.arange(n, dtype=float)[:, None]) <= math.ceil(n / 3)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_window_does_not_depend_on_the_unit(unit):
    series = np.random.default_rng(3).normal(size=(500, 1)).repeat(4, axis=0)
    assert choose_window(unit * series) == choose_window(series) > 4
