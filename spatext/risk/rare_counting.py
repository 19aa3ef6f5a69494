"""The chance that enough sites exceed their levels, counted in weighted rare fields.

A field's margin at a site is the log of its value over the level. Its score is the margin at the
site that decides the event, which therefore happens where the score is positive.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.processes import Process
from spatext.risk.counting import Event, Tally
from spatext.risk.draws import BATCHES
from spatext.risk.rare import WINDOW, RareFields, weighted_error


class _Count(NamedTuple):
    """Weighted sums over the fields, for an event or for its failure."""

    #: Each field's term, under the three rows of weights.
    terms: Floats
    #: (batches, regimes)
    chances: Floats
    #: The chance when a field counts more and more across the window, and its derivatives.
    smooth: float
    gradients: Floats


class RareCounter:
    """Any number of sites and any process. The `intensities` are (regimes, sites).

    A likely event is counted by its failures, so that its error shrinks as its chance nears 1.
    With a required site, those are the fields in which that site exceeds.
    """

    def __init__(
        self, rare: RareFields, process: Process, intensities: Floats, shares: Floats
    ) -> None:
        self._rare, self._process = rare, process
        self._intensities, self._shares = intensities, shares
        #: For each event, whether its failures are counted, and their or its own chance.
        self._counted: dict[Event, tuple[bool, float]] = {}
        self._coupled: dict[Event, float] = {}

    def tally(self, process: Process, event: Event) -> Tally:
        weights, fields = self._regimes(event), self._draw(process, event, coupled=False)
        count, (whole, slopes) = self._count(event, *fields, False), self._whole(event)
        total = float(self._shares @ whole)
        failures = bool(count.terms[0].mean() > total / 2)
        count = self._count(event, *fields, True) if failures else count
        chance, error = float(count.terms[0].mean()), weighted_error(count.terms)
        gradients = count.gradients * (chance / count.smooth if count.smooth else 0.0)
        self._counted[event] = failures, chance
        if failures:
            # Failures that no field showed may yet be as likely as one field is.
            unseen = 0.0 if chance else total / self._rare.draws
            tally = Tally.of(weights, np.maximum(whole - count.chances, 0), slopes - gradients)
            return tally._replace(chance=total - chance - unseen, error=error + unseen)
        return Tally.of(weights, count.chances, gradients)._replace(chance=chance, error=error)

    def chance(self, process: Process, event: Event) -> float:
        failures, chance = self._counted[event]

        def smooth(process: Process) -> float:
            return self._count(event, *self._draw(process, event, coupled=True), failures).smooth

        if event not in self._coupled:
            self._coupled[event] = smooth(self._process)
        if process is not self._process and self._coupled[event]:
            chance *= smooth(process) / self._coupled[event]
        return float(self._shares @ self._whole(event)[0] - chance) if failures else chance

    def _regimes(self, event: Event) -> Floats:
        return event.regime_weights(self._intensities, self._shares, self._rare.seed)

    def _whole(self, event: Event) -> tuple[Floats, Floats]:
        """By regime, the chance that the event happens or fails, and the gradients of its mean."""
        possible = event.deciding(self._intensities) > 0
        gradients = np.zeros_like(self._intensities)
        if event.required is None:
            return 1.0 * possible, gradients
        own = self._intensities[:, event.required] * possible
        gradients[:, event.required] = self._shares * own * np.exp(-own)
        return -np.expm1(-own), gradients

    def _draw(self, process: Process, event: Event, *, coupled: bool) -> tuple[Floats, Floats]:
        """Fields for all the regimes, aimed at the levels of those that bring the event most."""
        promise = self._shares * -np.expm1(-event.deciding(self._intensities))
        aim = self._rare.at_event(event, promise @ self._intensities / promise.sum())
        return self._rare.draw(process, aim, coupled=coupled)

    def _count(self, event: Event, log_z: Floats, weights: Floats, failures: bool) -> _Count:
        regimes, (n, n_sites) = self._regimes(event), log_z.shape
        terms, chances = np.zeros_like(weights), np.zeros_like(regimes)
        smooth, gradients = 0.0, np.zeros_like(self._intensities)
        log_intensities = np.log(np.maximum(self._intensities, 1e-300))
        for batch, regime in np.argwhere(regimes).tolist():
            rows, share = slice(batch, None, BATCHES), regimes[batch, regime]
            margins, own = log_z[rows] + log_intensities[regime], weights[0, rows]
            counts, ramp, slopes = _sums(*_scores(event, margins), own, n_sites)
            if failures:
                whole = _sums(*_scores(Event(0, 0, event.required), margins), own, n_sites)
                counts, ramp, slopes = whole[0] - counts, whole[1] - ramp, whole[2] - slopes
            terms[:, rows] += share * counts * weights[:, rows]
            chances[batch, regime] = own @ counts / len(own)
            smooth += share * ramp / n
            gradients[regime] += share * slopes / n
        return _Count(terms, chances, smooth, gradients)


def _scores(event: Event, margins: Floats) -> tuple[Floats, Ints]:
    """Each field's score, and the site that has it."""
    scores, sites = np.full(len(margins), np.inf), np.zeros(len(margins), dtype=int)
    if event.at_least:
        counted = margins[:, : event.n_counted]
        sites = np.argpartition(counted, -event.at_least, axis=1)[:, -event.at_least]
        scores = counted[np.arange(len(sites)), sites]
    if event.required is None:
        return scores, sites
    own = margins[:, event.required]
    return np.minimum(own, scores), np.where(own < scores, event.required, sites)


def _sums(
    scores: Floats, sites: Ints, weights: Floats, n_sites: int
) -> tuple[Floats, float, Floats]:
    """Which fields count; their smooth total; and its derivatives in the log intensities."""
    ramp = weights @ np.clip(0.5 + scores / (2 * WINDOW), 0, 1)
    slopes = np.bincount(sites, weights * (abs(scores) < WINDOW), n_sites) / (2 * WINDOW)
    return 1.0 * (scores > 0), float(ramp), slopes
