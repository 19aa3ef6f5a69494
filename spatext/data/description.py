"""A (time, site) array in words, for the data's repr and for ``spatext info``."""

import json
import re
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import xarray as xr

from spatext.core.arrays import Floats
from spatext.core.text import listing, printable
from spatext.data.calendars import GREGORIAN, as_numbers, format_step, format_time
from spatext.data.declustered import SPANS, YEARS
from spatext.data.geometry import RESERVED, Geometry, position_names
from spatext.data.grid import CELL
from spatext.data.groups import is_lazy
from spatext.data.roles import MEMBER, member_labels
from spatext.data.timeline import Timeline


def headline(array: xr.DataArray) -> str:
    """The variable, its units and its size."""
    units = printable(array.attrs.get("units") or "no units")
    size = f"{len(array):,} steps at {array.shape[1]:,} sites"
    return f"{printable(array.name)} ({units}), {size}{', on Dask' if is_lazy(array.data) else ''}"


#: Numbers that only name a site.
_NUMBERING = re.compile(r"(?i)(^|[_ ])(id|code|number|no|index)$|^(station|staid|gauge)$")


def describe(array: xr.DataArray) -> list[tuple[str, str]]:
    """Labelled rows: the time axis, the positions and any covariates."""
    rows = [("time", _time(array)), ("positions", _positions(array))]
    others = {*RESERVED, CELL, SPANS}
    if labels := member_labels(array):
        pooled = f"{len(labels)}, pooled as further years: " if len(labels) > 1 else ""
        rows.insert(1, ("members", pooled + listing(labels)))
        others.add(MEMBER)
    if covariates := [name for name in array.coords if name not in others]:
        rows.append(("covariates", listing(covariates)))
    return rows


def first_and_last(array: xr.DataArray) -> tuple[str, str]:
    """The earliest stamp and the latest."""
    times = array["time"].values
    ticks = as_numbers(times)
    return format_time(times[ticks.argmin()]), format_time(times[ticks.argmax()])


def aligned(rows: Iterable[tuple[str, str]]) -> str:
    """A line for each labelled row."""
    return "\n".join(f"{label + ':':12}{printable(text)}" for label, text in rows)


def _time(array: xr.DataArray) -> str:
    timeline = Timeline.of(array)
    parts = [" to ".join(first_and_last(array))]
    if timeline.step_days:
        parts.append(f"steps of {format_step(timeline.step_days)}")
    if not timeline.season.kept.all():
        parts.append(timeline.season.describe())
    elif timeline.season.start:
        parts.append(f"years from {timeline.season.describe().split(' to ')[0]}")
    if YEARS in array.attrs:
        parts.append(f"standing for {array.attrs[YEARS]:.4g} years")
    if timeline.dates is None:
        parts.append("no dates")
    elif timeline.dates.calendar not in (GREGORIAN, "standard"):
        parts.append(f"{timeline.dates.calendar} calendar")
    return ", ".join(parts)


def _positions(array: xr.DataArray) -> str:
    geometry = Geometry.of(array)
    extent = ", ".join(
        f"{name} {axis.min():.6g} to {axis.max():.6g}"
        for name, axis in zip(position_names(array), geometry.positions.T, strict=True)
    )
    return f"{extent} ({'degrees' if geometry.geographic else geometry.unit or 'unit unknown'})"


def place_covariates(coords: Mapping[Hashable, xr.Variable]) -> dict[str, Floats]:
    """The site coordinates that may explain rain: numbers that vary, without gaps, but no axes."""
    grid = json.loads(coords[CELL].attrs.get("grid", "{}")) if CELL in coords else {}
    others = {*RESERVED, CELL, "threshold", *(axis[0] for axis in grid.get("axes", ()))}
    numbers = {
        str(name): coord.values.astype(float)
        for name, coord in coords.items()
        if name not in others
        and not _NUMBERING.search(str(name))
        and coord.dims == ("site",)
        and coord.dtype.kind in "fiu"
    }
    return {name: x for name, x in numbers.items() if np.isfinite(x).all() and np.ptp(x) > 0}
