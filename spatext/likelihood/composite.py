"""The composite log-likelihood, and its terms chunk by chunk."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Jet, Number, value_of
from spatext.core.progress import stage
from spatext.core.threads import threaded_map
from spatext.likelihood.kinds import Kind
from spatext.likelihood.terms import CHUNK, Chunk, Terms
from spatext.margins.frechet import Margins
from spatext.processes.laws.base import Copula, Form, Order

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Composite:
    """A pairwise likelihood, complete but for the values of its parameters.

    Its jets have the law's variables: the links, then ``log z`` of the first and second node.
    """

    kind: Kind
    law: Copula
    terms: Terms
    margins: Margins

    @property
    def tail(self) -> float:
        """The chance of exceeding the level at which the data show their dependence."""
        record = self.terms.record
        return 0.5 if record.is_maxima else float(record.rates(pooled=True)[0])

    def map_chunks(
        self,
        reduce: Callable[[Chunk, Jet], _Result],
        log_z: Floats,
        links: Sequence[Number],
        order: Order,
        description: str = "Likelihood",
    ) -> Iterator[_Result]:
        """Evaluate the terms on all cores, and hand each chunk's jet to `reduce`."""
        values = [value_of(link) for link in links]

        def evaluate(chunk: Chunk) -> _Result:
            form = self.kind.one if chunk.censored else self.kind.both
            at_terms = [chunk.spread(link) if np.ndim(link) else link for link in values]
            first, second = log_z.take(chunk.first), log_z.take(chunk.second)
            with np.errstate(all="ignore"):
                return reduce(chunk, self.law.evaluate(form, first, second, at_terms, order))

        # With fewer chunks each, threads lose more to Python's lock than they gain.
        results = threaded_map(evaluate, self.terms, most=len(self.terms) // (4 * CHUNK))
        return stage(results, self.terms.n_chunks, description)

    def threshold_repeats(self, pairs: slice) -> Floats:
        """The number of steps at which each of some pairs' terms at the thresholds applies."""
        overlap, active = self.terms.overlap_by_stratum[pairs], self.terms.active_by_stratum[pairs]
        return (overlap - active if self.kind.quiet else active).astype(float).ravel()

    def at_thresholds(
        self, log_z: Floats, links: Sequence[Number], order: Order, pairs: slice = slice(None)
    ) -> Iterator[tuple[slice, Chunk, Jet]]:
        """Each pair's terms between its two thresholds, if the likelihood has them, in runs."""
        if self.kind.at_thresholds is not None:
            for run, chunk in self.terms.between_thresholds(pairs):
                yield run, chunk, self.threshold_terms(chunk, log_z, links, order)

    def threshold_terms(
        self, chunk: Chunk, log_z: Floats, links: Sequence[Number], order: Order
    ) -> Jet:
        """The terms of a chunk whose nodes are all thresholds."""
        assert self.kind.at_thresholds is not None
        depth = {Order.VALUE: 0, Order.ALL: len(links) + 2}.get(order, len(links))
        values = [chunk.spread(link) if np.ndim(link) else link for link in map(value_of, links)]
        first, second = log_z.take(chunk.first), log_z.take(chunk.second)
        log_g = self.law.evaluate(Form.LOG_G, first, second, values, order)
        jet: Jet = self.kind.at_thresholds(Jet(log_g.value, log_g.first, log_g.second, depth))
        return jet

    def empirical_coefficients(self, log_z: Floats) -> tuple[Floats, Floats]:
        """A rough extremal coefficient for each pair, and the weight that it deserves."""
        terms = self.terms
        active = np.maximum(terms.n_active, 1)
        if terms.record.is_maxima:
            uniform, gaps = np.exp(-np.exp(-log_z)), np.zeros(len(terms.pairs))
            for chunk in terms:
                gap = np.abs(uniform.take(chunk.first) - uniform.take(chunk.second))
                np.add.at(gaps, chunk.pairs, chunk.run_sums(gap))
            theta = (active + gaps) / np.maximum(active - gaps, 0.1)
        else:
            steps = terms.overlap + 2
            theta = np.log1p(-active / steps) / np.log1p(-(active + terms.n_both) / (2 * steps))
        return theta, terms.pairs.weight * terms.n_active
