"""How often sites pass their own rare levels at one step, against the refits' processes.

The levels come from the record's ranks, so that this checks the dependence alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.text import number
from spatext.covariance.uncertainty import spread_of
from spatext.processes.base import fields_of
from spatext.validation.halves import Comparison, Half, Halves

_PERIODS = [0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0]
#: The bands of distance end at these quantiles of all pairs.
_BANDS, _FEWEST_PAIRS_FOR_BANDS = [0.1, 0.4], 15
_DRAWS = 4_000
_FEWEST_PREDICTED = 2


def joint_periods(record: Halves) -> list[float]:
    """The longest that can be checked and one a fifth as long, if they lie above the threshold."""
    tail = record.fit.info.tail or 1.0
    periods = [t for t in record.periods(_PERIODS) if 1 / (t * record.steps_per_year) <= tail]
    return sorted({*periods[-3:][:1], *periods[-1:]})


def joint_events(record: Halves, n_replicates: int) -> Iterator[Comparison]:
    rng, events, observed = np.random.default_rng(0), _Events(record), ~np.isnan(record.values)
    # Ties are broken at random, so that each site passes its level as often as it should.
    order = np.lexsort(
        (rng.random(observed.shape), -np.nan_to_num(record.values, nan=-np.inf)), axis=0
    )
    ranks = np.argsort(order, axis=0)
    for period in joint_periods(record):
        share = 1 / (period * record.steps_per_year)
        exceeds = ranks < np.rint(share * observed.sum(axis=0))
        totals = exceeds.sum(axis=1)
        drawn = [_storms(record, half, share, rng) for half in record.halves]
        fields, weights = (np.concatenate(each) for each in zip(*drawn, strict=True))
        counts, sizes = events.count(fields), fields.sum(axis=1)
        predicted = totals.sum() * (weights @ counts) / (weights @ sizes)
        # A record of as many storms, drawn again and again, and scaled to as many exceedances.
        n_storms = totals.sum() * weights.sum() / (weights @ sizes)
        n_storms /= 1 if record.fit.info.is_maxima else _clustering(totals)
        by_size, replicates = np.column_stack([sizes, counts]), []
        for rows in np.array_split(np.arange(n_replicates), 20):
            picks = rng.choice(
                len(weights), (len(rows), max(round(n_storms), 1)), p=weights / weights.sum()
            )
            sums = by_size[picks].sum(axis=1)
            replicates.append(totals.sum() * sums[:, 1:] / np.maximum(sums[:, :1], 1))
        found = events.count(exceeds[totals > 0]).sum(axis=0)
        rows_of = zip(events.names, found, predicted, np.concatenate(replicates).T, strict=True)
        for (question, subject, any_site), count, expected, chance in rows_of:
            if max(count, expected) >= _FEWEST_PREDICTED:
                yield Comparison(question, subject, period, int(count), expected, chance, any_site)


def _storms(
    record: Halves, half: Half, share: float, rng: np.random.Generator
) -> tuple[Bools, Floats]:
    """Which sites exceed in fields where some site does, with the unseen years' gaps; and weights.

    A field is drawn given that a random site exceeds. One in which ``N`` sites do is drawn ``N``
    times too often.
    """
    fields = fields_of(half.fit.process, record.geometry.planar()[0])
    origins = np.arange(_DRAWS) % len(record.geometry)
    log_z = -np.log(-np.log1p(-share * (1 - rng.random(_DRAWS))))
    exceeds = fields.draw_given(origins, log_z, rng) > -np.log(-np.log1p(-share))
    exceeds[np.arange(_DRAWS), origins] = True
    steps = np.flatnonzero(half.unseen[record.year])
    observed = ~np.isnan(record.values[rng.choice(steps, _DRAWS)])
    return exceeds & observed, len(steps) / exceeds.sum(axis=1)


def _clustering(totals: Ints) -> float:
    """How many times as much the count of exceedances varies, for storms lasting several steps."""
    centred = (totals - totals.mean())[:, None]
    return max(float(spread_of(centred).errors[0] ** 2 / np.sum(centred**2)), 1.0)


class _Events:
    """Pairs by distance, and so many of a site and its neighbours."""

    def __init__(self, record: Halves) -> None:
        geometry, groups = record.geometry, record.groups
        i, j = geometry.pairs_within(None)
        distances, size = geometry.distances(i, j), groups.shape[1]
        ends = [*_BANDS, 1] if len(i) >= _FEWEST_PAIRS_FOR_BANDS else [1]
        edges = np.r_[0, np.unique(np.quantile(distances, ends))]
        band = np.searchsorted(edges[1:-1], distances)
        self._pairs = np.zeros((len(edges) - 1, len(geometry), len(geometry)), dtype=np.float32)
        self._pairs[band, i, j] = 1
        members = np.zeros((len(groups), len(geometry)), dtype=np.float32)
        np.put_along_axis(members, groups, 1, axis=1)
        self._members = np.unique(members, axis=0).T
        self._at_least = sorted({1, max(-(-size // 2), 2)}) if size > 2 else [1]
        self.names = [
            (
                "pair",
                f"{number(start, 2)}–{number(end, 2)} {geometry.unit}".strip() + " apart",
                False,
            )
            for start, end in pairwise(edges)
        ]
        self.names += [
            ("k of n", f"{k} or more of {size} neighbours", k == 1) for k in self._at_least
        ]

    def count(self, exceeds: Bools) -> Floats:
        """(steps, events): the pairs or the groups in which each event happens."""
        ones = exceeds.astype(np.float32)
        pairs = [((ones @ band) * ones).sum(axis=1) for band in self._pairs]
        groups = [(ones @ self._members >= k).sum(axis=1) for k in self._at_least]
        return np.column_stack([*pairs, *groups]).astype(float)
