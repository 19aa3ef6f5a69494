"""The expected quantile discrepancy of Murphy, Tawn and Varty.

Theirs is for one series of independent values: the mean distance between the fitted and the
sample quantiles of the excesses, averaged over bootstrap samples. Here the samples are blocks of
whole steps, the sites share a shape, and the sites' distances are averaged.
"""

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.progress import progress
from spatext.data.record import Cells
from spatext.workflows.threshold.pareto import Pareto, fit_pareto

PROBABILITIES = np.arange(1, 201) / 201
_FEWEST = 3  # excesses of a site in a bootstrap sample
# Beyond these, further sites hardly change the mean, so a random few stand for all.
_MOST_SITES, _MOST_EXCESSES, _FEWEST_SITES = 100, 100_000, 10


def expected_discrepancies(
    excesses: list[Cells],
    fits: list[Pareto],
    n_steps: int,
    block: int,
    n_boot: int,
    rng: np.random.Generator,
) -> Floats:
    """The criterion at each candidate, in units of each site's scale at the lowest one.

    Notes
    -----
    In one sample, a site's discrepancy is the mean of ``|Q(p) - σ ((1 - p) ** -ξ - 1) / ξ|`` over
    ``p = 1/201, ..., 200/201``, where ``Q`` is the sample quantile of its excesses.

    References
    ----------
    Murphy, C., Tawn, J. A. and Varty, Z. Automated threshold selection and associated inference
    uncertainty for univariate extremes. arXiv:2310.17999.
    """
    chosen = _some_sites(len(fits[0].scale), len(excesses[0]), rng)
    excesses = [cells[chosen[cells.site]] for cells in excesses]
    found = np.empty((n_boot, len(fits)))
    for row in progress(found, n_boot, "Resampling"):
        # All candidates see the same samples, so that their differences are precise.
        times = resampled_steps(n_steps, block, rng)
        for k, (cells, fit) in enumerate(zip(excesses, fits, strict=True)):
            row[k] = discrepancy(cells, times, fit, fits[0].scale)
    drawn = np.count_nonzero(~np.isnan(found), axis=0)
    return np.asarray(np.nansum(found, axis=0) / np.where(drawn, drawn, np.nan))


def resampled_steps(n_steps: int, block: int, rng: np.random.Generator) -> Ints:
    """How often each step is drawn in one circular block bootstrap."""
    starts = rng.integers(n_steps, size=-(-n_steps // block))
    steps = (starts[:, None] + np.arange(block)).ravel()[:n_steps]
    return np.bincount(steps % n_steps, minlength=n_steps)


def discrepancy(cells: Cells, times: Ints, start: Pareto, unit: Floats) -> float:
    """The distance in one sample, which has each step so many `times`."""
    repeats = times[cells.step]
    counts = np.bincount(cells.site, repeats, len(unit)).astype(np.int64)
    enough = counts >= _FEWEST
    if not enough.any():
        return np.nan
    excess, counts = np.repeat(cells.value, repeats * enough[cells.site]), counts[enough]
    fit = fit_pareto(excess, counts, Pareto(start.scale[enough], start.shape))
    position = (np.cumsum(counts) - counts)[:, None] + np.outer(counts - 1, PROBABILITIES)
    below = position.astype(np.int64)
    lower = excess[below]
    observed = lower + (position - below) * (excess[below + 1] - lower)
    distances = np.abs(fit.quantiles(PROBABILITIES) - observed).mean(axis=1)
    return float(np.mean(distances / unit[enough]))


def _some_sites(n_sites: int, n_excesses: int, rng: np.random.Generator) -> Bools:
    count = np.clip(_MOST_EXCESSES * n_sites // n_excesses, _FEWEST_SITES, _MOST_SITES)
    return np.ones(n_sites, dtype=bool) if n_sites <= count else rng.permutation(n_sites) < count
