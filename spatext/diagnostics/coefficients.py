"""`extremal_coefficients`: each pair's empirical coefficient, and means over bins."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatext.core.arguments import check_count
from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.core.memory import require_memory
from spatext.core.parameters import ALPHA
from spatext.covariance.uncertainty import spread_of
from spatext.data import Timeline
from spatext.data.notes import notes_of
from spatext.data.record import Record
from spatext.data.thresholds import DEFAULT_THRESHOLD, Quantile
from spatext.diagnostics import lags as binning
from spatext.diagnostics.empirical import (
    FEWEST_SHARED,
    Estimates,
    OrderStatistics,
    at_level,
    deep_thresholds,
)
from spatext.drawing.coefficients import plot_coefficients
from spatext.fitting.pairs import cutoff_distance
from spatext.fitting.sample import screened
from spatext.readers.dataset import SpatioTemporalData, as_data

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_METHODS = ("auto", "exceedances", "madogram")
_DAYS_OF_A_BLOCK = 359


@dataclass(frozen=True, eq=False, repr=False)
class ExtremalCoefficients:
    """Empirical extremal coefficients θ, from 1 (complete dependence) to 2 (independence).

    Estimates are not clipped, so noise can take one above 2. Distances are in km where the unit
    is known, and directions in degrees anticlockwise from east.

    Attributes
    ----------
    pairs : pandas.DataFrame
        One row a pair: `site1`, `site2`, `distance`, `direction`, `n_observed` (shared steps),
        `theta` and `chi` (``2 - theta``). They are NaN for a pair with too few shared extremes.
    by_distance : pandas.DataFrame
        One row a bin of distances above `start` and up to `end`: its mean `distance`, `n_pairs`,
        mean `theta` and `chi`, the standard error `se`, and `theta`'s band from `lower` to `upper`.
    by_direction : pandas.DataFrame
        The same for each bin of distance within each sector, which is centred on `direction`.
    method : {"exceedances", "madogram"}
    quantile : float or None
        The level of the exceedances.
    length_unit : str
        "km", or "" where the unit is unknown.
    sampled : bool
        Whether `pairs` is a sample of the pairs within the cut-off.
    """

    pairs: pd.DataFrame
    by_distance: pd.DataFrame
    by_direction: pd.DataFrame
    method: str
    quantile: float | None
    length_unit: str
    sampled: bool

    def __repr__(self) -> str:
        pairs = f"{'a sample of ' * self.sampled}{len(self.pairs):,} pairs"
        if unusable := self.pairs["theta"].isna().sum():
            pairs += f" ({unusable:,} with too few shared extremes)"
        how = f"above the {self.quantile:g} quantile" if self.quantile else "by the F-madogram"
        table = self.by_distance.to_string(index=False, float_format="{:.4g}".format)
        return f"<ExtremalCoefficients: {pairs}, {how}>\n{table}"

    def plot(self, ax: Axes | None = None, *, by_direction: bool = False) -> Axes:
        """Plot the extremal coefficient against distance, with the bins' bands.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        by_direction : bool, default False
            Draw one curve for each sector of directions.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_coefficients(
            self.pairs,
            self.by_direction if by_direction else self.by_distance,
            self.length_unit,
            ax,
        )


def extremal_coefficients(
    data: SpatioTemporalData | xr.DataArray,
    *,
    method: str = "auto",
    threshold: Quantile | None = None,
    cutoff: float | Quantile | None = None,
    bins: int | ArrayLike | None = None,
    directions: int = 4,
    max_pairs: int | None = 20_000,
    alpha: float = 0.05,
) -> ExtremalCoefficients:
    """Each pair's empirical extremal coefficient, and its means by distance and direction.

    A pair's values are ranked among the steps at which both sites are observed. Means weight each
    pair by those steps. Their bands allow for dependence between pairs and in time.

    Parameters
    ----------
    data : SpatioTemporalData or xarray.DataArray
    method : {"auto", "exceedances", "madogram"}, default "auto"
        The F-madogram is for block maxima. "auto" takes it for yearly steps and for the result of
        ``data.block_maxima()``, unless `threshold` is given.
    threshold : Quantile, optional
        The level of the exceedances, by default ``Quantile(0.98)``.
    cutoff : float or Quantile, optional
        The longest distance (km where the unit is known). By default there is no limit.
    bins : int or array_like, optional
        A number of equally wide bins of distance, or their edges. By default round numbers.
    directions : int, default 4
        The number of sectors.
    max_pairs : int or None, default 20000
        Beyond this many pairs, use a repeatable sample that covers short and long distances.
    alpha : float, default 0.05
        Significance level: 0.05 gives a 95% interval.

    Returns
    -------
    ExtremalCoefficients

    Notes
    -----
    From exceedances, the extremal coefficient is ``log P(neither exceeds) / log P(one does not)``.
    From maxima it is ``(1 + 2ν) / (1 - 2ν)``, for the F-madogram ``ν = E|F1(Y1) - F2(Y2)| / 2``.

    References
    ----------
    Coles, S., Heffernan, J. and Tawn, J. (1999). Dependence measures for extreme value analyses.
    Extremes 2, 339-365.

    Cooley, D., Naveau, P. and Poncet, P. (2006). Variograms for spatial max-stable random fields.
    In Dependence in Probability and Statistics, 373-390. Springer.

    Examples
    --------
    >>> import spatext as sx
    >>> process = sx.BrownResnick(range=30, smooth=1)
    >>> fields = process.simulate([(0, 0), (30, 0)], 50_000, rng=1)
    >>> row = sx.extremal_coefficients(fields).by_distance.iloc[0]
    >>> bool(row["lower"] < process.extremal_coefficient(30) < row["upper"])
    True
    """
    array = as_data(data).array
    share = _share(array, method, threshold)
    alpha = ALPHA.check(alpha)
    check_count("directions", directions, 1)
    sample = screened(array, same_step=share is not None)
    geometry, longest = sample.geometry, cutoff_distance(sample.geometry, cutoff)
    available = geometry.count_within(longest)
    most = available if max_pairs is None else check_count("max_pairs", max_pairs, 1)
    what = f"Working with {min(most, available):,} pairs"
    require_memory(400 * min(most, available), what, "Lower `max_pairs`, or give a `cutoff`")
    i, j = binning.some_pairs(geometry, longest, most)
    if not len(i):
        raise DataError("No pair of sites lies within the cut-off. Give a larger cutoff.")

    lags, distances = geometry.lags(i, j), geometry.distances(i, j)
    edges = _edges(distances, bins)
    n_bins, in_bin = len(edges) - 1, binning.distance_bins(distances, edges)
    # One further bin takes the pairs that lie outside the edges.
    group = np.where(in_bin < 0, n_bins, in_bin) * directions + binning.sectors(lags, directions)
    n_groups = (n_bins + 1) * directions
    what = f"Finding bands for {n_groups:,} bins over {len(array):,} steps"
    require_memory(64 * n_groups * len(array), what, "Use fewer `bins` or `directions`")
    levels = None if share is None else deep_thresholds(sample.values, share)
    tails = OrderStatistics.of(Record.reduce(sample.values, levels))
    found = at_level(tails, i, j, share, group, n_groups)
    if not found.weight.any():
        raise DataError(_too_few(share))

    pairs = {"site1": sample.ids[i], "site2": sample.ids[j], "distance": distances}
    pairs |= {
        "direction": binning.directions(lags),
        "n_observed": tails.observed_mask.overlap(i, j),
    }
    each = np.arange(n_groups)
    tables = []
    for per_bin, row_of in ((1, each // directions), (directions, each)):
        table = bin_means(found, distances, group, row_of, alpha)
        table = table[table.index < n_bins * per_bin]
        in_bin, sector = np.divmod(table.index.to_numpy(), per_bin)
        table.insert(0, "start", edges[in_bin])
        table.insert(1, "end", edges[in_bin + 1])
        if row_of is each:
            table.insert(0, "direction", sector * 180 / directions)
            table = table.sort_values(["direction", "start"])
        tables.append(table.reset_index(drop=True))
    return ExtremalCoefficients(
        pairs=pd.DataFrame(pairs | {"theta": found.theta, "chi": 2 - found.theta}),
        by_distance=tables[0],
        by_direction=tables[1],
        method="madogram" if share is None else "exceedances",
        quantile=None if share is None else round(1 - share, 12),
        length_unit=geometry.unit,
        sampled=len(i) < available,
    )


def bin_means(
    found: Estimates, distances: Floats, group: Ints, row_of: Ints, alpha: float, window: int = 1
) -> pd.DataFrame:
    """Weighted means with their bands, indexed by the rows in which `row_of` puts the groups."""
    row, size = row_of[group], row_of.max() + 1
    weight = np.bincount(row, found.weight, size)
    filled = np.flatnonzero(weight)

    def mean(values: Floats) -> Floats:
        return np.bincount(row, found.weight * np.nan_to_num(values), size)[filled] / weight[filled]

    series = found.influence @ ((row_of[:, None] == filled) / weight[filled])
    theta, spread = mean(found.theta), spread_of(series, window)
    se, half = spread.errors, spread.half_widths(alpha)
    counts = np.bincount(row[found.weight > 0], minlength=size)[filled]
    columns = {"distance": mean(distances), "n_pairs": counts, "theta": theta, "chi": 2 - theta}
    return pd.DataFrame(columns | {"se": se, "lower": theta - half, "upper": theta + half}, filled)


def _share(array: xr.DataArray, method: str, threshold: Quantile | None) -> float | None:
    """The share of steps that count as extreme, or None for the madogram."""
    if method not in _METHODS:
        raise DataError(f"method is {method!r}; choose from {', '.join(_METHODS)}.")
    if threshold is None:
        yearly = (Timeline.of(array).step_days or 0) >= _DAYS_OF_A_BLOCK
        blocked = any(note.code == "block_maxima" for note in notes_of(array.attrs))
        if method == "madogram" or (method == "auto" and (yearly or blocked)):
            return None
        threshold = DEFAULT_THRESHOLD
    if method == "madogram":
        raise DataError("The madogram uses every value. Leave out `threshold`.")
    if not isinstance(threshold, Quantile) or threshold.pooled or threshold.q == 1:
        raise DataError(
            f"threshold is {threshold!r}, but an extremal coefficient compares two sites at the "
            "same rank. Give a quantile by site that is below 1, such as Quantile(0.98)."
        )
    return 1 - threshold.q


def _edges(distances: Floats, bins: int | ArrayLike | None) -> Floats:
    if bins is None:
        return binning.distance_edges(distances)
    try:
        edges = np.asarray(bins, dtype=float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    if edges.ndim == 0:
        return np.linspace(0, distances.max(), check_count("bins", bins, 1) + 1)
    if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise DataError("Give bins as a number of bins, or as two or more rising distances.")
    if (binning.distance_bins(distances, edges) < 0).all():
        raise DataError(
            f"No pair lies within the bins: distances run from {distances.min():.4g} to "
            f"{distances.max():.4g}. Give edges that cover them."
        )
    return edges


def _too_few(share: float | None) -> str:
    if share is None:
        return f"No pair of sites shares {FEWEST_SHARED} maxima that vary. Use a longer record."
    return (
        f"No pair of sites has {FEWEST_SHARED} values each above the {1 - share:g} quantile of "
        "the steps that they share. Give a lower threshold for a short record, a higher one if "
        "most steps are dry, or method='madogram' if the data are maxima."
    )
