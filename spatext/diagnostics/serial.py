"""The scores' dependence in time, and whether the standard errors allow for it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from spatext.covariance import Subsample, choose_window
from spatext.covariance.window import autocorrelations
from spatext.diagnostics.checks import LEVEL, Check
from spatext.fitting.fit import Fit

_FEWEST_LAGS = 15
#: Errors that are a quarter too small turn 95% intervals into 88% ones.
_TOLERANCE = 0.25


def influence_series(fit: Fit) -> pd.DataFrame:
    """The scores, turned into each step's influence on the parameters that all sites share."""
    layout = fit.problem.layout
    shared = np.r_[~layout.design.by_site[layout.positions], np.ones(len(layout.process), bool)]
    series = fit.estimate.influence.columns(layout.estimates[shared])
    usable = np.isfinite(series).all(axis=0) & (np.ptp(series, axis=0) > 0)
    return pd.DataFrame(series[:, usable], columns=np.array(layout.names)[shared][usable])


def score_autocorrelations(fit: Fit) -> pd.DataFrame:
    """One row a lag from 1, to well past the window, and one column a parameter."""
    series = influence_series(fit)
    lags = min(max(_FEWEST_LAGS, 2 * fit.window), len(series) // 2)
    if series.empty:
        return pd.DataFrame()
    return pd.DataFrame(autocorrelations(series.to_numpy(), lags), columns=series.columns)[1:]


def window_check(fit: Fit) -> tuple[Check, int] | None:
    """The errors under the window that the data ask for, against those under a shorter one.

    Notes
    -----
    The ratio is ``sqrt(J(d) / J(d0))``, for the subsampling variances under the two windows.
    Without dependence beyond ``d0`` steps, its logarithm has a variance of about ``(d - d0) / 3T``
    in ``T`` steps.

    References
    ----------
    Heagerty, P. J. and Lumley, T. (2000). Window subsampling of estimating functions with
    application to regression models. Journal of the American Statistical Association 95, 197-211.
    """
    series, used = influence_series(fit), fit.cov_kwds.get("window")
    if series.empty or used is None:
        return None
    values = series.to_numpy()
    window = max(used, choose_window(values))
    ratios = np.sqrt(Subsample(window).variances(values) / Subsample(used).variances(values))
    worst = int(ratios.argmax())
    # Under no further dependence, a variance from windows has a relative variance of 4d / 3T.
    spread = np.sqrt((window - used) / (3 * len(values)))
    noise = float(np.expm1(-special.ndtri(LEVEL / len(ratios)) * spread))
    subject = f"standard error of {series.columns[worst]} under a window of {window}, as a ratio"
    return Check("window", subject, float(ratios[worst]), 1.0, noise, _TOLERANCE), window
