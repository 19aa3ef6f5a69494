"""Thresholds, as quantiles of the data."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from spatext.core.arguments import check_flags
from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import Note, about_data
from spatext.core.parameters import Domain, Parameter
from spatext.core.text import named_sites
from spatext.data.checks.quantiles import Largest
from spatext.data.quantity import is_precipitation
from spatext.data.record import Record, step_slabs
from spatext.data.site_values import in_site_order

_LEVEL = Parameter("The quantile", Domain(0.0, 1.0, closed_upper=True))


@dataclass(frozen=True)
class Quantile:
    """A threshold or a cut-off, given as a quantile.

    Parameters
    ----------
    q : float
        The level, above 0 and at most 1. For a threshold it refers to all observed values, dry
        steps included; for a cut-off, to the distances of all pairs of sites.
    pooled : bool, default False
        For a threshold: one quantile of all sites' values together, and one exceedance rate,
        rather than one for each site.

    Examples
    --------
    >>> Quantile(0.98)
    Quantile(0.98)
    """

    q: float
    _: KW_ONLY
    pooled: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "q", _LEVEL.check(self.q))
        check_flags(pooled=self.pooled)

    def __repr__(self) -> str:
        return f"Quantile({self.q!r}{', pooled=True' if self.pooled else ''})"


Threshold: TypeAlias = Quantile | float | Floats | xr.DataArray

#: The fewest exceedances, or maxima, from which a margin is estimated.
FEWEST_EXTREMES = 10

_MOST_EXCEEDING = 0.15

DEFAULT_THRESHOLD = Quantile(0.98)


def site_quantiles(values: Any, quantile: Quantile) -> Floats:
    """NumPy's default quantile at each site of a (steps, sites) array, skipping gaps.

    Only the largest values so far are held, so that a lazy array is read once, slab by slab.
    """
    n_steps, n_sites = values.shape
    rows = 1 if quantile.pooled else n_sites
    largest = Largest(n_steps * n_sites // rows, rows, quantile.q, values.dtype)
    observed = np.zeros(rows, dtype=np.int64)
    for _, slab in step_slabs(values, "Finding the thresholds"):
        slab = slab.reshape(-1, rows)
        observed += len(slab) - np.count_nonzero(np.isnan(slab), axis=0)
        largest.add(slab.T)
    return np.broadcast_to(largest.quantile(quantile.q, observed)[0], n_sites).copy()


def mistaken_for_quantile(array: xr.DataArray, threshold: Threshold, record: Record) -> list[Note]:
    """The note, if an amount of rain looks meant as a quantile."""
    if not (is_precipitation(array) and isinstance(threshold, float) and 0.8 <= threshold < 1):
        return []
    share = len(record.cells) / record.n_observed.sum()
    return [about_data.amount_for_quantile(threshold, share)] if share > _MOST_EXCEEDING else []


def site_thresholds(array: xr.DataArray, threshold: Threshold, sites: Ints | None = None) -> Floats:
    """The threshold at some sites of a (time, site) array, or at all, in the data's units."""
    ids = array.coords.variables["site"].values
    sites = np.arange(len(ids)) if sites is None else sites
    if isinstance(threshold, Quantile):
        whole = len(sites) == len(ids)
        return site_quantiles(array.data if whole else array.data[:, sites], threshold)
    given = in_site_order(threshold, ids, "threshold")
    try:
        if np.asarray(given).dtype.kind in "bSU":
            raise TypeError
        levels = np.broadcast_to(np.asarray(given, dtype=float), len(ids))[sites]
    except (TypeError, ValueError) as error:
        raise DataError(
            f"Give threshold as a Quantile, a number, or one number for each of the {len(ids)} "
            "sites."
        ) from error
    if (missing := ~np.isfinite(levels)).any():
        raise DataError(
            f"The threshold is missing or infinite at {named_sites(ids[sites][missing])}. Give "
            "each site a number."
        )
    return levels
