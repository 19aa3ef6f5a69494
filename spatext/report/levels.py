"""The report's section on return levels."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spatext.core.errors import DataError
from spatext.core.text import number
from spatext.drawing.maps import draw_return_level
from spatext.report import markup

if TYPE_CHECKING:
    import xarray as xr

    from spatext.models import PairwiseResults

_PERIODS = (2, 10, 50, 100)
_ALL_SITES_UP_TO, _RANKED_SITES = 100, 11


def levels_section(res: PairwiseResults) -> str:
    """A map and a table, or the reason why this fit has no return levels."""
    found, refusals = _levels(res)
    if not found:
        return markup.element("p", f"This fit gives no return levels. {refusals[-1]}")
    longest = found[-1]
    units = f", in {units}" if (units := longest.attrs.get("units", "1")) != "1" else ""
    unit = str(longest["period"].attrs.get("units", "years"))
    lead = f"{longest.attrs.get('definition', '')} Levels come with their 95% intervals{units}."
    notes = [note for each in found for note in each.attrs.get("notes", "").split("\n") if note]

    sites = np.arange(longest.size)
    if len(sites) > _ALL_SITES_UP_TO:
        ranks = np.linspace(0, len(sites) - 1, _RANKED_SITES).round().astype(int)
        sites = np.argsort(-longest.to_numpy())[ranks]
        notes.append(
            f"The table has {_RANKED_SITES} of the {longest.size:,} sites, evenly spaced from the "
            "highest level to the lowest. res.return_level gives them all."
        )
    header = ["Site", *(f"{float(each['period']):g} {unit}" for each in found)]
    rows = zip(longest["site"].values[sites], *(_cells(each[sites]) for each in found), strict=True)
    picture = markup.figure(
        partial(draw_return_level, levels=longest), "The estimate at each fitted site."
    )
    parts = [markup.element("p", lead), markup.bullets(dict.fromkeys([*notes, *refusals]))]
    return "\n".join([*parts, markup.gallery([picture]), markup.table(header, rows)])


def _levels(res: PairwiseResults) -> tuple[list[xr.DataArray], list[str]]:
    try:
        together = res.return_level(_PERIODS)
        return [together.isel(period=k) for k in range(len(_PERIODS))], []
    except DataError:
        found, refusals = [], []
    # A short period may have its level below the threshold, where a long one does not.
    for period in _PERIODS:
        try:
            found.append(res.return_level(period))
        except DataError as error:
            refusals.append(str(error))
    return found, refusals


def _cells(levels: xr.DataArray) -> list[str]:
    columns = (each.to_numpy() for each in (levels, levels["lower"], levels["upper"]))
    return [
        number(level, 3) + (f" ({number(low, 3)} to {number(high, 3)})" if low == low else "")
        for level, low, high in zip(*columns, strict=True)
    ]
