"""`select_threshold` and its result."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from spatext.core.arguments import check_count, generator
from spatext.core.arrays import Floats
from spatext.core.parameters import ALPHA
from spatext.covariance import choose_window
from spatext.covariance.uncertainty import spread_of
from spatext.data.declustered import refuse_declustered
from spatext.data.record import Cells
from spatext.data.thresholds import Quantile
from spatext.drawing.curves import plot_threshold
from spatext.fitting.sample import Sample, screened
from spatext.readers.dataset import SpatioTemporalData, as_data
from spatext.workflows.threshold import curves
from spatext.workflows.threshold.curves import Curve
from spatext.workflows.threshold.discrepancy import expected_discrepancies
from spatext.workflows.threshold.grid import ThresholdGrid, check_candidates, usable_grid
from spatext.workflows.threshold.pareto import LOWEST_SHAPE, Pareto, fit_pareto

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = 0.05  # of the tests for a change above a candidate
_HEAVY = 0.5  # the shape from which a mean excess has no variance


@dataclass(frozen=True, repr=False, eq=False)
class ThresholdSelection:
    """The result of `select_threshold`.

    Attributes
    ----------
    quantile : float
        The recommended level.
    table : pandas.DataFrame
        One row a candidate, by `quantile`. `threshold`, `n_exceedances` and `mean_excess` are means
        over the sites, in the data's units. `shape` is shared by the sites, and `chi` is that of
        neighbours. The last three have bands, as `shape_lower` and `shape_upper`. `stable` says
        that the shape does not change beyond chance at any higher candidate. Among those, the
        choice minimises `discrepancy`, which is a share of the scale at the lowest candidate.
    sites : xarray.Dataset
        Each site's `threshold`, `n_exceedances`, `mean_excess` and `scale`, over (quantile, site).
    distance : float
        The median distance between the neighbours behind `chi`, in `distance_unit`.
    distance_unit : str
        "km", or "" where it is unknown.
    alpha : float
        The bands are pointwise, at the level ``1 - alpha``.
    notes : tuple of str
        What was left out, and reasons to doubt the recommendation.
    """

    quantile: float
    table: pd.DataFrame
    sites: xr.Dataset
    distance: float
    distance_unit: str
    alpha: float
    notes: tuple[str, ...]

    @property
    def threshold(self) -> Quantile:
        """The recommendation, as a model's `threshold` takes it."""
        return Quantile(self.quantile)

    def __repr__(self) -> str:
        title = (
            f"<ThresholdSelection: {self.threshold}, of {len(self.table)} candidates at "
            f"{self.sites.sizes['site']:,} sites>"
        )
        wrapper = textwrap.TextWrapper(100, "- ", "  ")
        return "\n".join([title, *map(wrapper.fill, self.notes)])

    def plot(self) -> Figure:
        """Draw the mean residual life, the shape, χ and the discrepancy, with the choice.

        Returns
        -------
        matplotlib.figure.Figure
        """
        units = self.sites["threshold"].attrs["units"]
        distance = f"{self.distance:.3g} {self.distance_unit}".strip()
        return plot_threshold(self.table, self.quantile, self.alpha, units, distance)


def select_threshold(
    data: SpatioTemporalData | xr.DataArray,
    candidates: Iterable[float | Quantile] | None = None,
    *,
    alpha: float = 0.05,
    n_boot: int = 100,
    rng: int | np.random.Generator | None = 0,
) -> ThresholdSelection:
    """Show how the tail changes with the threshold's quantile, and recommend one.

    The recommendation minimises the expected quantile discrepancy of Murphy, Tawn and Varty,
    averaged over the sites, for generalized Pareto margins with a scale for each site and one
    shape. A network can show a change of the shape with the threshold that no single site does,
    so a candidate is passed over if the shape changes above it, by a test at the 5% level. The
    rule judges the margins alone, and a note says if χ still changes. The bands, the tests and the
    bootstrap allow for dependence in space and time, and the rounding of gauges is undone.

    Parameters
    ----------
    data : SpatioTemporalData or xarray.DataArray
        Not yet declustered.
    candidates : list of float or Quantile, optional
        Quantiles of each site's observed values, dry steps included. By default those of 13 from
        0.9 to 0.9995 that are above zero and have 20 exceedances at most sites.
    alpha : float, default 0.05
        Significance level: 0.05 gives pointwise 95% bands.
    n_boot : int, default 100
        The number of bootstrap samples behind the discrepancy.
    rng : int or numpy.random.Generator, default 0
        Seeds the bootstrap, and the choice of 100 sites for it in a larger network.

    Returns
    -------
    ThresholdSelection

    Notes
    -----
    The discrepancy is the mean of ``|sample quantile - fitted quantile|`` of the excesses, over 200
    probabilities and over block bootstrap samples. Above a good threshold the mean excess is linear
    in the threshold, and the shape is constant.

    References
    ----------
    Murphy, C., Tawn, J. A. and Varty, Z. Automated threshold selection and associated inference
    uncertainty for univariate extremes. arXiv:2310.17999.

    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values, chapter 4.

    Examples
    --------
    Uniform values with an exponential tail above their 0.94 quantile:

    >>> import spatext as sx
    >>> rng = np.random.default_rng(1)
    >>> u = rng.random((5000, 6))
    >>> values = np.where(u < 0.94, u, 0.94 - np.log((1 - u) / 0.06))
    >>> data = sx.SpatioTemporalData.from_arrays(values, rng.random((6, 2)))
    >>> sx.select_threshold(data, [0.9, 0.93, 0.95, 0.98]).threshold
    Quantile(0.95)
    """
    array = as_data(data).array
    refuse_declustered(array, "Choosing a threshold")
    quantiles, alpha = check_candidates(candidates), ALPHA.check(alpha)
    n_boot, rng = check_count("n_boot", n_boot, 1), generator(rng)
    sample = screened(array, same_step=True)
    sample, grid = usable_grid(sample, quantiles, defaults=candidates is None)
    excesses, n_steps = grid.excesses(), len(array)
    fits = [fit_pareto(cells.value, np.bincount(cells.site)) for cells in excesses]
    geometry = sample.geometry
    pairs = curves.neighbour_pairs(geometry)
    found = {
        "mean_excess": curves.mean_excess_curve(excesses, n_steps),
        "shape": curves.shape_curve(excesses, fits, n_steps),
        "chi": curves.chi_curve(grid, *pairs),
    }
    # The influence values are noisy, and show persistence less plainly than the counts do.
    block = choose_window(np.bincount(excesses[0].step, minlength=n_steps)[:, None] + 0.0)
    sites = _by_site(sample, grid, excesses, fits)
    means = {name: sites[name].values.mean(axis=1) for name in ("threshold", "n_exceedances")}
    table = pd.DataFrame(means, pd.Index(grid.quantiles, name="quantile"))
    for name, curve in found.items():
        table[[name, f"{name}_lower", f"{name}_upper"]] = _with_band(name, curve, alpha, block)
    table["discrepancy"] = expected_discrepancies(excesses, fits, n_steps, block, n_boot, rng)
    table["stable"] = [_clearest_change(found["shape"], k, block) is None for k in range(len(fits))]
    best = int(np.argmin(table["discrepancy"].fillna(1e300).where(table["stable"], np.inf)))
    notes = (*map(str, sample.notes), *_reservations(table, found["chi"], best, block))
    distance = float(np.median(geometry.distances(*pairs)))
    return ThresholdSelection(
        float(grid.quantiles[best]), table, sites, distance, geometry.unit, alpha, notes
    )


def _by_site(
    sample: Sample, grid: ThresholdGrid, excesses: list[Cells], fits: list[Pareto]
) -> xr.Dataset:
    array, dims = sample.array, ("quantile", "site")
    units = {"units": array.attrs.get("units", "")}
    coords = {k: c[sample.sites] for k, c in array.coords.variables.items() if c.dims == ("site",)}
    variables = {
        "threshold": (dims, grid.thresholds, units),
        "n_exceedances": (dims, [np.bincount(cells.site) for cells in excesses], {}),
        "mean_excess": (dims, list(map(curves.site_mean_excess, excesses)), units),
        "scale": (dims, [fit.scale for fit in fits], units),
    }
    coords = {name: c for name, c in coords.items() if name not in (*variables, "quantile")}
    return xr.Dataset(variables, {**coords, "quantile": grid.quantiles})


def _with_band(name: str, curve: Curve, alpha: float, window: int) -> Floats:
    spread = spread_of(curve.influence, window)
    if curve.floor is not None:
        least = spread_of(curve.floor, window).scales
        spread = spread._replace(scales=np.maximum(spread.scales, least))
    half_width = np.outer(spread.half_widths(alpha), [0, -1, 1])
    value = curve.value[:, None]
    if name == "mean_excess":
        return value * np.exp(half_width / value)
    return np.minimum(value + half_width, 1) if name == "chi" else value + half_width


def _reservations(table: pd.DataFrame, chi: Curve, best: int, window: int) -> list[str]:
    notes, quantiles = [], table.index.to_numpy()
    if (least := table["discrepancy"].idxmin()) < quantiles[best]:
        notes.append(
            f"The discrepancy is least at {least:g}, but the shape changes beyond chance above it."
        )
    if best in (0, len(table) - 1):
        notes.append(
            f"The choice is the {'highest' if best else 'lowest'} candidate, so the rule might "
            "prefer one beyond it."
        )
    if (other := _clearest_change(chi, best, window)) is not None:
        meaning = "No process follows a rise, so compare a fit at a higher quantile."
        if chi.value[other] < chi.value[best]:
            meaning = "Rare storms here are more local than a max-stable process allows. "
            meaning += "Use `auto_fit`."
        notes.append(
            f"χ changes beyond chance above the choice, from {chi.value[best]:.2f} to "
            f"{chi.value[other]:.2f} at {quantiles[other]:g}. {meaning}"
        )
    if (table["shape"] >= _HEAVY).any():
        notes.append(f"The shape reaches {_HEAVY}, from where the mean excess has no valid band.")
    if table["shape"].isna().any():
        notes.append(f"The shape is missing where the tail ends abruptly (below {LOWEST_SHAPE}).")
    if table["chi"].isna().any():
        notes.append("χ is missing where neighbours have no exceedance in their shared steps.")
    return notes


def _clearest_change(curve: Curve, best: int, window: int) -> int | None:
    """The higher candidate that differs most clearly from `best`, if any does (Bonferroni)."""
    change = np.nan_to_num(curve.value[best + 1 :] - curve.value[best])
    if not change.size:
        return None
    series = curve.influence[:, best + 1 :] - curve.influence[:, [best]]
    half_width = spread_of(series, window).half_widths(_LEVEL / len(change))
    ratio = np.divide(np.abs(change), half_width, out=np.zeros(len(change)), where=half_width > 0)
    return best + 1 + int(ratio.argmax()) if ratio.max() > 1 else None
