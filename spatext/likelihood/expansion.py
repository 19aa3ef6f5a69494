"""The composite log-likelihood and its derivatives at one point, from one pass over the terms."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spatext.core.arrays import Floats, Ints
from spatext.core.derivatives import Jet, Number, as_jet
from spatext.core.threads import limited_blas
from spatext.likelihood.composite import Composite
from spatext.likelihood.terms import Chunk
from spatext.margins.design import BLOCK
from spatext.margins.frechet import Nodes
from spatext.margins.parametric import ExcessMargins
from spatext.processes.laws.base import Order

_DENSE_COLUMNS = 24


class _Partial(NamedTuple):
    """What one chunk adds: sums by run, and by term for its step and for each of its two nodes."""

    chunk: Chunk
    runs: list[Floats]
    steps: Floats | None
    nodes: list[list[Floats]]
    between: Floats | None
    tally: float


class Expansion:
    """Value and derivatives in the margins' coefficients and in `n_process` process variables.

    `links` are jets in the process variables. The process reaches a term only through its pair's
    links, and the margins only through its two nodes, so the pass sums by pair and by node, and the
    chain rule does the rest.

    Derivatives in the coefficients need `nodes` that are jets. Those are large, so a caller may
    instead give plain nodes and use `contract` or `node_gradients`. With a `tally`, its sum over
    the chunks is `tallied`, and no cross derivatives are kept.

    Notes
    -----
    ``cl = Σ_t U_t``, and ``U_t = Σ w_ij log f(y_ti, y_tj)`` over the pairs that are observed at
    step ``t``. Each ``f`` is a term of the `Kind`, times ``dz/dy`` of each uncensored value.

    References
    ----------
    Varin, C., Reid, N. and Firth, D. (2011). An overview of composite likelihood methods.
    Statistica Sinica 21, 5-42.
    """

    def __init__(
        self,
        composite: Composite,
        nodes: Nodes,
        links: Sequence[Number],
        n_process: int,
        order: Order,
        *,
        by_step: bool = False,
        tally: Callable[[Chunk, Jet], float] | None = None,
        description: str = "Likelihood",
    ) -> None:
        self._tally, self.tallied = tally, 0.0
        self._composite, self._order, self._n_process = composite, order, n_process
        self._log_z, self._log_jacobian = as_jet(nodes.log_z), as_jet(nodes.log_jacobian)
        self._links = [as_jet(link) for link in links]
        terms, n_links = composite.terms, len(links)
        self._weight = terms.pairs.weight
        self._varying = [k for k in range(n_links) if self._links[k].first]
        self._link_pairs = [(k, m) for k in self._varying for m in self._varying if k <= m]
        #: (links, process variables, pairs): the weighted gradients of the links.
        self._gradients = np.zeros((n_links, n_process, len(terms.pairs)))
        for k in self._varying:
            for variable, gradient in self._links[k].first.items():
                self._gradients[k, variable] = gradient * self._weight

        self._by_pair = np.zeros((1 + len(self._varying) + len(self._link_pairs), len(terms.pairs)))
        node_rows = {Order.CROSS: 1 + n_process, Order.ALL: 2 + n_process}.get(order, 0)
        node_rows = min(node_rows, 1) if tally else node_rows
        #: The gradient in each node's log z, and its derivatives in the process and in log z.
        self._by_node = np.zeros((node_rows, len(terms.degree)))
        self._between: list[tuple[Chunk, Floats]] = []
        self._by_step: Floats | None = None
        self._each_term: Floats | None = None
        self._cross: Floats | None = None
        #: (the trend's coefficients, process variables), from `contract`.
        self._trend_cross: Floats | None = None
        with np.errstate(all="ignore"):
            self._sweep(links, by_step, description)

    def _sweep(self, links: Sequence[Number], by_step: bool, description: str) -> None:
        composite, terms = self._composite, self._composite.terms
        if by_step:
            self._by_step = np.zeros((self._n_process or 1, terms.record.n_steps))
            if composite.kind.at_thresholds and not terms.strata:
                self._each_term = np.empty((len(self._by_step), len(terms.pairs)))
        log_z, strata = self._log_z.value, terms.strata
        quiet = np.zeros((self._n_process or 1, strata.n_classes if strata else 0))
        for run, chunk, jet in composite.at_thresholds(log_z, links, self._order):
            self._add(self._reduce(chunk, jet * composite.threshold_repeats(run), real=False))
            if self._each_term is not None:
                self._each_term[:, run] = self._step_rows(chunk, jet)
            elif strata and by_step and composite.kind.quiet:
                rows = self._step_rows(chunk, jet).reshape(len(quiet), -1, strata.size)
                i, j = terms.pairs.i[run], terms.pairs.j[run]
                quiet += strata.where_observed(i, j, rows).sum(axis=1)
        if self._by_step is not None and strata:
            self._by_step += strata.at_steps(quiet)
        if self._by_step is not None and self._each_term is not None and composite.kind.quiet:
            # Quiet steps are all the observed ones, less those with a term of their own.
            observed_mask, pairs = terms.record.observed_mask, terms.pairs
            self._by_step += observed_mask.sum_by_step(pairs.i, pairs.j, self._each_term.T).T
            self._each_term *= -1
        for partial in composite.map_chunks(self._reduce, log_z, links, self._order, description):
            self._add(partial)

    def _step_rows(self, chunk: Chunk, jet: Jet) -> Floats:
        """Each term's score in the process variables, or its value where there are none."""
        if not self._n_process:
            return np.asarray(chunk.spread(self._weight) * jet.value)[None]
        return np.asarray(sum(chunk.spread(self._gradients[k]) * jet.d(k) for k in self._varying))

    def _threshold_rows(self, chunk: Chunk) -> Floats:
        """What each term's step gets from the term at its thresholds, where the rates vary.

        They are evaluated again, since a table over pairs and strata could outgrow the terms.
        """
        composite, order = self._composite, Order.LINK if self._n_process else Order.VALUE
        beside = composite.terms.at_thresholds(chunk)
        jet = composite.threshold_terms(beside, self._log_z.value, self._links, order)
        return self._step_rows(chunk, jet) * (-1 if composite.kind.quiet else 1)

    def _reduce(self, chunk: Chunk, jet: Jet, real: bool = True) -> _Partial:
        """A chunk's part. The terms at the thresholds, which have no one step, are not `real`."""
        wanted = [jet.value, *map(jet.d, self._varying), *(jet.d2(*km) for km in self._link_pairs)]
        steps: Floats | None = None
        nodes, between = [], None
        if real and self._by_step is not None:
            steps = self._step_rows(chunk, jet)
            if self._each_term is not None:
                steps += chunk.spread(self._each_term)
            elif self._composite.terms.strata:
                steps += self._threshold_rows(chunk)
        if len(self._by_node):
            weight, first = chunk.spread(self._weight), len(self._links)
            crossed = [] if self._tally else self._varying
            gradients = {k: chunk.spread(self._gradients[k]) for k in crossed}
            for node in (first, first + 1):
                cross: Number = sum(gradient * jet.d2(k, node) for k, gradient in gradients.items())
                nodes.append([weight * jet.d(node), *(cross if gradients else ())])
                if self._order is Order.ALL:
                    nodes[-1].append(weight * jet.d2(node, node))
            if self._order is Order.ALL:
                between = weight * jet.d2(first, first + 1)
        tally = self._tally(chunk, jet) if real and self._tally else 0.0
        return _Partial(chunk, [chunk.run_sums(x) for x in wanted], steps, nodes, between, tally)

    def _add(self, partial: _Partial) -> None:
        chunk = partial.chunk
        for total, sums in zip(self._by_pair, partial.runs, strict=True):
            np.add.at(total, chunk.pairs, sums)
        if partial.steps is not None and self._by_step is not None:
            step = self._composite.terms.cells.step.take(chunk.first).astype(np.intp)
            for total, row in zip(self._by_step, partial.steps, strict=True):
                np.add.at(total, step, row)
        self.tallied += partial.tally
        for node, rows in zip((chunk.first, chunk.second), partial.nodes, strict=False):
            at = node.astype(np.intp)
            for total, row in zip(self._by_node, rows, strict=True):
                np.add.at(total, at, row)
        if partial.between is not None:
            self._between.append((chunk, partial.between))

    @cached_property
    def value(self) -> float:
        """The log-likelihood; minus infinity where the parameters make the data impossible."""
        degree = self._composite.terms.degree
        logs = np.broadcast_to(self._log_jacobian.value, degree.shape)
        runs = (slice(start, start + BLOCK) for start in range(0, len(degree), BLOCK))
        with np.errstate(all="ignore"):
            jacobians = sum(np.sum(degree[k] * logs[k], where=degree[k] > 0) for k in runs)
            value = float(np.sum(self._weight * self._by_pair[0]) + jacobians)
        return value if np.isfinite(value) else -np.inf

    def process_gradient(self) -> Floats:
        gradients = self._by_pair[1 : 1 + len(self._varying)]
        return np.asarray(np.einsum("kvn,kn->v", self._gradients[self._varying], gradients))

    def process_hessian(self) -> Floats:
        hessian = np.zeros((self._n_process, self._n_process))
        for k, gradient in zip(self._varying, self._by_pair[1:], strict=False):
            for (v, w), second in self._links[k].second.items():
                hessian[v, w] = hessian[w, v] = hessian[v, w] + np.sum(
                    self._weight * gradient * second
                )
        for (k, m), second in zip(
            self._link_pairs, self._by_pair[1 + len(self._varying) :], strict=True
        ):
            part = np.einsum(
                "vn,wn->vw", self._gradients[k] * (second / self._weight), self._gradients[m]
            )
            hessian += part if k == m else part + part.T
        return hessian

    def step_values(self) -> Floats:
        """``U_t``, from a pass by step without process variables."""
        assert self._by_step is not None
        terms, n = self._composite.terms, len(self._composite.terms.cells)
        jacobians = (terms.degree * self._log_jacobian.value)[:n]
        values = self._by_step[0] + np.bincount(terms.cells.step, jacobians, terms.record.n_steps)
        return np.where(np.isnan(values), -np.inf, values)

    def process_scores(self) -> Floats:
        """(steps, process variables), from a pass by step."""
        assert self._by_step is not None
        return self._by_step[: self._n_process].T

    @property
    def node_gradients(self) -> Floats:
        """The derivative in each node's ``log z``, from ``Order.CROSS`` on."""
        return np.asarray(self._by_node[0])

    def contract(self, coefficients: Floats) -> None:
        """Work out `cross_hessian` block by block, and let go of what is held for each node."""
        margins, by_node = self._composite.margins, self._by_node[1:]
        self._cross = np.zeros((len(coefficients), self._n_process))
        if margins.step_rates:
            n_trend = len(margins.step_rates.trend.coefficients)
            self._trend_cross = np.zeros((n_trend, self._n_process))
        for block in margins.rows.blocks() if self._cross.size else ():
            log_z = margins.block_nodes(block, coefficients, 0).log_z
            for k, weights in enumerate(by_node[:, block.cells]):
                self._cross[block.positions, k] += block.rows.gradient(log_z, weights)
            if self._trend_cross is not None:
                self._trend_cross += (
                    by_node[:, block.cells] @ self._in_trend(log_z, block.cells)
                ).T
        self._by_node = np.empty((0, 0))

    def forget_nodes(self) -> None:
        """Let go of the nodes themselves, once no more is to be asked."""
        del self._log_z, self._log_jacobian

    @cached_property
    def _through_nodes(self) -> Jet:
        """A jet over the nodes whose sum has the likelihood's gradient and each node's Hessian."""
        jet: Jet = (
            self._log_z * self._by_node[0] + self._log_jacobian * self._composite.terms.degree
        )
        return jet

    def gradient(self, positions: Ints) -> Floats:
        """The gradient in some of the coefficients, and then the process variables."""
        if not positions.size:
            return self.process_gradient()
        margins = self._composite.margins.rows.gradient(self._through_nodes)
        return np.concatenate([margins[positions], self.process_gradient()])

    def hessian(self, positions: Ints) -> Floats:
        """The matching Hessian, from a pass of ``Order.ALL``."""
        if not positions.size:
            return self.process_hessian()
        cross = self.cross_hessian()[positions]
        return np.block(
            [[self._margin_hessian(positions), cross], [cross.T, self.process_hessian()]]
        )

    def scores(self, positions: Ints) -> Floats:
        """The matching gradient of each step, from a pass by step."""
        if not positions.size:
            return self.process_scores()
        return np.hstack([self.margin_scores()[:, positions].toarray(), self.process_scores()])

    def margin_scores(self) -> sparse.csc_array:
        """(steps, coefficients). The rates also act through the thresholds, which this omits."""
        terms = self._composite.terms
        by_cell = self._composite.margins.rows.jacobian(self._through_nodes)[: len(terms.cells)]
        return sum_rows_by_step(by_cell, terms.cells.step, terms.record.n_steps)

    def cross_hessian(self) -> Floats:
        """(coefficients, process variables)."""
        if self._cross is not None:
            return self._cross
        rows = self._composite.margins.rows
        cross = np.zeros((rows.design.size, self._n_process))
        for k in range(self._n_process):
            cross[:, k] = rows.gradient(self._log_z, self._by_node[1 + k])
        return cross

    def trend_hessian(self, positions: Ints) -> Floats:
        """The derivatives of `gradient` in the coefficients of the rates' trend, one a row."""
        if self._trend_cross is not None:
            return self._trend_cross
        rows, every = self._composite.margins.rows, slice(0, self._by_node.shape[1])
        moves = self._in_trend(self._log_z, every)
        process = (self._by_node[1 : 1 + self._n_process] @ moves).T
        if not positions.size:
            return process
        upper, slots = self._node_hessian(), range(len(rows.design.predictors))
        in_rate = Jet(0.0, {k: self._through_nodes.d2(k, slots[-1]) for k in slots}, {}, 0)
        margins = rows.jacobian(self._log_z).T @ (upper @ moves + upper.T @ moves)
        margins += rows.jacobian(in_rate).T @ self._trend_columns(every)
        return np.hstack([margins[positions].T, process])

    def _in_trend(self, jet: Jet, cells: slice) -> Floats:
        """(nodes, the trend's coefficients): the derivatives of a jet over some nodes."""
        rate = len(self._composite.margins.rows.design.predictors) - 1
        return np.asarray(jet.d(rate)[:, None] * self._trend_columns(cells))

    def _trend_columns(self, cells: slice) -> Floats:
        assert isinstance(self._composite.margins, ExcessMargins)
        return self._composite.margins.trend_columns(cells)

    def _node_hessian(self) -> sparse.coo_array:
        """The matrix which, with its transpose, sums to the Hessian in the nodes' ``log z``."""
        n_nodes = self._by_node.shape[1]
        first = np.concatenate([chunk.first for chunk, _ in self._between] + [np.arange(n_nodes)])
        second = np.concatenate([chunk.second for chunk, _ in self._between] + [np.arange(n_nodes)])
        entries = np.concatenate([mixed for _, mixed in self._between] + [self._by_node[-1] / 2])
        return sparse.coo_array((entries, (first, second)), shape=(n_nodes, n_nodes))

    @limited_blas()
    def _margin_hessian(self, positions: Ints) -> Floats:
        rows, upper = self._composite.margins.rows, self._node_hessian()
        index, size = rows.design.index_among(positions), len(positions) + 1
        own = np.zeros((size, size))
        np.add.at(
            own, (index[:, :, None], index[:, None]), rows.hessian_blocks(self._through_nodes)
        )
        if len(positions) <= _DENSE_COLUMNS:
            dense = rows.dense_jacobian(self._log_z, positions)
            half = dense.T @ (upper @ dense)
        else:
            jacobian = rows.jacobian(self._log_z)[:, positions]
            half = (jacobian.T @ (upper.tocsr() @ jacobian)).toarray()
        return np.asarray(half + half.T + own[:-1, :-1])


def sum_rows_by_step(by_cell: sparse.csr_array, step: Ints, n_steps: int) -> sparse.csc_array:
    """Add up the rows of the cells of each step."""
    rows = np.repeat(step, np.diff(by_cell.indptr))
    shape = (n_steps, by_cell.shape[1])
    return sparse.csc_array((by_cell.data, (rows, by_cell.indices)), shape=shape)
