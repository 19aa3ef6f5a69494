"""The Gaussian copula."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special
from scipy.special import log_ndtr, ndtri

from spatext.core.arrays import Floats, Ints
from spatext.core.derivatives import Number
from spatext.core.parameters import Parameter
from spatext.processes.correlated import CorrelatedProcess
from spatext.processes.laws.gaussian import GaussianLaw
from spatext.processes.laws.normal import normal_score
from spatext.processes.simulation.fields import Fields, Proposal
from spatext.processes.simulation.gaussian import GaussianField

#: The shares of the way to the levels by which a widespread proposal shifts the field's mean.
_SHIFTS = np.linspace(0.2, 1.1, 10)


@dataclass(frozen=True, repr=False)
class GaussianCopula(CorrelatedProcess):
    """A Gaussian field with correlation ``ρ = (1 - nugget) c(‖h‖ / range)``, on any margins.

    Rarer storms are more local. A parameter that is None is estimated, and a number fixes it.

    Parameters
    ----------
    range, smooth, correlation, nugget, anisotropic, angle, ratio
        As for `Schlather`.

    Notes
    -----
    A field is ``-1 / log Φ(W)`` of a standard Gaussian field ``W``. The chance that two sites are
    both in their top share ``s`` falls about as ``s ** (2 / (1 + ρ))``.

    References
    ----------
    Ledford, A. W. and Tawn, J. A. (1996). Statistics for near independence in multivariate extreme
    values. Biometrika 83, 169-187.

    Examples
    --------
    >>> GaussianCopula(range=300, smooth=1).chi([20, 200], 0.98).round(2)
    array([0.66, 0.18])
    """

    law = GaussianLaw()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self._parameters_with()

    def _link(self, log_length: Number, values: Mapping[str, Number]) -> tuple[Number, ...]:
        return (self._rho(log_length, values),)

    def _fields(self, positions: Floats) -> Fields:
        return _GaussianFields(self._gaussian_field(positions))


class _GaussianFields(Fields):
    def __init__(self, field: GaussianField) -> None:
        self._field = field

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return _log_frechet(self._field.draw(n, rng))

    def draw_given(self, origins: Ints, log_z: Floats, rng: np.random.Generator) -> Floats:
        # Kriging of the gap at the origin.
        scores = self._field.draw(len(origins), rng)
        gaps = normal_score(log_z) - scores[np.arange(len(origins)), origins]
        return _log_frechet(scores + gaps[:, None] * self._field.covariances(origins))

    def widespread(self, tails: Floats, rng: np.random.Generator) -> Proposal:
        """With its mean shifted toward the likeliest field that reaches all the levels."""
        covariance, levels = self._field.covariances(np.arange(len(tails))), -ndtri(tails)
        # That field is covariance @ weights, for the weights that solve the dual problem.
        weights = optimize.minimize(
            lambda v: (v @ ((shift := covariance @ v) / 2 - levels), shift - levels),
            np.zeros(len(tails)),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(0, np.inf),
        ).x
        shift = covariance @ weights

        def draw(n: int) -> Floats:
            return _log_frechet(self._field.draw(n, rng) + np.outer(rng.choice(_SHIFTS, n), shift))

        def log_ratio(log_z: Floats) -> Floats:
            each = (
                np.outer(normal_score(log_z) @ weights, _SHIFTS)
                - _SHIFTS**2 * (weights @ shift) / 2
            )
            return np.tile(special.logsumexp(each, axis=1) - np.log(len(_SHIFTS)), (2, 1))

        return Proposal(draw, log_ratio)


def _log_frechet(scores: Floats) -> Floats:
    return np.asarray(-np.log(-log_ndtr(scores)))
