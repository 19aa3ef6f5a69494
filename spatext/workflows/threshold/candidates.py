"""The candidate quantiles, and the sites at which all of them can be judged."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.errors import DataError
from spatext.core.text import listing
from spatext.data import is_precipitation
from spatext.data.thresholds import FEWEST_EXTREMES, Quantile
from spatext.fitting.sample import Sample
from spatext.workflows.threshold.ladder import Ladder

_DEFAULTS = (0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98, 0.985, 0.99, 0.995, 0.998, 0.999, 0.9995)
#: A default needs this many exceedances at the first of these shares of the sites that leaves some.
_WANTED = ((2 * FEWEST_EXTREMES, 0.8), (2 * FEWEST_EXTREMES, 0.5), (FEWEST_EXTREMES, 0.5))


def check_candidates(candidates: Iterable[float | Quantile] | None) -> Floats:
    """The quantiles in increasing order."""
    if candidates is None:
        return np.array(_DEFAULTS)
    try:
        quantiles = np.unique([_level(candidate) for candidate in candidates])
    except (TypeError, ValueError):
        quantiles = np.empty(0)
    if len(quantiles) < 2 or not ((quantiles > 0) & (quantiles < 1)).all():
        raise DataError(
            "Give candidates as two or more quantiles by site, each between 0 and 1, such as "
            "[0.95, 0.97, 0.98, 0.99]."
        )
    return quantiles


def _level(candidate: Any) -> float:
    if isinstance(candidate, Quantile):
        return np.nan if candidate.pooled else candidate.q
    return float(candidate)


def usable_ladder(sample: Sample, quantiles: Floats, *, defaults: bool) -> Ladder:
    """The candidates that can be judged, at the sites to which this narrows the `sample`."""
    ladder = Ladder.of(sample.values, quantiles)
    wet = ladder.thresholds > 0 if is_precipitation(sample.array) else ladder.thresholds != 0
    counts = np.where(wet, ladder.counts(), 0)
    rungs = _default_rungs(counts) if defaults else (counts >= FEWEST_EXTREMES).mean(axis=1) >= 0.5
    sites = np.asarray((counts[rungs] >= FEWEST_EXTREMES).all(axis=0))
    fault = f"the threshold is zero or has under {FEWEST_EXTREMES} exceedances"
    if rungs.sum() < 2 or sites.sum() < 2:
        raise DataError(
            f"There are not two candidates to compare: for the quantiles from {quantiles[0]:g} to "
            f"{quantiles[-1]:g}, {fault} at too many sites. Give other candidates or a longer "
            "record, or keep only the wet season. Block maxima need no threshold."
        )
    if not (defaults or rungs.all()):
        names = listing(f"{q:g}" for q in quantiles[~rungs])
        sample.note(f"Candidates left out, since {fault} at most sites: {names}.")
    if not sites.all():
        sample.note(
            f"Sites left out, since {fault} at some candidate: {listing(sample.ids[~sites])}. A "
            "narrower range of candidates would keep more."
        )
    sample.sites = sample.sites[sites]
    return ladder.keep(rungs, sites)


def _default_rungs(counts: Ints) -> Bools:
    for fewest, share in _WANTED:
        rungs: Bools = (counts >= fewest).mean(axis=1) >= share
        if rungs.sum() >= 3:
            break
    return rungs
