"""The fit of one neighbourhood, reduced to the numbers that go on a map."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from spatext.core.errors import DataError, SpatextError
from spatext.core.notes import silenced
from spatext.fitting.bootstrap import failed_refits
from spatext.models import PairwiseResults
from spatext.processes import Process
from spatext.workflows.local.tasks import Neighbourhood, Recipe, Ticket

OK, DOUBTFUL, NOT_CONVERGED, FAILED = "ok", "doubtful", "not converged", "failed"
TOO_FEW_SITES, NO_SITES = "too few sites", "no sites"
STATUSES = (OK, DOUBTFUL, NOT_CONVERGED, FAILED, TOO_FEW_SITES, NO_SITES)

#: What follows a name for its estimate, its standard error, and the ends of its interval.
ENDINGS = ("", "_se", "_lower", "_upper")
_STEP = 1e-4  # of a standard error
_BARELY_DETERMINED = (
    "The standard error of the reach is larger than the reach, so these sites barely determine "
    "it. Fix a parameter, or use a larger cutoff or radius."
)


@dataclass(frozen=True)
class Outcome:
    """`estimates` has four numbers a name, in the order of ENDINGS, and `facts` one."""

    status: str
    n_sites: int
    reason: str = ""
    notes: str = ""
    estimates: dict[str, list[float]] = field(default_factory=dict)
    facts: dict[str, float] = field(default_factory=dict)


def too_few(n_sites: int, min_sites: int, notes: str = "") -> Outcome:
    if not n_sites:
        return Outcome(NO_SITES, 0, "No site lies within the radius.")
    reason = (
        f"Fewer usable sites lie within the radius than min_sites={min_sites}. "
        "Give a larger radius."
    )
    return Outcome(TOO_FEW_SITES, n_sites, reason, notes)


def fit_point(recipe: Recipe, task: Ticket | Neighbourhood) -> Outcome:
    part = task.load()
    n_sites, notes = part.values.shape[1], ""
    try:
        with silenced():
            model = recipe.model(recipe.data(part), recipe.process, **recipe.options | part.options)
            n_sites, notes = len(model._sample.sites), " ".join(model._sample.notes)
            if n_sites < recipe.min_sites:
                return too_few(n_sites, recipe.min_sites, notes)
            return _digest(model.fit(**recipe.fit_options), recipe.alpha, notes)
    except SpatextError as error:
        return Outcome(FAILED, n_sites, str(error), notes)
    except (ArithmeticError, ValueError, LookupError, RuntimeError) as error:
        # One odd neighbourhood must not cost the hours that went into the others.
        return Outcome(FAILED, n_sites, f"{type(error).__name__}: {error}", notes)


def _digest(res: PairwiseResults, alpha: float, notes: str) -> Outcome:
    known, problems = res._facts, list(res._status.problems)
    facts = {
        "n_pairs": known.n_pairs,
        "n_extremes": known.n_extremes,
        "longest_pair": known.longest_pair,
    }
    by_site = tuple(f"{name}[" for name in known.rules)
    table = np.column_stack([res.params, res.bse, res.conf_int(alpha)])
    estimates = {
        name: row.tolist() if res.converged else [math.nan] * len(ENDINGS)
        for name, row in zip(res.params.index, table, strict=True)
        if not name.startswith(by_site)
    }
    if not res.converged:
        return Outcome(NOT_CONVERGED, known.n_sites, " ".join(problems), notes, estimates, facts)
    if failed := res.cov_kwds.get("failed"):
        problems.append(failed_refits(failed, res.cov_kwds["replicates"]))
    reach, error, *_ = estimates["reach"] = _reach(res, alpha)
    if error > reach:
        problems.append(_BARELY_DETERMINED)
    if not res.model.process._is_isotropic:
        facts["reach_minor"], facts["reach_major"] = res.process.reach()
    if "window" in res.cov_kwds:
        facts["window"] = res.cov_kwds["window"]
    status = DOUBTFUL if problems else OK
    return Outcome(status, known.n_sites, " ".join(problems), notes, estimates, facts)


def _reach(res: PairwiseResults, alpha: float) -> list[float]:
    """The reach with its error by the delta method, and an interval on the log scale."""
    reach, layout = _mean_reach(res.process), res.model._layout
    positions = layout.estimates[len(layout.positions) :]
    # A parameter on its bound has no error, and is taken as fixed here as it is for the others.
    free = {p.name: at for p, at in zip(layout.process, positions, strict=True)}
    free = {name: at for name, at in free.items() if res.bse[name] > 0}
    if not (free and 0 < reach < math.inf):
        return [reach, math.nan, math.nan, math.nan]
    slopes = []
    for name in free:
        value, step = res.params[name], _STEP * res.bse[name]
        try:
            moved = res.process.replace(**{name: value + step})
        except DataError:
            moved, step = res.process.replace(**{name: value - step}), -step
        slopes.append((_mean_reach(moved) / reach - 1) / step)
    with np.errstate(all="ignore"):
        series = res._uncertainty.influence.columns(np.array(list(free.values()))) @ slopes
        (error,), (half_width,) = res._uncertainty.errors(series[:, None], alpha)
        return [reach, reach * error, reach * np.exp(-half_width), reach * np.exp(half_width)]


def _mean_reach(process: Process) -> float:
    shortest, longest = process.reach()
    return math.sqrt(shortest) * math.sqrt(longest)
