"""The transform to the unit Fréchet scale, and margins with nothing to estimate."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.core.derivatives import Number
from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.data.record import Cells, Record
from spatext.margins.design import Block, Design, Rows
from spatext.margins.step_rates import StepRates


class Nodes(NamedTuple):
    """``log z`` and ``log dz/dy`` of the cells, followed by those of the sites' thresholds.

    Where the rate varies, each site in turn has a threshold for each stratum of steps.
    """

    log_z: Number
    log_jacobian: Number


class Margins(ABC):
    """The probability integral transform of a record's values to the unit Fréchet scale.

    Notes
    -----
    ``z = -1 / log F(y)`` for a site's distribution function ``F``, so that
    ``P(Z ≤ z) = exp(-1 / z)``.
    """

    #: The coefficients and then the exceedance rates, at the nodes.
    rows: Rows
    #: The observed shares of exceedances, where the model uses them: one, or one a site.
    rates: Floats
    #: How those rates vary over the steps, if the likelihood lets them.
    step_rates: StepRates | None = None

    @property
    def strata(self) -> Ints | None:
        """Each step's stratum, if the rates vary."""
        return self.step_rates.strata if self.step_rates else None

    @abstractmethod
    def nodes(self, coefficients: Floats, depth: int | None = None) -> Nodes:
        """The nodes, as jets of that depth in the predictors, or as plain arrays for None."""

    @abstractmethod
    def block_nodes(self, block: Block, coefficients: Floats, depth: int | None) -> Nodes:
        """The nodes of one block of `rows`."""

    @abstractmethod
    def resampled(self, record: Record, cells: Cells, origins: Ints) -> Margins:
        """The margins of a resample, whose nodes are copies of ours at `origins`.

        The design stays, so that coefficients keep their meaning.
        """


class KnownMargins(Margins):
    """Nodes that depend on no coefficient."""

    def __init__(self, nodes: Nodes, n_sites: int, rates: Floats | None = None) -> None:
        self._nodes = nodes
        nowhere = np.zeros(len(nodes.log_z), dtype=np.int32)
        self.rows = Rows(Design([], n_sites), nowhere, nowhere)
        self.rates = np.empty(0) if rates is None else rates

    def nodes(self, coefficients: Floats, depth: int | None = None) -> Nodes:
        return self._nodes

    def block_nodes(self, block: Block, coefficients: Floats, depth: int | None) -> Nodes:
        return Nodes(*(values[block.cells] for values in self._nodes))

    def resampled(self, record: Record, cells: Cells, origins: Ints) -> Margins:
        return KnownMargins(Nodes(*(values[origins] for values in self._nodes)), record.n_sites)


def log_z_at(tail: Number) -> Number:
    """The logarithm of the unit Fréchet value that is exceeded with probability `tail`."""
    return -np.log(-np.log1p(-tail))


def known_scale(name: str, record: Record, cells: Cells, steps: Ints | int = 1) -> KnownMargins:
    """Margins for values that are maxima of `steps` unit Fréchet or standard Gumbel steps.

    Notes
    -----
    ``z = y / n`` for a maximum of ``n`` Fréchet steps, and ``z = exp(y) / n`` for Gumbel ones.
    """
    y = cells.value if record.is_maxima else np.r_[cells.value, record.threshold]
    log_steps = np.log(steps)
    if name == "gumbel":
        return KnownMargins(Nodes(y - log_steps, y - log_steps), record.n_sites)
    if y.min() <= 0:
        raise DataError(
            f"{option('margins', 'frechet')} needs positive values and thresholds, but one is "
            f"{y.min():g}. Let the margins be estimated, or censor the values below a positive "
            "threshold."
        )
    return KnownMargins(Nodes(np.log(y) - log_steps, np.zeros(len(y)) - log_steps), record.n_sites)


def rank_scale(record: Record, cells: Cells, ranks_from_top: Floats) -> KnownMargins:
    """Margins by each site's ranks. They leave the likelihood on the Fréchet scale.

    Notes
    -----
    ``z = -1 / log(rank / (n + 1))``: Weibull's plotting position among the site's ``n`` values,
    with ties averaged. The likelihood has no Jacobian.

    References
    ----------
    Genest, C., Ghoudi, K. and Rivest, L.-P. (1995). A semiparametric estimation procedure of
    dependence parameters in multivariate families of distributions. Biometrika 82, 543-552.
    """
    tail = ranks_from_top / (record.n_observed[cells.site] + 1)
    rates = None if record.is_maxima else record.rates()
    log_z = log_z_at(tail if rates is None else np.r_[tail, rates])
    return KnownMargins(Nodes(log_z, np.zeros(len(log_z))), record.n_sites, rates)
