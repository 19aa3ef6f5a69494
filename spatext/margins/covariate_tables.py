"""The formulas' time covariates as tables, which give the columns at values that no step had.

A formula's column is a product with a factor for each covariate. Tables of those factors answer for
any values, of one covariate or of several, and a saved fit needs no formula to read them.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatext.core.arrays import Floats, Ints, column_batches
from spatext.core.errors import DataError
from spatext.margins.formulas import FormulaBasis

#: In half ranges from the middle of a covariate's range: 59 inside it, and 3% apart far out.
_NODES = np.sinh(np.linspace(-6, 6, 401))


@dataclass(frozen=True)
class CovariateTable:
    """One covariate's factors in all the columns that vary in time, in the surfaces' order."""

    name: str
    #: In each regime. For a covariate that is no number, places among its `labels`.
    values: Floats
    labels: list[str]
    #: Rising values, with all that occur, and their (nodes, columns) factors. NaN where undefined.
    nodes: Floats
    factors: Floats

    def at(self, values: Floats) -> Floats:
        """(values, columns), linear between the nodes."""
        each = [np.interp(values, self.nodes, f, np.nan, np.nan) for f in self.factors.T]
        return np.column_stack(each)


def tabulate(
    formulas: Sequence[tuple[FormulaBasis, list[Floats]]], regime_steps: Ints
) -> tuple[CovariateTable, ...]:
    """From each formula and its columns, which broadcast to (regimes, sites)."""
    slices = [_Slices(basis, columns, regime_steps) for basis, columns in formulas]
    if not (slices := [each for each in slices if each.columns.size]):
        return ()
    tables = []
    for name, by_step in {k: x for s in slices for k, x in s.basis.time_covariates.items()}.items():
        seen, places = np.unique(by_step[regime_steps], return_inverse=True)
        if seen.dtype.kind in "iuf":
            grid = (float(seen[0]) + float(seen[-1])) / 2 + np.ptp(seen.astype(float)) / 2 * _NODES
            nodes = np.union1d(seen, grid)
            factors = np.hstack([each.of_numbers(name, seen, nodes) for each in slices])
            tables.append(CovariateTable(name, seen[places].astype(float), [], nodes, factors))
        else:
            factors = np.hstack([each.factors(name, seen) for each in slices])
            labels, nodes = list(map(str, seen)), np.arange(len(seen), dtype=float)
            tables.append(CovariateTable(name, nodes[places], labels, nodes, factors))
    return tuple(tables)


class _Slices:
    """A formula's columns along one covariate, each through the cell where it is largest."""

    def __init__(self, basis: FormulaBasis, columns: list[Floats], regime_steps: Ints) -> None:
        self.basis, self.columns = basis, np.flatnonzero([len(c) > 1 for c in columns])
        varying = [columns[k] for k in self.columns]
        cells = [np.unravel_index(abs(c).argmax(), c.shape) for c in varying]
        self._peaks = np.array([c[cell] for c, cell in zip(varying, cells, strict=True)])
        regimes, self._sites = np.array(cells, dtype=int).reshape(-1, 2).T
        self._steps = regime_steps[regimes]

    def factors(self, name: str, values: Any) -> Floats:
        """(values, columns): as shares of each column's largest value."""
        found, n = np.ones((len(values), len(self.columns))), len(values)
        if name not in self.basis.time_covariates:
            return found
        for some in column_batches(np.arange(len(self.columns)), n * len(self.basis.names)):
            sites, steps = (x[some].repeat(n) for x in (self._sites, self._steps))
            matrix = self.basis.evaluate(sites, steps, {name: np.tile(values, len(some))})
            own = matrix[np.arange(len(matrix)), self.columns[some].repeat(n)]
            found[:, some] = own.reshape(-1, n).T / self._peaks[some]
        return found

    def of_numbers(self, name: str, seen: Any, nodes: Floats) -> Floats:
        """Also between and beyond the values `seen`, as far as the formula is defined."""
        found, first, last = np.full((len(nodes), len(self.columns)), np.nan), seen[0], seen[-1]
        if not self.basis.is_categorical(name):
            inside = np.flatnonzero((first <= nodes) & (nodes <= last))
            for run in (np.flatnonzero(nodes < first)[::-1], inside, np.flatnonzero(nodes > last)):
                factors = self._while_defined(name, nodes[run])
                found[run[: len(factors)]] = factors
        found[np.searchsorted(nodes, seen)] = self.factors(name, seen)
        return found

    def _while_defined(self, name: str, values: Floats) -> Floats:
        """A logarithm ends at zero, and a spline at its last knots."""
        found: dict[int, Floats] = {0: np.empty((0, len(self.columns)))}

        def fails(count: int) -> bool:
            try:
                found[count] = self.factors(name, values[:count])
            except DataError:
                return True
            return False

        if len(values) and fails(len(values)):
            bisect_left(range(1, len(values)), True, key=fails)
        return found[max(found)]
