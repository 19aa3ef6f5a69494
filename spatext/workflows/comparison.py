"""Ranking fits by the composite likelihood information criterion."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pandas as pd

from spatext.core.errors import DataError
from spatext.core.notes import about_fits, warn
from spatext.fitting.estimation import with_covariance
from spatext.fitting.fit import Fit
from spatext.inference.comparable import obstacle
from spatext.models import PairwiseResults
from spatext.models.results import fit_with_data


def compare(
    fits: Iterable[PairwiseResults] | Mapping[Any, PairwiseResults],
    *,
    cov_type: str | None = None,
    cov_kwds: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Rank fits by CLIC, the composite likelihood information criterion.

    Parameters
    ----------
    fits : list or dict of PairwiseResults
        They must share the data, the sites, the likelihood, the thresholds and the weighted pairs,
        and all or none must use ranks. Their processes and margins may differ.
    cov_type : {"subsample", "iid", "cluster"}, optional
    cov_kwds : dict, optional
        The one estimator of ``J`` behind every penalty, as for ``model.fit``. By default it is by
        year if every fit's is, and otherwise has the longest of the fits' windows. So a row's
        `clic` may differ a little from that fit's own ``res.clic``.

    Returns
    -------
    pandas.DataFrame
        One row a fit, the best first, under its key or its place in the list: the best fit is
        ``fits[table.index[0]]``. `n_params` counts what was estimated, per-site values and rates
        too, and nothing fixed. ``clic = 2 * (penalty - llf)``, and `delta_clic` is its excess over
        the best. A fit that has not `converged` comes last, with no CLIC. ``table.attrs`` has the
        `cov_type` and `cov_kwds` that were used. If any fit is joint, the column `pulled` marks
        those whose margins the process has moved: they may rank first, and still give bad levels.

    Raises
    ------
    DataError
        If the fits are not comparable, with the reason.

    Notes
    -----
    ``CLIC = -2 llf + 2 tr(J H⁻¹)``, for the variance ``J`` of the score and the negative Hessian
    ``H``. It is Takeuchi's form of AIC, for a composite likelihood.

    References
    ----------
    Varin, C. and Vidoni, P. (2005). A note on composite likelihood inference and model selection.
    Biometrika 92, 519-528.

    Examples
    --------
    >>> import spatext as sx
    >>> sites = [(x, y) for x in (0, 10, 20) for y in (0, 10, 20)]
    >>> fields = sx.BrownResnick(range=30, smooth=1).simulate(sites, 5000, rng=1)
    >>> processes = {"Smith": sx.Smith(isotropic=True), "Brown-Resnick": sx.BrownResnick()}
    >>> fits = {k: sx.LedfordTawn(fields, p, margins="frechet").fit() for k, p in processes.items()}
    >>> sx.compare(fits).index[0]
    'Brown-Resnick'
    """
    named = _by_name(fits)
    (first_name, first), *others = named.items()
    for name, fit in others:
        if reason := obstacle(first.problem, fit.problem):
            raise DataError(f"Fits {first_name!r} and {name!r} cannot be compared: {reason}.")
    if cov_type is None and cov_kwds is None:
        cov_type, cov_kwds = _common_covariance(list(named.values()))
    elif cov_type not in (None, "subsample", "iid", "cluster"):
        raise DataError(f"cov_type is {cov_type!r}; choose from subsample, iid, cluster.")
    elif cov_type in (None, "subsample") and not cov_kwds:
        cov_kwds = {
            "window": max(with_covariance(fit).cov_kwds["window"] for fit in named.values())
        }
    cov_type, cov_kwds = cov_type or "subsample", dict(cov_kwds or {})

    table = pd.DataFrame([_row(fit, cov_type, cov_kwds) for fit in named.values()])
    table.index = pd.Index(list(named), name="fit", tupleize_cols=False)
    table.insert(
        table.columns.get_loc("clic") + 1, "delta_clic", table["clic"] - table["clic"].min()
    )
    if not table["converged"].all():
        warn(about_fits.not_ranked([repr(name) for name in table.index[~table["converged"]]]))
    if any(fit.info.joint for fit in named.values()):
        table["pulled"] = [fit.has_problem("joint_margins_biased") for fit in named.values()]
        if table["pulled"].any():
            warn(
                about_fits.ranked_with_biased_margins(list(map(repr, table.index[table["pulled"]])))
            )
    table = table.sort_values("clic", kind="stable")
    table.attrs = {"cov_type": cov_type, "cov_kwds": cov_kwds}
    return table


def _by_name(fits: Any) -> dict[Hashable, Fit]:
    if isinstance(fits, str) or not isinstance(fits, Iterable):
        raise DataError("Give the fits as a list or a dict by name, as in compare([res1, res2]).")
    named = dict(fits) if isinstance(fits, Mapping) else dict(enumerate(fits))
    if not named:
        raise DataError("There are no fits to compare. Give at least one.")
    return {name: fit_with_data(res, f"Fit {name!r}") for name, res in named.items()}


def _common_covariance(fits: list[Fit]) -> tuple[str, dict[str, Any]]:
    fits = [fit for fit in fits if fit.converged] or fits
    if all(fit.cov_type == "cluster" for fit in fits):
        return "cluster", {}
    windowed = (with_covariance(fit) if fit.cov_type == "cluster" else fit for fit in fits)
    return "subsample", {"window": max(getattr(fit.estimator, "window", 1) for fit in windowed)}


def _row(fit: Fit, cov_type: str, cov_kwds: dict[str, Any]) -> dict[str, Any]:
    if (fit.cov_type, fit.cov_kwds) != (cov_type, cov_kwds):
        fit = with_covariance(fit, cov_type, cov_kwds)
    info, step_rates = fit.info, fit.problem.composite.margins.step_rates
    n_trend = len(step_rates.trend.coefficients) if step_rates else 0
    return {
        "process": repr(fit.problem.process),
        "margins": ", ".join(f"{name} {rule}" for name, rule in info.rules_in_words.items())
        or info.family_in_words,
        "n_params": fit.estimate.influence.size + n_trend,
        "llf": fit.llf,
        "penalty": fit.clic / 2 + fit.llf,
        "clic": fit.clic,
        "converged": fit.converged,
    }
