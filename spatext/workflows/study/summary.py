"""A study's bias, spread and coverage."""

import numpy as np
import pandas as pd
import xarray as xr

from spatext.core.errors import DataError

_NEEDED = ("estimate", "se", "lower", "upper", "converged", "true", "period")
_COLUMNS = ["true", "mean", "bias", "sd", "rmse", "mean_se", "coverage", "fits", "failed"]


def summarise_study(study: xr.Dataset) -> pd.DataFrame:
    """One row for each estimator and parameter of a study, over the fits that converged.

    Parameters
    ----------
    study : xarray.Dataset
        From `run_study` or its output file, or a selection of it by lists or slices.

    Returns
    -------
    pandas.DataFrame
        `true`, `mean`, `bias`, `sd`, `rmse` and `mean_se` (the mean standard error) are in the
        parameter's units; an angle is taken on the side nearest its true value. `coverage` is the
        share of intervals that hold the true value, and a missing interval counts as a miss. They
        rest on `fits` replicates, and leave out `failed` more. An estimator without any estimate
        has one row, with an empty name for the parameter.

    Examples
    --------
    >>> import spatext as sx
    >>> from spatext.workflows.study import Estimator
    >>> truth, sites = sx.Smith(200, isotropic=True), [(0, 0), (10, 0), (0, 10)]
    >>> estimators = {"LT": Estimator(sx.LedfordTawn, margins="frechet")}
    >>> table = summarise_study(sx.run_study(truth, sites, 2000, estimators, replicates=3))
    >>> table.loc[("LT", "sigma11"), ["true", "fits", "failed"]].tolist()
    [200.0, 3.0, 0.0]
    """
    whole = isinstance(study, xr.Dataset) and all(name in study.variables for name in _NEEDED)
    if not whole or study["estimate"].ndim != 3:
        raise DataError(
            "Give the Dataset of run_study with its three dimensions. Select from it by lists, as "
            "in study.sel(estimator=['LT'])."
        )
    rows = {}
    for name in study["estimator"].values.tolist():
        fits = study.sel(estimator=name)
        converged = fits["converged"].values.astype(bool)
        counts = {"fits": int(converged.sum()), "failed": int((~converged).sum())}
        estimated = study["parameter"].values[fits["estimate"].notnull().any("replicate").values]
        for parameter in estimated.tolist():
            kept = fits.sel(parameter=parameter).isel(replicate=converged)
            rows[name, parameter] = _statistics(kept) | counts
        if not len(estimated):
            rows[name, ""] = {**counts}
    index = pd.MultiIndex.from_tuples(rows, names=["estimator", "parameter"])
    return pd.DataFrame(list(rows.values()), index, _COLUMNS)


def _statistics(fits: xr.Dataset) -> dict[str, float]:
    true, period = float(fits["true"]), float(fits["period"])
    estimate, lower, upper = (pd.Series(fits[k].values) for k in ("estimate", "lower", "upper"))
    if np.isfinite(period + true):
        turns = period * ((estimate - true) / period).round()
        estimate, lower, upper = estimate - turns, lower - turns, upper - turns
    return {
        "true": true,
        "mean": estimate.mean(),
        "bias": estimate.mean() - true,
        "sd": estimate.std(),
        "rmse": ((estimate - true) ** 2).mean() ** 0.5,
        "mean_se": pd.Series(fits["se"].values).mean(),
        "coverage": ((lower <= true) & (true <= upper)).mean() if np.isfinite(true) else np.nan,
    }
