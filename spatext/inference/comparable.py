"""Whether two fits' likelihoods are sums of the same terms, so that they can be compared."""

from typing import Any

import numpy as np

from spatext.core.text import listing
from spatext.data.record import Cells
from spatext.fitting.problem import Problem

_ROUNDING = 1e-9


def obstacle(a: Problem, b: Problem) -> str | None:
    """Why the two likelihoods cannot be compared, with the remedy; None if they can."""
    return _of_likelihood(a, b) or _of_sites(a, b) or _of_values(a, b) or _of_pairs(a, b)


def _of_likelihood(a: Problem, b: Problem) -> str | None:
    one, other = a.choices.likelihood, b.choices.likelihood
    if one is not other:
        return f"their likelihoods differ ({one.value} and {other.value}). Use one for all"
    for name in ("censor", "exact", "block"):
        if (first := getattr(a.choices, name)) != (second := getattr(b.choices, name)):
            return f"one has {name}={first!r} and the other {name}={second!r}. Use one for all"
    if (a.choices.margins == "ranks") != (b.choices.margins == "ranks"):
        return (
            "only one uses ranks, which put its likelihood on another scale. Use margins='ranks' "
            "for all or for none"
        )
    return None


def _of_sites(a: Problem, b: Problem) -> str | None:
    ids = a.sample.ids.tolist(), b.sample.ids.tolist()
    if alone := set(ids[0]) ^ set(ids[1]):
        return (
            f"their sites differ: only one has {listing(sorted(map(str, alone)))}. Select the "
            "sites that both keep, with data.sel(site=...)"
        )
    if ids[0] != ids[1]:
        return "they have their sites in different orders. Fit all to the same data"
    return None


def _of_values(a: Problem, b: Problem) -> str | None:
    first, second = a.record, b.record
    if first.n_steps != second.n_steps:
        lengths = f"{first.n_steps:,} and {second.n_steps:,} observations"
        return f"their data differ ({lengths}). Use the same period"
    if not _close(first.threshold, second.threshold):
        # A quantile moves with the data, and then the data are the cause.
        rules: Any = a.choices.threshold, b.choices.threshold
        if type(rules[0]) is not type(rules[1]) or not np.array_equal(*rules):
            return "their thresholds differ. Use one threshold for all"
        return "their data values differ, and so do their thresholds. Fit all to the same data"
    same_gaps = np.array_equal(first.n_observed, second.n_observed)
    if not (same_gaps and _same_cells(first.cells, second.cells)):
        return "their data values differ. Fit all to the same data, in the same units"
    return None


def _of_pairs(a: Problem, b: Problem) -> str | None:
    first, second = a.composite.terms, b.composite.terms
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
