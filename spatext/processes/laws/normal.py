"""The normal law in one and two dimensions, far tails included, for values and jets alike."""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr, ndtri_exp

from spatext.core.arrays import Floats
from spatext.core.derivatives import Jet, Number, apply, compose, value_of, with_value

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
#: Up to this many standard deviations, the plain formulas keep their digits.
_FAR = 25.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def log_normal_cdf(w: Number) -> Number:
    if not isinstance(w, Jet):
        return log_ndtr(w)
    x = w.value
    if np.min(x, initial=0.0) > -_FAR:
        tail, high = ndtr(-np.abs(x)), x > 0
        cdf = np.where(high, 1 - tail, tail)
        gradient = np.exp(-0.5 * (x * x) - LOG_ROOT_2PI) / cdf
        value = np.where(high, np.log1p(-tail), np.log(cdf))
        return w.apply(value, gradient, -gradient * (x + gradient))
    gradient = math.sqrt(2 / math.pi) / erfcx(x * -math.sqrt(0.5))
    # Far to the left the sum with x cancels, and Laplace's continued fraction gives it directly.
    far = np.maximum(-x, 50.0)
    excess = np.where(
        x < -50, 1 / (far + 2 / (far + 3 / (far + 4 / (far + 5 / far)))), x + gradient
    )
    return w.apply(log_ndtr(x), gradient, -gradient * excess)


def normal_score(log_z: Number) -> Number:
    """The standard normal value with the same probability as a unit Fréchet one."""
    intensity = np.exp(-value_of(log_z))
    score = ndtri_exp(-intensity)

    def derivatives() -> tuple[Floats, Floats]:
        first = intensity * np.exp(0.5 * score * score + (LOG_ROOT_2PI - intensity))
        return first, first * (intensity - 1 + score * first)

    return apply(log_z, score, derivatives)


def both_above(h: Floats, k: Floats, rho: Floats | float) -> Floats:
    """The chance that two standard normal values with correlation `rho` exceed `h` and `k`.

    Notes
    -----
    By Plackett's identity it is the product of the margins plus the integral of the density over
    the correlation. In ``t = atanh(ρ)`` the integrand is smooth, and it is positive, so a tiny
    chance keeps its digits.

    References
    ----------
    Plackett, R. L. (1954). A reduction formula for normal multivariate integrals. Biometrika 41,
    351-360.
    """
    half = 0.5 * np.arctanh(np.minimum(rho, 1 - 1e-16))
    along, across, total = (h + k) ** 2 / -8, (h - k) ** 2 / -8, 0.0
    for node, weight in zip(_NODES + 1, _WEIGHTS, strict=True):
        growth = np.exp(half * node)
        squared = growth * growth
        total += weight * growth / (1 + squared) * np.exp(along / squared + across * squared)
    return np.asarray(ndtr(-h) * ndtr(-k) + total * np.exp(along + across) * half / math.pi)


def log_both_below(h: Number, k: Number, rho: Number) -> Number:
    """The logarithm of the bivariate normal distribution function."""
    x, y, r = map(value_of, (h, k, rho))
    # Near 1 it is found from the chance that either value is above, and near 0 by symmetry.
    high = x + y > 0
    corner = both_above(np.where(high, x, -x), np.where(high, y, -y), r)
    either = np.where(high, ndtr(-x) + ndtr(-y) - corner, 0.0)
    value = np.where(high, 1 - either, corner)
    logs = np.where(high, np.log1p(-either), np.log(value))
    if not any(isinstance(each, Jet) for each in (h, k, rho)):
        return logs
    variance = (1 - r) * (1 + r)
    u, v = (x - r * y) / variance, (y - r * x) / variance
    root, quadratic = np.sqrt(variance), x * u + y * v
    density = np.exp(-0.5 * quadratic) / (2 * math.pi * root)
    by_x = np.exp(-0.5 * x * x - LOG_ROOT_2PI) * ndtr(v * root)
    by_y = np.exp(-0.5 * y * y - LOG_ROOT_2PI) * ndtr(u * root)
    second = {
        (0, 0): -x * by_x - r * density,
        (0, 1): density,
        (1, 1): -y * by_y - r * density,
        (0, 2): -u * density,
        (1, 2): -v * density,
        (2, 2): (r / variance + u * v) * density,
    }
    outer = Jet(value, {0: by_x, 1: by_y, 2: density}, second, 3)
    return with_value(np.log(compose(outer, (h, k, rho))), logs)
