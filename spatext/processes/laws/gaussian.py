"""The pair law of the Gaussian copula."""

import numpy as np
from scipy.special import ndtri_exp

from spatext.core.arrays import Floats
from spatext.core.derivatives import Number
from spatext.processes.laws.base import CERTAIN, Copula, Form, Links, log_frechet_density
from spatext.processes.laws.normal import both_above, log_both_below, log_normal_cdf, normal_score


class GaussianLaw(Copula):
    """With the one link ρ."""

    def both_exceed(self, first: Floats, second: Floats, links: Links) -> Floats:
        h, k = (ndtri_exp(-np.clip(x, 1e-300, CERTAIN)) for x in (first, second))
        return np.minimum(both_above(h, k, links[0]), -np.expm1(-np.minimum(first, second)))

    def formula(self, form: Form, log_z1: Number, log_z2: Number, links: list[Number]) -> Number:
        (rho,), y1, y2 = links, normal_score(log_z1), normal_score(log_z2)
        if form is Form.LOG_G:
            return log_both_below(y1, y2, rho)
        # The second score, given the first, in its own standard deviations.
        precision = ((1 - rho) * (1 + rho)) ** -0.5
        residual, first = (y2 - rho * y1) * precision, log_frechet_density(log_z1)
        if form is Form.LOG_G1:
            return log_normal_cdf(residual) + first
        margins = first + log_frechet_density(log_z2) + 0.5 * (y2 * y2)
        return np.log(precision) - 0.5 * (residual * residual) + margins
