"""The fitted margins as a Dataset over the sites."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from spatext.core.arrays import Floats, Ints
from spatext.core.memory import require_memory
from spatext.core.notes import option
from spatext.fitting.fit import Fit
from spatext.fitting.problem import Problem
from spatext.fitting.risk_state import SiteError
from spatext.likelihood.regional import RegionalMaximum
from spatext.margins.design import Predictor
from spatext.margins.parametric import ParametricMargins

_ORDER = ("threshold", "rate", "loc", "scale", "shape")
_IN_DATA_UNITS = ("threshold", "loc", "scale")


def site_margins(fit: Fit) -> xr.Dataset:
    """Each parameter that applies, and beside an estimated one its standard error `<name>_se`."""
    problem, coefficients, uncertainty = fit.problem, fit.estimate.coefficients, fit.uncertainty
    sample, margins, design = problem.sample, problem.composite.margins, problem.layout.design
    record, missed = sample.record, smoothing_errors(problem)
    found: dict[str, Any] = dict(margins.fixed) if isinstance(margins, ParametricMargins) else {}
    if not record.is_maxima:
        found["threshold"] = record.threshold
    if margins.rates.size:
        found["rate"] = margins.rates
    for predictor in design.predictors:
        name = predictor.parameter.name
        positions = design.positions(name)
        if predictor.basis is None:
            linear, variance = coefficients[positions], uncertainty.variances(positions)
        else:
            own, shared = np.split(positions, [record.n_sites * predictor.by_site])
            covariance = uncertainty.covariance(shared, np.eye(len(shared)))
            shape = (record.n_steps, record.n_sites)
            linear, variance = _by_formula(predictor, coefficients[shared], covariance, shape)
            if own.size:  # The formula's columns are centred, and so about independent of these.
                linear, variance = linear + coefficients[own], variance + uncertainty.variances(own)
        variance = variance + sum(each.scatter.sd**2 for each in missed if name in each.moves)
        linear, error = predictor.unit * linear, predictor.unit * np.sqrt(variance)
        found[name] = np.exp(linear) if predictor.logarithmic else linear
        found[f"{name}_se"] = error * found[name] if predictor.logarithmic else error

    units, variables = sample.array.attrs.get("units", ""), {}
    for name in _ORDER:
        attrs = {"units": units} if name in _IN_DATA_UNITS and units else {}
        for key in (key for key in (name, f"{name}_se") if key in found):
            values = np.array(
                np.broadcast_to(found[key], (*np.shape(found[key])[:-1], record.n_sites))
            )
            variables[key] = xr.Variable(("time", "site")[-values.ndim :], values, attrs)
    counted = "n_maxima" if record.is_maxima else "n_exceedances"
    variables[counted] = xr.Variable("site", record.n_counted)
    dims = {dim for variable in variables.values() for dim in variable.dims}
    coords = {
        name: coord[sample.sites] if coord.dims == ("site",) else coord
        for name, coord in sample.array.coords.variables.items()
        if set(coord.dims) <= dims and name not in variables
    }
    return xr.Dataset(variables, coords)


def _by_formula(
    predictor: Predictor, coefficients: Floats, covariance: Floats, shape: tuple[int, int]
) -> tuple[Floats, Floats]:
    """The linear predictor and its variance: by site, or by step and site if it varies in time."""
    assert predictor.basis is not None
    n_steps, n_sites = shape
    steps: Ints = np.zeros(1, dtype=int)
    place: Ints | int = 0
    if predictor.basis.varies_in_time:
        what = f"A {predictor.parameter.name} for each of {n_steps:,} steps at {n_sites:,} sites"
        require_memory(48 * n_steps * n_sites, what, f"Take a smaller region with {option('bbox')}")
        steps, place = predictor.basis.distinct_steps()
    rows = predictor.basis.at(np.tile(np.arange(n_sites), len(steps)), np.repeat(steps, n_sites))
    rows = rows[:, predictor.by_site :]
    variance = np.einsum("na,ab,nb->n", rows, covariance, rows)
    return (rows @ coefficients).reshape(-1, n_sites)[place], variance.reshape(-1, n_sites)[place]


def smoothing_errors(problem: Problem) -> tuple[SiteError, ...]:
    """For each regional parameter, how far a site's true value may lie from what kriging sees."""
    first, design, errors = problem.first_step, problem.layout.design, []
    for column, kriging in first.krigings.items() if isinstance(first, RegionalMaximum) else ():
        predictor = design.predictors[design.slot[column]]
        moves = {predictor.parameter.name: np.full(design.n_sites, predictor.unit)}
        errors.append(SiteError(kriging.error, moves))
    return tuple(errors)
