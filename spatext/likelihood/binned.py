"""A coarse likelihood, whose terms are the means of bins of like terms.

Its cost does not grow with the data, and its maxima lie close to the true ones. So a search can
try several starts on it, and leave only the last few steps to the true likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.core.derivatives import Jet, as_jet, compose, value_of, variables
from spatext.likelihood.composite import Composite
from spatext.likelihood.information import Information
from spatext.likelihood.kinds import Kind
from spatext.likelihood.newton import Point, maximise
from spatext.processes import Process, SearchSpace
from spatext.processes.base import is_isotropic
from spatext.processes.laws.base import Form, Order

#: The bins' widths in the log of the distance, in the lower log z, and in the root of the gap.
_RING, _LEVEL, _GAP = 0.15, 0.7, 0.25
_SECTORS, _LEVELS, _GAPS = 12, 24, 16
_LOWEST_LOG_Z = -3.0
_ITERATIONS = 30
#: The share of the data's χ that a mixture's part has when it starts as local noise.
_WEAK = 0.2


class Start(NamedTuple):
    """Coordinates that were guessed, and those to search from."""

    guess: Floats
    refined: Floats


def binned_starts(composite: Composite, space: SearchSpace, log_z: Floats) -> list[Start]:
    """The maxima of the binned likelihood, the highest first.

    A mixture has several: its parts may share the work, or either may be little more than local
    noise on the other, or have no weight at all.
    """
    binned = Binned.of(composite, space.lags, log_z, not is_isotropic(space.process))
    theta, weights = composite.empirical_coefficients(log_z)

    def guesses(process: Process, strength: float = 1.0) -> list[dict[str, float]]:
        own = SearchSpace(process, space.lags)
        starts = own.starts(2 - strength * (2 - theta), weights, composite.tail)
        return [own.values(start) for start in starts]

    def start(climb: _Climb) -> Start:
        return Start(space.coordinates(climb.guess), space.coordinates(climb.end))

    if not space.parts:
        plain = guesses(space.process)
        first = start(binned.climb(space.process, plain[0]))
        return [first, *(Start(u, u) for u in map(space.coordinates, plain))]
    fitted, weak = dict[str, float](), []
    for prefix, part in space.parts.items():
        alone = binned.climb(part, guesses(part)[0]).end
        fitted |= {f"{prefix}:{name}": x for name, x in alone.items()}
        weak.append({f"{prefix}:{name}": x for name, x in guesses(part, _WEAK)[0].items()})
    mixed = [{"weight": 0.3}, weak[0] | {"weight": 0.2}, weak[1] | {"weight": 0.8}]
    found = [binned.climb(space.process, fitted | changes) for changes in mixed]
    for weight in (0.0, 1.0) if "weight" in space.names else ():
        pure = fitted | {"weight": weight}
        if binned.climb(space.process, pure, 0).value > max(each.value for each in found):
            found.append(binned.climb(space.process, pure))
    return [start(each) for each in sorted(found, key=lambda each: -each.value)]


class _Climb(NamedTuple):
    guess: dict[str, float]
    end: dict[str, float]
    value: float


class _Bins(NamedTuple):
    """The terms of one form, sorted by the bin of their lag."""

    form: Form
    lag: Ints
    log_z1: Floats
    log_z2: Floats
    weight: Floats


@dataclass(frozen=True)
class Binned:
    """`lags` are the mean lag vectors of the bins of pairs."""

    kind: Kind
    lags: Floats
    bins: list[_Bins]

    @classmethod
    def of(cls, composite: Composite, lags: Floats, log_z: Floats, by_direction: bool) -> Binned:
        terms, kind = composite.terms, composite.kind
        label, mean_lags = _bin_lags(lags, terms.pairs.weight, by_direction)
        size = len(mean_lags) * _LEVELS * _GAPS
        sums = {form: np.zeros((3, size)) for form in (kind.both, kind.one, Form.LOG_G)}

        def add(form: Form, lag: Ints, first: Floats, second: Floats, weight: Floats) -> None:
            if form is not kind.one:  # These are symmetric.
                first, second = np.maximum(first, second), np.minimum(first, second)
            level = ((second - _LOWEST_LOG_Z) / _LEVEL).clip(0, _LEVELS - 1).astype(np.intp)
            gap = np.minimum(np.sqrt(np.abs(first - second)) / _GAP, _GAPS - 1).astype(np.intp)
            place = (lag * _LEVELS + level) * _GAPS + gap
            for total, x in zip(sums[form], (weight, weight * first, weight * second), strict=True):
                np.add.at(total, place, x)

        for chunk in terms:
            nodes = log_z.take(chunk.first), log_z.take(chunk.second)
            form = kind.one if chunk.censored else kind.both
            add(form, chunk.spread(label), *nodes, chunk.spread(terms.pairs.weight))
        for run, chunk in terms.between_thresholds() if kind.at_thresholds else ():
            nodes = log_z.take(chunk.first), log_z.take(chunk.second)
            weight = chunk.spread(terms.pairs.weight) * composite.threshold_repeats(run)
            add(Form.LOG_G, chunk.spread(label), *nodes, weight)
        bins = [
            _Bins(
                form, at // (_LEVELS * _GAPS), z1[at] / weight[at], z2[at] / weight[at], weight[at]
            )
            for form, (weight, z1, z2) in sums.items()
            if (at := np.flatnonzero(weight)).size
        ]
        return cls(kind, mean_lags, bins)

    def climb(self, process: Process, guess: dict[str, float], steps: int = _ITERATIONS) -> _Climb:
        space = SearchSpace(process, self.lags)
        start = space.coordinates(guess)
        found = maximise(lambda u, _: self._at(space, u), start, space.lower, space.upper, steps)
        if found is None:
            return _Climb(guess, guess, -np.inf)
        return _Climb(guess, space.values(found.x), found.point.value)

    def _at(self, space: SearchSpace, u: Floats) -> Point:
        links, law, n = space.links(variables(list(u))), space.process.law, len(self.lags)
        values, by_lag = [value_of(link) for link in links], Jet(0.0, {}, {}, len(links))
        for form, lag, first, second, weight in self.bins:
            at_terms = [link[lag] if np.ndim(link) else link for link in values]
            jet = law.evaluate(form, first, second, at_terms, Order.LINK)
            if form is Form.LOG_G and self.kind.at_thresholds:
                jet = self.kind.at_thresholds(Jet(jet.value, jet.first, jet.second, len(links)))
            by_lag += Jet(
                np.bincount(lag, weight * jet.value, n),
                {k: np.bincount(lag, weight * x, n) for k, x in jet.first.items()},
                {km: np.bincount(lag, weight * x, n) for km, x in jet.second.items()},
                len(links),
            )
        total, each = as_jet(compose(by_lag, links)), range(len(u))
        gradient = np.array([np.sum(total.d(k)) for k in each])
        hessian = np.array([[np.sum(total.d2(k, m)) for m in each] for k in each])
        information = Information.dense(-hessian.reshape(len(u), len(u)))
        return Point(float(total.value.sum()), gradient, information, idle=space.idle(u))


def _bin_lags(lags: Floats, weight: Floats, by_direction: bool) -> tuple[Ints, Floats]:
    """Each pair's bin, and the bins' mean lag vectors."""
    logs = np.log(np.maximum(np.hypot(*lags.T), 1e-300))
    angles = np.arctan2(lags[:, 1], lags[:, 0]) % np.pi * by_direction
    # The odd offset keeps the lags of a regular grid off the edges, where rounding would decide.
    ring, sector = np.floor((logs - logs.max()) / _RING + 0.47), angles * _SECTORS / np.pi + 0.47
    label = np.unique(ring * (_SECTORS + 1) + np.floor(sector), return_inverse=True)[1]
    logs, angles = (
        np.bincount(label, weight * x) / np.bincount(label, weight) for x in (logs, angles)
    )
    return label, np.exp(logs)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
