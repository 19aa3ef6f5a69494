"""The influence values of the margins' estimates, from their estimating equations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from spatext.core.arrays import Floats, Ints
from spatext.core.derivatives import as_jet
from spatext.covariance.influence import Influence
from spatext.data.record import Record
from spatext.likelihood.information import Inverse
from spatext.likelihood.newton import Maximum
from spatext.likelihood.regional import RegionalMaximum, regional_influence
from spatext.margins.design import BLOCK, block_matrix
from spatext.margins.frechet import Margins
from spatext.margins.parametric import ParametricMargins


def earlier_influence(
    first: Maximum | None, margins: Margins, record: Record, rates_at: Ints, size: int
) -> Influence:
    """The influence on the coefficients of the `first` step, if there was one, and on the rates.

    A site's own estimate has one entry for each of its cells, so `own` is filled in place.

    Notes
    -----
    The coefficients' influence at a step is ``H⁻¹ s_t``, for the score and the negative Hessian of
    the independence likelihood. A rate's is ``(1[y > u] - ζ) / n``, over its ``n`` observed values.

    References
    ----------
    Stefanski, L. A. and Boos, D. D. (2002). The calculus of M-estimation. The American Statistician
    56, 29-38.
    """
    if isinstance(first, RegionalMaximum):
        assert isinstance(margins, ParametricMargins)
        rest = earlier_influence(None, margins, record, rates_at, size)
        return regional_influence(first, margins, rest)
    cells, n_steps, rates = record.cells, record.n_steps, margins.rates[: len(rates_at)]
    columns = [*first.inverse.own.T] if first and first.x.size else []
    columns += [rates_at] if len(rates) > 1 else []
    entries = np.empty((len(columns), len(cells)))
    influence = Influence.none(n_steps, size)
    if first and first.x.size:
        assert isinstance(margins, ParametricMargins)
        shared = _first_step_influence(first, margins, record, entries)
        influence = replace(influence, shared=shared, loadings=_widen(first.inverse.loadings, size))
    # A rate's equation is 1[y > u] - rate.
    if len(rates) > 1:
        for start in range(0, len(cells), BLOCK):
            run = slice(start, start + BLOCK)
            entries[-1, run] = 1 / record.n_observed[cells.site[run]]
        drift = rates / record.n_observed
        influence = replace(
            influence, observed_mask=record.observed_mask, drift_at=rates_at, drift=drift
        )
    elif len(rates):
        sites = np.arange(record.n_sites)
        observed = record.observed_mask.sum_by_step(sites, sites, np.ones((len(sites), 1)))
        exceeding = np.bincount(cells.step, minlength=n_steps)[:, None]
        influence = influence.extend((exceeding - rates * observed) / observed.sum(), rates_at)
    index = sparse.get_index_dtype(maxval=max(entries.size, n_steps, size))
    lengths = np.zeros(size + 1, index)
    for positions in columns:
        lengths[positions + 1] = record.n_counted
    steps = np.tile(cells.step, len(columns)).astype(index, copy=False)
    layout = entries.ravel(), steps, np.cumsum(lengths, dtype=index)
    return replace(influence, own=sparse.csc_array(layout, shape=(n_steps, size)))


def _first_step_influence(
    first: Maximum, margins: ParametricMargins, record: Record, entries: Floats
) -> Floats:
    """The shared series, by the likelihood of independent sites. It fills the first `entries`."""
    inverse, design = first.inverse, margins.first_rows.design
    sums = np.zeros((len(inverse.corner), record.n_steps))
    for block in margins.first_rows.blocks():
        rows, step = block.rows, record.cells.step[block.cells].astype(np.intp)
        scores = rows.gradients(as_jet(margins.block_log_density(block, first.x, 0)))
        own = [score for score, local in zip(scores, design.local, strict=True) if local]
        shared = [score for score, local in zip(scores, design.local, strict=True) if not local]
        for total, score, loading in zip(sums, shared, inverse.loadings, strict=True):
            at_sites = loading[inverse.own[block.sites]]
            through_own = sum(at_sites[rows.site, a] * each for a, each in enumerate(own))
            np.add.at(total, step, score + through_own)
        for b in range(len(own)):
            at_sites = inverse.blocks[block.sites, :, b]
            entries[b, block.cells] = sum(at_sites[rows.site, a] * x for a, x in enumerate(own))
    return np.asarray(sums.T @ inverse.corner)


def independent_factor(
    first: Inverse | None, rate_variances: Floats, rates_at: Ints, root: Floats, at: Ints, size: int
) -> Influence:
    """A matrix whose cross-product is the covariance by each step's own inverse Hessian.

    ``root.T @ root`` is the covariance of the last step's estimates, at the positions `at`.
    """
    n_shared = len(first.corner) if first else 0
    shape = (size + n_shared + len(root), size)
    own = sparse.csc_array((np.sqrt(rate_variances), (rates_at, rates_at)), shape=shape)
    factor = replace(Influence.none(*shape), own=own)
    if first:
        shared = np.pad(square_root(first.corner), [(size, len(root)), (0, 0)])
        own = own + block_matrix(first.own, square_root(first.blocks), shape)
        factor = Influence(shared, _widen(first.loadings, size), own)
    return factor.extend(np.pad(root, [(size + n_shared, 0), (0, 0)]), at)


def square_root(matrices: Floats) -> Floats:
    """``R`` with ``R.T @ R`` equal to each of some covariance matrices."""
    values, vectors = np.linalg.eigh(matrices)
    roots: Floats = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
    return np.swapaxes(roots, -1, -2)


def _widen(loadings: Floats, size: int) -> Floats:
    return np.pad(loadings, [(0, 0), (0, size - loadings.shape[1])])
