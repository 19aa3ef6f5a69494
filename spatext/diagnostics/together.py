"""How many sites exceed together, in the data and in fields simulated from the fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatext.core.arrays import Bools, Floats, Ints
from spatext.diagnostics.checks import band_of
from spatext.diagnostics.dependence import Dependence

_SHARE_OF_MAXIMA = 0.2
_MOST_SITES, _FEWEST_SITES = 60, 20
_SIMULATED_EXCEEDANCES, _FEWEST_FIELDS, _MOST_FIELDS, _MOST_VALUES = 400, 5000, 200_000, 1_200_000


@dataclass(frozen=True)
class Together:
    """`table` has the number of steps with `at_least` so many of `n_sites` in their top `share`."""

    table: pd.DataFrame
    n_sites: int
    share: float


def count_together(dependence: Dependence) -> Together:
    """The simulated fields get the data's gaps. Of many sites, a repeatable sample is used."""
    tails, process = dependence.tails, dependence.fit.process
    share, rng = dependence.share or _SHARE_OF_MAXIMA, np.random.default_rng(0)
    n_fields = int(np.clip(_SIMULATED_EXCEEDANCES / share, _FEWEST_FIELDS, _MOST_FIELDS))
    most = int(np.clip(_MOST_VALUES // n_fields, _FEWEST_SITES, _MOST_SITES))
    sites = np.sort(rng.permutation(len(dependence.geometry))[:most])

    ranked, n_observed = tails.ranked(sites, sites), tails.observed_mask.overlap(sites, sites)
    exceeding = ranked.shared & (ranked.last <= np.rint(share * n_observed)[:, None])
    counts = np.bincount(ranked.step[exceeding], minlength=tails.n_steps)
    at_least = np.arange(1, len(sites) + 1)
    happened = counts[:, None] >= at_least
    observed = happened.sum(axis=0)
    half = band_of(happened - happened.mean(axis=0), dependence.window)
    # The square root steadies the variance of a count.
    root, width = np.sqrt(observed), half / (2 * np.sqrt(np.maximum(observed, 1)))
    table = pd.DataFrame({"at_least": at_least, "observed": observed})
    table["lower"], table["upper"] = np.maximum(root - width, 0) ** 2, (root + width) ** 2
    table["simulated"] = np.nan

    if None not in process.values.values():
        positions = dependence.geometry.take(sites).planar()[0]
        fields = process.simulate(positions, n_fields, rng=rng).to_numpy()
        # Each site exceeds as often as in the data, where ties may have lowered the share.
        ranks = np.argsort(np.argsort(-fields, axis=0), axis=0)
        exceeds = ranks < np.rint(n_fields * exceeding.sum(axis=1) / n_observed)
        patterns = tails.observed_mask.patterns(sites).T
        table["simulated"] = tails.n_steps * _shares(
            exceeds, patterns, tails.observed_mask.pattern, rng
        )
    return Together(table, len(sites), share)


def _shares(exceeds: Bools, patterns: Bools, pattern: Ints, rng: np.random.Generator) -> Floats:
    """The share of fields with at least 1, 2, ... exceedances at observed sites."""
    counts = (exceeds & patterns[rng.choice(pattern, len(exceeds))]).sum(axis=1)
    exactly = np.bincount(counts, minlength=exceeds.shape[1] + 1)
    return np.cumsum(exactly[::-1])[::-1][1:] / len(exceeds)
