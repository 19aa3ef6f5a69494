"""The pairwise likelihood as an objective, plain or adjusted to the process's true covariance."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Jet, Number, as_jet, variables
from spatext.core.errors import DataError
from spatext.fitting.fit import Fit
from spatext.inference.contrasts import joint_coefficients, pairwise_contrasts
from spatext.likelihood.expansion import Expansion
from spatext.likelihood.information import Information
from spatext.likelihood.newton import Maximum, Objective, Point, maximise
from spatext.margins.parametric import ParametricMargins
from spatext.processes import SearchSpace
from spatext.processes.laws.base import Order

ITERATIONS = 100
_SINGULAR = 1e-10


def pairwise_objective(fit: Fit, space: SearchSpace) -> tuple[Objective, Floats, Floats]:
    """The likelihood in any jointly fitted coefficients and then in `space`, and its box."""
    composite, coefficients = fit.problem.composite, fit.estimate.coefficients
    margins, n = composite.margins, len(joint_coefficients(fit))
    joint, depth = np.arange(n), len(margins.rows.design.predictors)
    with np.errstate(all="ignore"):
        fixed = None if n else margins.nodes(coefficients)

    def objective(x: Floats, _last: bool) -> Point:
        nodes = fixed or margins.nodes(np.r_[x[:n], coefficients[n:]], depth)
        if n and not np.isfinite(nodes.log_z.value).all():
            return Point(-np.inf, x, Information.dense(np.empty((0, 0))))
        links = space.links(variables(list(x[n:])))
        pairs = Expansion(composite, nodes, links, len(x) - n, Order.ALL if n else Order.LINK)
        information = Information.dense(-pairs.hessian(joint))
        idle = np.pad(space.idle(x[n:]), (n, 0))
        return Point(pairs.value, pairs.gradient(joint), information, links, idle)

    lowest = margins.lower_bounds()[:n] if isinstance(margins, ParametricMargins) else np.empty(0)
    return objective, np.r_[lowest, space.lower], np.r_[np.full(n, np.inf), space.upper]


class AdjustedSurface:
    """The vertical adjustment of Chandler and Bate (2007), over the process's parameters.

    The fall from the maximum is scaled, in each direction, to the curvature that the robust
    covariance has there. This must come before other parameters are maximised out. The likelihood
    can overstate what it knows of the overall strength of dependence a hundred times more than
    what it knows of its decay, and would then trade the one against the other quite wrongly.

    Directions are read from the change in the pairs' links, and so do not depend on how the
    process, or a special case of it, is parametrised.

    Notes
    -----
    The adjusted log-likelihood is ``peak + (cl - peak) (d' V⁻¹ d) / (d' H d)``, at a displacement
    ``d`` from the estimate. ``V`` is the robust covariance, and ``H`` the inverse of the naive one.

    References
    ----------
    Chandler, R. E. and Bate, S. (2007). Inference for clustered data using the independence
    loglikelihood. Biometrika 94, 167-183.
    """

    def __init__(self, fit: Fit) -> None:
        space, n = fit.problem.space, len(joint_coefficients(fit))
        self.peak = fit.llf
        self.contrasts = pairwise_contrasts(fit, np.eye(n + len(space.names))[n:])
        axes, self._variances = self.contrasts.diagonalise()
        if self._variances[0] <= _SINGULAR * self._variances[-1]:
            raise DataError(
                "The covariance of the process's parameters is singular, since the record has too "
                "few independent blocks. Use a shorter window, or fix a parameter."
            )
        self._links, gradients = link_gradients(space, fit.estimate.coordinates)
        self._projection = axes @ np.linalg.pinv(gradients)

    def maximise(self, fit: Fit, space: SearchSpace, start: Floats) -> Maximum | None:
        """The maximum over a special case: `space`, with the terms and pair law of `fit`."""
        plain, lower, upper = pairwise_objective(fit, space)
        own = np.arange(len(start) - len(space.names), len(start))

        def objective(x: Floats, last: bool) -> Point:
            point = plain(x, last)
            if not point.is_finite():
                return point
            factor, fall = self._factor(joined(space, point.detail)), point.value - self.peak
            factor_gradient, factor_hessian = np.zeros(len(x)), np.zeros((len(x), len(x)))
            for k, at in enumerate(own):
                factor_gradient[at] = factor.d(k)
                factor_hessian[at, own] = [factor.d2(k, m) for m in range(len(own))]
            cross = np.outer(point.gradient, factor_gradient)
            information = (
                factor.value * point.information.corner - cross - cross.T - fall * factor_hessian
            )
            gradient = factor.value * point.gradient + fall * factor_gradient
            value = self.peak + factor.value * fall
            return Point(value, gradient, Information.dense(information), idle=point.idle)

        return maximise(objective, start, lower, upper, ITERATIONS)

    def _factor(self, links: Jet) -> Jet:
        change = links - self._links
        moves = [
            Jet(
                row @ change.value,
                {k: row @ gradient for k, gradient in change.first.items()},
                {km: row @ hessian for km, hessian in change.second.items()},
                change.depth,
            )
            for row in self._projection
        ]
        squares = [move * move for move in moves]
        adjusted = sum(x / variance for x, variance in zip(squares, self._variances, strict=True))
        return as_jet(adjusted / (sum(squares) + 1e-100))


def joined(space: SearchSpace, links: Sequence[Number]) -> Jet:
    """Links end to end. Each law without a df gets 1, which makes Schlather's an extremal-t."""
    given = [as_jet(link) for link in links]
    jets = [given.pop()] if space.parts else []  # a mixture's weight
    for jet, following in zip_longest(given, given[1:]):
        jets.append(jet)
        if np.ndim(jet.value) and (following is None or np.ndim(following.value)):
            jets.append(as_jet(1.0))

    def join(parts: list[Number]) -> Floats:
        pairs = zip(parts, jets, strict=True)
        return np.hstack([np.broadcast_to(part, np.shape(jet.value)) for part, jet in pairs])

    first = {k: join([jet.d(k) for jet in jets]) for one in jets for k in one.first}
    second = {km: join([jet.d2(*km) for jet in jets]) for one in jets for km in one.second}
    return Jet(join([jet.value for jet in jets]), first, second, max(jet.depth for jet in jets))


def link_gradients(space: SearchSpace, point: Floats) -> tuple[Floats, Floats]:
    """The `joined` links at some coordinates, and their (links, coordinates) Jacobian."""
    links = joined(space, space.links(variables(list(point), 0)))
    gradients = np.zeros((len(links.value), len(point)))
    for k, gradient in links.first.items():
        gradients[:, k] = gradient
    return links.value, gradients
