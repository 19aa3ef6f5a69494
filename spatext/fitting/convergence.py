"""Whether a fit can be trusted as a maximum, and if not, why."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Bools
from spatext.core.notes import Note, about_fits
from spatext.fitting.joint_margin_check import joint_margin_check
from spatext.fitting.problem import Problem
from spatext.likelihood.estimate import Estimate
from spatext.likelihood.newton import Stop
from spatext.margins.parametric import LOWEST_SHAPE

_IRREGULAR_SHAPE = -0.5
_FAINT_CHI, _COMPLETE_CHI = 0.05, 0.995

_ENDINGS = {
    Stop.SINGULAR: about_fits.singular_hessian,
    Stop.STUCK: about_fits.search_stuck,
    Stop.EXHAUSTED: about_fits.out_of_steps,
}


@dataclass(frozen=True)
class Status:
    """`unknown` marks the estimates that have no standard error."""

    converged: bool
    label: str
    problems: tuple[Note, ...]
    unknown: Bools


def judge(problem: Problem, found: Estimate) -> Status:
    n_coefficients, space = len(found.coefficients), problem.space
    unknown, problems = found.held.copy(), []
    # How each search ended, what it fitted, and the first estimate that rests on it.
    stops = [(found.first_stop, "the margins", 0), (found.stop, "the process", n_coefficients)]
    if found.first_stop is None and n_coefficients:
        stops = [(found.stop, "the model", 0)]
    failures = [stop for stop, _, _ in stops if stop not in (None, Stop.CONVERGED)]
    for stop, what, start in stops:
        if stop is not None and stop is not Stop.CONVERGED:
            problems.append(_ENDINGS[stop](what))
            unknown[start:] = True

    bounds, at_limit = space.bounds(found.coordinates), space.ran_off(found.coordinates)
    unknown[[n_coefficients + space.names.index(bound.name) for bound in bounds]] = True
    if at_limit:
        unknown[n_coefficients:] = True
    on_bound = bool(bounds) or found.held.any()
    if space.parts and (weight := space.values(found.coordinates)["weight"]) in (0, 1):
        idle = np.compress(space.idle(found.coordinates), space.names).tolist()
        if idle or "weight" in space.names:
            problems.append(about_fits.one_part(weight, idle))
        bounds = [bound for bound in bounds if bound.name != "weight"]
    no_reach = _dependence_problems(problem, found)
    if at_limit:
        # Where the sites cannot show a reach, no other process would do better.
        problems.append(about_fits.search_limit(bounds, curable=not no_reach))
    elif bounds:
        problems.append(about_fits.on_bound(bounds))
    problems += _shape_problems(problem, found) + no_reach

    converged = not (failures or at_limit)
    if converged:
        problems += joint_margin_check(problem, found)
    label = "yes" if converged else "NO"
    if Stop.SINGULAR in failures:
        label += ", singular Hessian"
    elif on_bound:
        label += ", on a bound"
    return Status(converged, label, tuple(problems), unknown)


def _shape_problems(problem: Problem, found: Estimate) -> list[Note]:
    design = problem.layout.design
    positions = design.positions("shape")
    if not positions.size:
        return []
    shape, rows = found.coefficients[positions], problem.composite.margins.rows
    if design.predictors[design.owner[positions[0]]].basis:
        shape = np.full(design.n_sites, np.inf)
        np.minimum.at(shape, rows.site, rows.parameters(found.coefficients, None)["shape"])
    irregular = shape <= _IRREGULAR_SHAPE
    if not irregular.any():
        return []
    sites = problem.sample.ids[irregular] if len(shape) > 1 else []
    bound = LOWEST_SHAPE if found.held[positions].any() else None
    return [about_fits.short_tail(_IRREGULAR_SHAPE, sites, bound)]


def _dependence_problems(problem: Problem, found: Estimate) -> list[Note]:
    if not problem.space.names:
        return []
    with np.errstate(all="ignore"):
        links = problem.space.links(found.coordinates)
        chi = 2 - problem.process.law.coefficient_at(links, problem.composite.tail)
    if chi.max() < _FAINT_CHI:
        return [about_fits.independent_sites(chi.max())]
    return [about_fits.identical_sites()] if chi.min() > _COMPLETE_CHI else []
