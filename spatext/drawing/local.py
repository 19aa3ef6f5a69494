"""Maps of local fits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.core.text import listing
from spatext.data import Geometry
from spatext.drawing.sites import map_aspect, map_axes, map_positions
from spatext.drawing.style import (
    BLACK,
    GREY,
    SEQUENTIAL,
    VERMILION,
    label,
    new_figure,
    quantile_of,
    with_units,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKS: dict[str, dict[str, Any]] = {
    "doubtful": {"marker": "o", "mfc": "white", "mec": BLACK},
    "not converged": {"marker": "x", "mec": VERMILION},
    "failed": {"marker": "+", "mec": BLACK},
    "too few sites": {"marker": ".", "mfc": GREY, "mec": GREY},
}
_TITLES = {"reach": "Reach of χ = 0.5", "reach_se": "Standard error of the reach"}
_FENCE = 5  # interquartile ranges
_WIDTH = 4.8  # inches, of a panel


def plot_local(
    maps: xr.Dataset, names: str | Sequence[str] | None = None, *, ax: Axes | None = None
) -> Figure:
    """Map the result of `fit_local`, with a mark at each point that is not "ok".

    The colours span the points that are "ok", less any far outliers, so that one odd fit cannot
    flatten the map. An arrow on the colour bar shows that some values lie beyond it.

    Parameters
    ----------
    maps : xarray.Dataset
        As `fit_local` returns it, or as read from its file.
    names : str or sequence of str, optional
        The variables to show. By default the reach, its standard error and every parameter; or
        with `ax`, the reach.
    ax : matplotlib.axes.Axes, optional
        Where to draw a single variable.

    Returns
    -------
    matplotlib.figure.Figure
    """
    chosen = _choose(maps, names, single=ax is not None)
    axes = ("lon", "lat") if "lon" in maps.coords else ("x", "y")
    status = maps["status"]
    places = [maps[name].broadcast_like(status).to_numpy().ravel() for name in axes]
    geometry = Geometry(np.column_stack(places), "lon" in axes, maps.attrs.get("length_unit", ""))
    on_grid = set(status.dims) == set(axes) and "spacing" in maps.attrs and status.size > 1
    positions = geometry.positions if on_grid else map_positions(geometry)
    cell = _cell(maps, axes, geometry) if on_grid else None

    if ax is None:
        extent = np.ptp(positions, axis=0) + (0 if cell is None else cell)
        tall = extent[1] * map_aspect(geometry) / extent[0] if extent.all() else 0.75
        columns = min(len(chosen), 2 if len(chosen) <= 4 else 3)
        rows = math.ceil(len(chosen) / columns)
        height = 0.7 * _WIDTH * np.clip(tall, 0.4, 1.3) + 0.8
        figure, panels = new_figure(rows, columns, size=(_WIDTH * columns, height * rows + 0.5))
        figure.set_layout_engine("compressed" if on_grid else "constrained")
        for spare in panels[len(chosen) :]:
            spare.remove()
    else:
        figure, panels = ax.get_figure(root=True), [ax]  # type: ignore[assignment]
    for name, panel in zip(chosen, panels, strict=False):
        _draw(panel, maps[name], status, positions, axes, cell)
        handles = _mark(panel, status.to_numpy().ravel(), positions)
        map_axes(panel, geometry, "box" if on_grid else "datalim")
    if ax is None:
        figure.suptitle(_heading(maps))
        if handles:
            figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    elif handles:
        ax.legend(handles=handles, fontsize="small")
    return figure


def _choose(maps: xr.Dataset, names: str | Sequence[str] | None, single: bool) -> list[str]:
    if not (isinstance(maps, xr.Dataset) and {"status", "reach"} <= set(maps.data_vars)):
        raise DataError("plot_local takes the Dataset that fit_local returns.")
    if names is None:
        others = [name for name in estimated(maps) if name != "reach"]
        return ["reach"] if single else ["reach", "reach_se", *others]
    chosen = [names] if isinstance(names, str) else list(names)
    numeric = [name for name, values in maps.data_vars.items() if values.dtype.kind in "if"]
    if not chosen or any(name not in numeric for name in chosen):
        raise DataError(f"names is {names!r}; choose from {listing(numeric, 30)}.")
    if single and len(chosen) > 1:
        raise DataError("One `ax` holds one map. Give one name, or leave `ax` out.")
    return chosen


def _cell(maps: xr.Dataset, axes: tuple[str, str], geometry: Geometry) -> Floats:
    """A cell's width and height. A grid of one row or column gets cells that look square."""
    width, height = (float(np.abs(np.diff(maps[name])).max(initial=0)) for name in axes)
    aspect = map_aspect(geometry)
    return np.array([width or height * aspect, height or width / aspect])


def _draw(
    ax: Axes,
    values: xr.DataArray,
    status: xr.DataArray,
    positions: Floats,
    axes: tuple[str, str],
    cell: Floats | None,
) -> None:
    values = values.astype(float).where(np.isfinite(values))
    numbers = values.to_numpy().ravel()
    known = numbers[np.isfinite(numbers)]
    sound = numbers[np.isfinite(numbers) & (status.to_numpy().ravel() == "ok")]
    span = sound if len(sound) > 1 else known
    low, high = _without_outliers(span) if span.size else (0.0, 1.0)
    colours: dict[str, Any] = {"cmap": SEQUENTIAL, "vmin": low, "vmax": high}
    if values.attrs.get("units") == "degree":
        colours = {"cmap": "twilight", "vmin": 0, "vmax": 180}
    drawn: Any
    if cell is None:
        (x, y), size = positions.T, min(90, 12_000 / len(positions))
        drawn = ax.scatter(x, y, size, numbers, edgecolors=BLACK, lw=0.3, **colours)
    else:
        grid = values.sortby(list(axes)).transpose(*axes[::-1])
        edges = [
            np.r_[grid[name] - side / 2, grid[name][-1] + side / 2]
            for name, side in zip(axes, cell, strict=True)
        ]
        drawn = ax.pcolormesh(*edges, grid.to_numpy(), rasterized=True, **colours)
    beyond = (known < colours["vmin"]).any() + 2 * (known > colours["vmax"]).any()
    ax.figure.colorbar(drawn, ax=ax, extend=("neither", "min", "max", "both")[beyond])
    name = str(values.name)
    ax.set_title(with_units(_TITLES.get(name, label(name, 40)), values.attrs.get("units")))


def _without_outliers(numbers: Floats) -> tuple[float, float]:
    lower, upper = np.quantile(numbers, [0.25, 0.75])
    margin = _FENCE * (upper - lower) or np.inf
    inside = numbers[(numbers >= lower - margin) & (numbers <= upper + margin)]
    return inside.min(), inside.max()


def _mark(ax: Axes, status: Any, positions: Floats) -> list[Any]:
    size = float(np.clip(60 / math.sqrt(len(positions)), 1, 5))
    return [
        ax.plot(*positions[here].T, ls="", ms=size, mew=size / 6, label=kind, **look)[0]
        for kind, look in _MARKS.items()
        if (here := status == kind).any()
    ]


def _heading(maps: xr.Dataset) -> str:
    if not {"process", "radius"} <= set(maps.attrs):
        return "Local fits"
    within = f"{maps.attrs['radius']:g} {label(maps.attrs.get('length_unit', ''))}".strip()
    level = f"\nχ is {at}" if (at := reach_level(maps)) else ""
    return f"{label(maps.attrs['process'])} within {within}{level}"


def reach_level(maps: xr.Dataset) -> str:
    """The level of the reach in words. It is empty for a max-stable process, which needs none."""
    if "reach_quantile" not in maps:
        return ""
    shares = 1 - maps["reach_quantile"]
    ends = dict.fromkeys(quantile_of(float(share)) for share in (shares.max(), shares.min()))
    return f"at the {' to '.join(ends)} quantile"


def estimated(maps: xr.Dataset) -> list[str]:
    """The variables that have an error and an interval: the parameters, and last the reach."""
    return [str(name) for name in maps.data_vars if f"{name}_se" in maps.data_vars]
