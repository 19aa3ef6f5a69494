"""`fit_local`: its arguments, and the way that the work is shared out."""

from __future__ import annotations

import inspect
from collections.abc import Generator, Mapping
from contextlib import closing
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spatext.core import __version__
from spatext.core.arguments import check_count
from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.core.parallel import dask_client, parallel_map
from spatext.core.parameters import ALPHA, POSITIVE, Parameter
from spatext.core.progress import no_progress, progress
from spatext.data import Geometry, Timeline
from spatext.data.geometry import position_names
from spatext.fitting.cov_types import CovarianceChoice
from spatext.fitting.problem import check_arguments
from spatext.models import LedfordTawn
from spatext.models.base import PairwiseModel
from spatext.models.likelihoods import check_model_class
from spatext.processes import Process
from spatext.readers.dataset import SpatioTemporalData, as_data
from spatext.workflows.local.fitting import FAILED, Outcome, fit_point, too_few
from spatext.workflows.local.maps import assemble, commonest, warn_once
from spatext.workflows.local.points import covering_grid, given_points, neighbourhoods
from spatext.workflows.local.series import series_of
from spatext.workflows.local.tasks import Recipe, Region, Ticket, coords_along, options_by_site

_RADIUS, _SPACING = Parameter("radius", POSITIVE), Parameter("spacing", POSITIVE)
_ROUND_BYTES, _ROUND_POINTS_A_THREAD = 256e6, 4


def fit_local(
    data: SpatioTemporalData | xr.DataArray,
    process: Process,
    radius: float,
    *,
    spacing: float | None = None,
    points: ArrayLike | None = None,
    model: type[PairwiseModel] = LedfordTawn,
    min_sites: int = 4,
    alpha: float = 0.05,
    maxiter: int = 100,
    cov_type: str = "subsample",
    cov_kwds: Mapping[str, Any] | None = None,
    workers: int | None = None,
    **options: Any,
) -> xr.Dataset:
    """Fit the sites around each point of a coarse grid, and map the estimates.

    Each fit equals a direct one of the sites within `radius`, so a pooled parameter or quantile,
    and a cut-off that is not a distance, are those of the neighbourhood. Neighbourhoods share sites
    and storms, so their errors are correlated. The fits run on the active ``dask.distributed``
    client if there is one, and otherwise on this machine's cores.

    Parameters
    ----------
    data : SpatioTemporalData or xarray.DataArray
        Gauges or a grid. Lazy values are read once, into a temporary file of the same size.
    process : Process
        Such as ``BrownResnick()``. Parameters left at None are estimated at each point.
    radius : float
        Of a neighbourhood, in km where the unit of length is known.
    spacing : float, optional
        Of the grid, in the same unit; by default the radius.
    points : array_like, shape (n, 2), optional
        Points in place of the grid: longitude and latitude, or x and y, as the data have them.
    model : type, default LedfordTawn
        Or `RootzenTajvidi` or `BlockMaxima`.
    min_sites : int, default 4
        The fewest usable sites to fit.
    alpha : float, default 0.05
        Significance level: 0.05 gives a 95% interval.
    maxiter, cov_type, cov_kwds
        As for ``model.fit``.
    workers : int, optional
        The most processes on this machine; by default one for each core. 1 is always serial.
    **options
        The model's keywords, such as `threshold`, `margins` and `cutoff`. A threshold by site or
        a matrix of weights is given for all the data's sites.

    Returns
    -------
    xarray.Dataset
        Over (lat, lon), (y, x) or point. Each parameter that is not by site is a variable, with
        ``<name>_se``, ``<name>_lower`` and ``<name>_upper``, and so is `reach`, the distance at
        which χ falls to 0.5. Where dependence fades, that is at the level which was fitted,
        `reach_quantile`. `n_sites` counts the sites. `status` is "ok", "doubtful" (converged, with
        a warning such as a bound), or one of "not converged", "failed", "too few sites" and
        "no sites", where the estimates are NaN. `reason` says why, and `notes` has the warnings
        about the neighbourhood's data. ``spatext.plots.plot_local`` draws it.

    Raises
    ------
    DataError
        For bad arguments, and if there is no point at which a fit can be started.

    Warns
    -----
    ConvergenceWarning or DataWarning
        Once, if some points are not "ok" or have notes.

    Examples
    --------
    >>> import spatext as sx
    >>> sites = [(x, y) for x in range(0, 80, 10) for y in range(0, 30, 10)]
    >>> fields = sx.BrownResnick(range=30, smooth=1).simulate(sites, 4000, rng=1)
    >>> maps = sx.fit_local(fields, sx.BrownResnick(smooth=1), radius=25, margins="frechet")
    >>> maps["x"].values.tolist(), maps["status"].values.tolist()
    ([10.0, 35.0, 60.0], [['ok', 'ok', 'ok']])
    """
    array = as_data(data).array
    radius, alpha = _RADIUS.check(radius), ALPHA.check(alpha)
    _check_model(model, process, options)
    check_count("min_sites", min_sites, 2)
    check_count("maxiter", maxiter, 0)
    if workers is not None:
        check_count("workers", workers, 1)
    if resampling := CovarianceChoice.check(cov_type, cov_kwds, Timeline.of(array)).resampling:
        # A generator would give each point another seed, depending on where it is fitted.
        cov_kwds = {**(cov_kwds or {}), "rng": resampling.seed}
    by_site = options_by_site(options, array["site"].values)
    recipe = Recipe(
        model,
        process,
        {name: value for name, value in options.items() if name not in by_site},
        {"maxiter": maxiter, "cov_type": cov_type, "cov_kwds": cov_kwds},
        alpha,
        min_sites,
        array.name,
        array.attrs,
        coords_along(array, sites=False),
    )

    sites = Geometry.of(array)
    if points is None:
        spacing = radius if spacing is None else _SPACING.check(spacing)
        if sites.neighbours(1)[0].min() > 2.001 * radius:  # Spare a vast grid of empty points.
            raise _nothing_within(array, radius, min_sites)
        centres = covering_grid(sites, spacing)
    elif spacing is None:
        centres = given_points(sites, points)
    else:
        raise DataError("Give spacing or points, not both.")
    members = neighbourhoods(sites, centres.geometry, radius)
    enough = [chosen for chosen in members if len(chosen) >= min_sites]
    if not enough:
        raise _nothing_within(array, radius, min_sites)

    needed = np.zeros(len(sites), dtype=bool)
    for chosen in enough:
        needed[chosen] = True
    with series_of(array.data, sites, np.flatnonzero(needed)) as series:
        region = Region(series, coords_along(array, sites=True), by_site)
        tickets = [Ticket(region, chosen) for chosen in enough]
        with closing(_fit_all(recipe, tickets, workers, array.nbytes / len(sites))) as running:
            fits = list(progress(running, len(tickets), "Local fits"))
    if all(fit.status == FAILED for fit in fits):
        reason = commonest([fit.reason for fit in fits])
        raise DataError(f"The fit failed at every point. {reason}")

    remaining = iter(fits)
    outcomes = [
        next(remaining) if len(chosen) >= min_sites else too_few(len(chosen), min_sites)
        for chosen in members
    ]
    warn_once(outcomes)
    return assemble(outcomes, centres, recipe).assign_attrs(
        _provenance(recipe, sites.unit), radius=radius, **({"spacing": spacing} if spacing else {})
    )


def _check_model(model: Any, process: Any, options: Mapping[str, Any]) -> None:
    """Refuse what would be wrong at every point, before any data are read."""
    check_model_class(model, options)
    default = inspect.signature(model).parameters["margins"].default
    check_arguments(process, options.get("margins", default), type(default))


def _nothing_within(array: xr.DataArray, radius: float, min_sites: int) -> DataError:
    sites = Geometry.of(array)
    apart = f"{np.median(sites.neighbours(1)[0]):.3g} {sites.unit}".strip()
    extent = ", ".join(
        f"{name} {axis.min():.6g} to {axis.max():.6g}"
        for name, axis in zip(position_names(array), sites.positions.T, strict=True)
    )
    return DataError(
        f"No point has {min_sites} sites within {f'{radius:g} {sites.unit}'.strip()}. The "
        f"{len(sites):,} sites are typically {apart} apart, and cover {extent}. Give a larger "
        f"radius, or a lower {option('min_sites')}."
    )


def _fit_all(
    recipe: Recipe, tickets: list[Ticket], workers: int | None, site_bytes: float
) -> Generator[Outcome, None, None]:
    size = len(tickets)
    if workers != 1 and (client := dask_client()) is not None:
        # A scheduler holds the data of every task that it is given, so it gets them in rounds.
        each = site_bytes * np.mean([len(ticket.sites) for ticket in tickets])
        busy = _ROUND_POINTS_A_THREAD * sum(client.nthreads().values())
        size = max(1, busy, int(_ROUND_BYTES / each))
    with no_progress():
        for start in range(0, len(tickets), size):
            chosen = tickets[start : start + size]
            yield from parallel_map(fit_point, chosen, shared=recipe, workers=workers)


def _provenance(recipe: Recipe, length_unit: str) -> dict[str, Any]:
    settings = recipe.options | {k: v for k, v in recipe.fit_options.items() if v}
    return {
        "Conventions": "CF-1.8",
        "title": f"Local fits to the extremes of {recipe.name}",
        "history": f"spatext {__version__}",
        "variable": str(recipe.name),
        "model": recipe.model.__name__,
        "process": repr(recipe.process),
        "options": ", ".join(
            f"{name}={'<function>' if callable(value) else repr(value)}"
            for name, value in settings.items()
        ),
        "length_unit": length_unit,
        "min_sites": recipe.min_sites,
        "alpha": recipe.alpha,
    }
