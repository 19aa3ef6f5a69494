"""The fit of one neighbourhood, reduced to the numbers that go on a map."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from spatext.core.errors import DataError, SpatextError
from spatext.core.notes import about_fits, option, silenced
from spatext.fitting.fit import Fit
from spatext.models.base import problem_of
from spatext.models.results import fit_of
from spatext.processes import Process
from spatext.processes.base import is_isotropic, is_max_stable
from spatext.processes.nested import idle_parameters
from spatext.workflows.local.tasks import Neighbourhood, Recipe, Ticket

OK, DOUBTFUL, NOT_CONVERGED, FAILED = "ok", "doubtful", "not converged", "failed"
TOO_FEW_SITES, NO_SITES = "too few sites", "no sites"
STATUSES = (OK, DOUBTFUL, NOT_CONVERGED, FAILED, TOO_FEW_SITES, NO_SITES)

#: What follows a name for its estimate, its standard error, and the ends of its interval.
ENDINGS = ("", "_se", "_lower", "_upper")
_STEP = 1e-4  # of a standard error


@dataclass(frozen=True)
class Outcome:
    """`estimates` has four numbers a name, in the order of ENDINGS, and `details` one."""

    status: str
    n_sites: int
    reason: str = ""
    notes: str = ""
    estimates: dict[str, list[float]] = field(default_factory=dict)
    details: dict[str, float] = field(default_factory=dict)


def too_few(n_sites: int, min_sites: int, notes: str = "") -> Outcome:
    if not n_sites:
        return Outcome(NO_SITES, 0, "No site lies within the radius.")
    reason = (
        f"Fewer usable sites lie within the radius than {option('min_sites', min_sites)}. "
        "Give a larger radius."
    )
    return Outcome(TOO_FEW_SITES, n_sites, reason, notes)


def fit_point(recipe: Recipe, task: Ticket | Neighbourhood) -> Outcome:
    part = task.load()
    n_sites, notes = part.values.shape[1], ""
    try:
        with silenced():
            model = recipe.model(recipe.data(part), recipe.process, **recipe.options | part.options)
            sample = problem_of(model).sample
            n_sites, notes = len(sample.sites), " ".join(map(str, sample.notes))
            if n_sites < recipe.min_sites:
                return too_few(n_sites, recipe.min_sites, notes)
            return _digest(fit_of(model.fit(**recipe.fit_options)), recipe.alpha, notes)
    except SpatextError as error:
        return Outcome(FAILED, n_sites, str(error), notes)
    except (ArithmeticError, ValueError, LookupError, RuntimeError) as error:
        # One odd neighbourhood must not cost the hours that went into the others.
        return Outcome(FAILED, n_sites, f"{type(error).__name__}: {error}", notes)


def _digest(fit: Fit, alpha: float, notes: str) -> Outcome:
    info, problems = fit.info, [str(problem) for problem in fit.warnings]
    details = {
        "n_pairs": info.n_pairs,
        "n_extremes": info.n_extremes,
        "longest_pair": info.longest_pair,
    }
    by_site = tuple(f"{name}[" for name in info.rules)
    table = np.column_stack([fit.params, fit.bse, fit.intervals(alpha)])
    idle = idle_parameters(fit.process)
    estimates = {
        name: row.tolist() if fit.converged and name not in idle else [math.nan] * len(ENDINGS)
        for name, row in zip(fit.params.index, table, strict=True)
        if not name.startswith(by_site)
    }
    if not fit.converged:
        return Outcome(NOT_CONVERGED, info.n_sites, " ".join(problems), notes, estimates, details)
    quantile = None
    if not is_max_stable(fit.process):
        quantile = details["reach_quantile"] = 1 - fit.problem.composite.tail
    reach, error, *_ = estimates["reach"] = _reach(fit, quantile, alpha)
    if error > reach:
        problems.append(str(about_fits.barely_determined()))
    if not is_isotropic(fit.problem.process):
        details["reach_minor"], details["reach_major"] = fit.process.reach(quantile=quantile)
    if "window" in fit.cov_kwds:
        details["window"] = fit.cov_kwds["window"]
    status = DOUBTFUL if problems else OK
    return Outcome(status, info.n_sites, " ".join(problems), notes, estimates, details)


def _reach(fit: Fit, quantile: float | None, alpha: float) -> list[float]:
    """The reach with its error by the delta method, and an interval on the log scale."""
    reach, layout = _mean_reach(fit.process, quantile), fit.problem.layout
    positions = layout.estimates[len(layout.positions) :]
    # A parameter on its bound has no error, and is taken as fixed here as it is for the others.
    free = {p.name: at for p, at in zip(layout.process, positions, strict=True)}
    free = {name: at for name, at in free.items() if fit.bse[name] > 0}
    if not (free and 0 < reach < math.inf):
        return [reach, math.nan, math.nan, math.nan]
    gradients = []
    for name in free:
        value, step = fit.params[name], _STEP * fit.bse[name]
        try:
            moved = fit.process.replace(**{name: value + step})
        except DataError:
            moved, step = fit.process.replace(**{name: value - step}), -step
        gradients.append((_mean_reach(moved, quantile) / reach - 1) / step)
    with np.errstate(all="ignore"):
        series = fit.uncertainty.influence.columns(np.array(list(free.values()))) @ gradients
        (error,), (half_width,) = fit.uncertainty.errors(series[:, None], alpha)
        return [reach, reach * error, reach * np.exp(-half_width), reach * np.exp(half_width)]


def _mean_reach(process: Process, quantile: float | None) -> float:
    shortest, longest = process.reach(quantile=quantile)
    return math.sqrt(shortest) * math.sqrt(longest)
