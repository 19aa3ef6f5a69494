"""The chance that enough sites exceed their levels in one field.

A site's intensity is ``-log`` of the chance that it stays below its level. Each regime of the year
has its own, and sites meet only within a regime: two whose wet seasons differ seldom do.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from spatext.core.arrays import Bools, Floats, Ints
from spatext.processes import Process
from spatext.risk.draws import BATCHES, batch_error
from spatext.risk.storms import Storms

_LARGEST_ERROR = 0.5
_NEGLIGIBLE = 1e-5
_NUDGE = 1e-5
_REGIMES_A_BATCH = 12
_SURE = 1 - 1e-12


@dataclass(frozen=True)
class Event:
    """At least `at_least` of the first `n_counted` sites exceed, and the `required` site too."""

    n_counted: int
    at_least: int
    required: int | None = None

    def deciding(self, intensities: Floats) -> Floats:
        """In each regime, the intensity of the rarest site that the event cannot do without."""
        counted = np.sort(intensities[:, : self.n_counted])[:, -self.at_least]
        if self.required is None:
            return counted
        return np.minimum(counted, intensities[:, self.required])

    def regime_weights(self, intensities: Floats, shares: Floats, seed: int) -> Floats:
        """(batches, regimes). Of many regimes a batch takes a few, by what they may bring."""
        promise = shares * -np.expm1(-self.deciding(intensities))
        if np.count_nonzero(promise) <= _REGIMES_A_BATCH:
            return np.tile(shares * (promise > 0), (BATCHES, 1))
        starts = np.random.default_rng([seed, BATCHES]).random((BATCHES, 1))
        expected = _REGIMES_A_BATCH * promise / promise.sum()
        counts = np.diff(np.floor(starts + np.cumsum(expected)), prepend=0)
        return np.asarray(shares * counts / np.where(counts > 0, expected, 1.0))


class Tally(NamedTuple):
    """An event's chance in a field of a random regime."""

    chance: float
    #: Its Monte Carlo standard error.
    error: float
    #: (regimes, sites): its derivatives in the log intensities.
    gradients: Floats
    #: The chance in each regime.
    by_regime: Floats
    #: The regimes' mean ``-log(1 - chance)``, over that of the mean chance; 1 if they are alike.
    unevenness: float

    @property
    def is_measured(self) -> bool:
        """Otherwise few draws or none reached the event, and the chance may be far too low."""
        return self.chance > 1e-300 and self.error < _LARGEST_ERROR * self.chance

    @classmethod
    def of(cls, weights: Floats, chances: Floats, gradients: Floats) -> Tally:
        """From the (batches, regimes) chances, and the weights that make each row a mean."""
        parts, shares = weights * chances, weights.mean(axis=0)
        batches = parts.sum(axis=1)
        by_regime = np.minimum(parts.mean(axis=0) / np.where(shares > 0, shares, 1.0), _SURE)
        whole = np.log1p(-min(batches.mean(), _SURE))
        unevenness = shares @ np.log1p(-by_regime) / whole if whole else 1.0
        error = float(batch_error(batches)) if len(batches) > 1 else 0.0
        return cls(batches.mean(), error, gradients, by_regime, unevenness)


class Counter(Protocol):
    def tally(self, process: Process, event: Event) -> Tally: ...

    def chance(self, process: Process, event: Event) -> float:
        """For a process near the fitted one, with the same random numbers for each."""


class ExactCounter:
    """One or two sites, from the pair law. The `intensities` are (regimes, sites)."""

    def __init__(self, lags: Floats, intensities: Floats, shares: Floats) -> None:
        self._lags, self._intensities, self._shares = lags, intensities, shares

    def tally(self, process: Process, event: Event) -> Tally:
        steps = np.exp(_NUDGE * np.eye(self._intensities.shape[1]))
        rises = [
            self._chances(process, event, self._intensities * step)
            - self._chances(process, event, self._intensities / step)
            for step in steps
        ]
        gradients = self._shares[:, None] * np.transpose(rises) / (2 * _NUDGE)
        chances = self._chances(process, event, self._intensities)
        return Tally.of(self._shares[None], chances[None], gradients)

    def chance(self, process: Process, event: Event) -> float:
        return float(self._shares @ self._chances(process, event, self._intensities))

    def _chances(self, process: Process, event: Event, intensities: Floats) -> Floats:
        single: Floats = -np.expm1(-intensities.T)
        if len(single) == 1 or event == Event(n_counted=1, at_least=1):
            return np.asarray(single[0])
        both = process.law.both_exceed(
            intensities[:, 0], intensities[:, 1], process.link(self._lags)
        )
        if event.required is None:
            return np.asarray(both if event.at_least == 2 else single.sum(axis=0) - both)
        alone_will_do = event.at_least == 1 and event.required < event.n_counted
        return np.asarray(single[event.required] if alone_will_do else both)


class SimulatedCounter:
    """Any number of sites, from max-stable storms. The `intensities` are (regimes, sites).

    The number of storms that exceed anywhere is Poisson. The sum over that number is exact, and so
    is the integral over the last storm's size; the rest is resampled from the drawn shapes. So the
    event may come from one wide storm or from several at once, however rare either is.
    """

    def __init__(
        self, storms: Storms, process: Process, intensities: Floats, shares: Floats
    ) -> None:
        self._storms, self._intensities, self._shares = storms, intensities, shares
        # Earlier storms are always chosen by the first shapes, so that all processes share them.
        self._first = storms.shapes(process)
        self._drawn = process, self._first

    def tally(self, process: Process, event: Event) -> Tally:
        if process is not self._drawn[0]:
            self._drawn = process, self._storms.shapes(process)
        weights = event.regime_weights(self._intensities, self._shares, self._storms.seed)
        chances, gradients = np.zeros_like(weights), np.zeros_like(self._intensities)
        for batch, regime in np.argwhere(weights).tolist():
            intensities = self._intensities[regime]
            peaks = (self._first[batch] * intensities).max(axis=1)
            # Where few storms meet, a flatter choice also finds those at sites with high levels.
            proposal = peaks ** (0.5 if peaks.mean() < 1 else 1.0)
            rng = np.random.default_rng([self._storms.seed, batch])
            chances[batch, regime], gradient = _batch(
                self._drawn[1][batch] * intensities, proposal / proposal.sum(), event, rng
            )
            gradients[regime] += weights[batch, regime] * gradient / BATCHES
        return Tally.of(weights, chances, gradients)

    def chance(self, process: Process, event: Event) -> float:
        return self.tally(process, event).chance


def _batch(
    heights: Floats, proposal: Floats, event: Event, rng: np.random.Generator
) -> tuple[float, Floats]:
    """A storm exceeds at a site if ``1 / R`` is below its entry in `heights` (storms, sites)."""
    n, n_sites = heights.shape
    peaks = heights.max(axis=1)
    mean_storms, last = peaks.mean(), _LastStorm(heights, event)
    covered, weights = np.zeros((n, n_sites), dtype=bool), np.full(n, 1 / n)
    chance, gradients, cumulative = 0.0, np.zeros(n_sites), np.cumsum(proposal)[:-1]
    for earlier in itertools.count():
        poisson = np.exp(earlier * np.log(mean_storms) - mean_storms - special.gammaln(earlier + 1))
        if poisson > 1e-12 * chance:
            done, needed, pivot = last.completes(covered)
            chance += poisson / (earlier + 1) * (weights @ np.where(done, peaks, needed))
            # A level matters where a storm just reaches it, and that decides the event.
            gradients += poisson * np.bincount(pivot, weights * needed * ~done, n_sites)
            if done.all():
                return chance + special.pdtrc(earlier + 1, mean_storms), gradients
        if special.pdtrc(earlier + 1, mean_storms) <= _NEGLIGIBLE * chance:
            break
        chosen = np.searchsorted(cumulative, rng.random(n), side="right")
        covered |= heights[chosen] > (peaks[chosen] * rng.random(n))[:, None]
        weights = weights * peaks[chosen] / proposal[chosen]
        weights /= weights.sum()
    return chance, gradients


class _LastStorm:
    """How large each storm must be to complete the event."""

    def __init__(self, heights: Floats, event: Event) -> None:
        self._heights, self._event = heights, event
        self._rows = np.arange(len(heights))
        self._order = np.argsort(-heights[:, : event.n_counted], axis=1)
        self._flat = self._order + heights.shape[1] * self._rows[:, None]

    def completes(self, covered: Bools) -> tuple[Bools, Floats, Ints]:
        """Whether the `covered` sites suffice; if not, the deciding height and its site."""
        event, heights = self._event, self._heights
        gained = np.cumsum(~covered.take(self._flat), axis=1, dtype=np.int32)
        lacking = event.at_least - event.n_counted + gained[:, -1]
        pivot = self._order[self._rows, (gained >= lacking[:, None]).argmax(axis=1)]
        needed = np.where(lacking > 0, heights[self._rows, pivot], np.inf)
        if event.required is not None:
            own = np.where(covered[:, event.required], np.inf, heights[:, event.required])
            pivot, needed = np.where(own < needed, event.required, pivot), np.minimum(own, needed)
        done = np.isinf(needed)
        return done, np.where(done, 0.0, needed), pivot
