import numpy as np
import pytest
import xarray as xr

from spatext import DataError
from spatext.workflows.study import summarise_study


def made_up(estimates, converged, true, half_width, period=np.nan):
    estimate = xr.DataArray(
        np.reshape(estimates, (-1, 1, 1)), dims=("replicate", "estimator", "parameter")
    )
    half_width = estimate.copy(data=np.reshape(half_width, (-1, 1, 1)))
    return xr.Dataset(
        {
            "estimate": estimate,
            "se": half_width / 2,
            "lower": estimate - half_width,
            "upper": estimate + half_width,
            "converged": (("replicate", "estimator"), np.reshape(converged, (-1, 1))),
            "true": (("estimator", "parameter"), [[true]]),
        },
        {"estimator": ["A"], "parameter": ["p"], "period": ("parameter", [period])},
    )


def test_statistics_leave_out_failed_fits_and_count_missing_intervals_as_misses():
    study = made_up([9.0, 11, 13, 1e9], [True, True, True, False], 10, [2, np.nan, 2, 2])
    expected = {"true": 10, "mean": 11, "bias": 1, "sd": 2, "rmse": (11 / 3) ** 0.5}
    expected |= {"mean_se": 1, "coverage": 1 / 3, "fits": 3, "failed": 1}
    assert summarise_study(study).loc["A", "p"].to_dict() == pytest.approx(expected)


def test_angles_wrap():
    row = summarise_study(made_up([179.0, 3], [True, True], 1, [5, 5], period=180)).iloc[0]
    assert (row["bias"], row["rmse"], row["coverage"]) == (0, 2, 1)


def test_no_coverage_without_a_true_value():
    row = summarise_study(made_up([1.0, 3], [True, True], np.nan, [5, 5])).iloc[0]
    assert row["mean"] == 2
    assert row[["bias", "rmse", "coverage"]].isna().all()


def test_an_estimator_that_always_fails_keeps_a_row():
    table = summarise_study(made_up([np.nan] * 2, [False] * 2, 1, [np.nan] * 2))
    assert table.loc["A", ""][["fits", "failed"]].tolist() == [0, 2]


def test_a_dropped_dimension_is_refused():
    with pytest.raises(DataError, match="by lists"):
        summarise_study(made_up([1.0], [True], 1, [1]).sel(estimator="A"))
