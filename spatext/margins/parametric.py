"""Generalized Pareto and GEV margins on a record: their likelihood, starts and nodes."""

from abc import abstractmethod
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from spatext.core.arrays import Floats, Ints, column_batches
from spatext.core.derivatives import Number, as_jet, variables
from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.core.parameters import POSITIVE, Parameter
from spatext.data.record import Cells, Record
from spatext.margins.curves import HIGHEST_RATE
from spatext.margins.design import Block, Design, Predictor, Rows
from spatext.margins.families import LOC, SCALE, Family, exponential_scale, rules
from spatext.margins.formulas import Covariates, FormulaBasis
from spatext.margins.frechet import Margins, Nodes, log_z_at
from spatext.margins.regional import (
    REGIONAL,
    Region,
    formula_beside,
    is_regional,
    require_time_terms,
)
from spatext.margins.step_rates import StepRates

#: The likelihood has no maximum below a shape of -1.
LOWEST_SHAPE = -0.9
_RATE = Parameter("rate", POSITIVE)


class ParametricMargins(Margins):
    """What the two families share. `first_rows` is the design at the exceedances, rates aside."""

    def __init__(self, family: Family, record: Record, covariates: Covariates) -> None:
        self.record, self._covariates, cells = record, covariates, record.cells
        self.fixed = {p.name: rule for p, rule in rules(family).items() if isinstance(rule, float)}
        predictors = []
        for parameter, rule in rules(family).items():
            if isinstance(rule, str):
                regional = is_regional(rule)
                formula = rule if "~" in rule else None
                if regional:
                    formula = formula_beside(rule, covariates.joined)
                try:
                    basis = FormulaBasis(formula, covariates, cells) if formula else None
                except DataError as error:
                    if rule != REGIONAL:
                        raise
                    raise DataError(
                        f"Regional margins follow all that {option('covariates')} joined. {error}"
                    ) from error
                if regional and basis:
                    require_time_terms(rule, basis.varies_in_time and basis.names[0] == "Intercept")
                by_log = basis is None or regional or family.link == "log"
                logarithmic = parameter is SCALE and by_log
                linear = parameter in (LOC, SCALE) and not logarithmic
                unit = _spread(self._values(cells)) if linear else 1.0
                by_site = regional or rule == "site"
                predictors.append(Predictor(parameter, by_site, basis, logarithmic, unit, regional))
        design = Design(predictors, len(covariates.site["site"]))
        self.first_rows = Rows(design, cells.site, cells.step)

    @cached_property
    def region(self) -> Region:
        record, index = self.record, self.record.threshold
        if record.is_maxima:
            by_site = np.split(record.cells.value, np.cumsum(record.n_counted)[:-1])
            index = np.array([np.median(values) for values in by_site])
        assert self._covariates.geometry is not None
        return Region(
            self._covariates.geometry,
            self._covariates.of_places,
            index if index.min() > 0 else None,
        )

    def independence_likelihood(self, coefficients: Floats) -> tuple[float, Floats, Floats]:
        """As if the sites were independent: its log, gradient, and negative Hessian by site."""
        design = self.first_rows.design
        value, gradient = 0.0, np.zeros(design.size)
        hessians = np.zeros((design.n_sites, len(design.slot), len(design.slot)))
        for block in self.first_rows.blocks():
            jet = as_jet(self.block_log_density(block, coefficients, len(design.predictors)))
            value += float(jet.value.sum())
            gradient[block.positions] += block.rows.gradient(jet)
            hessians[block.sites] -= block.rows.hessian_blocks(jet)
        return value, gradient, hessians

    @property
    def cells(self) -> Cells:
        """The excesses or maxima."""
        cells = self.record.cells
        return Cells(cells.site, cells.step, self._values(cells))

    @abstractmethod
    def _nodes(self, cells: slice, parameters: dict[str, Number]) -> Nodes:
        """Some of the nodes, from the parameters there."""

    @abstractmethod
    def _log_density(self, x: Number, log_derivative: Number) -> Number:
        """The log density, from the value on the exponential scale and ``log dx/dy``."""

    @abstractmethod
    def _set_start(self, start: Floats, shape: float, widening: float) -> None:
        """Fill in the location and scale by moments."""

    def block_log_density(self, block: Block, coefficients: Floats, depth: int | None) -> Number:
        """The log density of each exceedance or maximum in one block of `first_rows`."""
        at_cells = block.rows.parameters(coefficients[block.positions], depth)
        return self._log_density(*self.reduce_block(block, at_cells))

    def reduce_block(self, block: Block, parameters: dict[str, Number]) -> tuple[Number, Number]:
        """A block of `first_rows` on the exponential scale, and ``log dx/dy``."""
        return self._reduce(self._values(self.record.cells[block.cells]), parameters)

    def nodes(self, coefficients: Floats, depth: int | None = None) -> Nodes:
        n = self.rows.size
        if depth is not None:
            return self._nodes(slice(0, n), self.rows.parameters(coefficients, depth))
        nodes = Nodes(np.empty(n), np.empty(n))
        for block in self.rows.blocks():
            at = block.cells
            nodes.log_z[at], nodes.log_jacobian[at] = self.block_nodes(block, coefficients, None)
        return nodes

    def block_nodes(self, block: Block, coefficients: Floats, depth: int | None) -> Nodes:
        return self._nodes(block.cells, block.rows.parameters(coefficients[block.positions], depth))

    def resampled(self, record: Record, cells: Cells, origins: Ints) -> Self:
        margins = copy(self)
        margins.record, margins.rows = record, self.rows.take(origins)
        margins.first_rows = self.first_rows.take(origins[: len(record.cells)])
        return margins

    def lower_bounds(self) -> Floats:
        design = self.first_rows.design
        lower = np.full(design.size, -np.inf)
        for k, predictor in enumerate(design.predictors):
            if predictor.parameter.name == "shape" and predictor.basis is None:
                lower[design.owner == k] = LOWEST_SHAPE
        return lower

    def start(self) -> Floats:
        """Coefficients from the data's moments, under which every value is possible."""
        rows = self.first_rows
        start = np.zeros(rows.design.size)
        for attempt in range(30):
            shape = self.fixed.get("shape", 0.1 if attempt == 0 else 0.0)
            self._start_near(start, "shape", shape)
            with np.errstate(all="ignore"):
                self._set_start(start, shape, 1.5**attempt)
                densities = (self.block_log_density(b, start, None) for b in rows.blocks())
                if all(np.isfinite(density).all() for density in densities):
                    return start
        raise DataError(
            "Some values are impossible under these margins: they lie outside the support that "
            "the fixed values give, or a site's values do not vary. Estimate the fixed values, "
            "or pool the scale."
        )

    def _values(self, cells: Cells) -> Floats:
        """What the family describes: the maxima, or the excesses over the threshold."""
        record = self.record
        return cells.value if record.is_maxima else cells.value - record.threshold[cells.site]

    def _reduce(self, values: Floats, estimated: dict[str, Number]) -> tuple[Number, Number]:
        given = self.fixed | estimated
        x = exponential_scale((values - given.get("loc", 0.0)) / given["scale"], given["shape"])
        return x, -(np.log(given["scale"]) + given["shape"] * x)

    def _start_near(self, start: Floats, name: str, target: Floats | float) -> None:
        """Set one parameter's starting coefficients by least squares on `target`."""
        if name not in self.fixed:
            design = self.first_rows.design
            positions = design.positions(name)
            aimed = np.broadcast_to(target, len(self.record.cells))
            start[positions] = self.first_rows.project(design.owner[positions[0]], aimed)

    def _mean_for_scale(self, values: Floats, factor: float) -> Floats | float:
        """`factor` times the mean at each cell's site if the scale is by site, else overall."""
        rows = self.first_rows
        if not rows.design.by_site[rows.design.positions("scale")].any():
            return factor * float(values.mean())
        return (factor * rows.site_means(values))[rows.site]


def _spread(values: Floats) -> float:
    deviations = np.abs(values - np.median(values))
    return float(np.median(deviations) or deviations.mean() or 1.0)


class MaximaMargins(ParametricMargins):
    """GEV margins.

    Notes
    -----
    With ``x = log1p(ξ (y - μ) / σ) / ξ``, the log density is ``-log σ - (1 + ξ) x - exp(-x)``, and
    ``z = exp(x)``.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values, chapter 3.
    """

    def __init__(self, family: Family, record: Record, covariates: Covariates) -> None:
        super().__init__(family, record, covariates)
        self.rows, self.rates = self.first_rows, np.empty(0)

    def _nodes(self, cells: slice, parameters: dict[str, Number]) -> Nodes:
        x, log_derivative = self._reduce(self.record.cells.value[cells], parameters)
        return Nodes(x, x + log_derivative)

    def _log_density(self, x: Number, log_derivative: Number) -> Number:
        return log_derivative - x - np.exp(-x)

    def _set_start(self, start: Floats, shape: float, widening: float) -> None:
        def reached(name: str) -> Number:
            return (self.fixed | self.first_rows.parameters(start, None))[name]

        y = self.record.cells.value
        self._start_near(start, "loc", y)
        self._start_near(
            start, "scale", self._mean_for_scale(np.abs(y - reached("loc")), 0.9 * widening)
        )
        scale = reached("scale")
        # A fixed scale cannot widen the support, so the location takes its end past the values.
        shift = np.sign(shape) * (widening - 1) if "scale" in self.fixed else 0.0
        self._start_near(start, "loc", y - (np.euler_gamma / widening + shift) * scale)


class ExcessMargins(ParametricMargins):
    """Generalized Pareto margins, with the observed exceedance rates.

    `cells` are the exceedances and then any uncensored partners. With `limit`, ``z`` is the
    threshold's value times ``exp(x)``, as in the Rootzén–Tajvidi law.

    Notes
    -----
    With ``x = log1p(ξ (y - u) / σ) / ξ``, an excess has the log density ``-log σ - (1 + ξ) x``. For
    the exceedance rate ζ, ``z = -1 / log1p(-ζ exp(-x))``. With `step_rates`, ζ is the site's rate
    times the step's multiplier.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values, chapter 4.
    """

    def __init__(
        self,
        family: Family,
        record: Record,
        covariates: Covariates,
        cells: Cells,
        *,
        pooled_rate: bool,
        limit: bool,
    ) -> None:
        super().__init__(family, record, covariates)
        self._node_cells, self._limit = cells, limit
        self._multipliers: Floats = np.empty((0, 0))
        self.rates, counted = record.rates(pooled=pooled_rate), record.n_counted
        # A threshold is an excess of zero, so it can take the covariates of any cell of its site.
        stand_ins = record.cells[np.minimum(np.cumsum(counted) - counted, len(record.cells) - 1)]
        rate = Predictor(_RATE, by_site=not pooled_rate)
        design = Design([*self.first_rows.design.predictors, rate], record.n_sites)
        self.rows = Rows(design, cells.site, cells.step, stand_ins)

    def resampled(self, record: Record, cells: Cells, origins: Ints) -> Self:
        margins, rates = super().resampled(record, cells, origins), self.rates
        margins._node_cells, drawn = cells, record.rates(pooled=len(rates) == 1)
        # The rate of a site that is never observed is in no term, and only has to be positive.
        margins.rates, margins.step_rates = np.where(np.isnan(drawn), rates, drawn), None
        return margins

    def following(self, step_rates: StepRates | None) -> Self:
        """These margins, whose rates are constant, with rates that vary."""
        if step_rates is None:
            return self
        margins, n, sites = copy(self), len(self._node_cells), np.arange(self.record.n_sites)
        margins.step_rates = step_rates
        margins.rows = self.rows.take(np.r_[:n, n + sites.repeat(step_rates.n_strata)])
        batches = column_batches(sites, step_rates.n_strata * len(step_rates.trend.columns))
        multipliers = np.hstack([step_rates.multipliers(some) for some in batches])
        # Zero marks a rate that is held at its highest, where no estimate moves it.
        margins._multipliers = np.where(multipliers * self.rates < HIGHEST_RATE, multipliers, 0.0)
        return margins

    def trend_columns(self, cells: slice) -> Floats:
        """(nodes, trend's coefficients): the change in a site's rate that each is worth there."""
        assert self.step_rates is not None
        strata, sites = self._places(cells)
        rates = np.broadcast_to(self.rates, self.record.n_sites)[sites]
        return np.asarray(rates[:, None] * self.step_rates.by_stratum.design_at(strata, sites))

    def varying_influence(self, in_rates: Floats, in_trend: Floats) -> Floats:
        """(steps, k): what varying rates add to the influence on some functions of the estimates.

        The functions have the (rates, k) and (trend's coefficients, k) derivatives that are given.

        Notes
        -----
        Besides the trend's own influence, a rate's equation ``1[y > u] - ζ`` takes the ζ of its
        step. Otherwise the seasons and trends that the model knows would count as chance.
        """
        assert self.step_rates is not None
        record, step_rates = self.record, self.step_rates
        observed = record.n_observed if len(self.rates) > 1 else record.n_observed.sum()
        weights = (self.rates / observed)[:, None] * in_rates
        weights = np.broadcast_to(weights, (record.n_sites, weights.shape[1]))
        series: Floats = step_rates.trend.influence @ in_trend
        for sites in column_batches(np.arange(record.n_sites), record.n_steps):
            surplus = (step_rates.multipliers(sites) - 1)[step_rates.strata]
            series -= (surplus * record.observed_mask.observed(sites).T) @ weights[sites]
        return series

    def threshold_gradients(self, coefficients: Floats) -> Floats:
        """The derivative of each threshold's ``log z`` in its site's rate."""
        rates, cells = coefficients[self.rows.design.index[:, -1]], len(self._node_cells)
        (rate,) = variables([rates.repeat((self.rows.size - cells) // len(rates))], 0)
        return np.asarray(log_z_at(self._rate_at(slice(cells, self.rows.size), rate)).d(0))

    def _places(self, cells: slice) -> tuple[Ints, Ints]:
        """The strata and the sites of some nodes."""
        assert self.step_rates is not None
        real, n = self._node_cells[cells], len(self._node_cells)
        thresholds = np.arange(max(cells.start, n), cells.stop) - n
        sites, strata = np.divmod(thresholds, self.step_rates.n_strata)
        return np.r_[self.step_rates.strata[real.step], strata], np.r_[real.site, sites]

    def _rate_at(self, cells: slice, site_rate: Number) -> Number:
        if self.step_rates is None:
            return site_rate
        multiplier = self._multipliers[self._places(cells)]
        return site_rate * multiplier + HIGHEST_RATE * (multiplier == 0)

    def _nodes(self, cells: slice, parameters: dict[str, Number]) -> Nodes:
        excess, real = np.zeros(cells.stop - cells.start), self._node_cells[cells]
        excess[: len(real)] = self._values(real)
        x, log_derivative = self._reduce(excess, parameters)
        rate = self._rate_at(cells, parameters["rate"])
        if self._limit:
            log_z = log_z_at(rate) + x
            return Nodes(log_z, log_z + log_derivative)
        log_tail = np.log(rate) - x
        tail = np.exp(log_tail)
        # -log(1 - tail) / tail, which stays finite where an outlier's tail underflows.
        ratio = exponential_scale(1.0, -tail)
        log_z = -(log_tail + np.log(ratio))
        return Nodes(log_z, 2 * log_z + log_tail + tail * ratio + log_derivative)

    def _log_density(self, x: Number, log_derivative: Number) -> Number:
        return log_derivative - x

    def _set_start(self, start: Floats, shape: float, widening: float) -> None:
        cells, factor = self.record.cells, widening * max(1 - shape, 0.2)
        self._start_near(start, "scale", self._mean_for_scale(self._values(cells), factor))
