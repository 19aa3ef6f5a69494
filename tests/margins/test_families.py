import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from spatext import GEV, DataError, GeneralizedPareto
from spatext.core.derivatives import variables
from spatext.data.record import Record
from spatext.margins.families import exponential_scale
from spatext.margins.formulas import Covariates
from spatext.margins.parametric import ExcessMargins, MaximaMargins

SHAPES = [0.0, 1e-18, -1e-18, 1e-9, 0.0049, 0.0051, -0.0051, 0.3, -0.4]
VALUES = np.array([[0.5, 3.0], [2.0, np.nan], [4.5, 1.0], [1.5, 0.0]])
NO_COVARIATES = Covariates({"site": np.array(["a", "b"])}, {})


@pytest.mark.parametrize("shape", SHAPES)
def test_the_exponential_scale_and_its_derivatives_are_exact_through_a_shape_of_zero(shape):
    # log1p(shape * y) / shape is the integral of 1 / (1 + shape * t), which never cancels.
    def integral(power):
        return integrate.quad(lambda t: t**power / (1 + shape * t) ** (power + 1), 0, 2)[0]

    x = exponential_scale(*variables([np.array([2.0]), shape]))
    found = [x.value, x.d(1), x.d2(1, 1), x.d(0), x.d2(0, 1), x.d2(0, 0)]
    s = 1 + 2 * shape
    expected = [integral(0), -integral(1), 2 * integral(2), 1 / s, -2 / s**2, -shape / s**2]
    assert_allclose(np.ravel(found), expected, rtol=1e-10, atol=1e-14)
    assert exponential_scale(2.0, shape) == pytest.approx(integral(0), rel=1e-13)


def log_density(margins):
    (block,) = margins.first_rows.blocks()
    return margins.block_log_density(block, np.empty(0), None)


@pytest.mark.parametrize("shape", SHAPES)
def test_densities_are_scipy_s(shape):
    maxima = MaximaMargins(GEV(1, 2, shape), Record.reduce(VALUES, None), NO_COVARIATES)
    expected = stats.genextreme.logpdf(maxima.cells.value, -shape, 1, 2)
    assert_allclose(log_density(maxima), expected, rtol=1e-12)
    expected = stats.genpareto.logpdf([1, 3.5, 0.5, 2], shape, 0, 2)
    assert_allclose(log_density(excesses(VALUES, 2, shape)), expected, rtol=1e-12)


def excesses(values, scale, shape):
    record, family = Record.reduce(values, np.ones(2)), GeneralizedPareto(scale, shape)
    return ExcessMargins(
        family, record, NO_COVARIATES, record.cells, pooled_rate=False, limit=False
    )


def test_an_outlier_whose_tail_underflows_stays_finite():
    margins = excesses(np.array([[2001.0, 2.0], [0.0, 0.0]]), 1, 0)
    log_z = margins.nodes(margins.rates, 1).log_z
    assert log_z.value[0] == pytest.approx(2000 + np.log(2))
    assert (log_z.d(0)[0], log_z.d2(0, 0)[0]) == pytest.approx((-2, 4))


def test_defaults():
    assert GeneralizedPareto() == GeneralizedPareto(scale="site", shape="pooled", link="log")
    assert pickle.loads(pickle.dumps(GEV())) == GEV("site", "site", "pooled", link="log")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scale": 0}, "scale is 0"),
        ({"shape": np.nan}, "shape is nan"),
        ({"shape": None}, "shape is None"),
        ({"scale": "elevation"}, "tilde"),
        ({"link": "logit"}, "'log' or 'identity'"),
    ],
)
@pytest.mark.parametrize("family", [GEV, GeneralizedPareto])
def test_bad_rules_are_refused(family, arguments, message):
    with pytest.raises(DataError, match=message):
        family(**arguments)
