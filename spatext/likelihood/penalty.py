"""The penalty of CLIC: the covariance of the influence values with the centred scores.

It is linear in the scores, so it is summed piece by piece, and the scores are never held whole.
"""

from collections.abc import Sequence
from threading import Lock

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.core.derivatives import Jet, Number
from spatext.core.threads import core_count, limited_blas
from spatext.covariance import Estimator
from spatext.covariance.influence import Influence
from spatext.likelihood.composite import Composite
from spatext.likelihood.expansion import Expansion, sum_rows_by_step
from spatext.likelihood.terms import Chunk, Pairs
from spatext.likelihood.varying_penalty import ThroughVaryingRates
from spatext.margins.frechet import Nodes
from spatext.margins.parametric import ExcessMargins
from spatext.processes.laws.base import Order


@limited_blas()
def clic_penalty(
    composite: Composite,
    coefficients: Floats,
    links: Sequence[Number],
    influence: Influence,
    estimator: Estimator,
) -> float:
    """The trace over all estimates. `links` are jets in the process's natural parameters.

    Notes
    -----
    ``CLIC = -2 cl + 2 tr(J H⁻¹)`` where every parameter maximises the composite log-likelihood
    ``cl``. The trace is that of the long-run covariance of the influence values ``H⁻¹ s_t`` with
    the scores ``s_t``, and in that form it holds for a fit in two steps too.

    References
    ----------
    Varin, C. and Vidoni, P. (2005). A note on composite likelihood inference and model selection.
    Biometrika 92, 519-528.
    """
    margins, terms = composite.margins, composite.terms
    n_coefficients, n_steps = len(coefficients), terms.record.n_steps
    log_z = margins.nodes(coefficients).log_z
    rates: _ThroughThresholds | ThroughVaryingRates | None = None
    if margins.step_rates:
        rates = ThroughVaryingRates(composite, coefficients, log_z, links, influence, estimator)
    elif margins.rows.design.positions("rate").size:
        rates = _ThroughThresholds(composite, coefficients, log_z, links, influence, estimator)
    expansion = Expansion(
        composite,
        Nodes(log_z, 0.0),
        links,
        influence.size - n_coefficients,
        Order.CROSS if n_coefficients else Order.LINK,
        by_step=True,
        tally=rates.of_chunk if rates else lambda chunk, jet: 0.0,
        description="CLIC",
    )
    scores = expansion.process_scores()
    series = influence.columns(np.arange(n_coefficients, influence.size))
    penalty = float(estimator.variances(series, scores - scores.mean(axis=0)).sum())
    if rates:
        penalty += expansion.tallied + rates.of_quiet_steps()
    for block in margins.rows.blocks("CLIC", least=n_steps) if n_coefficients else ():
        nodes, step = margins.block_nodes(block, coefficients, 0), terms.cells.step[block.cells]
        jet = nodes.log_z * expansion.node_gradients[block.cells]
        jet += nodes.log_jacobian * terms.degree[block.cells]
        by_step = sum_rows_by_step(block.rows.jacobian(jet)[: len(step)], step, n_steps)
        # The thresholds, which come last, span all the sites and have no scores here.
        used = np.flatnonzero(np.diff(by_step.indptr))
        penalty += influence.trace(estimator, block.positions[used], by_step[:, used])
        if isinstance(rates, ThroughVaryingRates):
            penalty += rates.of_cells(block.cells, jet)
    return penalty


class _ThroughThresholds:
    """What the rates add through the thresholds, whose nodes act at every step.

    The leverages of the sites' rates at all steps are tabled for one group of pairs at a time.
    """

    def __init__(
        self,
        composite: Composite,
        coefficients: Floats,
        log_z: Floats,
        links: Sequence[Number],
        influence: Influence,
        estimator: Estimator,
    ) -> None:
        self._terms, self._influence, self._estimator = composite.terms, influence, estimator
        self._quiet, self._second = composite.kind.quiet, len(links) + 1
        margins, pairs = composite.margins, composite.terms.pairs
        self._positions = margins.rows.design.index[:, -1]
        assert isinstance(margins, ExcessMargins)
        self._rate_gradients = margins.threshold_gradients(coefficients)
        #: The gradients of each pair's term at the thresholds, in the rates of its two sites.
        self._gradients = np.empty((2, len(pairs)))
        for run, _, jet in composite.at_thresholds(log_z, links, Order.CROSS):
            self._gradients[:, run] = jet.d(self._second - 1), jet.d(self._second)
        self._gradients[0] *= pairs.weight * self._rate_gradients[pairs.i]
        self._gradients[1] *= pairs.weight * self._rate_gradients[pairs.j]
        self._tables: dict[int, tuple[Ints, Floats]] = {}
        self._quiet_parts: dict[int, float] = {}
        self._most_tables, self._lock = core_count(), Lock()

    def of_chunk(self, chunk: Chunk, jet: Jet) -> float:
        """The part of some terms. It may be called from several threads."""
        with self._lock:
            sites, table = self._tables.get(chunk.group) or self._tabulate(chunk.group)
        terms, pairs, total = self._terms, self._terms.pairs, 0.0
        step = terms.cells.step.take(chunk.first)

        def tabled(site_of_run: Ints) -> Floats:
            rows = np.searchsorted(sites, site_of_run) * table.shape[1]
            return np.asarray(table.ravel().take(rows.repeat(chunk.lengths) + step))

        # Within a run the nodes of each side have one site.
        own = terms.cells.site[chunk.first[chunk.starts]]
        side = (own == pairs.j[chunk.pairs]).astype(np.intp)
        other = pairs.i[chunk.pairs] + pairs.j[chunk.pairs] - own
        at_other = tabled(other)
        for which, values in ((side, tabled(own)), (1 - side, at_other)):
            total += np.sum(self._gradients[which, chunk.pairs] * chunk.run_sums(values))
        # Quiet steps are all the observed ones, less those with a term of their own.
        total = -total if self._quiet else total
        if chunk.censored:
            sums = chunk.run_sums(at_other * jet.d(self._second))
            total += np.sum(pairs.weight[chunk.pairs] * self._rate_gradients[other] * sums)
        return float(total)

    def of_quiet_steps(self) -> float:
        """The part of the terms at the thresholds, were they to apply at every observed step."""
        groups = range(len(self._terms.groups))
        for number in groups:
            if number not in self._quiet_parts:
                self._tabulate(number)
        return sum(self._quiet_parts[number] for number in groups)

    def _tabulate(self, number: int) -> tuple[Ints, Floats]:
        if len(self._tables) >= self._most_tables:
            del self._tables[min(self._tables)]
        group, observed_mask = self._terms.groups[number], self._terms.record.observed_mask
        sites = self._terms.sites_of(group)
        table = self._influence.leverages(self._estimator, self._positions[sites])
        self._tables[number], self._quiet_parts[number] = (sites, table), 0.0
        # Without gaps the sum is over whole rows, which are centred.
        if self._quiet and not observed_mask.patterns(sites).all():
            pairs, observed = self._terms.pairs[group], observed_mask.observed(sites)
            i, j = np.searchsorted(sites, pairs.i), np.searchsorted(sites, pairs.j)
            partners = Pairs(i, j, pairs.weight).symmetric(len(sites), *self._gradients[:, group])
            gradients = (partners @ observed_mask.patterns(sites)).take(
                observed_mask.pattern, axis=1
            )
            self._quiet_parts[number] = float(np.einsum("st,st,st->", table, gradients, observed))
        return sites, table
