"""What exceedance rates that vary in time add to the penalty of CLIC."""

from collections.abc import Sequence
from threading import Lock

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.core.derivatives import Jet, Number
from spatext.core.threads import core_count
from spatext.covariance import Estimator
from spatext.covariance.influence import Influence
from spatext.likelihood.composite import Composite
from spatext.likelihood.terms import Chunk
from spatext.margins.parametric import ExcessMargins
from spatext.processes.laws.base import Order


class ThroughVaryingRates:
    """The part of the rates and their trend through the thresholds, and the trend's at the cells.

    A leverage is what a unit of score at a step adds to the penalty. Those of the thresholds'
    ``log z`` at all steps are tabled for one group of pairs at a time.

    Notes
    -----
    A threshold's is ``(L_ζ + ζ x'L_β) d log ũ / dζ``, for the leverages of the site's rate ζ and of
    the trend's coefficients β, and the derivatives ``x`` of the step's log rate in β.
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
        margins, terms = composite.margins, composite.terms
        assert isinstance(margins, ExcessMargins)
        assert margins.step_rates is not None
        self._composite, self._log_z, self._links = composite, log_z, links
        self._influence, self._estimator = influence, estimator
        self._step_rates, self._positions = margins.step_rates, margins.rows.design.index[:, -1]
        self._rates = coefficients[self._positions]
        self._gradients = margins.threshold_gradients(coefficients).reshape(-1, terms.n_strata)
        smooth = estimator.smooth(margins.step_rates.trend.influence)
        #: (steps, the trend's coefficients)
        self._of_trend = smooth - smooth.mean(axis=0)
        self._tables: dict[int, tuple[Ints, Floats]] = {}
        self._quiet_parts: dict[int, float] = {}
        self._most_tables, self._lock = core_count(), Lock()

    def of_cells(self, cells: slice, jet: Jet) -> float:
        """The trend's part through some nodes, whose `jet` has the likelihood's gradient."""
        composite, step_rates = self._composite, self._step_rates
        real, rate = composite.terms.cells[cells], len(composite.margins.rows.design.predictors) - 1
        design = step_rates.trend.design_at(step_rates.regimes[real.step], real.site)
        leverages = self._rates[real.site] * np.einsum(
            "nk,nk->n", design, self._of_trend[real.step]
        )
        return float(leverages @ jet.d(rate)[: len(real)])

    def of_chunk(self, chunk: Chunk, jet: Jet) -> float:
        """The part of some terms. It may be called from several threads."""
        with self._lock:
            sites, table = self._tables.get(chunk.group) or self._tabulate(chunk.group)
        composite, first = self._composite, len(self._links)
        terms, pairs = composite.terms, composite.terms.pairs
        step, beside = terms.cells.step.take(chunk.first), terms.at_thresholds(chunk)
        at_i, at_j = (
            table[np.searchsorted(sites, end[chunk.pairs]).repeat(chunk.lengths), step]
            for end in (pairs.i, pairs.j)
        )
        term = composite.threshold_terms(beside, self._log_z, self._links, Order.CROSS)
        parts = term.d(first) * at_i + term.d(first + 1) * at_j
        # Quiet steps are all the observed ones, less those with a term of their own.
        parts = -parts if composite.kind.quiet else parts
        if chunk.censored:
            parts += jet.d(first + 1) * np.where(chunk.second == beside.first, at_i, at_j)
        return float(pairs.weight[chunk.pairs] @ chunk.run_sums(parts))

    def of_quiet_steps(self) -> float:
        """The part of the terms at the thresholds, were they to apply at every observed step."""
        groups = range(len(self._composite.terms.groups))
        for number in groups:
            if number not in self._quiet_parts:
                self._tabulate(number)
        return sum(self._quiet_parts[number] for number in groups)

    def _tabulate(self, number: int) -> tuple[Ints, Floats]:
        if len(self._tables) >= self._most_tables:
            del self._tables[min(self._tables)]
        terms, step_rates = self._composite.terms, self._step_rates
        group = terms.groups[number]
        sites = terms.sites_of(group)
        table = self._influence.leverages(self._estimator, self._positions[sites])
        changes = step_rates.trend.changes(step_rates.regimes, sites, self._of_trend)
        table += (self._rates[sites] * changes).T
        table *= self._gradients[sites].take(step_rates.strata, axis=1)
        self._tables[number] = sites, table
        if number not in self._quiet_parts:
            quiet = self._composite.kind.quiet
            self._quiet_parts[number] = self._at_all_steps(group, sites, table) if quiet else 0.0
        return sites, table

    def _at_all_steps(self, group: slice, sites: Ints, table: Floats) -> float:
        composite, strata, total = self._composite, self._composite.terms.strata, 0.0
        assert strata is not None
        by_class = strata.class_sums(table)
        for run, _, jet in composite.at_thresholds(self._log_z, self._links, Order.CROSS, group):
            pairs = composite.terms.pairs[run]
            for node, end in enumerate((pairs.i, pairs.j), len(self._links)):
                gradients = strata.where_observed(
                    pairs.i, pairs.j, jet.d(node).reshape(len(pairs), -1)
                )
                leverages = by_class[np.searchsorted(sites, end)]
                total += float(np.einsum("n,nc,nc->", pairs.weight, gradients, leverages))
        return total
