"""The outcomes at all points, as one Dataset and as one warning."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from spatext.core.notes import about_fits, warn
from spatext.core.text import printable
from spatext.processes.base import is_max_stable
from spatext.workflows.local.fitting import ENDINGS, NO_SITES, OK, STATUSES, TOO_FEW_SITES, Outcome
from spatext.workflows.local.points import Points
from spatext.workflows.local.tasks import Recipe

_DETAILS = {
    "reach_minor": "reach along the minor axis",
    "reach_major": "reach along the major axis",
    "reach_quantile": "quantile at which the reach holds",
    "longest_pair": "distance of the longest pair",
    "n_pairs": "number of pairs",
    "n_extremes": "number of exceedances or maxima",
    "window": "subsampling window, in steps",
}
_LENGTHS = ("reach", "reach_minor", "reach_major", "longest_pair")


def assemble(outcomes: Sequence[Outcome], points: Points, recipe: Recipe) -> xr.Dataset:
    variables: dict[str, xr.Variable] = {}
    units = _units(recipe, points.geometry.unit)

    def add(name: str, values: Any, dtype: type, title: str, unit: str = "", **more: str) -> None:
        attrs = {"long_name": title} | ({"units": unit} if unit else {}) | more
        shaped: Any = np.array(values, dtype).reshape(tuple(points.sizes.values()))
        variables[name] = xr.Variable(tuple(points.sizes), shaped, attrs)

    # A formula's terms can differ between points, as the levels of a category do.
    fitted = dict.fromkeys(name for outcome in outcomes for name in outcome.estimates)
    coverage = f"{100 * (1 - recipe.alpha):g}% interval"
    level = "" if is_max_stable(recipe.process) else " at reach_quantile"
    for name in [*(name for name in fitted if name != "reach"), "reach"]:
        rows = np.array([o.estimates.get(name, [np.nan] * len(ENDINGS)) for o in outcomes])
        what = f"distance at which chi{level} falls to 0.5" if name == "reach" else printable(name)
        titles = [what, f"standard error of {what}"]
        titles += [f"{end} end of the {coverage} of {what}" for end in ("lower", "upper")]
        # NetCDF takes a slash for a path.
        keys = [re.sub(r" */ *", " over ", printable(name)) + ending for ending in ENDINGS]
        for key, column, title in zip(keys, rows.T, titles, strict=True):
            add(key, column, float, title, units.get(name, ""))
    for name, title in _DETAILS.items():
        if any(name in outcome.details for outcome in outcomes):
            values = [outcome.details.get(name, np.nan) for outcome in outcomes]
            add(name, values, float, title, units.get(name, ""))
    add("n_sites", [o.n_sites for o in outcomes], np.int32, "number of usable sites")
    add("status", [o.status for o in outcomes], object, "status", comment=", ".join(STATUSES))
    add("reason", [printable(o.reason) for o in outcomes], object, "why the status is not ok")
    add("notes", [printable(o.notes) for o in outcomes], object, "warnings about the data")
    return xr.Dataset(variables, points.coords)


def commonest(texts: Sequence[str]) -> str:
    return Counter(texts).most_common(1)[0][0]


def warn_once(outcomes: Sequence[Outcome]) -> None:
    """Points without any site are outside the data's region, which is no fault."""
    inside = [outcome for outcome in outcomes if outcome.status != NO_SITES]
    faulty = [outcome for outcome in inside if outcome.status != OK]
    notes = [outcome.notes for outcome in inside if outcome.notes]
    noted = commonest(notes) if notes else ""
    if faulty:
        tried = [outcome for outcome in faulty if outcome.status != TOO_FEW_SITES]
        counts = Counter(outcome.status for outcome in faulty).most_common()
        example = commonest([outcome.reason for outcome in tried or faulty])
        warn(about_fits.local_fits_failed(counts, len(inside), example, len(notes), noted))
    elif notes:
        warn(about_fits.local_data(len(notes), len(inside), noted))


def _units(recipe: Recipe, length: str) -> dict[str, str]:
    units = dict.fromkeys(("loc", "scale"), str(recipe.attrs.get("units", "")))
    units |= dict.fromkeys(_LENGTHS, length)
    for parameter in recipe.process.parameters:
        if parameter.domain.period:
            units[parameter.name] = "degree"
        elif length and parameter.length:
            units[parameter.name] = length + str(parameter.length) * (parameter.length > 1)
    return units
