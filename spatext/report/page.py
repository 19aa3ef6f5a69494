"""What the report says, section by section."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spatext.core.atomic import PathLike, atomic_path, check_output
from spatext.core.text import number
from spatext.drawing import diagnostics as panels
from spatext.drawing.maps import map_dependence, map_margin, margins_to_map
from spatext.report import markup
from spatext.report.levels import levels_section
from spatext.report.recipe import recipe

if TYPE_CHECKING:
    from spatext.models import PairwiseResults

_CAPTIONS: dict[Callable[..., Any], str] = {
    panels.plot_extremal_coefficient: "θ runs from 1, where two sites are always extreme together, "
    "to 2, where they are independent. The fit should pass through the bands.",
    panels.plot_qq: "Every extreme value on the scale of its own margin. The points should follow "
    "the line; above it, the fitted tail is too light. The last points come from a storm or two.",
    panels.plot_chi_by_level: "χ is the chance that a site is extreme, given that another is. The "
    "model keeps it level. A fall means that rarer events are more local than the model says: "
    "they hit many sites together less often, and at least one site more often.",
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


def write_report(res: PairwiseResults, path: PathLike) -> Path:
    """Write the page, which is complete before the file is touched."""
    res._diagnostics  # noqa: B018  (a loaded fit raises here, as it has no data)
    inputs = res.model.dataset._sources
    check_output(path, inputs)
    page = render(res)
    with atomic_path(path, inputs=inputs) as temporary:
        temporary.write_text(page, encoding="utf-8")
    return Path(path).expanduser()


def render(res: PairwiseResults) -> str:
    facts, data_faults = res._facts, [found.message for found in res.model.dataset.check()]
    lead = (
        f"{type(res.process).__name__} process, fitted to {facts.n_sites:,} sites by the pairwise "
        f"likelihood: {facts.likelihood}."
    )
    diagnostics = (markup.figure(partial(_on, draw, res), text) for draw, text in _CAPTIONS.items())
    sections = {
        "Findings and warnings": _findings(res, data_faults),
        "Data": _data(res, data_faults),
        "Summary": markup.preformatted(str(res.summary())),
        "Diagnostics": markup.gallery(diagnostics) + _checks(res),
        "Maps": _maps(res),
        "Return levels": levels_section(res),
        "To reproduce": markup.preformatted(recipe(res), wrapped=True),
    }
    return markup.document(f"Spatial extremes of {facts.variable}", lead, sections)


def _on(draw: Callable[..., Any], res: PairwiseResults, ax: Any, **more: Any) -> None:
    draw(res, ax=ax, **more)


def _findings(res: PairwiseResults, data_faults: list[str]) -> str:
    diagnosis = res.diagnose()
    # A fit that has not converged has its problems in its one finding.
    warnings = [*(res._status.problems if res.converged else ()), *res._facts.notes]
    parts = [markup.element("p", diagnosis._headline), markup.bullets(diagnosis, alarming=True)]
    if diagnosis.unchecked:
        parts += [markup.element("p", "Not checked:"), markup.bullets(diagnosis.unchecked)]
    parts.append(markup.element("p", "The fit warned:" if warnings else "The fit gave no warning."))
    parts.append(markup.bullets(warnings, alarming=True))
    if set(data_faults) - set(warnings):
        parts.append(markup.element("p", "The data checks found more: see the next section."))
    return "\n".join(parts)


def _data(res: PairwiseResults, faults: list[str]) -> str:
    dataset, record = res.model.dataset, res.model._sample.record
    missing = 1 - record.n_observed.sum() / (record.n_steps * record.n_sites)
    used = (
        f"The fit uses {record.n_sites:,} of the {dataset.array.shape[1]:,} sites, where "
        f"{missing:.1%} of the {'values' if res._facts.threshold else 'maxima'} are missing."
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


def _checks(res: PairwiseResults) -> str:
    checks = res.diagnose().checks
    if checks.empty:
        return ""
    header = ["Check", "Observed", "Fitted", "Chance explains", "Matters from", "Alarm"]
    rows = (
        [f"{kind}: {subject}", *(number(value, 3) for value in values), "yes" if alarm else "no"]
        for kind, subject, *values, alarm in checks.itertuples(index=False)
    )
    return markup.folded("Every check, in numbers", markup.table(header, rows))


def _maps(res: PairwiseResults) -> str:
    figures = [
        markup.figure(partial(_on, map_margin, res, name=name), _MARGINS.get(name, _COUNTS))
        for name in margins_to_map(res)
    ]
    if None not in res.process.values.values():
        caption = "The fitted θ between the starred site and every other place."
        figures.append(markup.figure(partial(_on, map_dependence, res), caption))
    return markup.gallery(figures)
