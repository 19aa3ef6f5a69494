"""What the report says, section by section."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatext.core.atomic import PathLike, atomic_path, check_output
from spatext.core.errors import DataError
from spatext.core.text import number
from spatext.data.checks.findings import Finding
from spatext.diagnostics.diagnosis import Diagnosis, Diagnostics, headline
from spatext.fitting.fit import Fit
from spatext.processes.base import family_name
from spatext.readers.dataset import source_files
from spatext.report import markup, panels
from spatext.report.maps import map_dependence, map_margin, map_return_level, margins_to_map
from spatext.report.recipe import recipe
from spatext.risk.levels import return_level
from spatext.risk.question import Question

if TYPE_CHECKING:
    import xarray as xr


_CAPTIONS: dict[Callable[..., Any], str] = {
    panels.plot_extremal_coefficient: "θ runs from 1, where two sites are always extreme together, "
    "to 2, where they are independent. The fit should pass through the bands.",
    panels.plot_qq: "Every extreme value on the scale of its own margin. The points should follow "
    "the line; above it, the fitted tail is too light. The last points come from a storm or two.",
    panels.plot_chi_by_level: "χ is the chance that a site is extreme, given that another is. It "
    "falls if rarer storms are more local. Where the data fall faster than the fit, rare storms "
    "hit many sites together less often than it says, and at least one site more often.",
    panels.plot_joint_counts: "How often many sites are extreme at once, which a fit to pairs "
    "never sees. The simulated fields have the data's gaps.",
    panels.plot_score_autocorrelation: "The standard errors allow for dependence in time up to "
    "the window, so the curves should have died away by then.",
    panels.map_misfit: "Blue sites agree with their nearest neighbours less than the fit says, and "
    "red ones more. A lone blue site may be a faulty gauge.",
}
_MARGINS = {
    "threshold": "Values above this level count as extreme.",
    "loc": "The size of a typical maximum.",
    "scale": "How widely the extremes spread.",
    "shape": "How heavy the tail is. Above 0 it has no upper end.",
    "rate": "The share of steps above the threshold.",
}
_COUNTS = "How many extremes each site gives to the fit."
_PERIODS = (2, 10, 50, 100)
_ALL_SITES_UP_TO, _RANKED_SITES = 100, 11


def write_report(diagnostics: Diagnostics, summary: str, model: type, path: PathLike) -> Path:
    """Write the page, which is complete before the file is touched. `model` is the fit's class."""
    inputs = source_files(diagnostics.fit.problem.dataset)
    check_output(path, inputs)
    page = _render(diagnostics, summary, model)
    with atomic_path(path, inputs=inputs) as temporary:
        temporary.write_text(page, encoding="utf-8")
    return Path(path).expanduser()


def _render(diagnostics: Diagnostics, summary: str, model: type) -> str:
    fit, diagnosis = diagnostics.fit, diagnostics.diagnosis
    info, data_faults = fit.info, fit.problem.dataset.check()
    lead = (
        f"Process: {family_name(fit.process)}. Fitted to {info.n_sites:,} sites by the pairwise "
        f"likelihood: {info.likelihood}."
    )
    figures = (markup.figure(partial(draw, diagnostics), text) for draw, text in _CAPTIONS.items())
    sections = {
        "Findings and warnings": _findings(fit, diagnosis, data_faults),
        "Data": _data(fit, data_faults),
        "Summary": markup.preformatted(summary),
        "Diagnostics": markup.gallery(figures) + _checks(diagnosis.checks),
        "Maps": _maps(fit),
        "Return levels": _levels_section(fit),
        "To reproduce": markup.preformatted(recipe(fit, model), wrapped=True),
    }
    return markup.document(f"Spatial extremes of {info.variable}", lead, sections)


def _findings(fit: Fit, diagnosis: Diagnosis, data_faults: Sequence[Finding]) -> str:
    # A fit that has not converged has its problems in its one finding.
    warnings = [*(fit.problems if fit.converged else ()), *fit.notes]
    parts = [markup.element("p", headline(diagnosis)), markup.bullets(diagnosis, alarming=True)]
    if diagnosis.unchecked:
        parts += [markup.element("p", "Not checked:"), markup.bullets(diagnosis.unchecked)]
    parts.append(markup.element("p", "The fit warned:" if warnings else "The fit gave no warning."))
    parts.append(markup.bullets(warnings, alarming=True))
    if {fault.kind for fault in data_faults} - {warning.code for warning in warnings}:
        parts.append(markup.element("p", "The data checks found more: see the next section."))
    return "\n".join(parts)


def _data(fit: Fit, faults: Sequence[Finding]) -> str:
    dataset, record = fit.problem.dataset, fit.problem.record
    missing = 1 - record.n_observed.sum() / (record.n_steps * record.n_sites)
    used = (
        f"The fit uses {record.n_sites:,} of the {dataset.array.shape[1]:,} sites, where "
        f"{missing:.1%} of the {'maxima' if fit.info.is_maxima else 'values'} are missing."
    )
    attrs = dataset.array.attrs
    described = [markup.element("p", attrs[key]) for key in ("title", "long_name") if key in attrs]
    return "\n".join(
        [
            *described[:1],
            markup.preformatted(repr(dataset), wrapped=True),
            markup.element("p", used),
            markup.element("p", f"The data checks found{':' if faults else ' nothing.'}"),
            markup.bullets(faults, alarming=True),
        ]
    )


def _checks(checks: pd.DataFrame) -> str:
    if checks.empty:
        return ""
    header = ["Check", "Observed", "Fitted", "Chance explains", "Matters from", "Alarm"]
    rows = (
        [f"{kind}: {subject}", *(number(value, 3) for value in values), "yes" if alarm else "no"]
        for kind, subject, *values, alarm in checks.itertuples(index=False)
    )
    return markup.folded("Every check, in numbers", markup.table(header, rows))


def _maps(fit: Fit) -> str:
    figures = [
        markup.figure(partial(map_margin, fit, name), _MARGINS.get(name, _COUNTS))
        for name in margins_to_map(fit)
    ]
    if None not in fit.process.values.values():
        caption = "The fitted θ between the starred site and every other place."
        figures.append(markup.figure(partial(map_dependence, fit, None), caption))
    return markup.gallery(figures)


def _levels_section(fit: Fit) -> str:
    """A map and a table, or the reason why this fit has no return levels."""
    found, refusals = _levels(fit)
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
    picture = markup.figure(partial(map_return_level, longest), "The estimate at each fitted site.")
    parts = [markup.element("p", lead), markup.bullets(dict.fromkeys([*notes, *refusals]))]
    return "\n".join([*parts, markup.gallery([picture]), markup.table(header, rows)])


def _levels(fit: Fit) -> tuple[list[xr.DataArray], list[str]]:
    try:
        together = return_level(Question.of(fit), _PERIODS)
        return [together.isel(period=k) for k in range(len(_PERIODS))], []
    except DataError:
        found, refusals = [], []
    # A short period may have its level below the threshold, where a long one does not.
    for period in _PERIODS:
        try:
            found.append(return_level(Question.of(fit), period))
        except DataError as error:
            refusals.append(str(error))
    return found, refusals


def _cells(levels: xr.DataArray) -> list[str]:
    columns = (each.to_numpy() for each in (levels, levels["lower"], levels["upper"]))
    return [
        number(level, 3) + (f" ({number(low, 3)} to {number(high, 3)})" if low == low else "")
        for level, low, high in zip(*columns, strict=True)
    ]
