"""Maximising the likelihoods: the margins alone, the process given them, or both together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spatext.core.arrays import Bools, Floats
from spatext.core.derivatives import variables
from spatext.core.errors import DataError
from spatext.core.notes import either
from spatext.core.threads import limited_blas
from spatext.likelihood.binned import Start, binned_starts
from spatext.likelihood.composite import Composite
from spatext.likelihood.expansion import Expansion
from spatext.likelihood.information import Information
from spatext.likelihood.newton import Maximum, Objective, Point, Stop, maximise
from spatext.likelihood.regional import fit_regional
from spatext.margins.parametric import ParametricMargins
from spatext.processes import SearchSpace
from spatext.processes.base import is_max_stable
from spatext.processes.laws.base import Order

#: statsmodels' names for optimisers, and SciPy's for those of its own that respect bounds.
METHODS = {
    "newton": None,
    "bfgs": "L-BFGS-B",
    "lbfgs": "L-BFGS-B",
    "ncg": "TNC",
    "nm": "Nelder-Mead",
    "powell": "Powell",
}
_FIRST_STEP_ITERATIONS = 500


def first_step_objective(margins: ParametricMargins) -> Objective:
    """The likelihood that treats the sites as independent."""

    def objective(coefficients: Floats, _last: bool) -> Point:
        value, gradient, hessians = margins.independence_likelihood(coefficients)
        return Point(value, gradient, Information.from_sites(margins.first_rows.design, hessians))

    return objective


@limited_blas()
def fit_margins(
    margins: ParametricMargins, start: Floats | None = None, pinned: Bools | None = None
) -> Maximum:
    """The first step: all sites' margins at once. `pinned` coefficients are in no term."""
    if margins.first_rows.design.regional.any():
        return fit_regional(margins)
    lower = margins.lower_bounds()
    objective, upper = _pin(first_step_objective(margins), pinned), np.full(len(lower), np.inf)
    start = margins.start() if start is None else start
    found = maximise(objective, start, lower, upper, _FIRST_STEP_ITERATIONS)
    if found is None:
        raise DataError("The margins cannot be fitted to these values. Check them for outliers.")
    return found


def fit_process(
    composite: Composite,
    space: SearchSpace,
    coefficients: Floats,
    starts: Sequence[Floats] = (),
    method: str = "newton",
    maxiter: int = 100,
    *,
    detail: bool = True,
    fallback: bool = True,
) -> tuple[Maximum, Floats]:
    """The second step, and the guess that led to it. Its detail is an expansion by step.

    The given starts are tried first, then those from the data, until one leads to a maximum.
    """
    margins, n_process = composite.margins, len(space.names)
    order = Order.CROSS if coefficients.size else Order.LINK
    with np.errstate(all="ignore"):
        plain = margins.nodes(coefficients)
    if not np.isfinite(plain.log_z).all():
        raise DataError(
            "Some uncensored values lie outside the support of the fitted margins. "
            f"{either('Use censor=True', 'Leave out --uncensored')}: censoring does not ask the "
            "margins to describe values below the threshold."
        )

    def objective(u: Floats, last: bool) -> Point:
        links = space.links(variables(list(u)))
        if last and detail:
            expansion = Expansion(composite, plain, links, n_process, order, by_step=True)
            expansion.contract(coefficients)
        else:
            expansion = Expansion(composite, plain, links, n_process, Order.LINK)
        information = Information.dense(-expansion.process_hessian())
        gradient, kept = expansion.process_gradient(), expansion if last else None
        return Point(expansion.value, gradient, information, kept, space.idle(u))

    def candidates() -> Iterator[Start]:
        yield from (Start(start, start) for start in starts)
        if not fallback:
            return
        if n_process and not is_max_stable(space.process):
            yield from binned_starts(composite, space, plain.log_z)
        elif n_process:
            guesses = space.starts(*composite.empirical_coefficients(plain.log_z), composite.tail)
            yield from (Start(guess, guess) for guess in guesses)
        else:
            yield Start(np.empty(0), np.empty(0))

    best: tuple[Maximum, Floats] | None = None
    for candidate in candidates():
        guess, start = np.clip(np.asarray(candidate, dtype=float), space.lower, space.upper)
        found = _climb(objective, start, space.lower, space.upper, method, maxiter)
        if found is None:
            continue
        if best is None or found.point.value > best[0].point.value:
            best = found, guess
        # A search that ran out of iterations is reported as it is: the user set that limit.
        # A mixture often ends on a bound, and its starts have been ranked already.
        settled = found.stop is Stop.CONVERGED and (bool(space.parts) or not found.held.any())
        if found.stop is Stop.EXHAUSTED or settled:
            break
    if best is None:
        raise DataError(
            "The likelihood is not finite at any start. Check the process's fixed values against "
            "the distances between the sites, which are in km wherever their unit is known."
        )
    found, start = best
    return (_with_detail(found, objective) if detail else found), start


def fit_jointly(
    composite: Composite,
    space: SearchSpace,
    start: Floats,
    method: str = "newton",
    maxiter: int = 100,
    *,
    pinned: Bools | None = None,
    detail: bool = True,
) -> Maximum | None:
    """Maximise over the margins' coefficients and then the process; the rates stay as observed.

    The detail is an expansion by step.
    """
    margins, n_process = composite.margins, len(space.names)
    assert isinstance(margins, ParametricMargins)
    estimated = np.arange(len(start) - n_process)

    def objective(x: Floats, last: bool) -> Point:
        coefficients = np.r_[x[estimated], margins.rates]
        nodes = margins.nodes(coefficients, len(margins.rows.design.predictors))
        if not np.isfinite(nodes.log_z.value).all():
            return Point(-np.inf, x, Information.dense(np.empty((0, 0))))
        links = space.links(variables(list(x[len(estimated) :])))
        expansion = Expansion(
            composite, nodes, links, n_process, Order.ALL, by_step=last and detail
        )
        information = Information.dense(-expansion.hessian(estimated))
        gradient, kept = expansion.gradient(estimated), expansion if last else None
        idle = np.pad(space.idle(x[len(estimated) :]), (len(estimated), 0))
        return Point(expansion.value, gradient, information, kept, idle)

    lower = np.r_[margins.lower_bounds(), space.lower]
    upper = np.r_[np.full(len(estimated), np.inf), space.upper]
    found = _climb(_pin(objective, pinned), start, lower, upper, method, maxiter)
    return _with_detail(found, objective) if found and detail else found


def _pin(objective: Objective, pinned: Bools | None) -> Objective:
    """Give coordinates that the objective ignores some curvature, so that they stay put."""
    if pinned is None or not pinned.any():
        return objective

    def pinning(x: Floats, last: bool) -> Point:
        point = objective(x, last)
        hessian, ridge = point.information, np.pad(pinned, (0, len(x) - len(pinned)))
        blocks = hessian.blocks + ridge[hessian.own][..., None] * np.eye(hessian.own.shape[1])
        corner = hessian.corner + np.diag(ridge[hessian.shared])
        return replace(point, information=replace(hessian, blocks=blocks, corner=corner))

    return pinning


def _with_detail(found: Maximum, objective: Objective) -> Maximum:
    if found.point.detail:
        return found
    with np.errstate(all="ignore"):
        return replace(found, point=objective(found.x, True))


def _climb(
    objective: Objective, start: Floats, lower: Floats, upper: Floats, method: str, maxiter: int
) -> Maximum | None:
    """Run the chosen optimiser. Newton's method always has the last word on convergence."""
    optimiser = METHODS[method]
    if optimiser is not None and start.size:
        from scipy.optimize import Bounds, minimize

        with np.errstate(all="ignore"):
            first = objective(start, False)
            if not first.is_finite():
                return None
            scale = max(np.abs(first.gradient).max(), 1.0)
            with_gradient = optimiser in ("L-BFGS-B", "TNC")

            def loss(x: Floats) -> float | tuple[float, Floats]:
                point = objective(x, False)
                drop = (first.value - point.value) / scale if point.is_finite() else 1e10
                return (drop, -np.nan_to_num(point.gradient) / scale) if with_gradient else drop

            limit = {"maxfun" if optimiser == "TNC" else "maxiter": maxiter}
            bounds = Bounds(lower, upper)
            end = minimize(
                loss, start, method=optimiser, jac=with_gradient, bounds=bounds, options=limit
            )
        start = end.x if end.fun <= 0 else start
    return maximise(objective, start, lower, upper, maxiter)
