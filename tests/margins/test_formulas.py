import numpy as np
import pytest
from numpy.testing import assert_allclose

from spatext import DataError
from spatext.data.record import Cells
from spatext.margins.formulas import Covariates, FormulaBasis

SITE = {
    "site": np.array(list("abcd")),
    "north": 5e6 + np.array([0.0, 10, 30, 70]),
    "height": np.int16([200, 900, 1500, 2100]),
    "scale": np.array([1.0, 4, 2, 3]),
    "land use": np.array(["wood", "town", "wood", "town"]),
    "patchy": np.array([1, np.nan, 2, 3]),
    "level": np.ones(4),
}
TIME = {"year": np.arange(1990, 2000), "phase": np.array(list("xyxyxyxyxz"))}
# The last two steps have no cell.
AT_SITE, AT_STEP = np.repeat(np.arange(4), 8), np.tile(np.arange(8), 4)


def basis(formula, time=TIME):
    return FormulaBasis(formula, Covariates(SITE, time), Cells(AT_SITE, AT_STEP, np.zeros(32)))


@pytest.mark.parametrize(
    ("formula", "column"),
    [
        ("~ north", SITE["north"][AT_SITE]),
        ("~ year", 1990 + AT_STEP),
        ("~ height:year", SITE["height"][AT_SITE] * (1990.0 + AT_STEP)),
        ("~ np.log(north)", np.log(SITE["north"])[AT_SITE]),
        ("~ I(height**2)", SITE["height"][AT_SITE] ** 2.0),
        ("~ scale", SITE["scale"][AT_SITE]),
        ("~ `land use`", AT_SITE % 2 == 0),
        ("~ center(height)", SITE["height"][AT_SITE] - 1175),
        ("~ center(year)", AT_STEP - 4.5),
        ("~ standardize(year)", (AT_STEP - 4.5) / np.std(range(10))),
        ("~ I(year - np.min(year))", AT_STEP),
        ("~ I(height - np.mean(height))", SITE["height"][AT_SITE] - 1175),
    ],
)
def test_columns_are_orthonormal_and_lead_back_to_the_formula_s(formula, column):
    found = basis(formula)
    columns = found.at(AT_SITE, AT_STEP)
    assert_allclose(columns.T @ columns / 32, np.eye(2), atol=1e-8)
    assert_allclose(columns, np.column_stack([np.ones(32), column]) @ found.mixing, atol=1e-8)
    assert found.names[0] == "Intercept"
    assert found.varies_in_time == ("year" in formula)


def test_a_spline_reaches_the_steps_without_a_cell():
    assert np.isfinite(basis("~ bs(year, df=3)").at(np.array([0]), np.array([9]))).all()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ depth", "uses 'depth', which the data lack. Use one of 'site', 'north'"),
        ("~ north +", "cannot be used"),
        ("~ center(depth)", "cannot be used.*depth"),
        ("~ patchy", "'patchy' .* has missing values"),
        ("~ np.log(height - 200)", "not finite"),
        ("~ level", "'level' is constant"),
        ("~ north + I(2 * north)", "follows from the terms before it"),
        ("~ phase", r"phase\[T.z\]' is constant"),
        ("~ 0", "0 terms"),
        ("~ I(year - np.mean(year))", "summary of a covariate.*center"),
        ("~ {year / year.max()}", "summary of a covariate"),
        ("~ I(year > np.median(year))", "summary of a covariate"),
    ],
)
def test_bad_formulas_are_refused(formula, message):
    with pytest.raises(DataError, match=message):
        basis(formula)


def test_a_time_covariate_must_be_known_at_every_step():
    with pytest.raises(DataError, match="missing values"):
        basis("~ index", {"index": np.r_[np.arange(9), np.nan]})
