"""From one vector of coefficients to the margins' parameters at each cell, and back."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.derivatives import Jet, Number, variables
from spatext.core.parameters import REAL, Parameter
from spatext.core.progress import stage
from spatext.data.record import Cells
from spatext.margins.formulas import FormulaBasis

#: Cells worked on at once: a jet over more would leave the cache, and multiply the memory.
BLOCK = 2**15


@dataclass(frozen=True)
class Predictor:
    """One estimated parameter of the margins: by site, pooled, or by the formula `basis`.

    Its coefficients are of order one: logarithms, or multiples of `unit`.

    Notes
    -----
    The parameter at a cell is ``x'β``, or ``exp(x'β)`` under the log link, for the cell's row ``x``
    of the design matrix.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values, chapter 6.
    """

    parameter: Parameter
    by_site: bool = False
    basis: FormulaBasis | None = None
    logarithmic: bool = False
    unit: float = 1.0
    #: Whether the values by site borrow from each other. With a `basis`, they are its intercept.
    regional: bool = False

    @property
    def width(self) -> int:
        """The number of coefficients that reach any one cell."""
        return len(self.basis.names) if self.basis else 1

    def columns(self, site: Ints, step: Ints) -> list[Floats | float]:
        if self.basis is None:
            return [self.unit]
        return list(np.ascontiguousarray(self.unit * self.basis.at(site, step).T))

    def reported(self, site_ids: Sequence[str]) -> list[Parameter]:
        """The coefficients as the user sees them."""
        name, domain = self.parameter.name, self.parameter.domain
        if self.basis:
            return [Parameter(f"{name}:{term}", REAL) for term in self.basis.names[self.by_site :]]
        if self.by_site:
            return [Parameter(f"{name}[{site}]", domain) for site in site_ids]
        return [self.parameter]


class Design:
    """The layout of the coefficients: each predictor's in turn, one a site where it is by site.

    ``index[s, a]`` is the position of the coefficient of column ``a`` at site ``s``.
    """

    def __init__(self, predictors: Sequence[Predictor], n_sites: int) -> None:
        self.predictors, self.n_sites = tuple(predictors), n_sites
        widths = [predictor.width for predictor in predictors]
        self.slot: Ints = np.repeat(np.arange(len(widths)), widths)
        first = np.diff(self.slot, prepend=-1) > 0
        self.local: Bools = np.array([p.by_site for p in predictors], dtype=bool)[self.slot] & first
        self.regional: Bools = np.array([p.regional for p in predictors], bool)[self.slot] & first
        lengths = np.where(self.local, n_sites, 1)
        self.index: Ints = np.cumsum(lengths) - lengths + np.outer(np.arange(n_sites), self.local)
        self.size = int(lengths.sum())
        #: The predictor that each coefficient belongs to.
        self.owner: Ints = np.repeat(self.slot, lengths)
        self.by_site: Bools = np.repeat(self.local, lengths)
        logged = [p.logarithmic and p.basis is None for p in predictors]
        #: Coefficients that are the logarithm of what is reported.
        self.logged: Bools = np.array(logged, dtype=bool)[self.owner]

    def positions(self, name: str) -> Ints:
        """Where the coefficients of one parameter lie; nowhere if it is not estimated."""
        named = np.array([p.parameter.name == name for p in self.predictors], dtype=bool)
        return np.flatnonzero(named[self.owner])

    def index_among(self, positions: Ints) -> Ints:
        """`index`, as places among some `positions`. All other coefficients share the next."""
        places = np.full(self.size, len(positions))
        places[positions] = np.arange(len(positions))
        return places[self.index]

    def mixing(self, positions: Ints) -> Floats:
        """The matrix that takes some coefficients to the reported ones, or their logarithms."""
        owner = self.owner[positions]
        matrix = np.diag([self.predictors[k].unit for k in owner]).reshape(2 * [len(owner)])
        for k, predictor in enumerate(self.predictors):
            if predictor.basis and (members := np.flatnonzero(owner == k)).size:
                mixing = predictor.basis.mixing[predictor.by_site :, predictor.by_site :]
                matrix[np.ix_(members, members)] = predictor.unit * mixing
        return matrix

    def natural(self, coefficients: Floats, positions: Ints) -> tuple[Floats, Floats]:
        """The reported values of some coefficients, and their Jacobian."""
        mixing, logged = self.mixing(positions), self.logged[positions]
        values = mixing @ coefficients[positions]
        values[logged] = np.exp(values[logged])
        return values, np.where(logged, values, 1.0)[:, None] * mixing

    def internal(self, values: Floats, positions: Ints) -> Floats:
        """The coefficients behind reported values."""
        logged, linear = self.logged[positions], values.astype(float)
        linear[logged] = np.log(linear[logged])
        return np.linalg.solve(self.mixing(positions), linear)


def block_matrix(at: Ints, blocks: Floats, shape: tuple[int, int]) -> sparse.csc_array:
    """The sum of the (sites, k, k) `blocks`, each at its site's (sites, k) positions `at`."""
    rows = np.broadcast_to(at[:, :, None], blocks.shape).ravel()
    columns = np.broadcast_to(at[:, None, :], blocks.shape).ravel()
    return sparse.csc_array((blocks.ravel(), (rows, columns)), shape=shape)


class Block(NamedTuple):
    """A run of cells, as the `rows` of a design over only the `sites` that they span.

    That design's coefficients lie at `positions` among all of them.
    """

    cells: slice
    sites: slice
    positions: Ints
    rows: Rows


class Rows:
    """A design at some cells. Its jets have one variable for each predictor."""

    def __init__(self, design: Design, site: Ints, step: Ints, more: Cells | None = None) -> None:
        """`more` cells follow the others. Their sites are joined only when asked for."""
        self.design, self._sites = design, (site, site[:0] if more is None else more.site)
        if more is not None and any(p.basis for p in design.predictors):
            site, step = np.r_[site, more.site], np.r_[step, more.step]
        self._columns = [c for p in design.predictors for c in p.columns(site, step)]

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self._sites[0]) + len(self._sites[1])

    @property
    def site(self) -> Ints:
        """Each cell's site."""
        if len(self._sites[1]):
            self._sites = np.concatenate(self._sites), self._sites[1][:0]
        return self._sites[0]

    def columns(self, slot: int) -> list[Floats | float]:
        """One predictor's columns at the cells. A constant one is a number."""
        return [self._columns[a] for a in np.flatnonzero(self.design.slot == slot)]

    def take(self, cells: Ints) -> Rows:
        """The design at some of the cells."""
        return self._like(self.design, self.site[cells], cells)

    def blocks(self, description: str = "Margins", *, least: int = 0) -> Iterator[Block]:
        """All the cells, `BLOCK` or `least` at a time. No block's cost grows with the sites."""
        size, n = max(BLOCK, least), self.size
        if n <= size:
            yield Block(slice(0, n), slice(None), np.arange(self.design.size), self)
            return
        first, more = self._sites
        for start in stage(range(0, n, size), -(-n // size), description):
            cells = slice(start, min(start + size, n))
            beyond = slice(max(start - len(first), 0), max(cells.stop - len(first), 0))
            site = np.concatenate([first[cells], more[beyond]], dtype=np.intp)
            sites = slice(int(site.min()), int(site.max()) + 1)
            design = Design(self.design.predictors, sites.stop - sites.start)
            positions = np.empty(design.size, dtype=np.intp)
            positions[design.index] = self.design.index[sites]
            yield Block(cells, sites, positions, self._like(design, site - sites.start, cells))

    def parameters(self, coefficients: Floats, depth: int | None) -> dict[str, Number]:
        """The parameters at each cell: jets of that depth, or plain arrays for None."""
        design = self.design
        linear: list[Number] = [0.0] * len(design.predictors)
        for a, column in enumerate(self._columns):
            at_sites = coefficients[design.index[:, a]]
            coefficient = at_sites[self.site] if design.local[a] else at_sites[0]
            linear[design.slot[a]] = linear[design.slot[a]] + column * coefficient
        if depth is not None:
            linear = variables(linear, depth)
        return {
            predictor.parameter.name: np.exp(x) if predictor.logarithmic else x
            for predictor, x in zip(design.predictors, linear, strict=True)
        }

    def project(self, slot: int, target: Floats) -> Floats:
        """The coefficients of one predictor that come closest to `target` at the cells."""
        predictor = self.design.predictors[slot]
        target = np.log(target) if predictor.logarithmic else target
        if predictor.by_site:
            return np.pad(self.site_means(target) / predictor.unit, (0, predictor.width - 1))
        columns = self.columns(slot)
        return np.array([np.mean(column * target) / predictor.unit**2 for column in columns])

    def site_means(self, values: Floats) -> Floats:
        """The mean at each site of one value a cell."""
        sums, counts = np.zeros((2, self.design.n_sites))
        for block in self.blocks():
            sums[block.sites] += block.rows._by_site(values[block.cells])
            counts[block.sites] += block.rows._by_site(1.0)
        return np.asarray(sums / counts)

    def gradient(self, jet: Jet, weights: Floats | float = 1.0) -> Floats:
        """The gradient of the weighted sum of `jet` over the cells."""
        total = np.zeros(self.design.size)
        for a, gradient in enumerate(self.gradients(jet)):
            np.add.at(total, self.design.index[:, a], self._by_site(gradient * weights))
        return total

    def hessian_blocks(self, jet: Jet, weights: Floats | float = 1.0) -> Floats:
        """(sites, columns, columns): each site's part of the Hessian of the weighted sum."""
        slot, width = self.design.slot, len(self._columns)
        blocks = np.zeros((self.design.n_sites, width, width))
        for a, column in enumerate(self._columns):
            weighted = column * weights
            for b in range(a, width):
                second = jet.d2(slot[a], slot[b]) * (weighted * self._columns[b])
                blocks[:, a, b] = blocks[:, b, a] = self._by_site(second)
        return blocks

    def jacobian(self, jet: Jet) -> sparse.csr_array:
        """(cells, coefficients): the derivatives of `jet`."""
        n, width = len(self.site), len(self._columns)
        gradients = np.empty((n, width))
        for a, gradient in enumerate(self.gradients(jet)):
            gradients[:, a] = gradient
        layout = (gradients.ravel(), self.design.index[self.site].ravel(), np.arange(n + 1) * width)
        return sparse.csr_array(layout, shape=(n, self.design.size))

    def dense_jacobian(self, jet: Jet, positions: Ints) -> Floats:
        """Some columns of `jacobian`, as an array."""
        index, cells = self.design.index_among(positions), np.arange(self.size)
        jacobian = np.zeros((self.size, len(positions) + 1))
        for a, gradient in enumerate(self.gradients(jet)):
            jacobian[cells, index[self.site, a]] = gradient
        return np.ascontiguousarray(jacobian[:, :-1])

    def gradients(self, jet: Jet) -> list[Floats]:
        """For each column of the design, the derivative of `jet` in its coefficient."""
        return [jet.d(k) * c for k, c in zip(self.design.slot, self._columns, strict=True)]

    def _like(self, design: Design, site: Ints, cells: Ints | slice) -> Rows:
        rows = copy(self)
        rows.design, rows._sites = design, (site, site[:0])
        rows._columns = [c[cells] if isinstance(c, np.ndarray) else c for c in self._columns]
        return rows

    def _by_site(self, values: Floats | float) -> Floats:
        weights = values if np.ndim(values) else np.full(self.size, values)
        return np.bincount(self.site, weights, self.design.n_sites).astype(float)
