"""A whole fit in arrays: the estimates, how the search ended, and their influence values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import either
from spatext.core.threads import limited_blas
from spatext.covariance.influence import Influence
from spatext.likelihood.composite import Composite
from spatext.likelihood.expansion import Expansion
from spatext.likelihood.influence import earlier_influence, independent_factor, square_root
from spatext.likelihood.maximisers import fit_jointly, fit_process
from spatext.likelihood.newton import Maximum, Stop
from spatext.likelihood.regional import RegionalMaximum
from spatext.margins.parametric import ExcessMargins
from spatext.processes import SearchSpace

# The two-step fit that a joint one starts from need not be exact.
_ROUGH_ITERATIONS = 2
_UNMOVED = 1e-3


@dataclass(frozen=True)
class Estimate:
    """The estimates are the margins' `coefficients` (the rates last), then the process's own."""

    coefficients: Floats
    #: The process in the coordinates of the search, and which of them never left their start.
    coordinates: Floats
    unmoved: Bools
    value: float
    #: How the search for the margins alone ended (a joint fit has none), and the last search.
    first_stop: Stop | None
    stop: Stop
    iterations: int
    #: Which estimates sit on a bound.
    held: Bools
    influence: Influence
    #: The factor of the covariance by inverse Hessians, which no dependence enters.
    naive: Influence


@limited_blas()
def estimate(
    composite: Composite,
    space: SearchSpace,
    first: Maximum | None,
    *,
    joint: bool,
    margin_start: Floats | None = None,
    process_starts: Sequence[Floats] = (),
    method: str = "newton",
    maxiter: int = 100,
) -> Estimate:
    """Fit the process after the `first` step (None for known margins), or both together.

    Notes
    -----
    The last search's influence at a step is ``H⁻¹ (s_t + C' e_t)``, for its score ``s_t`` and
    negative Hessian ``H``. The term ``C' e_t`` carries the error of the earlier estimates: ``e_t``
    is the step's influence on them, and ``C`` has the total score's derivatives in them. The
    coefficients of a varying rate's trend count among the earlier estimates, though the margins
    hold them and their influence values.

    References
    ----------
    Stefanski, L. A. and Boos, D. D. (2002). The calculus of M-estimation. The American Statistician
    56, 29-38.
    """
    rates = composite.margins.rates if first else np.empty(0)
    coefficients = np.r_[first.x, rates] if first else rates
    if not (joint and first and first.x.size):
        last, start = fit_process(composite, space, coefficients, process_starts, method, maxiter)
        return _assemble(composite, space, first, last, start, coefficients)

    if process_starts:
        given = np.r_[first.x if margin_start is None else margin_start, process_starts[0]]
        found = fit_jointly(composite, space, given, method, maxiter)
        if found and found.stop in (Stop.CONVERGED, Stop.EXHAUSTED):
            return _assemble_joint(composite, space, found, process_starts[0], rates)
    second, start = fit_process(
        composite, space, coefficients, maxiter=_ROUGH_ITERATIONS, detail=False
    )
    for margins in (margin_start, first.x):
        if margins is not None:
            found = fit_jointly(composite, space, np.r_[margins, second.x], method, maxiter)
            if found:
                return _assemble_joint(composite, space, found, start, rates)
    remedy = either("Use joint=False", "Leave out --joint")
    raise DataError(f"The joint likelihood is not finite at the two-step fit. {remedy}.")


def _assemble_joint(
    composite: Composite, space: SearchSpace, last: Maximum, start: Floats, rates: Floats
) -> Estimate:
    coefficients = np.r_[last.x[: len(last.x) - len(space.names)], rates]
    return _assemble(composite, space, None, last, start, coefficients)


def _assemble(
    composite: Composite,
    space: SearchSpace,
    first: Maximum | None,
    last: Maximum,
    start: Floats,
    coefficients: Floats,
) -> Estimate:
    margins, record = composite.margins, composite.terms.record
    n_process, size = len(space.names), len(coefficients) + len(space.names)
    n_joint = len(last.x) - n_process
    joint, rates_at = np.arange(n_joint), margins.rows.design.positions("rate")
    estimated = np.r_[joint, np.arange(len(coefficients), size)]

    held = np.zeros(size, dtype=bool)
    held[estimated] = last.held
    if first:
        held[: len(first.x)] = first.held

    coordinates = last.x[n_joint:]
    natural = np.eye(len(last.x))
    natural[n_joint:, n_joint:] = space.jacobian(coordinates)
    with np.errstate(all="ignore"):
        expansion, n = last.point.detail, len(coefficients)
        scores, sensitivity = expansion.scores(joint), _sensitivity(expansion, joint, rates_at, n)
        if isinstance(margins, ExcessMargins) and margins.step_rates:
            in_trend = expansion.trend_hessian(joint)
            scores = scores + margins.varying_influence(sensitivity[rates_at], in_trend)
        # The expansion holds arrays over all the nodes. They go before the influence values come.
        expansion.forget_nodes()
        earlier = earlier_influence(first, margins, record, rates_at, size)
        equations = scores + earlier.combine(sensitivity) if n else scores
        influence = earlier.extend(equations @ last.inverse.corner @ natural.T, estimated)
    rates = coefficients[rates_at]
    observed = record.n_observed if len(rates) > 1 else record.n_observed.sum()
    first_inverse = first.inverse if first and not isinstance(first, RegionalMaximum) else None
    root = square_root(last.inverse.corner) @ natural.T
    return Estimate(
        coefficients=coefficients,
        coordinates=coordinates,
        unmoved=np.abs(coordinates - start) < _UNMOVED,
        value=last.point.value,
        first_stop=first.stop if first else None,
        stop=last.stop,
        iterations=last.iterations,
        held=held,
        influence=influence,
        naive=independent_factor(
            first_inverse, rates * (1 - rates) / observed, rates_at, root, estimated, size
        ),
    )


def _sensitivity(expansion: Expansion, joint: Ints, rates_at: Ints, n_coefficients: int) -> Floats:
    """(estimates, equations): the derivatives of the last score in the earlier estimates."""
    n_process = len(expansion.process_gradient())
    sensitivity = np.zeros((n_coefficients + n_process, len(joint) + n_process))
    if n_coefficients:
        sensitivity[:n_coefficients, len(joint) :] = expansion.cross_hessian()
    if joint.size and rates_at.size:
        hessian = expansion.hessian(np.arange(n_coefficients))
        sensitivity[rates_at, : len(joint)] = hessian[np.ix_(rates_at, joint)]
    return sensitivity
