"""Gauges that date their steps differently from their neighbours.

A match is a step at which a site exceeds its threshold and a neighbour does too: one step before,
at the same step, or one step after. A site is shifted when all of these hold.

1. Its matches on one side outnumber those on the other beyond chance. Serial dependence raises
   both sides alike, so for a site that is dated like its neighbours the difference has mean zero.
2. Its matches on that side outnumber those at the same step.
3. Its neighbours match one another best at the same step.
4. Storms that travel do not explain it: they would delay the neighbours among themselves too.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.notes import Note, about_data
from spatext.data.checks.slabs import WORD
from spatext.data.geometry import Geometry

QUANTILE = 0.95  # below the fit's default, for more events
_LEVEL = 0.01  # bounds the chance that any site of a sound network passes the first condition
_NEIGHBOURS = 8
_WORDS_AT_ONCE = 2**18
_FEWEST_SITES = 3  # of two, either could be the shifted one

_Words = NDArray[np.uint16]


def testable(steps: int, sites: int) -> bool:
    """Whether the test could find anything: its statistic is at most the root of the blocks."""
    return sites >= _FEWEST_SITES and steps / WORD > _critical(sites) ** 2


class Exceedances:
    """One bit a value for exceeding and one for being observed, in words of 16 steps."""

    def __init__(self, thresholds: Floats, follows: Bools) -> None:
        self._thresholds, self._follows = thresholds, _pack(follows[None])
        shape = (len(thresholds), -(-len(follows) // WORD))
        self._exceeds, self._observed = np.zeros(shape, np.uint16), np.zeros(shape, np.uint16)

    def add(self, start: int, slab: Floats) -> None:
        """Take in a (site, time) slab."""
        words = slice(start // WORD, -(-(start + slab.shape[1]) // WORD))
        self._exceeds[:, words] = _pack(slab > self._thresholds[:, None].astype(slab.dtype))
        self._observed[:, words] = _pack(slab == slab)

    def shifts(self, geometry: Geometry, keep: Bools) -> Ints:
        """For each site, the steps (-1, 0 or 1) by which its record should move to later dates.

        Notes
        -----
        Let ``d[b]`` be a site's matches one step after, less those one step before, in block ``b``
        of 16 steps. With ``p`` sites, the first condition is a test of the self-normalised sum at
        the level 0.01 for the network, by Bonferroni's bound::

            abs(sum(d)) / sqrt(sum(d**2)) > Phi^-1(1 - 0.01 / (2 * p))

        References
        ----------
        Efron, B. (1969). Student's t-test under symmetry conditions. Journal of the American
        Statistical Association 64, 1278-1302. It gives the tails of such a sum.
        """
        geometry, kept = geometry.take(keep), np.flatnonzero(keep)
        nearest = geometry.neighbours(min(_NEIGHBOURS, len(kept) - 1))[1]
        batch = max(1, _WORDS_AT_ONCE // self._exceeds.shape[1])
        parts = [
            self._matches(kept[start : start + batch], kept[nearest[start : start + batch]])
            for start in range(0, len(kept), batch)
        ]
        matches, spread = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        before, same, after = matches
        one_sided = np.abs(after - before) > _critical(len(kept)) * spread
        shifts = np.zeros(len(keep), int)
        for site in np.flatnonzero(one_sided & (np.maximum(before, after) > same)):
            others = nearest[site]
            around = self._around(kept[others])
            mutual = np.bitwise_count(self._exceeds[kept[others], None] & around[:, None])
            among = mutual.sum(axis=3, dtype=int) * (others[:, None] != others)
            weights = np.bitwise_count(self._exceeds[kept[site]] & around).sum(axis=(0, 2))
            lags = geometry.lags(site, others)
            if _unexplained_by_advection(float(_delay(matches[:, site])), weights, among, lags):
                shifts[kept[site]] = np.sign(after[site] - before[site])
        return shifts

    def _around(self, sites: Ints) -> _Words:
        """(3, sites, words): whether each site exceeds before, at and after each step."""
        exceeds, observed, follows = self._exceeds[sites], self._observed[sites], self._follows
        # All three counts are taken over the same steps, so that gaps favour none.
        usable = observed & _before(observed) & _after(observed) & follows & _after(follows)
        return np.asarray(np.array([_before(exceeds), exceeds, _after(exceeds)]) & usable)

    def _matches(self, sites: Ints, nearest: Ints) -> tuple[Ints, Floats]:
        """The three counts of some sites, and the spread of the last less the first."""
        neighbours, place = np.unique(nearest, return_inverse=True)
        exceeds, around = self._exceeds[sites], self._around(neighbours)
        by_block = np.zeros((3, *exceeds.shape), np.uint8)
        for neighbour in place.reshape(nearest.shape).T:
            by_block += np.bitwise_count(exceeds & around[:, neighbour])
        # Blocks are close to independent, and a sum of them needs no estimate of its variance:
        # divided by the root of its squares, its tails are about normal or lighter.
        difference = by_block[2].astype(np.int16) - by_block[0]
        spread = np.sqrt(np.square(difference).sum(axis=1, dtype=float))
        return by_block.sum(axis=2, dtype=int), spread


def notes(shifts: Ints, ids: NDArray[Any]) -> list[Note]:
    """One note for each direction that occurs."""
    return [about_data.shifted(ids[shifts == k].tolist(), k) for k in (1, -1) if k in shifts]


def _unexplained_by_advection(delay: float, weights: Ints, among: Ints, lags: Floats) -> bool:
    """Whether the neighbours agree on the date, and travel explains under half the site's delay.

    `among` holds the matches between neighbours, shape (3, k, k), `lags` the vectors from the
    site to them, and `weights` their shares in its `delay`.
    """
    before, same, after = among
    # By three Poisson standard deviations; each pair is counted twice.
    together, apart = same.sum(), np.maximum(before, after).sum()
    if together - apart <= 3 * np.sqrt(2 * (together + apart)):
        return False
    # Slow storms delay the neighbours on one another about as much as they delay the site.
    if np.abs(after - before).sum() / among.sum() >= abs(delay) / 2:
        return False
    # Faster ones delay each site by a linear function of its position, which can be extrapolated.
    # Pairs that match only by chance say nothing of it, so a pair weighs as much as its peak.
    peak = np.ptp(among, axis=0).ravel()
    vectors = (lags - lags[:, None]).reshape(-1, 2)
    slowness = np.linalg.lstsq(peak[:, None] * vectors, peak * _delay(among).ravel(), 1e-6)[0]
    return bool(np.average(lags @ slowness, weights=weights) / delay < 0.5)


def _delay(matches: Ints) -> Floats:
    """The mean lag in steps of the matches before, at and after a step."""
    return np.asarray((matches[2] - matches[0]) / np.maximum(matches.sum(axis=0), 1))


def _critical(sites: int) -> float:
    """Bonferroni's bound, over all sites and both directions."""
    return -NormalDist().inv_cdf(_LEVEL / (2 * sites))


def _pack(flags: Bools) -> _Words:
    packed = np.zeros((len(flags), 2 * -(-flags.shape[1] // WORD)), np.uint8)
    packed[:, : -(-flags.shape[1] // 8)] = np.packbits(flags, axis=1, bitorder="little")
    return packed.view("<u2")


def _before(words: _Words) -> _Words:
    """At each step, the flag of the step before."""
    moved = words << 1
    moved[:, 1:] |= words[:, :-1] >> (WORD - 1)
    return moved.astype(np.uint16, copy=False)


def _after(words: _Words) -> _Words:
    """At each step, the flag of the step after."""
    moved = words >> 1
    moved[:, :-1] |= words[:, 1:] << (WORD - 1)
    return moved.astype(np.uint16, copy=False)
