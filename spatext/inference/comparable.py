"""Whether two fits' likelihoods are sums of the same terms, so that they can be compared."""

from typing import Any

import numpy as np

from spatext.core.errors import DataError
from spatext.core.text import listing
from spatext.data.record import Cells
from spatext.models import PairwiseResults
from spatext.models.base import PairwiseModel

_ROUNDING = 1e-9


def require_fit(fit: Any, what: str) -> None:
    if getattr(fit, "model", True) is None:
        raise DataError(f"{what} was loaded from a file, which holds no data. Fit it again.")
    if not isinstance(fit, PairwiseResults):
        raise DataError(f"{what} is a {type(fit).__name__}; give the result of model.fit().")


def obstacle(a: PairwiseModel, b: PairwiseModel) -> str | None:
    """Why the two likelihoods cannot be compared, with the remedy; None if they can."""
    return _of_likelihood(a, b) or _of_sites(a, b) or _of_values(a, b) or _of_pairs(a, b)


def _of_likelihood(a: PairwiseModel, b: PairwiseModel) -> str | None:
    if a._title != b._title:
        return f"their likelihoods differ ({a._title} and {b._title}). Use one for all"
    for option in ("censor", "exact", "block"):
        if (first := a._options.get(option)) != (second := b._options.get(option)):
            return f"one has {option}={first!r} and the other {option}={second!r}. Use one for all"
    if (a._options["margins"] == "ranks") != (b._options["margins"] == "ranks"):
        return (
            "only one uses ranks, which put its likelihood on another scale. Use margins='ranks' "
            "for all or for none"
        )
    return None


def _of_sites(a: PairwiseModel, b: PairwiseModel) -> str | None:
    ids = a._sample.ids.tolist(), b._sample.ids.tolist()
    if alone := set(ids[0]) ^ set(ids[1]):
        return (
            f"their sites differ: only one has {listing(sorted(map(str, alone)))}. Select the "
            "sites that both keep, with data.sel(site=...)"
        )
    if ids[0] != ids[1]:
        return "they have their sites in different orders. Fit all to the same data"
    return None


def _of_values(a: PairwiseModel, b: PairwiseModel) -> str | None:
    first, second = a._sample.record, b._sample.record
    if a.nobs != b.nobs:
        return f"their data differ ({a.nobs:,} and {b.nobs:,} observations). Use the same period"
    if first.threshold is not None and not _close(first.threshold, second.threshold):
        # A quantile moves with the data, and then the data are the cause.
        rules = a._options["threshold"], b._options["threshold"]
        if type(rules[0]) is not type(rules[1]) or not np.array_equal(*rules):
            return "their thresholds differ. Use one threshold for all"
        return "their data values differ, and so do their thresholds. Fit all to the same data"
    same_gaps = np.array_equal(first.n_observed, second.n_observed)
    if not (same_gaps and _same_cells(first.cells, second.cells)):
        return "their data values differ. Fit all to the same data, in the same units"
    return None


def _of_pairs(a: PairwiseModel, b: PairwiseModel) -> str | None:
    first, second = a._composite.terms, b._composite.terms
    i, j = first.pairs.i, first.pairs.j
    if not (np.array_equal(i, second.pairs.i) and np.array_equal(j, second.pairs.j)):
        return (
            f"their pairs of sites differ ({len(i):,} and {len(second.pairs):,} pairs). Use one "
            "cutoff, or one set of weights, for all"
        )
    if not _close(first.pairs.weight, second.pairs.weight):
        return "they weight their pairs differently. Use one set of weights for all"
    if not (
        np.array_equal(first.overlap, second.overlap) and _same_cells(first.cells, second.cells)
    ):
        return "their data differ below the thresholds. Fit all to the same data"
    return None


def _same_cells(a: Cells, b: Cells) -> bool:
    placed = np.array_equal(a.site, b.site) and np.array_equal(a.step, b.step)
    return placed and _close(a.value, b.value)


def _close(a: Any, b: Any) -> bool:
    return np.allclose(a, b, rtol=_ROUNDING, atol=0)
