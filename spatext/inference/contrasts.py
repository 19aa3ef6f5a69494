"""Linear functions of the estimates: their naive and their robust covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from spatext.core.arrays import Floats
from spatext.core.derivatives import variables
from spatext.core.errors import DataError
from spatext.covariance.uncertainty import Uncertainty
from spatext.fitting.estimation import with_covariance
from spatext.fitting.fit import Fit
from spatext.likelihood.equations import Linearisation, jointly_fitted
from spatext.likelihood.information import Information
from spatext.processes.nested import unprefixed


@dataclass(frozen=True)
class Contrasts:
    """Linear functions of the coordinates in which a likelihood was maximised."""

    #: Their covariance by that likelihood's own inverse Hessian.
    naive: Floats
    #: (steps, contrasts): their influence values, and what makes errors of those.
    series: Floats
    uncertainty: Uncertainty

    def combine(self, rows: Floats) -> Contrasts:
        return replace(self, naive=rows @ self.naive @ rows.T, series=self.series @ rows.T)

    def diagonalise(self) -> tuple[Floats, Floats]:
        """Rows that make independent contrasts of naive variance 1, and their robust variances.

        Notes
        -----
        The variances solve the generalized eigenproblem ``V a = λ N a``, for the robust covariance
        ``V`` and the naive ``N``. A plain likelihood ratio tends to ``Σ λ χ²``, each with one
        degree.

        References
        ----------
        Rotnitzky, A. and Jewell, N. P. (1990). Hypothesis testing of regression parameters in
        semiparametric generalized linear models for cluster correlated data. Biometrika 77,
        485-497.
        """
        variances, axes = linalg.eigh(
            self.uncertainty.estimator.covariance(self.series), self.naive
        )
        return axes.T, variances


def joint_coefficients(fit: Fit) -> Floats:
    """The margins' part of the pairwise likelihood's coordinates; none after two steps."""
    return fit.estimate.coefficients[jointly_fitted(fit.problem.composite, fit.estimate)]


def refuse_regional(*fits: Fit) -> None:
    if any(fit.problem.choices.is_regional for fit in fits):
        raise DataError(
            "Regional margins maximise no likelihood, so they have no profile and no ratio test. "
            "Use res.conf_int(), res.t_test or sx.compare."
        )


def margin_contrasts(fit: Fit, rows: Floats) -> Contrasts:
    """`rows` of the margins' coefficients, in the first step's likelihood."""
    first, uncertainty = fit.problem.first_step, fit.uncertainty
    assert first is not None
    _refuse_held_shape(fit, rows)
    naive = rows @ np.transpose([first.inverse @ row for row in rows])
    weights = np.pad(rows, [(0, 0), (0, uncertainty.influence.size - len(first.x))]).T
    return Contrasts(naive, uncertainty.influence.combine(weights), uncertainty)


def pairwise_contrasts(fit: Fit, rows: Floats) -> Contrasts:
    """`rows` of any `joint_coefficients` and then the process, in the pairwise likelihood."""
    found, composite, space = fit.estimate, fit.problem.composite, fit.problem.space
    linearisation, n_coefficients = Linearisation(composite, found), len(found.coefficients)
    n = len(linearisation.joint)
    _refuse_held_shape(fit, rows[:, :n])
    held = np.r_[found.held[:n], np.zeros(len(space.names), dtype=bool)]
    # At a bound the Hessian need not be definite, but without the links' own curvature it is.
    for depth in (None, 0):
        with np.errstate(all="ignore"):
            links = space.links(variables(list(found.coordinates), depth))
            equations = linearisation.equations(composite, links)
        if (inverse := Information.dense(equations.information).invert(held)).definite:
            break
    directions = inverse.corner @ rows.T
    # The fit gives a parameter on a bound no influence values. And the bootstrap's are those of
    # the angle and the ratio, which are far from linear in the coordinates near isotropy.
    if found.held[n_coefficients:].any() or (
        fit.cov_type == "bootstrap" and "angle" in map(unprefixed, space.names)
    ):
        sandwich = with_covariance(fit) if fit.cov_type == "bootstrap" else fit
        series = equations.influence(found.influence, directions)
        return Contrasts(rows @ directions, series, sandwich.uncertainty)
    weights = np.zeros((found.influence.size, len(rows)))
    weights[:n] = rows.T[:n]
    natural = space.jacobian(found.coordinates)
    weights[n_coefficients:] = np.linalg.solve(natural.T, rows.T[n:])
    series = fit.uncertainty.influence.combine(weights)
    return Contrasts(rows @ directions, series, fit.uncertainty)


def _refuse_held_shape(fit: Fit, rows: Floats) -> None:
    if rows[:, fit.estimate.held[: rows.shape[1]]].any():
        raise DataError(
            "The shape sits on its lower bound, where a likelihood ratio has no known law. Pool or "
            "fix the shape, and check the data for a capped gauge."
        )
