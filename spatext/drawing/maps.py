"""Maps of a fit. They need no data, so a loaded fit has them too."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from spatext.core.errors import DataError
from spatext.core.text import listing
from spatext.data import Geometry
from spatext.data.calendars import format_time
from spatext.drawing.sites import draw_sites, map_aspect, map_axes, map_positions
from spatext.drawing.style import (
    BLACK,
    SEQUENTIAL,
    VERMILION,
    label,
    new_figure,
    panel,
    with_units,
)

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from spatext.models import PairwiseResults

_MARGINS = {
    "threshold": "Threshold",
    "loc": "Location",
    "scale": "Scale",
    "shape": "Shape",
    "rate": "Rate of exceedances",
}
_MESH, _DOTS_UP_TO = 150, 400


def map_margin(res: PairwiseResults, name: str = "scale", *, ax: Axes | None = None) -> Axes:
    """Map one variable of ``res.margins``.

    Parameters
    ----------
    res : PairwiseResults
    name : str, default "scale"
        Such as "threshold", "loc", "shape" or "scale_se". One that varies in time is shown at the
        last step.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(name, str) or name not in res.margins.data_vars:
        raise DataError(
            f"These margins have no {name!r}; choose from {listing(res.margins.data_vars, 12)}."
        )
    values, base = res.margins[name], name.removesuffix("_se")
    what = _MARGINS.get(base, name.replace("n_", "Number of "))
    title = what = what if base == name else f"{what}, standard error"
    if "time" in values.dims:
        title += f" at {label(format_time(values['time'].values[-1]))}"
        values = values.isel(time=-1)
    ax = panel(ax)
    draw_sites(ax, values, with_units(what, values.attrs.get("units")))
    ax.set_title(title)
    return ax


def margins_to_map(res: PairwiseResults) -> list[str]:
    """The parameters that differ between sites, or failing that the number of extremes."""
    margins = res.margins
    names = [n for n in _MARGINS if n in margins and np.ptp(margins[n].values, axis=-1).any()]
    if "threshold" in names and "quantile" in res._facts.threshold:
        names = [name for name in names if name != "rate"]
    return names or ["n_maxima" if "n_maxima" in margins else "n_exceedances"]


def plot_margins(res: PairwiseResults) -> Figure:
    """One map for each parameter of the margins that differs between sites."""
    names = margins_to_map(res)
    figure, panels = new_figure(*((2, 2) if len(names) == 4 else (1, len(names))))
    for name, ax in zip(names, panels, strict=True):
        map_margin(res, name, ax=ax)
    return figure


def map_return_level(
    res: PairwiseResults, period: float, *, ax: Axes | None = None, **more: Any
) -> Axes:
    """Map the level that each site exceeds once in `period` years, in the data's units.

    Parameters
    ----------
    res : PairwiseResults
    period : float
    ax : matplotlib.axes.Axes, optional
    **more
        Passed to ``res.return_level``.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if np.ndim(period):
        raise DataError("A map shows one period. Give a single number of years.")
    levels = res.return_level(period, **more)
    return draw_return_level(panel(ax), levels)


def draw_return_level(ax: Axes, levels: xr.DataArray) -> Axes:
    draw_sites(ax, levels, with_units("Return level", levels.attrs.get("units")))
    unit = str(levels["period"].attrs.get("units", "years")).removesuffix("s")
    when = f", as of {label(levels.attrs['at']).removesuffix('.0')}" if "at" in levels.attrs else ""
    ax.set_title(f"{float(levels['period']):g}-{label(unit)} return level{when}")
    return ax


def map_dependence(res: PairwiseResults, site: Any = None, *, ax: Axes | None = None) -> Axes:
    """Map the fitted extremal coefficient between one site and the places around it.

    Parameters
    ----------
    res : PairwiseResults
    site : str, optional
        A site's id; by default the most central site.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    margins: Any = res.margins
    geometry, ids = Geometry.of(margins), [str(each) for each in margins["site"].values]
    positions, stretch = map_positions(geometry), np.array([1, map_aspect(geometry)])
    if site is None:
        origin = int(
            np.linalg.norm((positions - positions.mean(axis=0)) * stretch, axis=1).argmin()
        )
    elif str(site) in ids:
        origin = ids.index(str(site))
    else:
        raise DataError(f"The fit has no site {site!r}. Its sites are {listing(ids)}.")

    low, high = positions.min(axis=0), positions.max(axis=0)
    longest = float(((high - low) * stretch).max()) or 1.0
    half = 0.54 * np.maximum(high - low, 0.6 * longest / stretch)
    x, y = np.meshgrid(*np.linspace((low + high) / 2 - half, (low + high) / 2 + half, _MESH).T)
    y = y.clip(-90, 90) if geometry.geographic else y
    places = np.vstack([positions[origin], np.column_stack([x.ravel(), y.ravel()])])
    lags = Geometry(places, geometry.geographic).lags(0, np.arange(1, len(places)))
    theta = res.process.extremal_coefficient(lags).reshape(x.shape).clip(1, 2)

    ax = panel(ax)
    filled = ax.contourf(x, y, theta, np.linspace(1, 2, 21), cmap=f"{SEQUENTIAL}_r")
    ax.figure.colorbar(filled, ax=ax, label="Extremal coefficient θ", ticks=np.linspace(1, 2, 6))
    lines = ax.contour(x, y, theta, np.linspace(1.1, 1.9, 9), colors="white", linewidths=0.6)
    ax.clabel(lines, fmt="%.1f", fontsize="small")
    if len(ids) <= _DOTS_UP_TO:
        ax.plot(*positions.T, "o", ms=3, color="white", mec=BLACK, mew=0.4)
    ax.plot(*positions[origin], "*", ms=12, color=VERMILION, mec="white", mew=0.6)
    ax.set_title(f"Fitted dependence around {label(ids[origin], 24)}")
    map_axes(ax, geometry, "box")
    return ax
