"""Whether a fit can be trusted as a maximum, and if not, why."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spatext.core.arrays import Bools, Floats
from spatext.core.text import listing
from spatext.fitting.joint_margin_check import PULLED, pull_problems
from spatext.likelihood.estimate import Estimate
from spatext.likelihood.newton import Stop
from spatext.margins.parametric import LOWEST_SHAPE
from spatext.processes import SearchSpace

if TYPE_CHECKING:
    from spatext.models.base import PairwiseModel

_IRREGULAR_SHAPE = -0.5
_FAINT_CHI, _COMPLETE_CHI = 0.05, 0.995

_REMEDY = "Fix a parameter, pool the margins, or use a larger cutoff, more sites or more data."
_ENDINGS = {
    Stop.SINGULAR: "The fit of {} has not converged: its Hessian is singular, so the data do not "
    f"determine every parameter. {_REMEDY}",
    Stop.STUCK: f"The fit of {{}} has not converged: no step improves it. {_REMEDY}",
    Stop.EXHAUSTED: "The fit of {} has not converged within the allowed steps, so these are not "
    "estimates. Raise maxiter, or simplify the model.",
}
_HELD = "A parameter there has no standard error, and the others' errors take it as fixed."
_NO_REACH = "their reach cannot be estimated"
_RAN_OFF = "It has not converged, since the likelihood still rises there."
_TRY_INSTEAD = " Fix that parameter, or choose another process."


@dataclass(frozen=True)
class Status:
    """`unknown` marks the estimates that have no standard error."""

    converged: bool
    label: str
    problems: tuple[str, ...]
    unknown: Bools

    @property
    def shows_reach(self) -> bool:
        """Whether the sites can tell how far extremes reach."""
        # From the problems' words, which are all that a saved fit keeps.
        return self.converged and not any(_NO_REACH in problem for problem in self.problems)

    @property
    def pulls(self) -> list[str]:
        """The warning that a joint fit has pulled the margins, if it has."""
        return [problem for problem in self.problems if problem.startswith(PULLED)]


def judge(model: PairwiseModel, found: Estimate) -> Status:
    n_coefficients, space = len(found.coefficients), model._space
    unknown, problems = found.held.copy(), []
    # How each search ended, what it fitted, and the first estimate that rests on it.
    stops = [(found.first_stop, "the margins", 0), (found.stop, "the process", n_coefficients)]
    if found.first_stop is None and n_coefficients:
        stops = [(found.stop, "the model", 0)]
    failures = [stop for stop, _, _ in stops if stop not in (None, Stop.CONVERGED)]
    for stop, what, start in stops:
        if stop is not None and stop is not Stop.CONVERGED:
            problems.append(_ENDINGS[stop].format(what))
            unknown[start:] = True

    bounds, at_limit = space.describe_bounds(found.coordinates), ran_off(space, found.coordinates)
    for k, parameter in enumerate(model._layout.process):
        if parameter.name in bounds:
            unknown[n_coefficients + k] = True
    if at_limit:
        unknown[n_coefficients:] = True
    no_reach = _dependence_problems(model, found)
    if bounds:
        # Where the sites cannot show a reach, no other process would do better.
        meaning = (_RAN_OFF + ("" if no_reach else _TRY_INSTEAD)) if at_limit else _HELD
        where = "; ".join(message.rstrip(".") for message in bounds.values())
        problems.append(f"The fit sits on a bound: {where}. {meaning}")
    problems += _shape_problems(model, found) + no_reach

    on_bound = bool(bounds) or found.held.any()
    converged = not (failures or at_limit)
    if converged:
        problems += pull_problems(model, found)
    label = "yes" if converged else "NO"
    if Stop.SINGULAR in failures:
        label += ", singular Hessian"
    elif on_bound:
        label += ", on a bound"
    return Status(converged, label, tuple(problems), unknown)


def ran_off(space: SearchSpace, coordinates: Floats) -> bool:
    """Whether a parameter has stopped at a limit of the search rather than of its domain."""
    values, bounds = space.values(coordinates), space.describe_bounds(coordinates)
    return any(
        p.name in bounds and values[p.name] not in (p.domain.lower, p.domain.upper)
        for p in space.process.parameters
    )


def _shape_problems(model: PairwiseModel, found: Estimate) -> list[str]:
    design = model._layout.design
    positions = design.positions("shape")
    if not positions.size:
        return []
    shape, rows = found.coefficients[positions], model._composite.margins.rows
    if design.predictors[design.owner[positions[0]]].basis:
        shape = np.full(design.n_sites, np.inf)
        np.minimum.at(shape, rows.site, rows.parameters(found.coefficients, None)["shape"])
    irregular = shape <= _IRREGULAR_SHAPE
    if not irregular.any():
        return []
    where = f" at {listing(model._sample.ids[irregular])}" if len(shape) > 1 else ""
    bound = f", and sits on its bound of {LOWEST_SHAPE}" if found.held[positions].any() else ""
    return [
        f"The shape is below {_IRREGULAR_SHAPE}{where}{bound}. Standard errors do not hold for so "
        "short a tail. Pool or fix the shape, and check the data for a capped gauge."
    ]


def _dependence_problems(model: PairwiseModel, found: Estimate) -> list[str]:
    if not model._space.names:
        return []
    with np.errstate(all="ignore"):
        chi = 2 - model.process.law.extremal_coefficient(model._space.links(found.coordinates))
    if chi.max() < _FAINT_CHI:
        return [
            f"Extremes are all but independent even at the closest sites (chi {chi.max():.2g}), so "
            f"{_NO_REACH}. Use sites that lie closer together."
        ]
    if chi.min() > _COMPLETE_CHI:
        return [
            f"Extremes are all but identical even at the farthest pair, so {_NO_REACH}. Use a "
            "larger cutoff or a larger region."
        ]
    return []
