"""The block bootstrap: resample whole years or blocks of steps, and refit everything."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import about_fits, option, warn
from spatext.core.parallel import parallel_map
from spatext.covariance.influence import Influence
from spatext.data.record import Cells, Record, ranks_among
from spatext.fitting.cov_types import Resampling
from spatext.fitting.problem import Problem
from spatext.likelihood.composite import Composite
from spatext.likelihood.estimate import Estimate
from spatext.likelihood.maximisers import fit_jointly, fit_margins, fit_process
from spatext.likelihood.newton import Maximum, Stop
from spatext.likelihood.regional import RegionalMaximum, fit_regional
from spatext.likelihood.resampling import resample
from spatext.margins.parametric import ParametricMargins
from spatext.processes import SearchSpace

_MOST_FAILING = 0.5


@dataclass(frozen=True)
class _Job:
    """What a worker needs. `values` are the data, kept only for ranks of uncensored partners."""

    composite: Composite
    space: SearchSpace
    coefficients: Floats
    coordinates: Floats
    joint: bool
    ranks: bool
    values: Floats | None
    resampling: Resampling
    first: Maximum | None


def bootstrap(
    problem: Problem, found: Estimate, unknown: Bools, resampling: Resampling, window: int
) -> tuple[Influence, dict[str, Any]]:
    """A matrix whose cross-product is the replicates' covariance, and the settings used."""
    if resampling.years is None:
        resampling = replace(resampling, block=resampling.block or window)
    settings = {
        "replicates": resampling.replicates,
        "block": resampling.block or "year",
        "rng": resampling.seed,
    }
    if unknown.size and unknown[problem.layout.estimates].all():
        return Influence.none(1, len(unknown)), settings | {"failed": resampling.replicates}

    terms, ranks = problem.composite.terms, problem.choices.margins == "ranks"
    partners = len(terms.cells) > len(terms.record.cells)
    job = _Job(
        problem.composite,
        problem.space,
        found.coefficients,
        found.coordinates,
        problem.choices.joint and found.first_stop is None and bool(found.coefficients.size),
        ranks,
        np.asarray(problem.sample.values) if ranks and partners else None,
        resampling,
        problem.first_step if problem.choices.is_regional else None,
    )
    seeds, workers = range(resampling.replicates), resampling.workers
    results = parallel_map(_refit, seeds, shared=job, workers=workers, description="Bootstrap")
    estimates = np.array([result for result in results if result is not None])
    failed = resampling.replicates - len(estimates)
    if failed > _MOST_FAILING * resampling.replicates:
        raise DataError(
            f"{failed} of {resampling.replicates} bootstrap refits did not converge, so the data "
            f"barely determine this model. Simplify it, or use {option('cov_type', 'subsample')}."
        )
    if failed:
        warn(about_fits.failed_refits(failed, resampling.replicates))

    fitted = problem.space.values(found.coordinates)
    for k, parameter in enumerate(problem.layout.process, len(found.coefficients)):
        if period := parameter.domain.period:
            estimates[:, k] = (estimates[:, k] - fitted[parameter.name] + period / 2) % period
        elif parameter.domain.logarithmic:
            # The spread on the interval's scale, so that one far-out replicate does not rule it.
            estimates[:, k] = fitted[parameter.name] * np.log(estimates[:, k])
    # A site's own coefficients are missing from the replicates that drew too few of its values,
    # and the parameters of a mixture's part from those that gave it no weight.
    counts = np.count_nonzero(~np.isnan(estimates), axis=0)
    deviations = np.nan_to_num(estimates - np.nansum(estimates, axis=0) / np.maximum(counts, 1))
    spread = sparse.csc_array(deviations / np.sqrt(np.maximum(counts - 1, 1)))
    return replace(Influence.none(*spread.shape), own=spread), settings | {"failed": failed}


def draw_steps(resampling: Resampling, n_steps: int, replicate: int) -> Ints:
    """Whole years with replacement, or blocks of steps that wrap around their member's end."""
    rng = np.random.default_rng([resampling.seed, replicate])
    if resampling.years is not None:
        years = np.split(np.arange(n_steps), resampling.years.starts[1:])
        return np.concatenate([years[k] for k in rng.integers(len(years), size=len(years))])
    assert resampling.block is not None
    edges = np.array([0, *resampling.seams, n_steps])
    lengths = np.diff(edges)
    # A block takes a member that is shorter than itself once, and so must start there more often.
    taken = np.repeat(np.minimum(resampling.block, lengths), lengths)
    chances = 1 / taken / np.sum(1 / taken) if np.ptp(taken) else None
    starts = rng.choice(n_steps, size=-(-n_steps // taken.min()), p=chances)
    member, ends = np.searchsorted(edges, starts, side="right") - 1, np.cumsum(taken[starts])
    block = np.searchsorted(ends, np.arange(n_steps), side="right")
    ahead = np.arange(n_steps) - np.r_[0, ends][block]
    first, length = edges[member[block]], lengths[member[block]]
    return np.asarray(first + (starts[block] + ahead - first) % length)


def _refit(job: _Job, replicate: int) -> Floats | None:
    """All the estimates from one resample, or None where its fit fails."""
    steps = draw_steps(job.resampling, job.composite.terms.record.n_steps, replicate)

    def ranks(record: Record, cells: Cells) -> Floats:
        return (
            cells.ranks_from_top() if job.values is None else ranks_among(job.values[steps], cells)
        )

    try:
        composite, scarce = resample(job.composite, steps, ranks if job.ranks else None)
    except DataError:
        return None
    margins, space = composite.margins, job.space
    design = margins.rows.design
    pinned = np.zeros(design.size, dtype=bool)
    pinned[design.index[np.ix_(scarce, design.local)]] = True
    n_free = len(job.coefficients) - len(margins.rates)
    free = job.coefficients[:n_free]
    if not len(composite.terms):
        return None
    try:
        if job.joint:
            start = np.r_[free, job.coordinates]
            last = fit_jointly(composite, space, start, pinned=pinned[:n_free], detail=False)
            if last is None:
                return None
            free = last.x[:n_free]
        else:
            if isinstance(margins, ParametricMargins):
                first = (
                    fit_regional(margins, job.first)
                    if isinstance(job.first, RegionalMaximum)
                    else fit_margins(margins, free, pinned[:n_free])
                )
                if first.stop is not Stop.CONVERGED:
                    return None
                free = first.x
            coefficients = np.r_[free, margins.rates]
            last, _ = fit_process(composite, space, coefficients, [job.coordinates], detail=False)
    except DataError:
        return None
    coordinates = last.x[len(last.x) - len(space.names) :]
    if last.stop is not Stop.CONVERGED or space.ran_off(coordinates):
        return None
    values = space.values(coordinates)
    coefficients = np.where(pinned, np.nan, np.r_[free, margins.rates])
    process = np.where(space.idle(coordinates), np.nan, [values[name] for name in space.names])
    return np.concatenate([coefficients, process])
